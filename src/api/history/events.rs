//! The audit log: `/organizations/{org}/events` and `/admin/events`.

use actix_web::{HttpResponse, get};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

use crate::api::protocol::downloads::send_csv;
use crate::api::protocol::request::{Reply, Request};
use crate::api::protocol::routes::Routes;
use crate::domain::core::values::{PublicId, Timestamp};
use crate::domain::history::audit_log::{self, AuditEvent, Feed};
use crate::domain::{Call, ListRequest};

pub fn routes(routes: &mut Routes) {
    routes.service(list_events).service(export_events);
}

#[derive(Serialize, ToSchema)]
pub struct EventList {
    data: Vec<AuditEvent>,
    /// Pass this value as `cursor` to get the next page. Null on the last page.
    #[schema(required)]
    next_cursor: Option<String>,
    /// Like `next_cursor`, but also returned on the last page. Store this value and pass it as
    /// `cursor` later to poll for new events.
    #[schema(required)]
    resume_cursor: Option<String>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
#[expect(dead_code, reason = "only used to document the query parameters")]
struct Filters {
    /// Search the actor and the target by email address, label or a user's current name.
    q: Option<String>,
    /// Filter by actor: the ID of a user, a SCIM token or an API key, or part of an email address or a name.
    actor: Option<String>,
    /// Filter by action: a comma-separated list of actions or `noun.*` patterns.
    action: Option<String>,
    /// Filter by target: the target's ID, or part of its label or of a user's name.
    target: Option<String>,
    /// Only return events at or after this time.
    since: Option<Timestamp>,
    /// Only return events at or before this time.
    until: Option<Timestamp>,
    /// Under `/admin`, only return events for this organization. Accepts deleted organizations.
    organization_id: Option<PublicId>,
}

/// List events
///
/// Returns audit log events, oldest first. A client that polls with `resume_cursor` never misses an
/// event. Requires the `audit:read` permission.
#[utoipa::path(tag = "History",
    params(
        Filters,
        ("include" = Option<String>, Query, description = "Set to `names` to add users' current names."),
        ("sort" = Option<String>, Query,
            description = "Sort by `created_at` (default, oldest first) or `-created_at` (newest \
                first)."),
    ),
    responses((status = 200, body = EventList), (status = 403)))]
#[get("/events")]
async fn list_events(request: Request) -> HttpResponse {
    let (org, query) = (request.organization(), request.query());
    let list = move |call: &mut Call| {
        let Feed { mut page, resume } =
            audit_log::list(call, org.as_ref(), &query.list_request(), &query.event_filter())?;
        if query.includes(["names"])? == [true] {
            audit_log::add_names(call, &mut page.items)?;
        }
        Reply::json(&EventList { data: page.items, next_cursor: page.next, resume_cursor: resume })
    };
    request.respond(list).await
}

/// Export events as CSV
#[utoipa::path(tag = "History",
    params(Filters),
    responses((status = 200, body = String, content_type = "text/csv"), (status = 403), (status = 422)))]
#[get("/events.csv")]
async fn export_events(request: Request) -> HttpResponse {
    let (org, filter) = (request.organization(), request.query().event_filter());
    let load = move |call: &mut Call, page: &ListRequest| {
        Ok(audit_log::list(call, org.as_ref(), page, &filter)?.page)
    };
    send_csv(request, "events", load).await
}

//! Access reviews: `/organizations/{org}/access`.

use actix_web::web::Path;
use actix_web::{HttpResponse, get};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

use crate::api::protocol::downloads::send_csv;
use crate::api::protocol::request::Request;
use crate::api::protocol::routes::Routes;
use crate::api::protocol::schemas::list_of;
use crate::domain::core::values::{PublicId, Timestamp};
use crate::domain::history::access_review::{
    self, AccessSnapshot, Change, ReviewEntry, TeamSnapshot,
};
use crate::domain::organizations::OrganizationRef::Id;
use crate::domain::{Call, ListRequest, Role};

pub fn routes(routes: &mut Routes) {
    routes.service(review_access).service(export_access);
}

/// A user's access at the requested time, and how that access has changed since.
#[derive(Serialize, ToSchema)]
pub struct ReviewedMember {
    user_id: PublicId,
    email: String,
    name: String,
    /// The same as `then.role`.
    role: Option<Role>,
    change: Change,
    /// The user's access at the requested time. Null if the user joined later.
    then: Option<HeldAccess>,
    /// The user's current access. Null if the user is no longer a member.
    now: Option<HeldAccess>,
}

#[derive(Serialize, ToSchema)]
pub struct HeldAccess {
    role: Role,
    role_name: String,
    teams: Vec<HeldTeamPlace>,
    /// The permissions of product roles and custom roles, whether assigned directly or through a team,
    /// and the declared permissions of members and admins.
    custom_permissions: Vec<String>,
    /// Whether the user's account was disabled, which made this access unusable.
    disabled: bool,
    /// Whether the membership was suspended, which made this access unusable.
    suspended: bool,
    joined_at: Timestamp,
    expires_at: Option<Timestamp>,
}

#[derive(Serialize, ToSchema)]
pub struct HeldTeamPlace {
    id: PublicId,
    name: String,
    role: Option<Role>,
}

list_of!(ReviewList, ReviewedMember);

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
#[expect(dead_code, reason = "only used to document the query parameters")]
struct ReviewParams {
    /// The point in time to review. Defaults to now.
    at: Option<Timestamp>,
    /// `members` (default) returns all members at that time. `changes` returns the users whose
    /// access has changed since, including users who joined later.
    show: Option<String>,
    /// Search by name or email address.
    q: Option<String>,
}

impl From<AccessSnapshot> for HeldAccess {
    fn from(access: AccessSnapshot) -> Self {
        let AccessSnapshot { role, role_name, disabled, suspended, joined_at, expires_at, .. } =
            access;
        let team = |TeamSnapshot { id, name, role, .. }| HeldTeamPlace { id, name, role };
        let teams = access.teams.into_iter().map(team).collect();
        let custom_permissions = access.custom_permissions.into_iter().collect();
        Self {
            role,
            role_name,
            teams,
            custom_permissions,
            disabled,
            suspended,
            joined_at,
            expires_at,
        }
    }
}

impl From<ReviewEntry> for ReviewedMember {
    fn from(entry: ReviewEntry) -> Self {
        let (change, role) = (entry.change(), entry.then.as_ref().map(|access| access.role));
        let ReviewEntry { user_id, email, name, then, now, .. } = entry;
        Self {
            user_id,
            email,
            name,
            role,
            change,
            then: then.map(Into::into),
            now: now.map(Into::into),
        }
    }
}

/// Review access at a point in time
///
/// Returns users in the order they first joined. Requires the `audit:read` permission.
#[utoipa::path(tag = "History",
    params(ReviewParams), responses((status = 200, body = ReviewList), (status = 403)))]
#[get("/organizations/{org}/access")]
async fn review_access(request: Request, org: Path<String>) -> HttpResponse {
    let (org, query) = (Id(org.into_inner()), request.query());
    let list = move |call: &mut Call| {
        let review = access_review::list(
            call,
            &org,
            &query.list_request(),
            query.get("at"),
            query.get("show"),
        )?;
        ReviewList::reply(review.page.map(Into::into))
    };
    request.respond(list).await
}

/// Export an access review as CSV
#[utoipa::path(tag = "History",
    params(ReviewParams),
    responses((status = 200, body = String, content_type = "text/csv"), (status = 403), (status = 422)))]
#[get("/organizations/{org}/access.csv")]
async fn export_access(request: Request, org: Path<String>) -> HttpResponse {
    let (org, query) = (Id(org.into_inner()), request.query());
    let mut at = query.get_owned("at");
    let load = move |call: &mut Call, page: &ListRequest| {
        let page = ListRequest { q: query.get_owned("q"), ..page.clone() };
        let review = access_review::list(call, &org, &page, at.as_deref(), query.get("show"))?;
        // Pin the time so that every batch reviews the same point in time.
        at = Some(review.at.to_string());
        Ok(review.page)
    };
    send_csv(request, "access", load).await
}

//! `/organizations/{org}/members.csv` and `/export`, both sent as they are read.

use actix_web::http::header::{ContentDisposition, ContentType};
use actix_web::web::Path;
use actix_web::{HttpResponse, HttpResponseBuilder};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::Serialize;
use serde_json::{Value, json};

use super::problem::Problem;
use super::request::Request;
use super::{
    directory, invitations as sent, members as people, organizations as shapes, resources as kept,
    subscriptions,
};
use crate::domain::history::{self, Recorded};
use crate::domain::members::{self, Filter};
use crate::domain::organizations::{self, OrganizationRef, OrganizationRef::Id};
use crate::domain::{
    Access, Call, ListRequest, Page, Permission, Result, exports, invitations, join_requests,
    logos, resources,
};
use crate::web::stream::{self, Batch, Walk};

type Load = fn(&mut Call, &OrganizationRef, &ListRequest) -> Result<Page<Value>>;

const LISTS: [(&str, Load); 5] = [
    ("members", |call, org, page| {
        Ok(as_json(members::list(call, org, page, &Filter::default())?.1, people::Member::from))
    }),
    ("invitations", |call, org, page| {
        Ok(as_json(invitations::list(call, org, page, None)?.1, sent::Invitation::from))
    }),
    ("join_requests", |call, org, page| {
        Ok(as_json(join_requests::list(call, org, page)?.1, directory::JoinRequest::from))
    }),
    ("resources", |call, org, page| {
        Ok(as_json(resources::list(call, org, page, None, None)?.1, kept::Resource::from))
    }),
    ("events", |call, org, page| Ok(history::list(call, org, page)?.map(event))),
];

/// Export the members
///
/// For admins and owners. The CSV opens in Excel, runs no formula, and imports back unchanged.
#[utoipa::path(get, path = "/organizations/{org}/members.csv", operation_id = "export_members", tag = "Import and export",
    responses((status = 200, body = String, content_type = "text/csv"), (status = 403)))]
pub async fn members(request: Request, org: Path<String>) -> HttpResponse {
    let (org, mut walk) = (Id(org.into_inner()), Walk::oldest_first());
    let next = move |call: &mut Call, org: &OrganizationRef, _: Access| {
        let header = if walk.has_started() { "" } else { exports::CSV_HEADER };
        let (members, is_last) =
            walk.advance(members::list(call, org, &walk.request, &Filter::default())?.1);
        Ok(Batch { bytes: [header.into(), exports::csv_rows(&members)?].concat(), is_last })
    };
    let head = |slug: &str| {
        download(format!("{slug}-members.csv")).content_type("text/csv; charset=utf-8").take()
    };
    send(request, org, Permission::ExportMembers, head, next).await
}

/// Export the organization
///
/// For owners. One JSON object with `organization`, `subscription`, `logo`, `members`,
/// `invitations`, `join_requests`, `resources` and `events`. It is read in batches, not at one instant.
#[utoipa::path(get, path = "/organizations/{org}/export", operation_id = "export_organization", tag = "Import and export",
    responses((status = 200, body = Object), (status = 403)))]
pub async fn everything(request: Request, org: Path<String>) -> HttpResponse {
    let (mut lists, mut walk) = (&LISTS[..], Walk::oldest_first());
    let next = move |call: &mut Call, org: &OrganizationRef, access: Access| {
        let [(name, load), rest @ ..] = lists else {
            return Ok(Batch { bytes: "}".into(), is_last: true });
        };
        let mut text = String::new();
        if !walk.has_started() {
            let opening =
                if lists.len() == LISTS.len() { opening(call, access)? } else { String::new() };
            text = format!("{opening},\"{name}\":");
        }
        if walk.append_json(load(call, org, &walk.request)?, &mut text) {
            (lists, walk) = (rest, Walk::oldest_first());
        }
        Ok(Batch { bytes: text.into(), is_last: false })
    };
    let head =
        |slug: &str| download(format!("{slug}.json")).content_type(ContentType::json()).take();
    send(request, Id(org.into_inner()), Permission::ExportOrganization, head, next).await
}

/// Asks for `permission` again with each batch.
async fn send(
    request: Request,
    org: OrganizationRef,
    permission: Permission,
    head: fn(&str) -> HttpResponseBuilder,
    mut next: impl FnMut(&mut Call, &OrganizationRef, Access) -> Result<Batch> + Send + 'static,
) -> HttpResponse {
    let allowed = move |call: &mut Call, org: &OrganizationRef| {
        let access = organizations::get(call, org)?;
        access.require(permission).map(|()| access)
    };
    let sent = async {
        let same = org.clone();
        let slug = request.caller.run(move |call| allowed(call, &same)).await?.organization.slug;
        let batch =
            move |call: &mut Call| allowed(call, &org).and_then(|access| next(call, &org, access));
        stream::send(&request.caller, head(&slug), batch).await
    };
    sent.await.unwrap_or_else(|error| Problem::from(error).respond())
}

fn download(name: String) -> HttpResponseBuilder {
    HttpResponse::Ok().insert_header(ContentDisposition::attachment(name)).take()
}

fn opening(call: &mut Call, access: Access) -> Result<String> {
    let upload =
        access.organization.logo_file.as_ref().map(|file| logos::fetch(call, file)).transpose()?;
    let logo = json!(
        upload.map(|(kind, bytes)| json!({ "media_type": kind, "base64": STANDARD.encode(bytes) }))
    );
    let subscription = json!(subscriptions::shape(call, &access)?);
    let organization = json!(shapes::shape(call, access));
    Ok(format!(r#"{{"organization":{organization},"subscription":{subscription},"logo":{logo}"#))
}

fn as_json<T, Shape: Serialize>(page: Page<T>, shape: fn(T) -> Shape) -> Page<Value> {
    page.map(|item| json!(shape(item)))
}

fn event(event: Recorded) -> Value {
    let actor = |id| json!({ "id": id, "email": event.actor_email, "as_administrator": event.as_administrator });
    json!({
        "id": event.uuid,
        "action": event.action,
        "actor": event.actor.as_ref().map(actor),
        "door": event.door,
        "target": { "kind": event.target_kind, "id": event.target, "label": event.target_label },
        "changes": event.changes,
        "created_at": event.created_at,
    })
}

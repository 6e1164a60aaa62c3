//! Impersonation: `/admin/users/{id}/impersonations`.

use actix_web::web::Path;
use actix_web::{HttpResponse, post};
use serde::Deserialize;
use utoipa::ToSchema;

use crate::api::accounts::links::{OneTimeLink, link_reply};
use crate::api::protocol::request::Request;
use crate::api::protocol::routes::Routes;
use crate::domain::product::impersonation;
use crate::domain::{Call, Submitted};
use crate::web::body::Body;

pub fn routes(routes: &mut Routes) {
    routes.service(create_impersonation);
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewImpersonation {
    /// Recorded in the instance's audit log. Customers don't see it.
    #[schema(min_length = 1, max_length = 2000)]
    reason: String,
    /// Defaults to true.
    read_only: Option<bool>,
}

/// Impersonate a user
///
/// Returns a link that can be used once within five minutes. It starts a 30-minute session as the
/// user, which appears in the audit log of each of the user's organizations. Instance administrators
/// can't be impersonated.
#[utoipa::path(tag = "Administration", request_body = NewImpersonation, responses((status = 201, body = OneTimeLink)))]
#[post("/admin/users/{id}/impersonations")]
async fn create_impersonation(request: Request, id: Path<String>, body: Body) -> HttpResponse {
    let create = move |call: &mut Call, new: Submitted<NewImpersonation>| {
        let new = new.map(|NewImpersonation { reason, read_only }| {
            impersonation::NewImpersonation { reason, read_only: read_only.unwrap_or(true) }
        });
        link_reply(impersonation::create_link(call, &id, new)?, &id)
    };
    request.respond_idempotently(body, create).await
}

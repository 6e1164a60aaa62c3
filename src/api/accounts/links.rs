//! One-time links that set a user's password or sign a user in.

use actix_web::web::Path;
use actix_web::{HttpResponse, post};
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::api::protocol::request::{Reply, Request};
use crate::api::protocol::routes::Routes;
use crate::domain::accounts::links::Link;
use crate::domain::accounts::{sessions, users};
use crate::domain::core::values::Timestamp;
use crate::domain::{Call, Result, Submitted};
use crate::web::body::Body;

pub fn routes(routes: &mut Routes) {
    routes.service(create_password_link).service(create_sign_in_link);
}

#[derive(Serialize, ToSchema)]
pub struct OneTimeLink {
    url: String,
    expires_at: Timestamp,
}

/// Create a set-password link
///
/// The link can be used once, expires after three days, and replaces the user's previous link. The
/// request has no body.
#[utoipa::path(tag = "Administration",
    responses((status = 201, body = OneTimeLink)))]
#[post("/admin/users/{id}/password-links")]
async fn create_password_link(request: Request, id: Path<String>, body: Body) -> HttpResponse {
    let create = move |call: &mut Call, _: Submitted<IgnoredAny>| {
        link_reply(users::create_password_link(call, &id)?, &id)
    };
    request.respond_idempotently(body, create).await
}

// Accepts unknown fields, because earlier releases ignored the body.
#[derive(Default, Deserialize, ToSchema)]
pub struct NewSignInLink {
    /// Where the user lands: a dashboard path such as `/orgs/acme/members`, or a URL in your product.
    next: Option<String>,
    /// Where the dashboard's "Back to" link leads. Defaults to the brand's `home_url`. A URL must be
    /// on the origin of `home_url` or of a registered application.
    return_url: Option<String>,
}

impl NewSignInLink {
    /// Whether a body, in any format, may be an attempt to set a field.
    fn is_mentioned_in(body: &[u8]) -> bool {
        // Removing NUL characters also finds the names in UTF-16.
        let text = String::from_utf8_lossy(body).replace('\0', "");
        ["next", "return_url"].iter().any(|field| text.contains(field))
    }
}

/// Create a sign-in link
///
/// Use this link to send a user from your product to the dashboard. The link can be used once and
/// expires after five minutes. Sign-in links never work for instance administrators.
#[utoipa::path(tag = "Administration", request_body = Option<NewSignInLink>,
    responses((status = 201, body = OneTimeLink)))]
#[post("/admin/users/{id}/sign-in-links")]
async fn create_sign_in_link(request: Request, id: Path<String>, body: Body) -> HttpResponse {
    // Clients of earlier releases may send any body, such as `null` or an empty form.
    let can_ignore = !body.bytes().is_empty() && !NewSignInLink::is_mentioned_in(body.bytes());
    let create = move |call: &mut Call, new: Submitted<NewSignInLink>| {
        let new = if can_ignore { Ok(new.unwrap_or_default()) } else { new };
        let destinations = new
            .map(|NewSignInLink { next, return_url }| sessions::Destinations { next, return_url });
        link_reply(sessions::create_link(call, &id, destinations)?, &id)
    };
    request.respond_idempotently(body.optional(), create).await
}

/// `Location` points to the user rather than the secret link, because proxies log headers.
pub fn link_reply(Link { url, expires_at }: Link, user: &str) -> Result<Reply> {
    Ok(Reply::json(&OneTimeLink { url, expires_at })?
        .created_at_api_path(format!("/admin/users/{}", user.trim())))
}

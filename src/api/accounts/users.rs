//! The authenticated user (`/me`) and user administration (`/admin/users`).

use actix_web::web::Path;
use actix_web::{HttpResponse, delete, get, patch, post};
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_with::rust::{double_option, unwrap_or_skip};
use utoipa::ToSchema;

use crate::api::protocol::request::{Reply, Request};
use crate::api::protocol::routes::Routes;
use crate::api::protocol::schemas::list_of;
use crate::domain::accounts::links::Link;
use crate::domain::accounts::{sessions, two_factor, users};
use crate::domain::core::values::{PublicId, Timestamp};
use crate::domain::people::offboarding;
use crate::domain::{Call, Error, Result, Submitted};
use crate::web::body::Body;

pub fn routes(routes: &mut Routes) {
    routes
        .service(get_me)
        .service(list_users)
        .service(create_user)
        .service(get_user)
        .service(update_user)
        .service(delete_user)
        .service(create_password_link)
        .service(create_sign_in_link)
        .service(reset_two_factor);
}

#[derive(Serialize, ToSchema)]
pub struct Me {
    id: PublicId,
    email: String,
    username: String,
    name: String,
}

#[derive(Serialize, ToSchema)]
pub struct User {
    id: PublicId,
    email: String,
    username: String,
    name: String,
    /// Whether the user is an instance administrator.
    admin: bool,
    /// Whether the account is disabled. Disabled users can't sign in or use their tokens.
    disabled: bool,
    verified: bool,
    has_password: bool,
    two_factor: bool,
    last_signed_in_at: Option<Timestamp>,
    created_at: Timestamp,
    updated_at: Timestamp,
}

list_of!(UserList, User);

#[derive(Serialize, ToSchema)]
pub struct UpdatedUser {
    #[serde(flatten)]
    user: User,
    /// Names each organization that has no enabled owner because this user is disabled. Omitted if there is none.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    warnings: Vec<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewUser {
    #[schema(max_length = 254)]
    email: String,
    /// Defaults to the part of the email address before the `@`.
    name: Option<String>,
    /// Derived from the email address by default.
    username: Option<String>,
    /// Must be 12 to 256 characters long. Common passwords are rejected.
    password: Option<String>,
    #[serde(default)]
    admin: bool,
    #[serde(default)]
    disabled: bool,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct UserChanges {
    #[serde(with = "unwrap_or_skip")]
    #[schema(nullable = false)]
    email: Option<String>,
    #[serde(with = "unwrap_or_skip")]
    #[schema(nullable = false)]
    name: Option<String>,
    #[serde(with = "unwrap_or_skip")]
    #[schema(nullable = false)]
    username: Option<String>,
    /// Changing the password revokes the user's sessions. Set to null to remove the password.
    #[serde(with = "double_option")]
    #[schema(value_type = Option<String>)]
    password: Option<Option<String>>,
    #[serde(with = "unwrap_or_skip")]
    #[schema(nullable = false)]
    admin: Option<bool>,
    /// Disabling the account revokes the user's sessions.
    #[serde(with = "unwrap_or_skip")]
    #[schema(nullable = false)]
    disabled: Option<bool>,
    /// Set to true to mark an unverified email address as verified. Doing so removes the user's
    /// password and two-factor authentication, and revokes their sessions and tokens.
    #[serde(with = "unwrap_or_skip")]
    #[schema(nullable = false)]
    verified: Option<bool>,
}

#[derive(Serialize, ToSchema)]
pub struct OneTimeLink {
    url: String,
    expires_at: Timestamp,
}

impl From<users::User> for User {
    fn from(user: users::User) -> Self {
        Self {
            has_password: user.has_password(),
            two_factor: user.two_factor,
            id: user.uuid,
            email: user.email,
            username: user.username,
            name: user.name,
            admin: user.admin,
            disabled: user.disabled,
            verified: user.verified,
            last_signed_in_at: user.last_signed_in_at,
            created_at: user.created_at,
            updated_at: user.updated_at,
        }
    }
}

/// Get the authenticated user
#[utoipa::path(tag = "You", responses((status = 200, body = Me)))]
#[get("/me")]
async fn get_me(request: Request) -> HttpResponse {
    let me = |call: &mut Call| {
        let users::User { uuid, email, username, name, .. } = users::current(call)?;
        Reply::json(&Me { id: uuid, email, username, name })
    };
    request.respond(me).await
}

/// List all users
#[utoipa::path(tag = "Administration",
    params(
        ("q" = Option<String>, Query, description = "Search by name, email address or username."),
        ("email" = Option<String>, Query,
            description = "Only return the user with this email address."),
        ("status" = Option<String>, Query,
            description = "Filter by status: `active`, `disabled` or `admin`."),
        ("sort" = Option<String>, Query,
            description = "Sort by `name` (default), `email` or `created_at`. Prefix with `-` for \
                descending order."),
    ),
    responses((status = 200, body = UserList)))]
#[get("/admin/users")]
async fn list_users(request: Request) -> HttpResponse {
    let query = request.query();
    let list = move |call: &mut Call| {
        let page =
            users::list(call, &query.list_request(), query.get("status"), query.get("email"))?;
        UserList::reply(page.map(User::from))
    };
    request.respond(list).await
}

/// Create a user
///
/// The user's email address is marked as verified.
#[utoipa::path(tag = "Administration",
    request_body = NewUser, responses((status = 201, body = User)))]
#[post("/admin/users")]
async fn create_user(request: Request, body: Body) -> HttpResponse {
    let create = |call: &mut Call, new: Submitted<NewUser>| {
        let new = new.map(|NewUser { email, name, username, password, admin, disabled }| {
            users::NewUser { email, name, username, password, admin, disabled }
        });
        let user = User::from(users::create(call, new)?);
        Ok(Reply::json(&user)?.created_at_api_path(format!("/admin/users/{}", user.id)))
    };
    request.respond_idempotently(body, create).await
}

/// Get a user
#[utoipa::path(tag = "Administration",
    responses((status = 200, body = User)))]
#[get("/admin/users/{id}")]
async fn get_user(request: Request, id: Path<String>) -> HttpResponse {
    request.respond(move |call| Reply::json(&User::from(users::get(call, &id)?))).await
}

/// Update a user
///
/// The last active instance administrator can't be disabled or demoted.
#[utoipa::path(tag = "Administration",
    request_body = UserChanges, responses((status = 200, body = UpdatedUser)))]
#[patch("/admin/users/{id}")]
async fn update_user(request: Request, id: Path<String>, body: Body) -> HttpResponse {
    let changes = body.json().and_then(
        |UserChanges { email, name, username, password, admin, disabled, verified }| {
            if verified == Some(false) {
                return Err(Error::invalid(
                    "verified",
                    "A verified email address can't be marked as unverified.",
                ));
            }
            let verified = verified.is_some();
            Ok(users::UserChanges {
                email,
                name,
                username,
                password,
                admin,
                disabled,
                verified,
                if_updated_at: None,
            })
        },
    );
    let update = move |call: &mut Call| {
        let user = users::update(call, &id, changes)?;
        Reply::json(&UpdatedUser {
            warnings: offboarding::ownerless_warnings(call, &user)?,
            user: user.into(),
        })
    };
    request.respond(update).await
}

/// Delete a user
///
/// Fails if the user is the only owner of an organization or the last active instance
/// administrator.
#[utoipa::path(tag = "Administration",
    responses((status = 204)))]
#[delete("/admin/users/{id}")]
async fn delete_user(request: Request, id: Path<String>) -> HttpResponse {
    request.respond(move |call| offboarding::delete(call, &id).and(Reply::no_content())).await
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

/// Reset two-factor authentication
///
/// Disables two-factor authentication for a user who has lost both their authenticator and their
/// recovery codes, and revokes the user's sessions.
#[utoipa::path(tag = "Administration",
    responses((status = 204)))]
#[delete("/admin/users/{id}/two-factor")]
async fn reset_two_factor(request: Request, id: Path<String>) -> HttpResponse {
    request.respond(move |call| two_factor::reset(call, &id).and(Reply::no_content())).await
}

/// `Location` points to the user rather than the secret link, because proxies log headers.
fn link_reply(Link { url, expires_at }: Link, user: &str) -> Result<Reply> {
    Ok(Reply::json(&OneTimeLink { url, expires_at })?
        .created_at_api_path(format!("/admin/users/{}", user.trim())))
}

//! Lets scripts on an application's allowed origins read responses. Cookies are never allowed.

use actix_web::body::{BoxBody, MessageBody};
use actix_web::dev::{ServiceRequest, ServiceResponse};
use actix_web::http::Method;
use actix_web::http::header::{self, HeaderName, HeaderValue};
use actix_web::middleware::Next;
use actix_web::{HttpRequest, HttpResponse};

use super::{Caller, Site, bearer_token};
use crate::domain::Credentials;
use crate::domain::accounts::tokens;
use crate::domain::product::applications;

const PREFLIGHT_HEADERS: [(HeaderName, &str); 3] = [
    (header::ACCESS_CONTROL_ALLOW_METHODS, "GET, POST, PUT, PATCH, DELETE"),
    (
        header::ACCESS_CONTROL_ALLOW_HEADERS,
        "Authorization, Content-Type, Idempotency-Key, If-Match, If-None-Match",
    ),
    (header::ACCESS_CONTROL_MAX_AGE, "600"),
];
const EXPOSED_HEADERS: &str = "ETag, Location, Retry-After, WWW-Authenticate, X-Request-Id";

type Response = actix_web::Result<ServiceResponse<BoxBody>>;

/// For routes that also accept cookies. Only requests with an access token are allowed.
pub async fn with_access_token(
    request: ServiceRequest,
    next: Next<impl MessageBody + 'static>,
) -> Response {
    respond(request, next, true).await
}

/// For routes that ignore cookies.
pub async fn with_any_credentials(
    request: ServiceRequest,
    next: Next<impl MessageBody + 'static>,
) -> Response {
    respond(request, next, false).await
}

async fn respond(
    request: ServiceRequest,
    next: Next<impl MessageBody + 'static>,
    needs_access_token: bool,
) -> Response {
    let is_preflight = request.method() == Method::OPTIONS
        && request.headers().contains_key(header::ACCESS_CONTROL_REQUEST_METHOD);
    let Some(origin) = allowed_origin(request.request(), needs_access_token && !is_preflight).await
    else {
        return Ok(next.call(request).await?.map_into_boxed_body());
    };
    let mut response = if is_preflight {
        let mut response = HttpResponse::NoContent();
        for header in PREFLIGHT_HEADERS {
            response.insert_header(header);
        }
        request.into_response(response)
    } else {
        next.call(request).await?.map_into_boxed_body()
    };
    let headers = response.headers_mut();
    headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
    headers
        .insert(header::ACCESS_CONTROL_EXPOSE_HEADERS, HeaderValue::from_static(EXPOSED_HEADERS));
    headers.append(header::VARY, HeaderValue::from_static("Origin"));
    Ok(response)
}

async fn allowed_origin(request: &HttpRequest, needs_access_token: bool) -> Option<HeaderValue> {
    let value = request.headers().get(header::ORIGIN)?;
    let token = match bearer_token(request) {
        Some(Credentials::Token(token)) if !token.starts_with(tokens::PREFIX) => Some(token),
        _ if needs_access_token => return None,
        _ => None,
    };
    let (origin, caller) =
        (value.to_str().ok()?.to_owned(), Caller::anonymous(Site::of(request).ok()?));
    let is_allowed =
        caller.read(move |call| applications::allows_origin(call, &origin, token.as_deref()));
    let is_allowed = is_allowed.await.ok()?;
    if !is_allowed {
        tracing::info!(origin = ?value, "the origin isn't in an application's allowed_origins");
    }
    is_allowed.then(|| value.clone())
}

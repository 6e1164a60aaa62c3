//! Refuses cross-site writes, and puts what fails outside a handler in the front end's own words.

use actix_web::body::{BoxBody, MessageBody};
use actix_web::dev::{ServiceRequest, ServiceResponse};
use actix_web::error::InternalError;
use actix_web::http::StatusCode;
use actix_web::http::header::{ALLOW, HOST, ORIGIN, REFERER};
use actix_web::middleware::Next;
use actix_web::{HttpRequest, HttpResponse};
use anyhow::anyhow;
use url::Url;

use super::{Site, header};
use crate::domain::{Error, Result};

/// How a front end that takes cookies answers when no handler of its own did.
pub trait FrontEnd {
    fn refusal(error: Error) -> HttpResponse;
    fn method_not_allowed() -> HttpResponse;

    /// Whether the request's cookies will be ignored, which makes its origin of no concern.
    fn ignores_cookies(_request: &HttpRequest) -> bool {
        false
    }
}

pub async fn guard<F: FrontEnd>(
    request: ServiceRequest,
    next: Next<impl MessageBody + 'static>,
) -> actix_web::Result<ServiceResponse<BoxBody>> {
    if !request.method().is_safe()
        && !F::ignores_cookies(request.request())
        && let Err(error) = require_same_origin(request.request())
    {
        return Ok(request.into_response(F::refusal(error)));
    }
    // Handlers answer their own errors, so this one is from the session store.
    let response = next.call(request).await.map_err(|error| {
        let refusal = F::refusal(Error::Unavailable(anyhow!("{error:?}")));
        InternalError::from_response(error, refusal)
    })?;
    if response.status() != StatusCode::METHOD_NOT_ALLOWED {
        return Ok(response.map_into_boxed_body());
    }
    let mut explained = F::method_not_allowed();
    if let Some(allowed) = response.headers().get(ALLOW) {
        explained.headers_mut().insert(ALLOW, allowed.clone());
    }
    Ok(response.into_response(explained))
}

/// Browsers say where a write comes from. A request that doesn't say is not from a browser.
fn require_same_origin(request: &HttpRequest) -> Result<()> {
    let site = Site::of(request)?;
    if matches!(header(request, "sec-fetch-site"), Some("cross-site" | "same-site")) {
        return Err(Error::Forbidden("This request came from another site, so it was refused."));
    }
    let Some(source) = request.headers().get(ORIGIN).or(request.headers().get(REFERER)) else {
        return Ok(());
    };
    let origin = Url::parse(source.to_str().unwrap_or_default())
        .map(|url| url.origin().ascii_serialization());
    let is_ours = |origin: String| {
        let is_requested_host = origin.split_once("://").is_some_and(|(scheme, host)| {
            (scheme == "https" || !site.is_https())
                && header(request, HOST).is_some_and(|own| own.eq_ignore_ascii_case(host))
        });
        origin == site.public_url() || is_requested_host
    };
    if origin.is_ok_and(is_ours) {
        return Ok(());
    }
    Err(Error::Forbidden(
        "This request came from an address that the server doesn't know as its own. If it runs \
         behind a proxy, set ORGDESK_PUBLIC_URL to the address in the browser.",
    ))
}

//! Conditional reads.

use actix_web::http::StatusCode;
use actix_web::http::header::{CACHE_CONTROL, ETAG, EntityTag, IfNoneMatch};
use actix_web::{HttpMessage, HttpRequest, HttpResponse, HttpResponseBuilder};

/// Tags `response`, and gives the 304 to send in its place if the caller holds that version.
pub fn unchanged(
    request: &HttpRequest,
    response: &mut HttpResponseBuilder,
    etag: String,
) -> Option<HttpResponse> {
    let etag = EntityTag::new_strong(etag);
    response
        .insert_header((ETAG, etag.to_string()))
        .insert_header((CACHE_CONTROL, "private, no-cache"));
    let is_held = match request.get_header::<IfNoneMatch>()? {
        IfNoneMatch::Items(held) => held.iter().any(|held| held.weak_eq(&etag)),
        IfNoneMatch::Any => true,
    };
    (is_held && request.method().is_safe())
        .then(|| response.status(StatusCode::NOT_MODIFIED).finish())
}

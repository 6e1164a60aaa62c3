//! Conditional GET requests with `ETag` and `If-None-Match`.

use actix_web::http::StatusCode;
use actix_web::http::header::{CACHE_CONTROL, ETAG, EntityTag, IfNoneMatch};
use actix_web::{HttpMessage, HttpRequest, HttpResponse, HttpResponseBuilder};

/// Sets the `ETag` on `response`. Returns a 304 to send instead if the client has that version.
pub fn not_modified(
    request: &HttpRequest,
    response: &mut HttpResponseBuilder,
    etag: String,
) -> Option<HttpResponse> {
    let etag = EntityTag::new_strong(etag);
    response
        .insert_header((ETAG, etag.to_string()))
        .insert_header((CACHE_CONTROL, "private, no-cache"));
    let is_current = match request.get_header::<IfNoneMatch>()? {
        IfNoneMatch::Items(tags) => tags.iter().any(|tag| tag.weak_eq(&etag)),
        IfNoneMatch::Any => true,
    };
    (is_current && request.method().is_safe())
        .then(|| response.status(StatusCode::NOT_MODIFIED).finish())
}

//! Responses for the endpoints that a user's browser visits.

use actix_web::http::header::{CONTENT_SECURITY_POLICY, ContentType, LOCATION};
use actix_web::{HttpRequest, HttpResponse};
use askama::Template;

use crate::domain::{Credentials, Error, Interface, Result};
use crate::web::{Caller, Fields, middleware, session, status};

#[derive(Template)]
#[template(path = "oauth/error.html")]
struct ErrorPage<'a> {
    title: &'a str,
    error: &'a Error,
    request_id: String,
}

#[derive(Template)]
#[template(path = "oauth/form_post.html")]
struct FormPostPage<'a> {
    action: &'a str,
    values: &'a Fields,
}

pub fn caller(request: &HttpRequest) -> Result<Caller> {
    Caller::new(request, Interface::OpenId, session::credentials(request))
}

/// Browsers leave out the session cookie when another site posts a form, but not after a redirect.
pub fn may_lack_cookie(request: &HttpRequest) -> bool {
    !request.method().is_safe() && matches!(session::credentials(request), Credentials::None)
}

/// Keeps any query that `url` already has.
pub fn with_query(url: &str, query: &Fields) -> String {
    match query.encode() {
        query if query.is_empty() => url.into(),
        query => format!("{url}{}{query}", if url.contains('?') { '&' } else { '?' }),
    }
}

/// Uses 303, so that a browser never repeats a form's fields (RFC 9700, section 4.12).
pub fn redirect(url: &str, query: &Fields) -> HttpResponse {
    HttpResponse::SeeOther().insert_header((LOCATION, with_query(url, query))).finish()
}

pub fn form_post(action: &str, values: &Fields) -> HttpResponse {
    HttpResponse::Ok()
        .content_type(ContentType::html())
        .insert_header((CONTENT_SECURITY_POLICY, middleware::policy_without_form_action()))
        .body(FormPostPage { action, values }.to_string())
}

pub fn error_page(title: &str, error: &Error) -> HttpResponse {
    middleware::log_failure(error);
    let page = ErrorPage { title, error, request_id: middleware::request_id() };
    HttpResponse::build(status::of(error)).content_type(ContentType::html()).body(page.to_string())
}

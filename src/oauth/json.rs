//! JSON responses, and errors in the format of RFC 6749.

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use actix_web::http::header::{PRAGMA, RETRY_AFTER, WWW_AUTHENTICATE};
use serde_json::{Value, json};

use crate::domain::core::OAuthCode;
use crate::domain::{Error, Result};
use crate::web::{middleware, status};

pub fn respond(result: Result<Value>) -> HttpResponse {
    match result {
        Ok(body) => HttpResponse::Ok().insert_header((PRAGMA, "no-cache")).json(body),
        Err(error) => respond_with_error(&error),
    }
}

fn respond_with_error(error: &Error) -> HttpResponse {
    middleware::log_failure(error);
    let challenge = match error {
        Error::OAuth(OAuthCode::InvalidClient, _) => Some(r#"Basic realm="oauth""#.into()),
        Error::OAuth(OAuthCode::InvalidToken, description) => {
            Some(format!(r#"Bearer error="invalid_token", error_description="{description}""#))
        }
        Error::NotSignedIn => Some("Bearer".into()),
        _ => None,
    };
    let mut response = HttpResponse::build(status::of(error));
    if let Some(challenge) = challenge {
        response.status(StatusCode::UNAUTHORIZED).insert_header((WWW_AUTHENTICATE, challenge));
    }
    if let Some(seconds) = status::retry_after(error) {
        response.insert_header((RETRY_AFTER, seconds));
    }
    response.json(json!({ "error": error_code(error), "error_description": error.to_string() }))
}

pub fn error_code(error: &Error) -> &'static str {
    match error {
        Error::OAuth(code, _) => code.into(),
        Error::Unavailable(_) => "temporarily_unavailable",
        error if error.is_server_error() => "server_error",
        _ => "invalid_request",
    }
}

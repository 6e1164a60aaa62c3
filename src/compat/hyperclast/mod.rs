//! Hyperclast: `/api/orgs/`, and the `/api/users/me/` where its client checks a token.

mod members;
mod organizations;

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use actix_web::web::{ServiceConfig, resource, scope};
use serde_json::{Value, json};

use super::request::{self, Vendor, json, served_by};
use crate::domain::{Call, Error, FieldError, users};
use crate::web::status;

type Request = request::Request<Hyperclast>;

pub struct Hyperclast;

pub fn routes(routes: &mut ServiceConfig) {
    use organizations::{create, delete, list, show, update};
    let organizations = scope("/api/orgs")
        .service(resource("").get(list).post(create))
        .service(resource("/{id}").get(show).patch(update).delete(delete))
        .service(resource("/{id}/members").get(members::list).post(members::add))
        .service(resource("/{id}/members/autocomplete").get(members::autocomplete))
        .service(resource("/{id}/members/{user}").patch(members::update).delete(members::remove));
    routes
        .service(served_by::<Hyperclast>(organizations))
        .service(served_by::<Hyperclast>(scope("/api/users").service(resource("/me").get(me))));
}

impl Vendor for Hyperclast {
    const NAME: &str = "hyperclast";

    fn error_body(status: StatusCode, message: &str) -> Value {
        match status.as_u16() {
            401 | 404 | 429 => json!({ "message": message, "detail": message }),
            _ => json!({ "message": message }),
        }
    }

    fn explain(error: &Error) -> HttpResponse {
        match error {
            Error::Invalid(fields) => {
                let detail: Vec<Value> = fields.iter().map(problem).collect();
                json(status::of(error), &json!({ "message": error.to_string(), "detail": detail }))
            }
            Error::NotSignedIn => Self::plainly(StatusCode::UNAUTHORIZED, "Unauthorized"),
            Error::UnknownAccount { .. } => Self::plainly(StatusCode::NOT_FOUND, "User not found."),
            Error::Conflict(_) => Self::plainly(StatusCode::BAD_REQUEST, &error.to_string()),
            other => Self::plainly(status::of(other), &other.to_string()),
        }
    }
}

/// As Django Ninja reports a field.
fn problem(FieldError { field, message }: &FieldError) -> Value {
    let place =
        if field == "q" { json!(["query", field]) } else { json!(["body", "payload", field]) };
    json!({ "type": "value_error", "loc": place, "msg": message })
}

/// Scripts match on the words with which each route refuses a role.
fn forbidding(words: &'static str) -> impl Fn(&Error) -> HttpResponse {
    move |error| match error {
        Error::Forbidden(_) => Hyperclast::plainly(StatusCode::FORBIDDEN, words),
        other => Hyperclast::explain(other),
    }
}

async fn me(request: Request) -> HttpResponse {
    let me = |call: &mut Call| {
        let user = users::current(call)?;
        Ok(json!({ "external_id": user.uuid, "email": user.email, "username": user.username }))
    };
    request.answer(StatusCode::OK, me).await
}

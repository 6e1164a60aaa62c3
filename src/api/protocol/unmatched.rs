//! Responds to requests that match no route.

use std::sync::LazyLock;

use actix_web::dev::ResourceDef;
use actix_web::http::header::ALLOW;
use actix_web::{HttpRequest, HttpResponse};

use super::problem::Problem;
use crate::api::docs::openapi::DOCUMENT;
use crate::domain::{Entity, Error};

/// The methods that each path allows. The router matches the path and method together, so the
/// router alone can't tell 405 from 404.
static ALLOWED_METHODS: LazyLock<Vec<(ResourceDef, String)>> = LazyLock::new(|| {
    let paths = DOCUMENT["paths"].as_object().into_iter().flatten();
    let allowed = paths.map(|(path, item)| {
        let methods =
            item.as_object().into_iter().flatten().map(|(method, _)| method.to_uppercase());
        (ResourceDef::new(path), methods.collect::<Vec<_>>().join(", "))
    });
    allowed.collect()
});

pub async fn unmatched(request: HttpRequest) -> HttpResponse {
    match ALLOWED_METHODS.iter().find(|(path, _)| path.is_match(request.path())) {
        // The `csrf` middleware adds the body.
        Some((_, methods)) => {
            HttpResponse::MethodNotAllowed().insert_header((ALLOW, methods.as_str())).finish()
        }
        None => Problem::from(Error::NotFound(Entity::Route)).respond(),
    }
}

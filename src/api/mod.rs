//! orgdesk's own JSON API, under `/api/v2`.

mod members;
mod openapi;
mod organizations;
mod problem;
mod reference;
mod request;
mod resources;
mod subscriptions;
mod tokens;
mod users;
mod wire;

use actix_web::middleware::from_fn;
use actix_web::web::{ServiceConfig, resource, scope, to};
use actix_web::{HttpRequest, HttpResponse};

use crate::domain::{Error, Thing};
use crate::web::gate::{self, FrontEnd};
use crate::web::{self, Site};

const PREFIX: &str = "/api/v2";

pub fn routes(routes: &mut ServiceConfig, site: &Site) {
    let api = scope(PREFIX)
        .service(resource("/openapi.json").get(openapi::serve))
        .service(resource("/me").get(users::me))
        .service(resource("/organizations").get(organizations::list).post(organizations::create))
        .service(
            resource("/organizations/{org}")
                .get(organizations::get)
                .patch(organizations::update)
                .delete(organizations::delete),
        )
        .service(
            resource("/organizations/{org}/logo")
                .put(organizations::upload_logo)
                .delete(organizations::purge_logo),
        )
        .service(resource("/organizations/{org}/transfer").post(organizations::transfer))
        .service(resource("/organizations/{org}/members").get(members::list).post(members::add))
        .service(
            resource("/organizations/{org}/members/{user_id}")
                .get(members::get)
                .patch(members::update)
                .delete(members::remove),
        )
        .service(
            resource("/organizations/{org}/subscription")
                .get(subscriptions::get)
                .put(subscriptions::set),
        )
        .service(
            resource("/organizations/{org}/resources")
                .get(resources::list)
                .post(resources::register),
        )
        .service(
            resource("/organizations/{org}/resources/{id}")
                .get(resources::get)
                .delete(resources::remove),
        )
        .service(resource("/admin/organizations").get(organizations::list_all))
        .service(resource("/admin/users").get(users::list).post(users::create))
        .service(
            resource("/admin/users/{id}")
                .get(users::get)
                .patch(users::update)
                .delete(users::delete),
        )
        .service(resource("/admin/users/{id}/password-links").post(users::create_password_link))
        .service(resource("/admin/users/{id}/tokens").get(tokens::list).post(tokens::create))
        .service(
            resource("/admin/users/{id}/tokens/{token_id}").get(tokens::get).delete(tokens::revoke),
        )
        .default_service(to(|| async { Api::refusal(Error::NotFound(Thing::Route)) }))
        .wrap(web::session::middleware(site))
        .wrap(from_fn(gate::guard::<Api>));
    routes.service(api).service(resource("/api/docs").get(reference::page));
}

struct Api;

impl FrontEnd for Api {
    fn refusal(error: Error) -> HttpResponse {
        problem::Problem::from(error).respond()
    }

    fn method_not_allowed() -> HttpResponse {
        problem::Problem::method_not_allowed().respond()
    }

    fn ignores_cookies(request: &HttpRequest) -> bool {
        web::bearer_token(request).is_some()
    }
}

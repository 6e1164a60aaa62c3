//! The native JSON API, served under `/api/v2`.

mod accounts;
mod docs;
mod federation;
mod history;
mod instance;
mod organizations;
mod people;
mod protocol;

use self::accounts::{tokens, users};
use self::docs::{openapi, reference};
use self::federation::{domains, scim_tokens, security, sso};
use self::history::{access_review as review, deliveries, events, exports, overview, webhooks};
use self::instance::mail;
use self::organizations::{resources, settings, subscriptions};
use self::people::{
    checks, imports, invitations, join_requests as directory, members, offboarding as leavers,
    roles, teams,
};
use self::protocol::problem;
use actix_web::middleware::from_fn;
use actix_web::web::{ServiceConfig, resource, scope, to};
use actix_web::{HttpRequest, HttpResponse};

use crate::domain::{Entity, Error};
use crate::web::csrf::{self, FrontEnd};
use crate::web::{self, Site};

const PREFIX: &str = "/api/v2";

pub fn routes(routes: &mut ServiceConfig, site: &Site) {
    let api = scope(PREFIX)
        .service(resource("/openapi.json").get(openapi::serve))
        .service(resource("/me").get(users::me))
        .service(resource("/directory").get(directory::search))
        .service(resource("/invitations").get(invitations::list_received))
        .service(resource("/invitations/accept").post(invitations::accept))
        .service(resource("/invitations/decline").post(invitations::decline))
        .service(resource("/organizations").get(settings::list).post(settings::create))
        .service(
            scope("/organizations/{org}")
                .configure(access)
                .configure(organization)
                .configure(membership)
                .configure(security)
                .configure(events_and_webhooks),
        )
        .service(scope("/admin").configure(administration).configure(events_and_webhooks))
        .default_service(to(route_not_found))
        .wrap(web::session::middleware(site))
        .wrap(from_fn(csrf::guard::<Api>));
    routes.service(api).service(resource("/api/docs").get(reference::page));
}

fn organization(routes: &mut ServiceConfig) {
    use settings::{delete, get, purge_logo, transfer, update, upload_logo};
    routes
        .service(resource("").get(get).patch(update).delete(delete))
        .service(resource("/logo").put(upload_logo).delete(purge_logo))
        .service(resource("/transfer").post(transfer))
        .service(resource("/overview").get(overview::get))
        .service(resource("/export").get(exports::organization))
        .service(resource("/subscription").get(subscriptions::get).put(subscriptions::set))
        .service(resource("/resources").get(resources::list).post(resources::register))
        .service(resource("/resources/{id}").get(resources::get).delete(resources::remove))
        .default_service(to(route_not_found));
}

fn membership(routes: &mut ServiceConfig) {
    routes
        .service(resource("/members").get(members::list).post(members::add))
        .service(resource("/members.csv").get(exports::members))
        .service(resource("/members/bulk").post(leavers::bulk_update))
        .service(
            resource("/members/{user_id}")
                .get(members::get)
                .patch(members::update)
                .delete(members::remove),
        )
        .service(resource("/imports").post(imports::run))
        .service(resource("/invitations").get(invitations::list).post(invitations::create))
        .service(resource("/invitations/{id}").get(invitations::get).delete(invitations::revoke))
        .service(resource("/invitations/{id}/resend").post(invitations::resend))
        .service(
            resource("/join-requests")
                .get(directory::list)
                .post(directory::create)
                .delete(directory::withdraw),
        )
        .service(resource("/join-requests/{id}").get(directory::get))
        .service(resource("/join-requests/{id}/approve").post(directory::approve))
        .service(resource("/join-requests/{id}/decline").post(directory::decline));
}

fn access(routes: &mut ServiceConfig) {
    routes
        .service(resource("/check").get(checks::check).post(checks::check_many))
        .service(resource("/members/{user_id}/permissions").get(checks::list_permissions))
        .service(resource("/roles").get(roles::list).post(roles::create))
        .service(
            resource("/roles/{key}").get(roles::get).patch(roles::update).delete(roles::delete),
        )
        .service(resource("/teams").get(teams::list).post(teams::create))
        .service(resource("/teams/{id}").get(teams::get).patch(teams::update).delete(teams::delete))
        .service(resource("/teams/{id}/members").get(teams::members))
        .service(
            resource("/teams/{id}/members/{user_id}")
                .put(teams::add_member)
                .delete(teams::remove_member),
        )
        .service(resource("/access").get(review::list))
        .service(resource("/access.csv").get(review::export));
}

fn security(routes: &mut ServiceConfig) {
    routes
        .service(resource("/security").get(security::get).patch(security::update))
        .service(resource("/domains").get(domains::list).post(domains::add))
        .service(
            resource("/domains/{id}")
                .get(domains::get)
                .patch(domains::update)
                .delete(domains::remove),
        )
        .service(resource("/domains/{id}/verify").post(domains::verify))
        .service(resource("/join").post(domains::join))
        .service(
            resource("/sso").get(sso::get).put(sso::set).patch(sso::update).delete(sso::remove),
        )
        .service(resource("/scim-tokens").get(scim_tokens::list).post(scim_tokens::create))
        .service(resource("/scim-tokens/{id}").get(scim_tokens::get).delete(scim_tokens::revoke));
}

/// Event and webhook routes, mounted for both an organization and the instance.
fn events_and_webhooks(routes: &mut ServiceConfig) {
    routes
        .service(resource("/events").get(events::list))
        .service(resource("/events.csv").get(events::export))
        .service(resource("/webhooks").get(webhooks::list).post(webhooks::create))
        .service(
            resource("/webhooks/{id}")
                .get(webhooks::get)
                .patch(webhooks::update)
                .delete(webhooks::delete),
        )
        .service(resource("/webhooks/{id}/rotate-secret").post(webhooks::rotate_secret))
        .service(resource("/webhooks/{id}/test").post(deliveries::test))
        .service(resource("/webhooks/{id}/replay").post(deliveries::replay_failed))
        .service(resource("/webhooks/{id}/deliveries").get(deliveries::list))
        .service(resource("/webhooks/{id}/deliveries/{delivery_id}").get(deliveries::get))
        .service(
            resource("/webhooks/{id}/deliveries/{delivery_id}/replay").post(deliveries::replay),
        );
}

fn administration(routes: &mut ServiceConfig) {
    routes
        .service(resource("/organizations").get(settings::list_all))
        .service(resource("/mail").get(mail::status))
        .service(resource("/mail/test").post(mail::test))
        .service(resource("/users").get(users::list).post(users::create))
        .service(resource("/users/{id}").get(users::get).patch(users::update).delete(users::delete))
        .service(resource("/users/{id}/offboard").post(leavers::offboard))
        .service(resource("/users/{id}/password-links").post(users::create_password_link))
        .service(resource("/users/{id}/sign-in-links").post(users::create_sign_in_link))
        .service(resource("/users/{id}/two-factor").delete(users::reset_two_factor))
        .service(resource("/users/{id}/tokens").get(tokens::list).post(tokens::create))
        .service(resource("/users/{id}/tokens/{token_id}").get(tokens::get).delete(tokens::revoke))
        .default_service(to(route_not_found));
}

/// Set on each scope, because a nested scope doesn't inherit its parent's default service.
async fn route_not_found() -> HttpResponse {
    Api::error_response(Error::NotFound(Entity::Route))
}

struct Api;

impl FrontEnd for Api {
    fn error_response(error: Error) -> HttpResponse {
        problem::Problem::from(error).respond()
    }

    fn method_not_allowed() -> HttpResponse {
        problem::Problem::method_not_allowed().respond()
    }

    fn ignores_cookies(request: &HttpRequest) -> bool {
        web::bearer_token(request).is_some()
    }
}

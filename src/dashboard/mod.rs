//! The web dashboard. Each handler calls a domain operation, then renders a template or redirects.

mod account;
mod addresses;
mod answer;
mod chart;
mod cookies;
mod directory;
mod display;
mod domains;
mod errors;
mod events;
mod form;
mod imports;
mod invitations;
mod invitee;
mod join_requests;
mod leavers;
mod links;
mod mail;
mod members;
mod organizations;
mod overview;
mod ownership;
mod plan;
mod resources;
mod review;
mod roles;
mod scim_tokens;
mod search;
mod security;
mod settings;
mod shell;
mod sign_in;
mod single_sign_on;
mod sso_settings;
mod table;
mod teams;
mod tokens;
mod two_factor;
mod users;
mod visit;
mod webhooks;

use actix_web::HttpResponse;
use actix_web::middleware::from_fn;
use actix_web::web::{ServiceConfig, resource, scope, to};

use crate::domain::{Entity, Error};
use crate::web::gate::{self, FrontEnd};
use crate::web::{self, Site};
use visit::PageRequest;

/// Must be configured last, because the dashboard's scope matches every remaining URL.
pub fn routes(routes: &mut ServiceConfig, site: &Site) {
    let dashboard = scope("")
        .configure(authentication)
        .configure(non_members)
        .configure(onboarding)
        .configure(organization)
        .configure(access_control)
        .configure(audit_and_webhooks)
        .configure(security)
        .configure(account)
        .configure(administration)
        .default_service(to(|request: PageRequest| {
            request.respond(|_| Err(Error::NotFound(Entity::Page)))
        }))
        .wrap(web::session::middleware(site))
        .wrap(from_fn(gate::guard::<Dashboard>));
    routes.service(dashboard);
}

fn authentication(routes: &mut ServiceConfig) {
    routes
        .service(resource("/").get(|| async { answer::see_other(organizations::LIST_PATH) }))
        .service(resource("/login").get(sign_in::view).post(sign_in::sign_in))
        .service(resource("/login/code").get(sign_in::code_form).post(sign_in::submit_code))
        .service(
            resource("/login/sso")
                .get(single_sign_on::email_form)
                .post(single_sign_on::find_provider),
        )
        .service(resource("/sso/{realm}").get(single_sign_on::start))
        .service(resource("/sso/{realm}/test").get(single_sign_on::test))
        .service(resource("/sso/{realm}/callback").get(single_sign_on::callback))
        .service(resource("/logout").post(sign_in::sign_out))
        .service(
            resource("/forgot-password")
                .get(addresses::forgot_password)
                .post(addresses::request_reset),
        )
        .service(resource("/signup").get(addresses::sign_up).post(addresses::request_sign_up))
        .service(
            resource("/signup/{secret}")
                .get(addresses::registration_form)
                .post(addresses::complete_sign_up),
        )
        .service(
            resource("/confirm-address/{secret}")
                .get(addresses::confirmation_form)
                .post(addresses::confirm),
        )
        .service(resource("/sign-in/{secret}").get(links::sign_in_form).post(links::sign_in))
        .service(resource("/setup/{secret}").get(links::setup).post(links::complete_setup))
        .service(
            resource("/set-password/{secret}").get(links::password_form).post(links::set_password),
        );
}

fn non_members(routes: &mut ServiceConfig) {
    routes
        .service(resource("/invitations/{secret}").get(invitee::view).post(invitee::accept))
        .service(resource("/invitations/{secret}/decline").post(invitee::decline))
        .service(resource("/account/invitations/{id}/accept").post(invitee::accept_by_id))
        .service(resource("/account/invitations/{id}/decline").post(invitee::decline_by_id))
        .service(resource("/directory").get(directory::list))
        .service(
            resource("/directory/{slug}").get(directory::profile).post(directory::request_to_join),
        )
        .service(resource("/directory/{slug}/join").post(directory::join))
        .service(resource("/directory/{slug}/withdraw").post(directory::withdraw_request));
}

fn onboarding(routes: &mut ServiceConfig) {
    routes
        .service(resource("/orgs/{slug}/invitations").get(invitations::list))
        .service(
            resource("/orgs/{slug}/invitations/new").get(invitations::new).post(invitations::send),
        )
        .service(resource("/orgs/{slug}/invitations/{id}/resend").post(invitations::resend))
        .service(resource("/orgs/{slug}/invitations/{id}/revoke").post(invitations::revoke))
        .service(resource("/orgs/{slug}/requests").get(join_requests::list))
        .service(resource("/orgs/{slug}/requests/{id}/approve").post(join_requests::approve))
        .service(resource("/orgs/{slug}/requests/{id}/decline").post(join_requests::decline))
        .service(resource("/orgs/{slug}/import").get(imports::new).post(imports::upload))
        .service(resource("/orgs/{slug}/import/{id}").get(imports::preview).post(imports::apply));
}

fn organization(routes: &mut ServiceConfig) {
    routes
        .service(resource("/orgs").get(organizations::list))
        .service(resource("/search").get(search::view))
        .service(resource("/orgs/new").get(organizations::new).post(organizations::create))
        .service(resource("/orgs/{slug}").get(overview::view))
        .service(resource("/orgs/{slug}/members").get(members::list))
        .service(resource("/orgs/{slug}/members/bulk").post(leavers::bulk_update))
        .service(resource("/orgs/{slug}/members/new").get(members::new).post(members::add))
        .service(resource("/orgs/{slug}/members/{user}").get(members::view).post(members::update))
        .service(
            resource("/orgs/{slug}/members/{user}/remove")
                .get(members::confirm_removal)
                .post(members::remove),
        )
        .service(resource("/orgs/{slug}/leave").post(organizations::leave))
        .service(resource("/orgs/{slug}/plan").get(plan::view).post(plan::update))
        .service(resource("/orgs/{slug}/resources").get(resources::list))
        .service(
            resource("/orgs/{slug}/resources/new").get(resources::new).post(resources::register),
        )
        .service(
            resource("/orgs/{slug}/resources/{id}/remove")
                .get(resources::confirm_removal)
                .post(resources::remove),
        )
        .service(resource("/orgs/{slug}/settings").get(settings::edit).post(settings::update))
        .service(
            resource("/orgs/{slug}/settings/logo").get(settings::edit).post(settings::upload_logo),
        )
        .service(
            resource("/orgs/{slug}/settings/logo/purge")
                .get(settings::confirm_purge)
                .post(settings::purge_logo),
        )
        .service(
            resource("/orgs/{slug}/settings/transfer")
                .get(ownership::transfer_form)
                .post(ownership::transfer),
        )
        .service(
            resource("/orgs/{slug}/settings/delete")
                .get(ownership::confirm_deletion)
                .post(ownership::delete),
        );
}

fn access_control(routes: &mut ServiceConfig) {
    routes
        .service(resource("/orgs/{slug}/roles").get(roles::list))
        // Not under `/roles`, where `new` could be a role's key.
        .service(resource("/orgs/{slug}/new-role").get(roles::new).post(roles::create))
        .service(resource("/orgs/{slug}/roles/{key}").get(roles::view).post(roles::update))
        .service(
            resource("/orgs/{slug}/roles/{key}/delete")
                .get(roles::confirm_deletion)
                .post(roles::delete),
        )
        .service(resource("/orgs/{slug}/teams").get(teams::list))
        .service(resource("/orgs/{slug}/teams/new").get(teams::new).post(teams::create))
        .service(resource("/orgs/{slug}/teams/{id}").get(teams::view).post(teams::change_members))
        .service(resource("/orgs/{slug}/teams/{id}/edit").get(teams::edit).post(teams::update))
        .service(
            resource("/orgs/{slug}/teams/{id}/delete")
                .get(teams::confirm_deletion)
                .post(teams::delete),
        )
        .service(resource("/orgs/{slug}/access").get(review::view));
}

/// Audit log and webhook routes, which exist both for each organization and for the instance.
fn audit_and_webhooks(routes: &mut ServiceConfig) {
    for base_path in ["/orgs/{slug}", "/admin"] {
        let at = |path: &str| resource(format!("{base_path}{path}"));
        routes
            .service(at("/audit").get(events::list))
            .service(at("/webhooks").get(webhooks::list))
            .service(at("/webhooks/new").get(webhooks::new).post(webhooks::create))
            .service(at("/webhooks/{id}").get(webhooks::view))
            .service(at("/webhooks/{id}/edit").get(webhooks::edit).post(webhooks::update))
            .service(at("/webhooks/{id}/rotate-secret").post(webhooks::rotate_secret))
            .service(at("/webhooks/{id}/test").post(webhooks::test))
            .service(at("/webhooks/{id}/replay").post(webhooks::replay_failed))
            .service(
                at("/webhooks/{id}/delete").get(webhooks::confirm_deletion).post(webhooks::delete),
            )
            .service(
                at("/webhooks/{id}/deliveries/{delivery}")
                    .get(webhooks::delivery)
                    .post(webhooks::replay),
            );
    }
}

fn security(routes: &mut ServiceConfig) {
    let at = |path: &str| resource(format!("/orgs/{{slug}}/security{path}"));
    routes
        .service(at("").get(security::view).post(security::update))
        .service(at("/domains").get(domains::list).post(domains::add))
        .service(at("/domains/{id}").get(domains::view).post(domains::update))
        .service(at("/domains/{id}/remove").get(domains::confirm_removal).post(domains::remove))
        .service(at("/sso").get(sso_settings::view).post(sso_settings::save))
        .service(at("/sso/remove").get(sso_settings::confirm_removal).post(sso_settings::remove))
        .service(at("/scim").get(scim_tokens::list).post(scim_tokens::create))
        .service(
            at("/scim/{id}/revoke").get(scim_tokens::confirm_revocation).post(scim_tokens::revoke),
        );
}

fn account(routes: &mut ServiceConfig) {
    routes
        .service(resource("/account").get(account::profile).post(account::update_profile))
        .service(
            resource("/account/password").get(account::password).post(account::change_password),
        )
        .service(resource("/account/two-factor").get(two_factor::view).post(two_factor::change))
        .service(
            resource(two_factor::SETUP_PATH).get(two_factor::setup_form).post(two_factor::enroll),
        )
        .service(resource("/account/address").get(account::email).post(account::change_email))
        .service(resource("/account/address/verify").post(account::request_verification))
        .service(resource("/account/delete").get(account::confirm_deletion).post(account::delete))
        .service(resource("/account/sessions").get(account::sessions))
        .service(resource("/account/sessions/others/end").post(account::revoke_other_sessions))
        .service(resource("/account/sessions/{id}/end").post(account::revoke_session))
        .service(resource("/account/tokens").get(tokens::list))
        .service(resource("/account/tokens/new").get(tokens::new).post(tokens::create))
        .service(
            resource("/account/tokens/{id}/revoke")
                .get(tokens::confirm_revocation)
                .post(tokens::revoke),
        );
}

fn administration(routes: &mut ServiceConfig) {
    routes
        .service(resource("/admin").get(organizations::list_all))
        .service(resource("/admin/mail").get(mail::status).post(mail::test))
        .service(resource("/admin/mail/retry").post(mail::retry))
        .service(resource("/admin/mail/discard").post(mail::discard))
        .service(
            resource("/admin/users/{id}/offboard")
                .get(leavers::confirm_offboarding)
                .post(leavers::offboard),
        )
        .service(resource("/admin/users").get(users::list))
        .service(resource("/admin/users/new").get(users::new).post(users::create))
        .service(resource("/admin/users/{id}").get(users::edit).post(users::update))
        .service(resource("/admin/users/{id}/two-factor/reset").post(users::reset_two_factor))
        .service(resource("/admin/users/{id}/password-link").post(users::create_password_link))
        .service(
            resource("/admin/users/{id}/delete").get(users::confirm_deletion).post(users::delete),
        );
}

struct Dashboard;

impl FrontEnd for Dashboard {
    fn error_response(error: Error) -> HttpResponse {
        errors::respond(&error, None)
    }

    fn method_not_allowed() -> HttpResponse {
        errors::method_not_allowed()
    }
}

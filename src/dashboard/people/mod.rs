//! Pages for members, invitations, join requests, roles, teams, imports and offboarding.

pub mod bulk_members;
pub mod imports;
pub mod invitations;
pub mod invitee;
pub mod join_requests;
pub mod members;
pub mod offboarding;
pub mod roles;
pub mod teams;

use actix_web::web::{ServiceConfig, resource};

pub fn routes(routes: &mut ServiceConfig) {
    routes
        .service(resource("/invitations/{secret}").get(invitee::view).post(invitee::accept))
        .service(resource("/invitations/{secret}/decline").post(invitee::decline))
        .service(resource("/account/invitations/{id}/accept").post(invitee::accept_by_id))
        .service(resource("/account/invitations/{id}/decline").post(invitee::decline_by_id))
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
        .service(resource("/orgs/{slug}/import/{id}").get(imports::preview).post(imports::apply))
        .service(resource("/orgs/{slug}/members").get(members::list))
        .service(resource("/orgs/{slug}/members/bulk").post(bulk_members::bulk_update))
        .service(resource("/orgs/{slug}/members/new").get(members::new).post(members::add))
        .service(resource("/orgs/{slug}/members/{user}").get(members::view).post(members::update))
        .service(
            resource("/orgs/{slug}/members/{user}/remove")
                .get(members::confirm_removal)
                .post(members::remove),
        )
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
        .service(
            resource("/admin/users/{id}/offboard")
                .get(offboarding::confirm_offboarding)
                .post(offboarding::offboard),
        );
}

//! Pages for the product's applications and brand, and for signing in to an application.

mod applications;
mod branding;
pub mod returning;
mod sign_in;
mod sign_out;
mod signing_keys;

use actix_web::web::{ServiceConfig, resource};

pub fn routes(routes: &mut ServiceConfig) {
    routes
        .service(resource(returning::PATH).get(returning::go))
        .service(resource("/login/account").get(sign_in::confirm_account))
        .service(
            resource("/login/organization")
                .get(sign_in::organizations)
                .post(sign_in::join_or_create),
        )
        .service(resource("/logout/confirm").get(sign_out::confirm).post(sign_out::end_session))
        .service(resource("/logout/done").get(sign_out::done))
        .service(resource("/account/applications/{id}/sign-out").post(sign_out::leave_application))
        .service(
            resource("/admin/signing-keys/rotate")
                .get(signing_keys::confirm_rotation)
                .post(signing_keys::rotate),
        )
        .service(resource("/admin/applications").get(applications::list))
        .service(
            resource("/admin/applications/new").get(applications::new).post(applications::create),
        )
        .service(
            resource("/admin/applications/{id}").get(applications::edit).post(applications::update),
        )
        .service(
            resource("/admin/applications/{id}/rotate")
                .get(applications::confirm_rotation)
                .post(applications::rotate_secret),
        )
        .service(
            resource("/admin/applications/{id}/delete")
                .get(applications::confirm_deletion)
                .post(applications::delete),
        )
        .service(resource("/admin/branding").get(branding::edit).post(branding::update))
        .service(
            resource("/admin/branding/logo").get(branding::edit_logo).post(branding::upload_logo),
        )
        .service(
            resource("/admin/branding/logo/remove")
                .get(branding::confirm_removal)
                .post(branding::remove_logo),
        );
}

//! Pages for the product's applications and brand.

mod applications;
mod branding;
pub mod returning;

use actix_web::web::{ServiceConfig, resource};

pub fn routes(routes: &mut ServiceConfig) {
    routes
        .service(resource(returning::PATH).get(returning::go))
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

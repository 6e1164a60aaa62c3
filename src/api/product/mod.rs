//! API routes for the product's roles, applications and brand, and for impersonation.

mod applications;
mod branding;
mod impersonations;
mod roles;
mod signing_keys;

use crate::api::protocol::routes::Routes;

pub fn routes(routes: &mut Routes) {
    routes
        .configure(roles::routes)
        .configure(applications::routes)
        .configure(impersonations::routes)
        .configure(signing_keys::routes)
        .configure(branding::routes);
}

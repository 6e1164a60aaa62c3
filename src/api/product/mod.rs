//! API routes for the product's applications and brand.

mod applications;
mod branding;
mod signing_keys;

use crate::api::protocol::routes::Routes;

pub fn routes(routes: &mut Routes) {
    routes
        .configure(applications::routes)
        .configure(signing_keys::routes)
        .configure(branding::routes);
}

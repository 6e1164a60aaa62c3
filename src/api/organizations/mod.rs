//! API routes for organizations, plans, resources and the organization directory.

mod administration;
pub mod directory;
mod fields;
pub mod resources;
pub mod settings;
pub mod subscriptions;

use crate::api::protocol::routes::Routes;

pub fn routes(routes: &mut Routes) {
    routes
        .configure(settings::routes)
        .configure(subscriptions::routes)
        .configure(resources::routes)
        .configure(directory::routes)
        .configure(administration::routes);
}

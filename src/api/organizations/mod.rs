//! API routes for organizations, plans, resources and the organization directory.

pub mod directory;
pub mod resources;
pub mod settings;
pub mod subscriptions;

use utoipa_actix_web::service_config::ServiceConfig;

pub fn routes(routes: &mut ServiceConfig) {
    routes
        .configure(settings::routes)
        .configure(subscriptions::routes)
        .configure(resources::routes)
        .configure(directory::routes);
}

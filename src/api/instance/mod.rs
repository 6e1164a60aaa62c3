//! API routes for instance administration.

pub mod mail;

use utoipa_actix_web::service_config::ServiceConfig;

pub fn routes(routes: &mut ServiceConfig) {
    routes.configure(mail::routes);
}

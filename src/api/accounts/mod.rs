//! API routes for users, their one-time links and their API tokens.

pub mod tokens;
pub mod users;

use utoipa_actix_web::service_config::ServiceConfig;

pub fn routes(routes: &mut ServiceConfig) {
    routes.configure(users::routes).configure(tokens::routes);
}

//! API routes for users, their one-time links and their API tokens.

pub mod links;
pub mod tokens;
mod user_fields;
pub mod users;

use crate::api::protocol::routes::Routes;

pub fn routes(routes: &mut Routes) {
    routes.configure(users::routes).configure(links::routes).configure(tokens::routes);
}

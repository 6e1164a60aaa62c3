//! API routes for members, invitations, join links and requests, roles, teams, imports and offboarding.

pub mod api_keys;
pub mod bulk_invitations;
pub mod bulk_members;
pub mod checks;
pub mod imports;
pub mod invitations;
pub mod join_links;
pub mod join_requests;
pub mod members;
pub mod offboarding;
pub mod roles;
pub mod teams;

use crate::api::protocol::routes::Routes;

pub fn member_routes(routes: &mut Routes) {
    routes.configure(checks::routes).configure(bulk_members::routes).configure(members::routes);
}

pub fn routes(routes: &mut Routes) {
    routes
        .configure(bulk_invitations::routes)
        .configure(invitations::routes)
        .configure(join_links::routes)
        .configure(join_requests::routes)
        .configure(roles::routes)
        .configure(teams::routes)
        .configure(api_keys::routes)
        .configure(imports::routes)
        .configure(offboarding::routes);
}

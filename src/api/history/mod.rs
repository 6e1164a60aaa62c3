//! API routes for the audit log, access review, webhooks, exports and the overview.

pub mod access_review;
pub mod deliveries;
pub mod events;
pub mod exports;
pub mod overview;
mod product_events;
pub mod webhooks;

use super::protocol::routes::Routes;

/// Must be configured last, because its scopes match every remaining path with their prefix.
pub fn routes(routes: &mut Routes) {
    routes
        .configure(access_review::routes)
        .configure(overview::routes)
        .configure(exports::routes)
        .configure(product_events::routes);
    // Events and webhooks exist for each organization and for the instance.
    for prefix in ["/organizations/{org}", "/admin"] {
        routes.scope(prefix, |routes| {
            routes
                .configure(events::routes)
                .configure(webhooks::routes)
                .configure(deliveries::routes);
        });
    }
}

//! API routes for organizations, plans and resources.

pub mod resources;
pub mod settings;
pub mod subscriptions;

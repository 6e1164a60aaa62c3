//! Organizations, with their settings, logos, plans and resources.

mod logos;
mod resources;
mod settings;
mod subscriptions;

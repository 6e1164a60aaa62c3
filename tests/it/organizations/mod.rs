//! Organizations, with their settings, logos, plans and resources.

mod fields;
mod logos;
mod resources;
mod settings;
mod subscriptions;

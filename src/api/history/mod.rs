//! API routes for the audit log, access review, webhooks and the overview.

pub mod access_review;
pub mod deliveries;
pub mod events;
pub mod exports;
pub mod overview;
pub mod webhooks;

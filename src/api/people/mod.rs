//! API routes for members, invitations, roles, teams and imports.

pub mod checks;
pub mod imports;
pub mod invitations;
pub mod join_requests;
pub mod members;
pub mod offboarding;
pub mod roles;
pub mod teams;

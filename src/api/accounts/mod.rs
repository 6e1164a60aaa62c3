//! API routes for users, sign-in and API tokens.

pub mod tokens;
pub mod users;

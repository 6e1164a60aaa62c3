//! API routes for email domains, single sign-on and SCIM.

pub mod domains;
pub mod scim_tokens;
pub mod security;
pub mod sso;

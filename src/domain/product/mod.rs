//! The operator's own product: its applications, brand and roles, the OpenID provider that
//! signs its users in, impersonation, and imports from other systems.

pub mod applications;
pub mod branding;
pub mod configuration;
pub mod impersonation;
pub mod imports;
pub mod product_urls;
pub mod provider;
pub mod roles;
pub mod signing_keys;

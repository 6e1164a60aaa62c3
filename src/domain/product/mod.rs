//! The operator's own product: its applications, its brand, and the OpenID provider that signs its users in.

pub mod applications;
pub mod branding;
pub mod product_urls;
pub mod provider;
pub mod signing_keys;

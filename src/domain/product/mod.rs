//! The operator's own product: its applications and its brand.

pub mod applications;
pub mod branding;
pub mod product_urls;

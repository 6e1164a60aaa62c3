//! The OpenAPI document, and the reference page generated from it.

pub mod openapi;
pub mod reference;

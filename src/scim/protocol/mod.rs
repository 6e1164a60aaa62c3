//! SCIM 2.0 (RFC 7643, 7644) as functions over JSON, with no HTTP and no storage.
//!
//! Where identity providers deviate from the RFCs, this module follows the providers:
//! - Booleans may be strings, `op` is case-insensitive, and `manager` may be a bare ID.
//! - Unknown attributes, including `password`, are ignored in bodies and in PATCH paths.
//! - Writing to `emails[type eq "work"].value` creates the element if it doesn't exist.
//! - `remove` with a `value` removes only those elements from a list.

mod attributes;
mod discovery;
mod error;
mod filter;
mod normalize;
mod patch;
mod path;
mod projection;
mod schema;
#[cfg(test)]
mod tests;

pub use discovery::{resource_types, schemas, service_provider_config};
pub use error::{ErrorKind, ProtocolError};
pub use filter::Filter;
pub use normalize::normalize;
pub use patch::Patch;
pub use projection::Projection;
pub use schema::Kind;

/// A user or a group, with attribute names in the schema's canonical case.
pub type Document = serde_json::Map<String, serde_json::Value>;

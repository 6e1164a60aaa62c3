//! The domain model and business rules. Every interface calls these operations; nothing else writes
//! to the database.
//!
//! An operation takes a [`Call`]. In one transaction it loads, authorizes, validates, writes, and
//! records an audit event.

pub mod accounts;
pub mod core;
pub mod federation;
pub mod history;
pub mod instance;
pub mod organizations;
pub mod people;

pub use crate::db::statements_run;
pub use crate::infra::crypto::{key_check, random_secret, to_hex};
pub use crate::infra::http_client::Outbound;
pub use accounts::links::Link;
pub use core::actor::{Credentials, Interface, Origin};
pub use core::call::Call;
pub use core::error::{
    Conflict, Entity, Error, FieldError, LineError, Result, Submitted, UnmetRequirement,
};
pub use core::installation::{Installation, Rules};
pub use core::pagination::{BY_KEY, ListRequest, Page};
pub use organizations::policy::{
    Access, AnyPermission, Permission, Role, RoleDefinition, RoleRequest, Roles, Tier,
};

//! The domain model and business rules. Every interface calls these operations; nothing else writes
//! to the database.
//!
//! An operation takes a [`Call`]. In one transaction it loads, authorizes, validates, writes, and
//! records an audit event.
//!
//! The areas are ordered, and each imports only those before it: `core`, `accounts`,
//! `organizations`, `people`, `federation`, `history`, `instance`.

pub mod accounts;
pub mod core;
mod effects;
pub mod federation;
pub mod history;
pub mod instance;
pub mod organizations;
pub mod people;

// The types that every front end uses. The areas import these from where they are defined.
pub use self::core::values::{AnyPermission, Permission, Role, Tier};
pub use self::core::{
    BY_KEY, Call, Conflict, Credentials, Entity, Error, FieldError, Installation, Interface,
    LineError, ListRequest, Origin, Page, Result, Rules, Submitted, UnmetRequirement,
};
pub use self::organizations::{Access, RoleDefinition, RoleRequest};
pub use crate::db::statements_run;

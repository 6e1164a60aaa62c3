//! The domain model and business rules. Every interface calls these operations; nothing else writes
//! to the database.
//!
//! An operation takes a [`Call`]. In one transaction it loads, authorizes, validates, writes, and
//! records an audit event.

mod actor;
pub mod audit;
mod call;
pub mod checks;
mod counters;
mod dns;
pub mod domains;
mod error;
pub mod exports;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
pub mod health;
pub mod housekeeping;
pub mod idempotency;
pub mod imports;
mod installation;
pub mod invitations;
pub mod join_requests;
mod links;
pub mod logos;
pub mod mail;
pub mod members;
pub mod organizations;
mod outbound;
pub mod overview;
mod paging;
mod policy;
pub mod provisioning;
pub mod requirements;
pub mod resources;
pub mod review;
pub mod roles;
mod secrets;
pub mod seed;
pub mod sessions;
pub mod setup;
pub mod sso;
pub mod subscriptions;
pub mod teams;
pub mod tokens;
pub mod two_factor;
pub mod users;
pub mod values;
pub mod webhooks;
mod work_queue;

pub use crate::db::statements_run;
pub use actor::{Credentials, Interface, Origin};
pub use call::Call;
pub use error::{
    Conflict, Entity, Error, FieldError, LineError, Result, Submitted, UnmetRequirement,
};
pub use installation::{Installation, Rules};
pub use links::Link;
pub use outbound::Outbound;
pub use paging::{BY_KEY, ListRequest, Page};
pub use policy::{
    Access, AnyPermission, Permission, Role, RoleDefinition, RoleRequest, Roles, Tier,
};
pub use secrets::{key_check, random_secret, to_hex};

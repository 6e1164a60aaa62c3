//! The model and its rules. Every front end calls these operations, and nothing else writes.
//!
//! An operation takes a [`Call`] and, in one transaction, finds, authorizes, validates, writes and
//! records an event.

mod actor;
mod audit;
mod call;
mod counters;
mod error;
pub mod exports;
pub mod history;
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
mod paging;
mod policy;
pub mod resources;
mod secrets;
pub mod seed;
pub mod sessions;
pub mod setup;
pub mod subscriptions;
pub mod tokens;
pub mod users;
pub mod values;
mod work_queue;

pub use actor::{Credentials, Door, Origin};
pub use call::Call;
pub use error::{Conflict, Error, FieldError, LineError, Result, Submitted, Thing};
pub use installation::{Installation, Rules};
pub use links::Link;
pub use paging::{BY_KEY, ListRequest, Page};
pub use policy::{Access, Permission, Role, RoleRequest};
pub use secrets::random_secret;

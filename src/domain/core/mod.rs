//! What every other area builds on: calls, actors, errors, values, pagination and audit events.

pub(super) mod actor;
pub mod audit;
pub(super) mod call;
pub mod csv;
pub(super) mod error;
pub(super) mod installation;
pub mod mail;
pub(super) mod pagination;
pub(super) mod rate_limits;
pub mod values;

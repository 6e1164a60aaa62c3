//! Authorization: every operation against every kind of caller, and related rules.

mod error_order;
mod fixture;
mod history;
mod matrix;
mod member_permissions;
mod membership;
mod product;
mod roles;
mod security;
mod tables;
mod teams;
mod webhooks;

//! Integration tests. Each test runs the real binary with its own database.
//!
//! Tests use SQLite, or the PostgreSQL server at `ORGDESK_TEST_DATABASE_URL` if that is set.

mod harness;

mod account;
mod add_limits;
mod audit;
mod browser;
mod cli;
mod compat;
mod conformance;
mod conventions;
mod history;
mod idempotency;
mod layering;
mod limits;
mod load;
mod logos;
mod mailing;
mod manual;
mod members;
mod openapi;
mod operating;
mod organizations;
mod origins;
mod owners;
mod pages;
mod paging;
mod password_links;
mod people;
mod permissions;
mod property;
mod races;
mod resources;
mod roles;
mod search;
mod security;
mod server;
mod sessions;
mod setup;
mod sign_in;
mod subscriptions;
mod throttle;
mod tokens;
mod users;
mod webhooks;

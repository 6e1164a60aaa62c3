//! Test harness: the server process, its database, HTTP clients, fixtures and mock services.

mod app;
mod client;
mod database;
mod dns;
mod fixtures;
pub mod images;
mod installation;
mod program;
mod provider;
mod receiver;
mod response;
mod server;
mod together;
mod values;
mod waiting;
mod writers;

pub use app::App;
pub use client::Client;
pub use database::{Database, Event};
pub use dns::Dns;
pub use fixtures::{Organization, PASSWORD, Team, User};
pub use installation::{Installation, ProcessOutput};
pub use program::{Running, free_port};
pub use provider::{CLIENT_ID, CLIENT_SECRET, Provider};
pub use receiver::{PRIVATE_TARGETS, Receiver};
pub use response::Response;
pub use server::Server;
pub use together::concurrently;
pub use values::{NO_SUCH_ID, column, in_days, path_of, query, string};
pub use waiting::until;
pub use writers::Writers;

pub const ADMIN: &str = "/api/v2/admin";
pub const ME: &str = "/api/v2/me";
pub const ORGANIZATIONS: &str = "/api/v2/organizations";
pub const USERS: &str = "/api/v2/admin/users";

//! Tests the dashboard in Chromium. Run with `cargo test -- --ignored`.

mod accessibility;
pub mod chromium;
mod invitation;
mod keyboard;
mod scripts;
mod workflow;

//! The dashboard in a real Chromium. Run with `cargo test -- --ignored`.

mod chromium;
mod invitation;
mod journey;
mod scripts;

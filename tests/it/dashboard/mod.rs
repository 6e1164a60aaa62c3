//! Behavior shared by all dashboard pages.

pub mod browser;
mod csrf_and_headers;
mod pages;

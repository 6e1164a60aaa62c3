//! Behavior shared by all dashboard pages.

mod browser;
mod csrf_and_headers;
mod pages;

//! API routes for instance administration.

pub mod mail;

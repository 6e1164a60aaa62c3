//! Authorization: every operation against every kind of caller, and related rules.

mod cast;
mod history;
mod joiners;
mod matrix;
mod order;
mod roles;
mod rules;
mod security;
mod switches;
mod teams;
mod webhooks;

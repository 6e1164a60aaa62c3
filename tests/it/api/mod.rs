//! Behavior shared by all routes of `/api/v2`.

mod conformance;
mod conventions;
mod idempotency;
mod input_limits;
mod openapi;
mod pagination;

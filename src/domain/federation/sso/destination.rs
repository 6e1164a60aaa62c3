//! Carries the page to return to through a sign-in. The flow's state has to fit in a cookie, so a
//! long URL, such as an application's authorization request, is kept in the database meanwhile.

use std::time::Duration;

use crate::domain::accounts::links::{self, Destinations, Purpose};
use crate::domain::core::values::is_local_path;
use crate::domain::core::{Call, Result};

const MAX_LENGTH_IN_COOKIE: usize = 1000;
/// Proxies commonly refuse longer URLs.
const MAX_LENGTH: usize = 8000;
/// No local path starts with this.
const STORED_PREFIX: &str = "stored:";

pub fn pack(call: &mut Call, next: Option<String>, lifetime: Duration) -> Result<Option<String>> {
    if next.as_ref().is_none_or(|next| next.len() <= MAX_LENGTH_IN_COOKIE) {
        return Ok(next);
    }
    let next = next.filter(|next| is_local_path(next) && next.len() <= MAX_LENGTH);
    call.write(|tx| {
        let (secret, _) = links::create_secret(tx, Purpose::AfterSso, None, None, lifetime)?;
        links::set_destinations(tx.conn, &secret, &Destinations { next, return_url: None })?;
        Ok(Some(format!("{STORED_PREFIX}{secret}")))
    })
}

pub fn unpack(call: &mut Call, packed: Option<&str>) -> Result<Option<String>> {
    match packed.and_then(|text| text.strip_prefix(STORED_PREFIX)) {
        Some(secret) => call.read(|tx| Ok(links::destinations(tx.conn, secret)?.next)),
        None => Ok(packed.map(Into::into)),
    }
}

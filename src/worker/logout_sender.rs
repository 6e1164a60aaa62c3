//! Sends back-channel logout tokens to applications.

use std::thread;

use ureq::http::Request;
use ureq::http::header::CONTENT_TYPE;

use crate::domain::product::provider::backchannel::{self, Logout};
use crate::domain::{Call, Result};
use crate::infra::http_client::HttpClient;

/// Sends each batch concurrently, so that a slow application delays it by one timeout at most.
pub fn send_all_due(http_client: &HttpClient, call: &mut Call) -> Result<()> {
    while let Some(batch) = backchannel::claim(call)? {
        let outcomes: Vec<bool> = thread::scope(|scope| {
            let start = |logout| {
                thread::Builder::new().spawn_scoped(scope, move || send(http_client, logout))
            };
            let threads: Vec<_> = batch.iter().map(start).collect();
            threads
                .into_iter()
                .map(|thread| thread.is_ok_and(|thread| thread.join().unwrap_or_default()))
                .collect()
        });
        for (logout, was_delivered) in batch.iter().zip(outcomes) {
            backchannel::record_outcome(call, logout, was_delivered)?;
        }
    }
    Ok(())
}

fn send(http_client: &HttpClient, logout: &Logout) -> bool {
    // A JSON Web Token has no characters that need encoding.
    let request = Request::post(&logout.uri)
        .header(CONTENT_TYPE, "application/x-www-form-urlencoded")
        .body(format!("logout_token={}", logout.token).into_bytes());
    let error = match request
        .map_err(|error| error.to_string())
        .and_then(|request| http_client.send(request))
    {
        Ok(response) if response.status().is_success() => return true,
        Ok(response) => format!("The response was {}.", response.status()),
        Err(error) => error,
    };
    // The query can contain a secret.
    tracing::warn!(uri = logout.uri.split('?').next(), "back-channel logout failed: {error}");
    false
}

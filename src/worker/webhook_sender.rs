//! Sends webhooks. Each endpoint has its own thread, so a slow endpoint doesn't delay the others.

use std::collections::HashMap;
use std::io::Read;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use ureq::http::Request;
use ureq::http::header::{CONTENT_TYPE, RETRY_AFTER};

use crate::domain::history::webhooks::{self, Attempt, Outcome};
use crate::domain::{Call, Error, Installation, Interface, Result};
use crate::infra::http_client::HttpClient;

const MAX_CONCURRENT_ENDPOINTS: usize = 256;
/// After this many deliveries, an endpoint releases its thread so that other endpoints can run.
const MAX_DELIVERIES_PER_BATCH: usize = 1000;
const MAX_RESPONSE_BYTES: u64 = 300;

pub struct WebhookSender {
    installation: Arc<Installation>,
    threads: HashMap<i64, JoinHandle<()>>,
}

impl WebhookSender {
    pub fn new(installation: Arc<Installation>) -> Self {
        Self { installation, threads: HashMap::new() }
    }

    pub fn start_all_due(&mut self, call: &mut Call) -> Result<()> {
        self.threads.retain(|_, thread| !thread.is_finished());
        for endpoint in webhooks::due_endpoints(call)? {
            if self.threads.len() < MAX_CONCURRENT_ENDPOINTS
                && !self.threads.contains_key(&endpoint)
            {
                let installation = self.installation.clone();
                let work = move || {
                    if let Err(error) = deliver_batch(installation, endpoint) {
                        tracing::warn!(
                            "webhook delivery failed and will be retried: {}",
                            error.log_message()
                        );
                    }
                };
                let thread = thread::Builder::new().name("webhook".into()).spawn(work);
                self.threads.insert(endpoint, thread.map_err(Error::internal)?);
            }
        }
        Ok(())
    }
}

/// A failed attempt ends the batch, which reduces the load on an overloaded endpoint.
fn deliver_batch(installation: Arc<Installation>, endpoint: i64) -> Result<()> {
    let call = &mut Call::as_operator(installation.clone(), Interface::Worker);
    for _ in 0..MAX_DELIVERIES_PER_BATCH {
        let Some(attempt) = webhooks::claim(call, endpoint)? else { break };
        let outcome = send(&installation.http_client, &attempt)
            .unwrap_or_else(|error| Outcome { error: Some(error), ..Outcome::default() });
        webhooks::record_outcome(call, &attempt, &outcome)?;
        if outcome.error.is_some() {
            break;
        }
    }
    Ok(())
}

fn send(http_client: &HttpClient, attempt: &Attempt) -> Result<Outcome, String> {
    let headers = (attempt.headers.as_ref())
        .ok_or("The server's secret key has changed. Rotate this webhook's secret.")?;
    let builder = Request::post(&attempt.url).header(CONTENT_TYPE, "application/json");
    let request =
        (headers.iter().fold(builder, |builder, (name, value)| builder.header(*name, value)))
            .body(attempt.body.clone().into_bytes());
    let (head, body) = http_client.send(request.map_err(|error| error.to_string())?)?.into_parts();
    let mut body_prefix = Vec::new();
    // The status code decides the outcome, so an error while reading the body is ignored.
    let _ = body.into_reader().take(MAX_RESPONSE_BYTES).read_to_end(&mut body_prefix);
    let excerpt = String::from_utf8_lossy(&body_prefix).replace(char::is_control, " ");
    let seconds = head.headers.get(RETRY_AFTER).and_then(|value| value.to_str().ok()?.parse().ok());
    let error = match head.status {
        status if status.is_success() => None,
        status if status.is_redirection() => {
            Some(format!("The endpoint returned {status}. Redirects aren't followed."))
        }
        status => {
            Some(format!("The endpoint returned {status}. {}", excerpt.trim()).trim_end().into())
        }
    };
    let retry_after = Duration::from_secs(seconds.unwrap_or_default());
    Ok(Outcome { status: Some(head.status.as_u16()), error, retry_after })
}

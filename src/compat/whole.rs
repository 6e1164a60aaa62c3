//! Sends a list that its API doesn't page, one batch at a time, so that memory doesn't grow with it.

use std::io;
use std::sync::Arc;

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use actix_web::web::Bytes;
use futures_util::{StreamExt, stream};
use serde_json::Value;

use super::request::{Request, Vendor, json_head};
use crate::domain::{Call, ListRequest, Page, Result, Submitted};
use crate::web::edge;

/// The part of a list to send, and the JSON around its array.
pub struct Whole {
    /// The sort, and where to start.
    pub start: ListRequest,
    pub at_most: usize,
    /// Given the list's total, if `start` asks for it.
    pub opening: fn(i64) -> String,
    pub closing: &'static str,
}

impl Whole {
    /// Every item, oldest first, as a bare array.
    pub fn array() -> Self {
        let start = ListRequest::up_to(usize::MAX).sorted("created_at", false);
        Self { start, at_most: usize::MAX, opening: |_| String::new(), closing: "" }
    }

    /// The first batch decides the status. A later failure, such as the token being revoked, cuts
    /// the connection, so that a part of the list is never taken for all of it.
    pub async fn send<V: Vendor>(
        whole: Submitted<Self>,
        request: &Request<V>,
        load: impl Fn(&mut Call, &ListRequest) -> Result<Page<Value>> + Send + Sync + 'static,
    ) -> Result<HttpResponse> {
        let load = Arc::new(load);
        let load_first = load.clone();
        let first = move |call: &mut Call| {
            whole.and_then(|whole| Ok((load_first(call, &whole.start)?, whole)))
        };
        let (page, whole) = request.run(first).await?;
        let Self { start, at_most, opening, closing } = whole;
        let opening = format!("{}[", opening(page.total.unwrap_or_default()));
        let (head, rest) = batch(page, opening, at_most, "", closing);
        let mut response = json_head(StatusCode::OK);
        if rest.is_none() {
            return Ok(response.body(head));
        }

        let caller = request.caller.clone();
        let later = stream::try_unfold(rest, move |rest: Option<Rest>| {
            let (caller, load, start) = (caller.clone(), load.clone(), start.clone());
            async move {
                let Some(Rest { cursor, at_most }) = rest else { return Ok(None) };
                let next = ListRequest { cursor: Some(cursor), offset: 0, counted: false, ..start };
                let page = caller.run(move |call| load(call, &next)).await.map_err(|error| {
                    edge::log_failure(&error);
                    io::Error::other(error.to_string())
                })?;
                io::Result::Ok(Some(batch(page, String::new(), at_most, ",", closing)))
            }
        });
        Ok(response.streaming(stream::iter([Ok(head)]).chain(later)))
    }
}

struct Rest {
    cursor: String,
    at_most: usize,
}

/// Appends a page to `text`, with `lead` before its first item, and says what is left to send.
fn batch(
    page: Page<Value>,
    mut text: String,
    at_most: usize,
    lead: &str,
    closing: &str,
) -> (Bytes, Option<Rest>) {
    for (index, item) in page.items.iter().take(at_most).enumerate() {
        text += if index == 0 { lead } else { "," };
        text += &item.to_string();
    }
    let at_most = at_most.saturating_sub(page.items.len());
    let rest = page.next.filter(|_| at_most > 0).map(|cursor| Rest { cursor, at_most });
    if rest.is_none() {
        text = text + "]" + closing;
    }
    (text.into(), rest)
}

//! Sends a list that its API doesn't page.

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use serde_json::Value;

use super::request::{Request, Vendor, json_head};
use crate::domain::{Call, ListRequest, Page, Result, Submitted};
use crate::web::stream::{self, Batch, Walk};

/// The part of a list to send, and the JSON around its array.
pub struct Whole {
    pub walk: Walk,
    /// Given the list's total, if the walk asks for it.
    pub opening: fn(i64) -> String,
    pub closing: &'static str,
}

impl Whole {
    /// Every item, oldest first, as a bare array.
    pub fn array() -> Self {
        Self { walk: Walk::oldest_first(), opening: |_| String::new(), closing: "" }
    }

    pub async fn send<V: Vendor>(
        whole: Submitted<Self>,
        request: &Request<V>,
        load: impl Fn(&mut Call, &ListRequest) -> Result<Page<Value>> + Send + 'static,
    ) -> Result<HttpResponse> {
        let Self { mut walk, opening, closing } = match whole {
            Ok(whole) => whole,
            // A bad token is refused before a bad parameter.
            Err(error) => request.run(|_| Err(error)).await?,
        };
        let next = move |call: &mut Call| {
            let page = load(call, &walk.request)?;
            let mut text = if walk.has_started() {
                String::new()
            } else {
                opening(page.total.unwrap_or_default())
            };
            let is_last = walk.append_json(page, &mut text);
            text += if is_last { closing } else { "" };
            Ok(Batch { bytes: text.into(), is_last })
        };
        stream::send(&request.caller, json_head(StatusCode::OK), next).await
    }
}

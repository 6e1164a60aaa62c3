//! Sends a long answer one batch at a time, so that memory doesn't grow with it.

use std::io;

use actix_web::web::Bytes;
use actix_web::{HttpResponse, HttpResponseBuilder};
use futures_util::{StreamExt, stream};

use super::{Caller, edge};
use crate::domain::{Call, ListRequest, Page, Result};

pub struct Batch {
    pub bytes: Vec<u8>,
    pub is_last: bool,
}

/// The first batch decides the status. A later failure, such as the token being revoked, cuts the
/// connection, so that a part is never taken for the whole.
pub async fn send<Next>(
    caller: &Caller,
    mut head: HttpResponseBuilder,
    next: Next,
) -> Result<HttpResponse>
where
    Next: FnMut(&mut Call) -> Result<Batch> + Send + 'static,
{
    let advance = |caller: Caller, mut next: Next| async move {
        let (batch, next) = caller.run(move |call| Ok((next(call)?, next))).await?;
        Result::<_>::Ok((Bytes::from(batch.bytes), (!batch.is_last).then_some((caller, next))))
    };
    let (first, rest) = advance(caller.clone(), next).await?;
    if rest.is_none() {
        return Ok(head.body(first));
    }
    let later = stream::try_unfold(rest, move |rest| async move {
        let Some((caller, next)) = rest else { return Ok(None) };
        advance(caller, next).await.map(Some).map_err(|error| {
            edge::log_failure(&error);
            io::Error::other(error.to_string())
        })
    });
    Ok(head.streaming(stream::iter([Ok(first)]).chain(later)))
}

/// Goes through a list, a page at a time.
pub struct Walk {
    pub request: ListRequest,
    /// How many more items are wanted.
    pub at_most: usize,
}

impl Walk {
    pub fn oldest_first() -> Self {
        Self {
            request: ListRequest::up_to(usize::MAX).sorted("created_at", false),
            at_most: usize::MAX,
        }
    }

    pub fn has_started(&self) -> bool {
        self.request.cursor.is_some()
    }

    /// The wanted items of the page that was loaded for `request`, and whether they are the last.
    pub fn advance<T>(&mut self, mut page: Page<T>) -> (Vec<T>, bool) {
        page.items.truncate(self.at_most);
        self.at_most -= page.items.len();
        let is_last = page.next.is_none() || self.at_most == 0;
        self.request =
            ListRequest { cursor: page.next, offset: 0, counted: false, ..self.request.clone() };
        (page.items, is_last)
    }

    /// Appends the page to a JSON array, with its brackets where it starts or ends. True at its end.
    pub fn append_json(&mut self, page: Page<serde_json::Value>, text: &mut String) -> bool {
        let started = self.has_started();
        let (items, is_last) = self.advance(page);
        *text += if started { "" } else { "[" };
        for (index, item) in items.iter().enumerate() {
            *text += if started || index > 0 { "," } else { "" };
            *text += &item.to_string();
        }
        *text += if is_last { "]" } else { "" };
        is_last
    }
}

//! Reads and parses request bodies, enforcing size, time and memory limits.

use std::convert::Infallible;
use std::time::Duration;

use actix_web::rt::time::timeout;
use tokio::sync::{Semaphore, SemaphorePermit};

use actix_web::http::header::CONTENT_LENGTH;
use actix_web::web::Bytes;
use actix_web::{FromRequest, HttpRequest, dev};
use futures_util::StreamExt;
use futures_util::future::LocalBoxFuture;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::{Fields, header};
use crate::domain::core::values::{MAX_JSON_DEPTH, nests_deeper_than};
use crate::domain::{Error, Submitted};

const MIB: usize = 1024 * 1024;
const READ_TIMEOUT: Duration = Duration::from_secs(120);
const IDLE_TIMEOUT: Duration = Duration::from_secs(10);
/// Bodies up to this size, which is most of them, don't count against the memory budget.
const UNMETERED_BYTES: usize = 16 * 1024;

/// Memory budget in bytes for all JSON and form bodies in flight. Uploads have a separate budget.
static BODY_MEMORY_BUDGET: Semaphore = Semaphore::const_new(64 * MIB);

/// A JSON or form body of at most 1 MiB. Read errors are deferred for the operation to report.
pub struct Body(Submitted<Bytes>);

/// Bytes that count against [`BODY_MEMORY_BUDGET`] until they are dropped.
struct MeteredBytes {
    bytes: Vec<u8>,
    _permit: Option<SemaphorePermit<'static>>,
}

impl AsRef<[u8]> for MeteredBytes {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl FromRequest for Body {
    type Error = Infallible;
    type Future = LocalBoxFuture<'static, Result<Self, Infallible>>;

    fn from_request(request: &HttpRequest, payload: &mut dev::Payload) -> Self::Future {
        let (request, payload) = (request.clone(), payload.take());
        Box::pin(async move { Ok(Self::read(&request, payload).await) })
    }
}

impl Body {
    pub async fn read(request: &HttpRequest, payload: dev::Payload) -> Self {
        Self(
            read(
                request,
                payload,
                Some(&BODY_MEMORY_BUDGET),
                MIB,
                "A request body can be at most 1 MiB.",
            )
            .await,
        )
    }

    /// Treats an empty body as `{}`, for routes whose fields are all optional.
    pub fn optional(self) -> Self {
        Self(self.0.map(|bytes| if bytes.trim_ascii().is_empty() { "{}".into() } else { bytes }))
    }

    pub fn into_bytes(self) -> Submitted<Bytes> {
        self.0
    }

    /// Returns an empty slice if reading the body failed.
    pub fn bytes(&self) -> &[u8] {
        self.0.as_deref().unwrap_or_default()
    }

    pub fn form(self) -> Submitted<Fields> {
        Fields::parse_strictly(&self.0?)
    }

    pub fn json<T: DeserializeOwned>(self) -> Submitted<T> {
        parse_json(&self.0?)
    }
}

pub fn parse_json<T: DeserializeOwned>(bytes: &[u8]) -> Submitted<T> {
    // Windows tools often prefix UTF-8 with a byte-order mark.
    let json = bytes.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(bytes);
    if json.trim_ascii().is_empty() {
        return Err(Error::Malformed("The body is empty. Send a JSON object.".into()));
    }
    if nests_deeper_than(json, MAX_JSON_DEPTH) {
        return Err(Error::invalid(
            "body",
            format!("JSON can be nested at most {MAX_JSON_DEPTH} levels deep."),
        ));
    }
    if json.contains(&0) || str::from_utf8(json).is_err() {
        return Err(Error::Malformed("The body is not UTF-8 text.".into()));
    }
    let value: Value = serde_json::from_slice(json)
        .map_err(|error| Error::Malformed(format!("The body is not valid JSON: {error}.")))?;
    if !value.is_object() {
        return Err(Error::invalid("body", "Send a JSON object."));
    }
    serde_path_to_error::deserialize(value).map_err(|error| validation_error(&error))
}

/// Accepts both `1000` and `1000.0`, which are the same number in JSON.
pub fn as_integer(value: &Value) -> Option<i64> {
    let float = || value.as_f64().filter(|number| number.fract() == 0.0 && number.abs() < 1e15);
    value.as_i64().or_else(|| float().map(|number| number as i64))
}

pub(super) async fn read(
    request: &HttpRequest,
    mut payload: dev::Payload,
    budget: Option<&'static Semaphore>,
    limit: usize,
    too_large: &str,
) -> Submitted<Bytes> {
    let declared = header(request, CONTENT_LENGTH).and_then(|length| length.parse::<usize>().ok());
    if declared.is_some_and(|length| length > limit) {
        return Err(Error::TooLarge(too_large.into()));
    }
    let read_all = async {
        let (mut bytes, mut reserved) = (Vec::new(), None::<SemaphorePermit>);
        let timed_out = |_| Error::Malformed("Timed out waiting for the request body.".into());
        while let Some(chunk) = timeout(IDLE_TIMEOUT, payload.next()).await.map_err(timed_out)? {
            let chunk =
                chunk.map_err(|_| Error::Malformed("The request body is incomplete.".into()))?;
            if bytes.len() + chunk.len() > limit {
                return Err(Error::TooLarge(too_large.into()));
            }
            if let Some(budget) = budget.filter(|_| bytes.len() + chunk.len() > UNMETERED_BYTES) {
                let permit = budget.try_acquire_many(chunk.len() as u32);
                let permit = permit.map_err(|_| {
                    Error::Unavailable(anyhow::anyhow!("too many concurrent large request bodies"))
                })?;
                match &mut reserved {
                    Some(reserved) => reserved.merge(permit),
                    None => reserved = Some(permit),
                }
            }
            bytes.extend_from_slice(&chunk);
        }
        Ok(if reserved.is_some() {
            Bytes::from_owner(MeteredBytes { bytes, _permit: reserved })
        } else {
            bytes.into()
        })
    };
    (timeout(READ_TIMEOUT, read_all).await).unwrap_or_else(|_| {
        Err(Error::Malformed("The body took over two minutes to arrive.".into()))
    })
}

/// Converts a serde error into a validation error with a field name and a readable message.
fn validation_error(error: &serde_path_to_error::Error<serde_json::Error>) -> Error {
    let (path, cause) = (error.path().to_string(), error.inner().to_string());
    if let Some(name) =
        cause.strip_prefix("missing field `").and_then(|rest| rest.strip_suffix('`'))
    {
        let field = if path == "." { name.into() } else { format!("{path}.{name}") };
        return Error::invalid(field, "This field is required.");
    }
    let expected = cause.rsplit_once(", expected ").map_or("", |(_, expected)| expected);
    let message = match expected {
        _ if cause.starts_with("unknown field") => {
            format!("Unknown field. Expected {}.", expected.replace('`', ""))
        }
        "a string" | "a boolean" => format!("Must be {expected}."),
        _ if expected == "i64" || cause == "invalid number" => "Must be an integer.".into(),
        "a sequence" => "Must be an array.".into(),
        _ if expected.starts_with("struct") => "Must be an object.".into(),
        _ => format!("Invalid value: {cause}."),
    };
    Error::invalid(path, message)
}

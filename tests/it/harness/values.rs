//! Helpers for building and reading the values in requests and responses.

use serde_json::Value;
use time::format_description::well_known::Rfc3339;
use time::{Duration, OffsetDateTime};
use url::{Url, form_urlencoded};

pub const NO_SUCH_ID: &str = "00000000-0000-4000-8000-000000000000";

#[track_caller]
pub fn string(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        other => panic!("{other} is not a string"),
    }
}

/// Returns one string field from each item.
pub fn column(items: &[Value], field: &str) -> Vec<String> {
    items.iter().map(|item| string(&item[field])).collect()
}

pub fn query(fields: &[(&str, &str)]) -> String {
    form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish()
}

/// A link's path, so that it can be requested from the test server whatever the link's host is.
pub fn path_of(link: &str) -> String {
    Url::parse(link).unwrap().path().into()
}

/// An RFC 3339 time `days` from now, in whole seconds so that the API returns it unchanged.
pub fn in_days(days: i64) -> String {
    let time = OffsetDateTime::now_utc() + Duration::days(days);
    time.replace_nanosecond(0).unwrap().format(&Rfc3339).unwrap()
}

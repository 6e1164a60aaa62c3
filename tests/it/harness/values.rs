//! Makes and takes apart the values in requests and answers.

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

/// One text field of each item.
pub fn column(items: &[Value], field: &str) -> Vec<String> {
    items.iter().map(|item| string(&item[field])).collect()
}

pub fn query(fields: &[(&str, &str)]) -> String {
    form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish()
}

/// A link's path, to ask the test's own server for it whatever host the link names.
pub fn path_of(link: &str) -> String {
    Url::parse(link).unwrap().path().into()
}

/// An RFC 3339 time in whole seconds, which the API gives back as it is.
pub fn in_days(days: i64) -> String {
    let time = OffsetDateTime::now_utc() + Duration::days(days);
    time.replace_nanosecond(0).unwrap().format(&Rfc3339).unwrap()
}

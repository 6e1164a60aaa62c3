//! Converts the dates that databases and exports write to RFC 3339.

use serde_json::Value;
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

/// As seconds this is after the year 5000, and as milliseconds it is in 1973.
const MIN_MILLISECONDS: f64 = 1e11;

/// A time without a zone is in UTC. Returns anything else unchanged, for the import to report.
pub fn to_rfc3339(value: &Value) -> String {
    let text = value.as_str().map_or_else(|| value.to_string(), |text| text.trim().to_owned());
    let time = text.parse::<f64>().map_or_else(|_| from_text(&text), from_unix_time);
    time.and_then(|time| time.format(&Rfc3339).ok()).unwrap_or(text)
}

fn from_unix_time(number: f64) -> Option<OffsetDateTime> {
    let milliseconds = if number < MIN_MILLISECONDS { number * 1000.0 } else { number };
    let nanoseconds = i128::from(milliseconds as i64) * 1_000_000;
    OffsetDateTime::from_unix_timestamp_nanos(nanoseconds).ok().filter(|_| number.is_finite())
}

fn from_text(text: &str) -> Option<OffsetDateTime> {
    let text = text.trim_end_matches(" UTC").replacen(' ', "T", 1).replace(' ', "");
    // Ruby, PHP and `strftime` write an offset without a colon.
    let text = match text.rsplit_once(['+', '-']) {
        Some((_, offset)) if offset.len() == 4 && offset.is_ascii() => {
            let (start, minutes) = text.split_at(text.len() - 2);
            format!("{start}:{minutes}")
        }
        _ => text,
    };
    // The suffixes complete a missing zone, PostgreSQL's `+00`, and a date without a time.
    (["", "Z", ":00", "T00:00:00Z"].iter())
        .find_map(|suffix| OffsetDateTime::parse(&format!("{text}{suffix}"), &Rfc3339).ok())
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::to_rfc3339;

    #[test]
    fn numbers_and_sql_dates_are_converted() {
        for value in [
            json!(1_577_836_800),
            json!(1_577_836_800_000_i64),
            json!("1577836800000"),
            json!("2020-01-01"),
            json!("2020-01-01 00:00:00"),
            json!("2020-01-01 00:00:00 UTC"),
            json!("2020-01-01 00:00:00+00"),
            json!("2020-01-01 00:00:00 +0000"),
            json!("2020-01-01T00:00:00.000+0000"),
            json!("2020-01-01T00:00:00.000Z"),
        ] {
            assert_eq!(to_rfc3339(&value), "2020-01-01T00:00:00Z", "{value}");
        }
    }

    #[test]
    fn other_text_is_unchanged() {
        for text in ["yesterday", "NaN", "infinity", "1e300"] {
            assert_eq!(to_rfc3339(&json!(text)), text);
        }
    }
}

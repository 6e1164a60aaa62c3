//! Form state for rendering: field values and validation errors.

use actix_web::http::StatusCode;
use time::Date;
use time::format_description::BorrowedFormatItem;
use time::macros::format_description;

use super::display;
use crate::domain::core::values::Timestamp;
use crate::domain::{Error, FieldError, Result};
use crate::web::{Fields, middleware, status};

/// The hidden field with the version of the record being edited, for optimistic locking.
pub const VERSION: &str = "version";

const DATE: &[BorrowedFormatItem] = format_description!("[year]-[month]-[day]");
const STALE: &str = "Your changes weren't saved because another user saved changes first. \
    Review the highlighted fields, then save again to overwrite those changes.";

#[derive(Default)]
pub struct Form {
    values: Fields,
    errors: Vec<FieldError>,
    /// The form-level error message.
    pub message: Option<String>,
    pub status: StatusCode,
    pub retry_after: Option<u64>,
}

impl Form {
    pub fn filled(values: Fields) -> Self {
        Self { values, ..Self::default() }
    }

    /// A form with the submitted values and the error. Returns the error itself if the form
    /// can't be redisplayed.
    pub fn rejected(values: Fields, error: Error) -> Result<Self> {
        let errors = error.fields();
        let message = match error {
            Error::NotSignedIn | Error::NotFound(_) | Error::Internal(_) => return Err(error),
            Error::Stale => STALE.into(),
            _ if errors.is_empty() => error.to_string(),
            _ => "Nothing was saved. Fix the highlighted fields.".into(),
        };
        middleware::log_failure(&error);
        let (status, retry_after) = (status::of(&error), status::retry_after(&error));
        Ok(Self { values, errors, message: Some(message), status, retry_after })
    }

    /// Fills fields that weren't submitted with their stored values. After an edit conflict, also
    /// shows the stored value next to each field that differs, and updates the version.
    pub fn with_defaults<const N: usize>(mut self, stored: [(&str, &str); N]) -> Self {
        let is_conflict = self.status == status::of(&Error::Stale);
        for (name, stored) in stored {
            match self.values.get(name) {
                Some(submitted)
                    if is_conflict
                        && name != VERSION
                        && submitted.replace("\r\n", "\n") != stored =>
                {
                    let saved = if stored.is_empty() {
                        "empty".into()
                    } else {
                        format!("“{}”", display::shortened(stored))
                    };
                    self.errors
                        .push(FieldError::new(name, format!("The current value is {saved}.")));
                }
                Some(_) if !is_conflict || name != VERSION => {}
                _ => self.values.set(name, stored),
            }
        }
        self
    }

    /// Moves errors for domain fields that start with `prefix` to the form's `field`.
    pub fn with_errors_on(mut self, field: &str, prefix: &str) -> Self {
        for error in self.errors.iter_mut().filter(|error| error.field.starts_with(prefix)) {
            error.field = field.into();
        }
        self
    }

    pub fn value(&self, name: &str) -> &str {
        self.values.get(name).unwrap_or_default()
    }

    /// Whether the field `name` has this value.
    pub fn is(&self, name: &str, value: &str) -> bool {
        self.value(name) == value
    }

    /// Whether the checkbox with `value` is checked in the group `name`.
    pub fn has(&self, name: &str, value: &str) -> bool {
        self.values.iter().any(|field| field == (name, value))
    }

    /// Checks the stored values in a checkbox group. Skipped for a rejected form, where an empty
    /// group means that the user cleared every checkbox.
    pub fn with_checked<'a>(mut self, name: &str, stored: impl Iterator<Item = &'a str>) -> Self {
        if self.message.is_none() {
            stored.for_each(|value| self.values.add(name, value));
        }
        self
    }

    pub fn error(&self, name: &str) -> Option<&str> {
        self.errors.iter().find(|error| error.field == name).map(|error| error.message.as_str())
    }

    pub fn has_errors(&self) -> bool {
        !self.errors.is_empty()
    }

    pub fn is_first_invalid(&self, name: &str) -> bool {
        self.errors.first().is_some_and(|error| error.field == name)
    }
}

/// Reads a checkbox. The template sends a hidden `false` with the same name before the checkbox.
pub fn checkbox(fields: &Fields, name: &str) -> Option<bool> {
    fields.get(name).map(|value| matches!(value, "true" | "on"))
}

pub fn checkbox_value(checked: bool) -> &'static str {
    if checked { "true" } else { "false" }
}

/// An unparsable version becomes -1, which never matches a stored version.
pub fn version(fields: &Fields) -> Option<i64> {
    fields.get(VERSION).map(|text| text.parse().unwrap_or(-1))
}

/// The last second, in UTC, of the day in a date field. `None` if the field is blank.
pub fn end_of_day(fields: &Fields, name: &str) -> Result<Option<String>> {
    day_at(fields, name, "23:59:59")
}

/// Combines a date field with a UTC `time` into a timestamp. `None` if the field is blank.
pub fn day_at(fields: &Fields, name: &str, time: &str) -> Result<Option<String>> {
    let Some(text) = fields.get(name).map(str::trim).filter(|text| !text.is_empty()) else {
        return Ok(None);
    };
    Date::parse(text, DATE)
        .map_err(|_| Error::invalid(name, "Enter a date, such as 2030-01-31."))?;
    Ok(Some(format!("{text}T{time}Z")))
}

pub fn date_value(time: Option<Timestamp>) -> String {
    time.and_then(|time| time.utc().format(DATE).ok()).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rejected(error: Error) -> Form {
        let submitted = Fields::parse(b"name=Mine&slug=same&version=1");
        Form::rejected(submitted, error).unwrap().with_defaults([
            ("name", "Theirs"),
            ("slug", "same"),
            ("domain", "a.example"),
            (VERSION, "2"),
        ])
    }

    #[test]
    fn edit_conflict_shows_stored_values_and_updates_the_version() {
        let form = rejected(Error::Stale);
        assert_eq!(
            (form.value("name"), form.error("name")),
            ("Mine", Some("The current value is “Theirs”."))
        );
        assert_eq!(
            (form.error("slug"), form.value("domain"), form.value(VERSION)),
            (None, "a.example", "2")
        );
    }

    #[test]
    fn validation_error_keeps_the_submitted_version() {
        assert_eq!(rejected(Error::invalid("name", "Wrong.")).value(VERSION), "1");
    }
}

//! The named values of a request, whether they came as JSON or as a form. Unknown ones are ignored.

use actix_web::HttpRequest;
use actix_web::http::header::CONTENT_TYPE;
use serde_json::{Map, Value};

use crate::domain::{Error, Submitted};
use crate::web::body::{self, Body};
use crate::web::{self, Fields};

#[derive(Default)]
pub struct Input(Map<String, Value>);

impl Input {
    /// No body at all holds no values.
    pub fn of_json(json: &[u8]) -> Submitted<Self> {
        if json.trim_ascii().is_empty() {
            Ok(Self::default())
        } else {
            body::parse_json(json).map(Self)
        }
    }

    pub fn of_body(body: Body) -> Submitted<Self> {
        Self::of_json(&body.into_bytes()?)
    }

    /// `outer[inner]` nests, as in Rails.
    pub fn of_form(fields: &Fields) -> Self {
        let mut values = Map::new();
        for (name, value) in fields.iter() {
            match name.strip_suffix(']').and_then(|name| name.split_once('[')) {
                Some((outer, inner)) => {
                    if let Value::Object(nested) = values.entry(outer).or_insert(Map::new().into())
                    {
                        nested.insert(inner.into(), value.into());
                    }
                }
                None => drop(values.insert(name.into(), value.into())),
            }
        }
        Self(values)
    }

    /// `json` reads a body that is not a form.
    pub fn of_form_or(
        request: &HttpRequest,
        body: Body,
        json: fn(&[u8]) -> Submitted<Self>,
    ) -> Submitted<Self> {
        let (bytes, kind) = (body.into_bytes()?, web::header(request, CONTENT_TYPE));
        let is_labelled =
            kind.is_some_and(|kind| kind.to_ascii_lowercase().contains("x-www-form-urlencoded"));
        // `curl -d` labels anything as a form. A real one starts with a name, and has a value.
        let is_form =
            bytes.first().is_some_and(|byte| byte.is_ascii_alphanumeric() || b"_%".contains(byte))
                && bytes.contains(&b'=');
        if is_labelled && is_form {
            Ok(Self::of_form(&Fields::parse_strictly(&bytes)?))
        } else {
            json(&bytes)
        }
    }

    /// With the values of `other` that this one lacks.
    pub fn or(self, mut other: Self) -> Self {
        other.0.extend(self.0);
        other
    }

    pub fn within(mut self, name: &str) -> Submitted<Self> {
        match self.0.remove(name) {
            Some(Value::Object(nested)) => Ok(Self(nested)),
            _ => Err(Error::invalid(name, "Send the fields inside this object.")),
        }
    }

    pub fn value(&self, name: &str) -> Option<&Value> {
        self.0.get(name)
    }

    /// `Some(None)` for `null`.
    pub fn clearable(&self, name: &str) -> Submitted<Option<Option<String>>> {
        match self.value(name) {
            None => Ok(None),
            Some(Value::Null) => Ok(Some(None)),
            Some(Value::String(text)) => Ok(Some(Some(text.clone()))),
            Some(_) => Err(Error::invalid(name, "Give a string.")),
        }
    }

    /// `null` counts as absent.
    pub fn text(&self, name: &str) -> Submitted<Option<String>> {
        Ok(self.clearable(name)?.flatten())
    }

    /// For a field that can't be cleared: `null` is blank, which the operation refuses.
    pub fn never_null(&self, name: &str) -> Submitted<Option<String>> {
        Ok(self.clearable(name)?.map(Option::unwrap_or_default))
    }

    pub fn required(&self, name: &str) -> Submitted<String> {
        self.text(name)?.ok_or_else(|| missing(name))
    }

    /// A whole number, from `least` up, or the digits of one. Blank counts as absent.
    pub fn number(&self, name: &str, least: i64) -> Submitted<Option<i64>> {
        let number = match self.value(name) {
            None | Some(Value::Null) => return Ok(None),
            Some(Value::String(text)) if text.is_empty() => return Ok(None),
            Some(Value::String(digits)) => digits.trim().parse().ok(),
            Some(other) => body::whole_number(other),
        };
        let wrong = || Error::invalid(name, format!("Give a whole number from {least} up."));
        number.filter(|number| *number >= least).map(Some).ok_or_else(wrong)
    }

    pub fn is_true(&self, name: &str) -> bool {
        self.value(name)
            .is_some_and(|value| *value == true || *value == 1 || value == "1" || value == "true")
    }
}

pub fn missing(name: &str) -> Error {
    Error::invalid(name, "This field is required.")
}

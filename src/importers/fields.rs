//! Takes typed values out of a source's record.

use serde_json::{Map, Value};

use super::dates;
use crate::domain::core::values::Parsed;

/// The fields of a record that haven't been taken yet. Null and blank values count as absent.
///
/// Each method takes a field's alternative names, and uses the first in messages. Messages never
/// contain a value, because it could be a secret.
pub struct Fields(Vec<(String, Value)>);

/// Ignores case and punctuation, so `emailVerified` is the same as `email_verified`.
pub fn is_same_name(one: &str, other: &str) -> bool {
    fn letters(name: &str) -> impl Iterator<Item = u8> {
        let is_kept = |byte: &u8| !matches!(byte, b'_' | b'-' | b' ');
        name.bytes().filter(is_kept).map(|byte| byte.to_ascii_lowercase())
    }
    letters(one).eq(letters(other))
}

/// Whether a value carries no information.
pub fn is_empty(value: &Value) -> bool {
    match value {
        Value::Null => true,
        Value::String(text) => text.trim().is_empty(),
        Value::Array(items) => items.is_empty(),
        Value::Object(fields) => fields.is_empty(),
        Value::Bool(_) | Value::Number(_) => false,
    }
}

impl Fields {
    pub fn new(value: Value) -> Parsed<Self> {
        match value {
            Value::Object(fields) => Ok(Self(fields.into_iter().collect())),
            _ => Err("Expected a JSON object.".into()),
        }
    }

    pub fn from_json(json: &[u8]) -> Parsed<Self> {
        let value = serde_json::from_slice(json)
            .map_err(|error| format!("The JSON is invalid at column {}.", error.column()))?;
        Self::new(value)
    }

    /// Looks at a field without taking it.
    pub fn get(&self, name: &str) -> Option<&Value> {
        self.0.iter().find(|(key, _)| is_same_name(key, name)).map(|(_, value)| value)
    }

    pub fn remaining(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value))
    }

    pub fn discard(&mut self, names: &[&str]) {
        self.0.retain(|(key, _)| !names.iter().any(|name| is_same_name(key, name)));
    }

    pub fn value(&mut self, names: &[&str]) -> Parsed<Option<Value>> {
        let is_wanted = |key: &str| names.iter().any(|name| is_same_name(key, name));
        let mut found: Option<(String, Value)> = None;
        while let Some(index) = self.0.iter().position(|(key, _)| is_wanted(key)) {
            let (key, value) = self.0.remove(index);
            if is_empty(&value) {
                continue;
            }
            if let Some((earlier, _)) = found.as_ref().filter(|(_, other)| *other != value) {
                return Err(format!(
                    "“{earlier}” and “{key}” have different values. Use only one."
                ));
            }
            found = Some((key, value));
        }
        Ok(found.map(|(_, value)| value))
    }

    /// Also accepts a number, because IDs are often integers.
    pub fn text(&mut self, names: &[&str]) -> Parsed<Option<String>> {
        self.value(names)?
            .map(|value| as_text(value).ok_or_else(|| must_be(names, "a string")))
            .transpose()
    }

    pub fn required(&mut self, names: &[&str]) -> Parsed<String> {
        self.text(names)?.ok_or_else(|| must_be(names, "present"))
    }

    pub fn flag(&mut self, names: &[&str]) -> Parsed<Option<bool>> {
        let Some(value) = self.value(names)? else { return Ok(None) };
        if let Value::Bool(flag) = value {
            return Ok(Some(flag));
        }
        match as_text(value).unwrap_or_default().to_ascii_lowercase().as_str() {
            "true" | "t" | "1" => Ok(Some(true)),
            "false" | "f" | "0" => Ok(Some(false)),
            _ => Err(must_be(names, "true or false")),
        }
    }

    pub fn is_set(&mut self, names: &[&str]) -> Parsed<bool> {
        Ok(self.flag(names)?.unwrap_or(false))
    }

    /// Accepts an array of strings, or a string with commas between the items.
    pub fn list(&mut self, names: &[&str]) -> Parsed<Vec<String>> {
        let items: Option<Vec<String>> = match self.value(names)? {
            None => Some(Vec::new()),
            Some(Value::Array(items)) => items.into_iter().map(as_text).collect(),
            Some(other) => as_text(other)
                .map(|text| text.split(',').map(|item| item.trim().to_owned()).collect()),
        };
        let mut items = items.ok_or_else(|| must_be(names, "a list of strings"))?;
        items.retain(|item| !item.is_empty());
        Ok(items)
    }

    pub fn objects(&mut self, names: &[&str]) -> Parsed<Vec<Self>> {
        let objects: Option<Vec<Self>> = match self.value(names)? {
            None => Some(Vec::new()),
            Some(Value::Array(items)) => {
                items.into_iter().map(|item| Self::new(item).ok()).collect()
            }
            Some(_) => None,
        };
        objects.ok_or_else(|| must_be(names, "a list of objects"))
    }

    /// Decodes JSON that is stored in a string. Some database adapters encode it twice.
    pub fn json(&mut self, names: &[&str]) -> Parsed<Option<Value>> {
        let mut value = self.value(names)?.unwrap_or_default();
        while let Some(inner) =
            value.as_str().and_then(|text| serde_json::from_str::<Value>(text).ok())
        {
            value = inner;
        }
        Ok(Some(value).filter(|value| !is_empty(value)))
    }

    pub fn date(&mut self, names: &[&str]) -> Parsed<Option<String>> {
        Ok(self.value(names)?.map(|value| dates::to_rfc3339(&value)))
    }

    /// Joins a first and a last name.
    pub fn full_name(&mut self, first: &str, last: &str) -> Parsed<Option<String>> {
        let parts = [self.text(&[first])?, self.text(&[last])?];
        Ok(parts.into_iter().flatten().reduce(|first, last| format!("{first} {last}")))
    }

    /// Collects fields into one object, each under its own name.
    pub fn group(&mut self, names: &[&str]) -> Parsed<Option<Value>> {
        let mut group = Map::new();
        for &name in names {
            group.extend(self.json(&[name])?.map(|value| (name.to_owned(), value)));
        }
        Ok(Some(Value::Object(group)).filter(|group| !is_empty(group)))
    }
}

fn as_text(value: Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.trim().into()),
        Value::Number(number) => Some(number.to_string()),
        _ => None,
    }
}

fn must_be(names: &[&str], expected: &str) -> String {
    format!("“{}” must be {expected}.", names.first().copied().unwrap_or_default())
}

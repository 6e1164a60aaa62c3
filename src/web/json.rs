//! Parses JSON request bodies, and reports missing, unknown or mistyped fields as field errors.

use serde::de::value::{MapDeserializer, SeqDeserializer};
use serde::de::{self, DeserializeOwned, Deserializer, IntoDeserializer, Visitor};
use serde_json::Value;

use crate::domain::core::values::{MAX_JSON_DEPTH, nests_deeper_than};
use crate::domain::{Error, Submitted};

pub fn parse_json<T: DeserializeOwned>(bytes: &[u8]) -> Submitted<T> {
    // Windows tools often prefix UTF-8 with a byte-order mark.
    let json = bytes.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(bytes);
    if json.trim_ascii().is_empty() {
        return Err(Error::Malformed("The body is empty. Send a JSON object.".into()));
    }
    if nests_deeper_than(json, MAX_JSON_DEPTH) {
        return Err(Error::invalid("body", format!("Nest at most {MAX_JSON_DEPTH} deep.")));
    }
    if json.contains(&0) || str::from_utf8(json).is_err() {
        return Err(Error::Malformed("The body is not UTF-8 text.".into()));
    }
    let value: Value = serde_json::from_slice(json)
        .map_err(|error| Error::Malformed(format!("The body is not valid JSON: {error}.")))?;
    if !value.is_object() {
        return Err(Error::invalid("body", "Send a JSON object."));
    }
    serde_path_to_error::deserialize(ValueDeserializer(value)).map_err(validation_error)
}

/// Accepts both `1000` and `1000.0`, which are the same number in JSON.
pub fn as_integer(value: &Value) -> Option<i64> {
    let float = || value.as_f64().filter(|number| number.fract() == 0.0 && number.abs() < 1e15);
    value.as_i64().or_else(|| float().map(|number| number as i64))
}

fn validation_error(error: serde_path_to_error::Error<Mismatch>) -> Error {
    let path = error.path();
    let field = match error.inner() {
        Mismatch::MissingField(name) if path.iter().next().is_none() => name.to_string(),
        Mismatch::MissingField(name) => format!("{path}.{name}"),
        _ => path.to_string(),
    };
    Error::invalid(field, error.inner().to_string())
}

#[derive(Debug, thiserror::Error)]
enum Mismatch {
    #[error("This field is required.")]
    MissingField(&'static str),
    #[error("Unknown field. Expected one of: {}.", .0.join(", "))]
    UnknownField(&'static [&'static str]),
    #[error("Must be {0}.")]
    WrongType(&'static str),
    #[error("Invalid value: {0}.")]
    Other(String),
}

impl de::Error for Mismatch {
    fn custom<T: std::fmt::Display>(message: T) -> Self {
        Self::Other(message.to_string())
    }

    fn missing_field(field: &'static str) -> Self {
        Self::MissingField(field)
    }

    fn unknown_field(_: &str, expected: &'static [&'static str]) -> Self {
        Self::UnknownField(expected)
    }
}

/// Deserializes a value with [`Mismatch`] as the error type, because serde_json's own errors are
/// unstructured text.
struct ValueDeserializer(Value);

impl<'de> Deserializer<'de> for ValueDeserializer {
    type Error = Mismatch;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        self.0.deserialize_any(visitor).map_err(de::Error::custom)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        if self.0.is_null() { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        visitor.visit_bool(self.0.as_bool().ok_or(Mismatch::WrongType("a boolean"))?)
    }

    fn deserialize_i64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        visitor.visit_i64(as_integer(&self.0).ok_or(Mismatch::WrongType("an integer"))?)
    }

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        let Value::String(text) = self.0 else { return Err(Mismatch::WrongType("a string")) };
        visitor.visit_string(text)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        let Value::Array(items) = self.0 else { return Err(Mismatch::WrongType("an array")) };
        visitor.visit_seq(SeqDeserializer::new(items.into_iter().map(Self)))
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Mismatch> {
        let Value::Object(fields) = self.0 else { return Err(Mismatch::WrongType("an object")) };
        let fields = fields.into_iter().map(|(name, value)| (name, Self(value)));
        visitor.visit_map(MapDeserializer::new(fields))
    }

    serde::forward_to_deserialize_any! {
        i8 i16 i32 i128 u8 u16 u32 u64 u128 f32 f64 char str bytes byte_buf unit unit_struct
        newtype_struct tuple tuple_struct map enum identifier ignored_any
    }
}

impl IntoDeserializer<'_, Mismatch> for ValueDeserializer {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

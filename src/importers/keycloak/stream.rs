//! Streams the long arrays of a JSON document that is too large for memory.

use std::fmt;
use std::io::BufReader;
use std::path::Path;

use anyhow::Context;
use serde::Deserialize;
use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};

use crate::importers::text_file;

/// What to do with the value at a path, such as `organizations.members`. An array's items have the
/// array's path, and the document's path is empty.
pub enum Step {
    Skip,
    Keep,
    /// Choose a step for each field of an object. Visit each item of an array, and keep only the
    /// array's length.
    Enter,
}

type Visit<'a> = dyn FnMut(&str, Value) -> anyhow::Result<()> + 'a;

/// Calls `visit` with the items of each entered array, and then with the document if it is an object.
pub fn walk(file: &Path, choose: fn(&str) -> Step, visit: &mut Visit<'_>) -> anyhow::Result<()> {
    // The parser reads single bytes, which is slow through a trait object.
    let mut parser = serde_json::Deserializer::from_reader(BufReader::new(text_file::open(file)?));
    let mut failure = None;
    let root = Node { path: "", choose, visit: &mut *visit, failure: &mut failure };
    let document = root.deserialize(&mut parser).and_then(|value| parser.end().map(|()| value));
    if let Some(error) = failure {
        return Err(error);
    }
    let document = document.with_context(|| format!("can't read {} as JSON", file.display()))?;
    if document.is_object() { visit("", document) } else { Ok(()) }
}

/// A value to enter. It becomes null unless it is an object or an array.
struct Node<'a, 'visit> {
    path: &'a str,
    choose: fn(&str) -> Step,
    visit: &'a mut Visit<'visit>,
    /// The error of `visit`, which the parser's error type can't carry.
    failure: &'a mut Option<anyhow::Error>,
}

impl<'visit> Node<'_, 'visit> {
    fn child<'child>(&'child mut self, path: &'child str) -> Node<'child, 'visit> {
        Node { path, choose: self.choose, visit: &mut *self.visit, failure: &mut *self.failure }
    }
}

impl<'de> DeserializeSeed<'de> for Node<'_, '_> {
    type Value = Value;

    fn deserialize<D: Deserializer<'de>>(self, parser: D) -> Result<Value, D::Error> {
        let step = if self.path.is_empty() { Step::Enter } else { (self.choose)(self.path) };
        match step {
            Step::Skip => IgnoredAny::deserialize(parser).map(|_| Value::Null),
            Step::Keep => Value::deserialize(parser),
            Step::Enter => parser.deserialize_any(self),
        }
    }
}

impl<'de> Visitor<'de> for Node<'_, '_> {
    type Value = Value;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a JSON value")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut fields: A) -> Result<Value, A::Error> {
        let mut kept = Map::new();
        while let Some(name) = fields.next_key::<String>()? {
            let separator = if self.path.is_empty() && !name.is_empty() { "" } else { "." };
            let path = format!("{}{separator}{name}", self.path);
            let value = fields.next_value_seed(self.child(&path))?;
            if !value.is_null() {
                kept.insert(name, value);
            }
        }
        Ok(Value::Object(kept))
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<Value, A::Error> {
        let (path, mut length) = (self.path, 0_u64);
        while let Some(item) = items.next_element_seed(self.child(path))? {
            length += 1;
            if let Err(error) = (self.visit)(path, item) {
                *self.failure = Some(error);
                return Err(de::Error::custom("stopped"));
            }
        }
        Ok(length.into())
    }

    fn visit_unit<E: de::Error>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E: de::Error>(self, _: bool) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_i64<E: de::Error>(self, _: i64) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_u64<E: de::Error>(self, _: u64) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_f64<E: de::Error>(self, _: f64) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_str<E: de::Error>(self, _: &str) -> Result<Value, E> {
        Ok(Value::Null)
    }
}

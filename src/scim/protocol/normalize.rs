//! Validates a client's input and converts it to the stored document format.

use std::collections::HashSet;

use serde_json::{Value, json};

use super::ErrorKind::{InvalidSyntax, InvalidValue};
use super::path::Path;
use super::schema::Type;
use super::{Document, Kind, ProtocolError};

// Patches accumulate, so the request size limit alone doesn't limit a document's size.
const MAX_ELEMENTS: usize = 1_000;
const MAX_TEXT_BYTES: usize = 4_096;

/// Validates a POST or PUT body and keeps only the writable attributes.
pub fn normalize(kind: Kind, body: Value) -> Result<Document, ProtocolError> {
    let Value::Object(fields) = body else {
        return Err(
            InvalidSyntax.with_detail(format!("Send the {} as a JSON object.", kind.name()))
        );
    };
    let mut document = Document::new();
    for (name, value) in fields {
        if let Some(path) = Path::resolve(kind, &name)
            && !path.is_read_only()
            && !path.is_within_list()
            && let Some(value) = normalize_value(&path, value)?
        {
            merge(&mut document, &path, value);
        }
    }
    let is_missing =
        |name| document.get(name).and_then(Value::as_str).is_none_or(|text| text.trim().is_empty());
    match kind.attributes().find(|attribute| attribute.is_required && is_missing(attribute.name)) {
        Some(missing) => Err(InvalidValue.with_detail(format!("{} is required.", missing.name))),
        None => Ok(document),
    }
}

/// `name` and `name.givenName` may both be sent, in either order.
fn merge(document: &mut Document, path: &Path, value: Value) {
    match value {
        Value::Object(fields) => {
            for (name, value) in fields {
                if let Some(inner) = path.descend(&name) {
                    merge(document, &inner, value);
                }
            }
        }
        other => path.set(document, other),
    }
}

/// Returns the value to store, or `None` if the attribute should be unassigned.
pub(super) fn normalize_value(path: &Path, value: Value) -> Result<Option<Value>, ProtocolError> {
    if path.leaf.is_list {
        let elements = normalize_list(path, value)?;
        Ok((!elements.is_empty()).then(|| elements.into()))
    } else {
        normalize_single(path, value)
    }
}

pub(super) fn normalize_list(path: &Path, value: Value) -> Result<Vec<Value>, ProtocolError> {
    let input = match value {
        Value::Array(input) => input,
        Value::Null | Value::Object(_) => vec![value],
        _ => return Err(invalid_value(path, "must be a list of objects")),
    };
    if input.len() > MAX_ELEMENTS && !path.leaf.is_members() {
        return Err(invalid_value(path, &format!("can have at most {MAX_ELEMENTS} values")));
    }
    let (mut normalized, mut ids, mut has_primary) = (Vec::new(), HashSet::new(), false);
    for element in input.into_iter().filter(|element| !element.is_null()) {
        let mut element = normalize_single(path, element)?;
        if path.leaf.is_members() {
            let id = element.as_ref().and_then(member_id);
            let id =
                id.ok_or_else(|| invalid_value(path, "must each have a user ID as their value"))?;
            if !ids.insert(id.to_owned()) {
                continue;
            }
        }
        if let Some(primary) = element.as_mut().and_then(|element| element.get_mut("primary"))
            && *primary == true
        {
            *primary = (!has_primary).into();
            has_primary = true;
        }
        normalized.extend(element);
    }
    Ok(normalized)
}

pub(super) fn member_id(member: &Value) -> Option<&str> {
    member.get("value")?.as_str()
}

pub(super) fn parse_boolean(value: &Value) -> Option<bool> {
    value.as_bool().or_else(|| value.as_str()?.to_ascii_lowercase().parse().ok())
}

fn normalize_single(path: &Path, value: Value) -> Result<Option<Value>, ProtocolError> {
    let is_manager = path.leaf.name == "manager";
    match (path.leaf.data_type, value) {
        (_, Value::Null) => Ok(None),
        (_, Value::Array(items)) if items.is_empty() => Ok(None),
        (Type::Boolean, value) => match parse_boolean(&value) {
            Some(flag) => Ok(Some(flag.into())),
            None => Err(invalid_value(path, "must be true or false")),
        },
        (Type::Complex, Value::Object(fields)) => normalize_object(path, fields),
        (Type::Complex, Value::String(id)) if is_manager && id.is_empty() => Ok(None),
        (Type::Complex, Value::String(id)) if is_manager => {
            normalize_single(path, json!({"value": id}))
        }
        (Type::Complex, _) => Err(invalid_value(path, "must be an object")),
        (_, Value::String(text)) if text.contains('\0') => {
            Err(invalid_value(path, "can't contain the NUL character"))
        }
        (_, Value::String(text)) if text.len() > MAX_TEXT_BYTES => {
            Err(invalid_value(path, &format!("can be at most {MAX_TEXT_BYTES} bytes long")))
        }
        (_, text @ Value::String(_)) => Ok(Some(text)),
        _ => Err(invalid_value(path, "must be a string")),
    }
}

fn normalize_object(path: &Path, fields: Document) -> Result<Option<Value>, ProtocolError> {
    let mut normalized = Document::new();
    for (name, value) in fields {
        if path.leaf.child(&name).is_some_and(|child| !child.is_read_only())
            && let Some(child) = path.descend(&name)
            && let Some(value) = normalize_single(&child, value)?
        {
            normalized.insert(child.leaf.name.into(), value);
        }
    }
    Ok((!normalized.is_empty()).then(|| normalized.into()))
}

pub(super) fn invalid_value(path: &Path, rule: &str) -> ProtocolError {
    InvalidValue.with_detail(format!("{path} {rule}."))
}

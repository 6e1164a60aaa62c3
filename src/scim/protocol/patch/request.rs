//! Parses the many forms of PATCH operation into a small set of `Change` variants.

use serde_json::Value;

use super::super::ErrorKind::{
    InvalidPath, InvalidSyntax, InvalidValue, Mutability, NoTarget, TooMany,
};
use super::super::filter::Condition;
use super::super::normalize::{invalid_value, member_id, normalize_list, normalize_value};
use super::super::path::Path;
use super::super::schema::Type;
use super::super::{Document, Kind, ProtocolError};
use super::target::Target;
use super::{Change, ListChange};

const MAX_OPERATIONS: usize = 1_000;

#[derive(Clone, Copy, PartialEq)]
enum Op {
    Add,
    Replace,
    Remove,
}

pub fn parse_changes(kind: Kind, mut body: Value) -> Result<Vec<Change>, ProtocolError> {
    let operations = match take_field(&mut body, "Operations") {
        Some(Value::Array(operations)) if !operations.is_empty() => operations,
        _ => {
            return Err(
                InvalidSyntax.with_detail("Operations must contain at least one operation.")
            );
        }
    };
    if operations.len() > MAX_OPERATIONS {
        return Err(
            TooMany.with_detail(format!("A request can have at most {MAX_OPERATIONS} operations."))
        );
    }
    let mut parser = Parser { kind, changes: Vec::new() };
    operations.into_iter().try_for_each(|operation| parser.parse_operation(operation))?;
    Ok(parser.changes)
}

struct Parser {
    kind: Kind,
    changes: Vec<Change>,
}

impl Parser {
    fn parse_operation(&mut self, mut operation: Value) -> Result<(), ProtocolError> {
        let op_name = take_field(&mut operation, "op");
        let op = match op_name.as_ref().and_then(Value::as_str).map(str::to_lowercase).as_deref() {
            Some("add") => Op::Add,
            Some("replace") => Op::Replace,
            Some("remove") => Op::Remove,
            _ => return Err(InvalidSyntax.with_detail("op must be add, replace or remove.")),
        };
        let value = match take_field(&mut operation, "value") {
            Some(value) => value,
            None if op == Op::Remove => Value::Null,
            None => {
                return Err(
                    InvalidValue.with_detail("An add or replace operation requires a value.")
                );
            }
        };
        let path = take_field(&mut operation, "path").unwrap_or_default();
        let path = match &path {
            Value::Null => "",
            Value::String(path) => path.trim(),
            _ => return Err(InvalidPath.with_detail("path must be a string.")),
        };
        if path.is_empty() || self.kind.core().is_named(path) {
            return self.parse_pathless(op, value);
        }
        match Target::parse(self.kind, path)? {
            Some(Target { path, .. }) if path.is_read_only() => {
                Err(Mutability.with_detail(format!("{path} is read-only.")))
            }
            Some(target) => self.push_change(op, target, value),
            None => Ok(()),
        }
    }

    /// Handles an operation without a path: each key of the value is treated as a path.
    fn parse_pathless(&mut self, op: Op, value: Value) -> Result<(), ProtocolError> {
        if op == Op::Remove {
            return Err(NoTarget.with_detail("A remove operation requires an attribute path."));
        }
        let Value::Object(fields) = value else {
            return Err(InvalidValue.with_detail("Without a path, value must be an object."));
        };
        for (name, value) in fields {
            if self.kind.core().is_named(&name) {
                self.parse_pathless(op, value)?;
                continue;
            }
            let target = if name.contains('[') {
                Target::parse(self.kind, &name)?
            } else {
                Path::resolve(self.kind, &name).map(Target::from)
            };
            // Okta repeats `id` when it renames a group.
            if let Some(target) = target.filter(|target| !target.path.is_read_only()) {
                self.push_change(op, target, value)?;
            }
        }
        Ok(())
    }

    fn push_change(&mut self, op: Op, target: Target, value: Value) -> Result<(), ProtocolError> {
        let Target { path, selection } = target;
        let change = match selection {
            _ if path.is_within_list() => sub_attribute_change(op, &path, selection, value)?,
            Some(selection) => filtered_change(op, &path, selection, value)?,
            None if path.leaf.is_list => list_change(op, path, value)?,
            None => return self.set_single(path, value_to_write(op, value)),
        };
        self.changes.push(change);
        Ok(())
    }

    fn set_single(&mut self, path: Path, value: Value) -> Result<(), ProtocolError> {
        // Omitted sub-attributes are kept, unless they describe a reference that is being replaced.
        let is_merged = |fields: &Document| {
            let is_value = |name: &String| name.eq_ignore_ascii_case("value");
            let is_retargeted = path.leaf.child("value").is_some() && fields.keys().any(is_value);
            path.leaf.data_type == Type::Complex && !is_retargeted
        };
        match value {
            Value::Object(fields) if is_merged(&fields) => {
                for (name, value) in fields {
                    if let Some(child) = path.descend(&name) {
                        self.set_single(child, value)?;
                    }
                }
            }
            value => {
                let value = normalize_value(&path, value)?;
                if value.is_none() && path.leaf.is_required {
                    return Err(Mutability.with_detail(format!("{path} can't be removed.")));
                }
                self.changes.push(Change::Set(path, value.unwrap_or_default()));
            }
        }
        Ok(())
    }
}

/// Targets an entire list, such as `emails`.
fn list_change(op: Op, path: Path, value: Value) -> Result<Change, ProtocolError> {
    if op == Op::Remove && value.is_null() {
        return Ok(Change::Set(path, Value::Null));
    }
    let values = normalize_list(&path, value)?;
    let ids = || values.iter().filter_map(member_id).map(str::to_owned).collect();
    Ok(match op {
        Op::Replace => Change::Set(path, values.into()),
        Op::Add if path.leaf.is_members() => Change::AddMembers(ids()),
        Op::Remove if path.leaf.is_members() => Change::RemoveMembers(ids()),
        Op::Add => Change::List(path.leaf, ListChange::Append(values)),
        Op::Remove => Change::List(path.leaf, ListChange::RemoveValues(values)),
    })
}

/// Targets the elements that match a filter, such as `emails[type eq "work"]`.
fn filtered_change(
    op: Op,
    path: &Path,
    selection: Condition,
    value: Value,
) -> Result<Change, ProtocolError> {
    let value = value_to_write(op, value);
    if value.is_null() && op != Op::Add {
        return Ok(match selection.listed_values().filter(|_| path.leaf.is_members()) {
            Some(ids) => Change::RemoveMembers(ids),
            None => Change::List(path.leaf, ListChange::RemoveMatching(selection)),
        });
    }
    let Ok([Value::Object(fields)]) = <[Value; 1]>::try_from(normalize_list(path, value)?) else {
        return Err(invalid_value(path, "requires exactly one object when the path has a filter"));
    };
    let replace_all_fields = op == Op::Replace;
    Ok(Change::List(path.leaf, ListChange::Edit { selection, fields, replace_all_fields }))
}

/// Targets a sub-attribute of list elements: `emails[type eq "work"].value` or `emails.value`.
fn sub_attribute_change(
    op: Op,
    path: &Path,
    selection: Option<Condition>,
    value: Value,
) -> Result<Change, ProtocolError> {
    if path.root().is_members() {
        return Err(Mutability
            .with_detail(format!("{path} is immutable. Add or remove the member instead.")));
    }
    let selection = selection.unwrap_or(Condition::All(Vec::new()));
    let change = match normalize_value(path, value_to_write(op, value))? {
        // Entra ID removes an email address this way. An element without a value is meaningless.
        None if path.leaf.name == "value" => ListChange::RemoveMatching(selection),
        value => {
            let fields = Document::from_iter([(path.leaf.name.into(), value.unwrap_or_default())]);
            ListChange::Edit { selection, fields, replace_all_fields: false }
        }
    };
    Ok(Change::List(path.root(), change))
}

/// The value that an operation writes to a single-valued target.
fn value_to_write(op: Op, value: Value) -> Value {
    match value {
        _ if op == Op::Remove => Value::Null,
        // Entra ID wraps `manager` in a list.
        Value::Array(mut items) if items.len() == 1 => items.pop().unwrap_or_default(),
        other => other,
    }
}

fn take_field(object: &mut Value, name: &str) -> Option<Value> {
    let mut fields = object.as_object_mut()?.iter_mut();
    fields.find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, value)| value.take())
}

//! PATCH support: parses a request into validated changes and applies them in order.

mod apply;
mod request;
mod target;
#[cfg(test)]
mod tests;

use std::collections::HashSet;

use serde_json::Value;

use super::filter::Condition;
use super::path::Path;
use super::schema::Attribute;
use super::{Document, Kind, ProtocolError, normalize};

#[derive(Clone, Debug)]
pub struct Patch {
    kind: Kind,
    changes: Vec<Change>,
}

#[derive(Clone, Debug)]
enum Change {
    /// A `null` value unassigns the attribute.
    Set(Path, Value),
    AddMembers(Vec<String>),
    RemoveMembers(Vec<String>),
    List(&'static Attribute, ListChange),
}

#[derive(Clone, Debug)]
enum ListChange {
    Append(Vec<Value>),
    RemoveValues(Vec<Value>),
    RemoveMatching(Condition),
    /// Writes `fields` into the selected elements, or replaces them if `replace_all_fields` is set.
    Edit {
        selection: Condition,
        fields: Document,
        replace_all_fields: bool,
    },
}

impl Patch {
    pub fn parse(kind: Kind, body: Value) -> Result<Self, ProtocolError> {
        Ok(Self { kind, changes: request::parse_changes(kind, body)? })
    }

    /// The result is normalized, so it has no `id`, `meta` or `schemas`.
    pub fn apply(&self, document: Document) -> Result<Document, ProtocolError> {
        normalize(self.kind, apply::apply_changes(&self.changes, document)?.into())
    }

    /// The IDs of the members that the patch adds or removes, or `None` if it may affect others.
    pub fn named_members(&self) -> Option<Vec<String>> {
        let (mut named, mut seen) = (Vec::new(), HashSet::new());
        for change in &self.changes {
            match change {
                Change::AddMembers(ids) | Change::RemoveMembers(ids) => {
                    named.extend(ids.iter().filter(|id| seen.insert(*id)).cloned());
                }
                Change::Set(path, _) if path.root().is_members() => return None,
                Change::List(list, _) if list.is_members() => return None,
                Change::Set(..) | Change::List(..) => {}
            }
        }
        Some(named)
    }
}

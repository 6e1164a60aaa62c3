//! Applies parsed changes. `normalize` removes the leftover nulls and duplicate members afterward.

use std::collections::HashMap;

use serde_json::{Value, json};

use super::super::ErrorKind::{NoTarget, TooMany};
use super::super::filter::Condition;
use super::super::normalize::member_id;
use super::super::schema::Attribute;
use super::super::{Document, ProtocolError};
use super::{Change, ListChange};

/// Limits element comparisons per patch, which grow as operations × elements × filter terms.
const MAX_STEPS: usize = 2_000_000;

pub fn apply_changes(
    changes: &[Change],
    mut document: Document,
) -> Result<Document, ProtocolError> {
    let (mut batch, mut steps) = (MemberBatch::default(), 0_usize);
    for change in changes {
        match change {
            Change::AddMembers(ids) => batch.record(ids, true),
            Change::RemoveMembers(ids) => batch.record(ids, false),
            Change::Set(path, value) => {
                if path.root().is_members() {
                    batch = MemberBatch::default();
                }
                path.set(&mut document, value.clone());
            }
            Change::List(list, change) => {
                if list.is_members() {
                    std::mem::take(&mut batch).flush(&mut document);
                }
                let mut elements = take_list(&mut document, list.name);
                steps = steps.saturating_add(change.cost(elements.len()));
                if steps > MAX_STEPS {
                    let detail = format!(
                        "Too many changes to {}. Split them across multiple requests.",
                        list.name
                    );
                    return Err(TooMany.with_detail(detail));
                }
                change.apply(list, &mut elements)?;
                document.insert(list.name.into(), elements.into());
            }
        }
    }
    batch.flush(&mut document);
    Ok(document)
}

/// Member additions and removals, batched so that they need only one pass over the member list.
#[derive(Default)]
struct MemberBatch<'a> {
    order: Vec<&'a str>,
    is_member: HashMap<&'a str, bool>,
}

impl<'a> MemberBatch<'a> {
    fn record(&mut self, ids: &'a [String], is_member: bool) {
        for id in ids {
            if self.is_member.insert(id, is_member).is_none() {
                self.order.push(id);
            }
        }
    }

    fn flush(mut self, document: &mut Document) {
        if self.order.is_empty() {
            return;
        }
        let mut members = take_list(document, "members");
        members.retain(|member| {
            member_id(member).and_then(|id| self.is_member.get(id)) != Some(&false)
        });
        for id in members.iter().filter_map(member_id) {
            self.is_member.remove(id);
        }
        let added = self.order.iter().filter(|id| self.is_member.get(*id) == Some(&true));
        members.extend(added.map(|id| json!({"value": id})));
        document.insert("members".into(), members.into());
    }
}

impl ListChange {
    fn cost(&self, length: usize) -> usize {
        match self {
            Self::Append(values) | Self::RemoveValues(values) => {
                values.len().saturating_mul(length + values.len())
            }
            Self::RemoveMatching(selection) | Self::Edit { selection, .. } => {
                selection.cost().max(1).saturating_mul(length)
            }
        }
    }

    fn apply(&self, list: &Attribute, elements: &mut Vec<Value>) -> Result<(), ProtocolError> {
        match self {
            Self::Append(values) => values.iter().for_each(|new| append(list, elements, new)),
            Self::RemoveValues(values) => {
                elements.retain(|old| {
                    !values.iter().any(|pattern| matches_element(list, old, pattern))
                });
            }
            Self::RemoveMatching(selection) => elements.retain(|old| !selection.matches_value(old)),
            Self::Edit { selection, fields, replace_all_fields } => {
                return edit(list, elements, selection, fields, *replace_all_fields);
            }
        }
        Ok(())
    }
}

fn append(list: &Attribute, elements: &mut Vec<Value>, new: &Value) {
    if new.get("primary") == Some(&Value::Bool(true)) {
        elements.iter_mut().for_each(clear_primary);
    }
    match (elements.iter_mut().find(|old| matches_element(list, old, new)), new) {
        (Some(Value::Object(old)), Value::Object(new)) => old.extend(new.clone()),
        _ => elements.push(new.clone()),
    }
}

fn edit(
    list: &Attribute,
    elements: &mut Vec<Value>,
    selection: &Condition,
    fields: &Document,
    replace_all_fields: bool,
) -> Result<(), ProtocolError> {
    let template = selection.implied_element();
    let is_needed = fields.values().any(|value| !value.is_null());
    if is_needed && !elements.iter().any(|element| selection.matches_value(element)) {
        let no_target =
            || NoTarget.with_detail(format!("No value in {} matches the filter.", list.name));
        let new = template.clone().filter(|_| !list.is_members()).ok_or_else(no_target)?;
        elements.push(new.into());
    }
    let sets_primary = fields.get("primary") == Some(&Value::Bool(true));
    for element in elements {
        match element {
            Value::Object(old) if selection.matches(old) => {
                if replace_all_fields {
                    *old = template.clone().unwrap_or_default();
                }
                old.extend(fields.clone());
            }
            other if sets_primary => clear_primary(other),
            _ => {}
        }
    }
    Ok(())
}

/// Whether `pattern` identifies `element`. Ignores `display` and `primary` unless they are all that
/// `pattern` contains.
fn matches_element(list: &Attribute, element: &Value, pattern: &Value) -> bool {
    let is_label = |child: &Attribute| ["display", "primary"].contains(&child.name);
    let specified =
        || list.children.iter().filter_map(|child| Some((child, pattern.get(child.name)?)));
    let has_identity = specified().any(|(child, _)| !is_label(child));
    specified().filter(|(child, _)| !(has_identity && is_label(child))).all(
        |(child, value)| match (element.get(child.name), value) {
            (Some(Value::String(old)), Value::String(new)) if !child.is_case_exact => {
                old.eq_ignore_ascii_case(new)
            }
            (old, new) => old == Some(new),
        },
    )
}

fn clear_primary(element: &mut Value) {
    if let Some(primary) = element.get_mut("primary") {
        *primary = false.into();
    }
}

fn take_list(document: &mut Document, name: &str) -> Vec<Value> {
    match document.get_mut(name).map(Value::take) {
        Some(Value::Array(elements)) => elements,
        _ => Vec::new(),
    }
}

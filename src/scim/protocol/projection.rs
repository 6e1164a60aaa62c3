//! `attributes` and `excludedAttributes`: selects which attributes a response includes.

use serde_json::Value;

use super::path::Path;
use super::{Document, Kind};

const ALWAYS_RETURNED: [&str; 2] = ["id", "schemas"];

type Names = Vec<&'static str>;

#[derive(Clone, Debug)]
pub struct Projection {
    /// `None` selects all attributes.
    included: Option<Vec<Names>>,
    excluded: Vec<Names>,
}

impl Projection {
    /// An entry may contain several comma-separated names. Unknown names select nothing.
    pub fn parse(kind: Kind, attributes: &[String], excluded: &[String]) -> Self {
        let resolve = |entries| {
            let paths = names(entries).filter_map(|name| Path::resolve(kind, name));
            let mut paths: Vec<_> = paths.map(|path| path.names()).collect();
            paths.sort_unstable();
            paths.dedup();
            paths
        };
        let included = names(attributes).next().map(|_| resolve(attributes));
        Self { included, excluded: resolve(excluded) }
    }

    pub fn apply(&self, mut document: Document) -> Document {
        let mut trim = |paths: &[Names], keep| {
            let paths: Vec<_> = paths.iter().map(Vec::as_slice).collect();
            document.retain(|name, value| {
                ALWAYS_RETURNED.contains(&name.as_str()) || prune(name, value, &paths, keep)
            });
        };
        if let Some(included) = &self.included {
            trim(included, true);
        }
        trim(&self.excluded, false);
        document
    }

    /// Whether any part of this top-level attribute can be in the response.
    pub fn includes(&self, attribute: &str) -> bool {
        let is_attribute = |name: &&str| name.eq_ignore_ascii_case(attribute);
        let is_within = |path: &Names| path.first().is_some_and(is_attribute);
        let is_included = self.included.as_ref().is_none_or(|paths| paths.iter().any(is_within));
        let is_excluded = self.excluded.iter().any(|path| path.len() == 1 && is_within(path));
        ALWAYS_RETURNED.iter().any(is_attribute) || (is_included && !is_excluded)
    }
}

fn names(entries: &[String]) -> impl Iterator<Item = &str> {
    entries.iter().flat_map(|entry| entry.split(',')).map(str::trim).filter(|name| !name.is_empty())
}

/// Keeps only `paths` in `value` if `keep` is true, and removes them otherwise. Returns whether
/// any part of the value remains.
fn prune(name: &str, value: &mut Value, paths: &[&[&str]], keep: bool) -> bool {
    let subpaths: Vec<_> = paths.iter().filter_map(|path| path.strip_prefix(&[name])).collect();
    if subpaths.is_empty() {
        return !keep;
    }
    if subpaths.iter().any(|rest| rest.is_empty()) {
        return keep;
    }
    let trim = |value: &mut Value| {
        value.as_object_mut().is_some_and(|object| {
            object.retain(|name, value| prune(name, value, &subpaths, keep));
            !object.is_empty()
        })
    };
    match value {
        Value::Array(elements) => {
            elements.retain_mut(trim);
            !elements.is_empty()
        }
        single => trim(single),
    }
}

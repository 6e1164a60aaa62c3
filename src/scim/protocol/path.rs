//! Attribute paths, such as `name.givenName`, and access to their values in a document.

use std::fmt;

use serde_json::Value;

use super::schema::Attribute;
use super::{Document, Kind};

#[derive(Clone, Debug)]
pub struct Path {
    /// Outermost first.
    pub parents: Vec<&'static Attribute>,
    pub leaf: &'static Attribute,
}

impl Path {
    pub fn new(leaf: &'static Attribute) -> Self {
        Self { parents: Vec::new(), leaf }
    }

    /// Returns `None` if the resource type has no such attribute.
    pub fn resolve(kind: Kind, name: &str) -> Option<Self> {
        let extension = kind.extension().map(Self::new);
        if let Some(extension) = &extension {
            if extension.leaf.is_named(name) {
                return Some(extension.clone());
            }
            if let Some(rest) = strip_schema_urn(name, extension.leaf) {
                return extension.descend(rest);
            }
        }
        let name = strip_schema_urn(name, kind.core()).unwrap_or(name);
        let mut steps = name.split('.');
        let first = steps.next()?;
        match kind.attributes().find(|attribute| attribute.is_named(first)) {
            Some(root) => steps.try_fold(Self::new(root), Self::step),
            // Entra ID sends `manager` without the schema URN.
            None => extension?.descend(name),
        }
    }

    pub fn descend(&self, dotted: &str) -> Option<Self> {
        dotted.split('.').try_fold(self.clone(), Self::step)
    }

    fn step(mut self, name: &str) -> Option<Self> {
        let leaf = self.leaf.child(name)?;
        self.parents.push(self.leaf);
        Some(Self { leaf, ..self })
    }

    pub fn root(&self) -> &'static Attribute {
        self.parents.first().copied().unwrap_or(self.leaf)
    }

    pub fn names(&self) -> Vec<&'static str> {
        self.parents.iter().chain([&self.leaf]).map(|attribute| attribute.name).collect()
    }

    pub fn is_read_only(&self) -> bool {
        self.root().is_read_only() || self.leaf.is_read_only()
    }

    /// True for a path such as `emails.value`. Only top-level attributes can be lists.
    pub fn is_within_list(&self) -> bool {
        self.parents.iter().any(|parent| parent.is_list)
    }

    /// Whether any value at this path passes `test`. Checks every element of each list.
    pub fn any(&self, document: &Document, test: &dyn Fn(&Value) -> bool) -> bool {
        any_within(document, &self.parents, self.leaf, test)
    }

    /// Creates any missing parent objects.
    pub fn set(&self, document: &mut Document, value: Value) {
        let parent = self.parents.iter().try_fold(document, |object, parent| {
            let inner = object.entry(parent.name).or_insert(Value::Null);
            if !inner.is_object() {
                *inner = Document::new().into();
            }
            inner.as_object_mut()
        });
        if let Some(parent) = parent {
            parent.insert(self.leaf.name.into(), value);
        }
    }
}

impl fmt::Display for Path {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        for parent in &self.parents {
            write!(out, "{}{}", parent.name, if parent.name.contains(':') { ':' } else { '.' })?;
        }
        out.write_str(self.leaf.name)
    }
}

/// Whether `text` is a syntactically valid attribute name.
pub fn is_valid_name(text: &str) -> bool {
    let is_allowed = |c: char| c.is_alphanumeric() || "$-_:./".contains(c);
    text.chars().all(is_allowed) && !text.split(['.', ':']).any(str::is_empty)
}

fn strip_schema_urn<'a>(name: &'a str, schema: &Attribute) -> Option<&'a str> {
    let (urn, rest) = name.split_at_checked(schema.name.len())?;
    rest.strip_prefix([':', '.']).filter(|_| schema.is_named(urn))
}

fn any_within(
    object: &Document,
    parents: &[&Attribute],
    leaf: &Attribute,
    test: &dyn Fn(&Value) -> bool,
) -> bool {
    let values = |attribute: &Attribute| match object.get(attribute.name) {
        None | Some(Value::Null) => [].iter(),
        Some(Value::Array(elements)) => elements.iter(),
        Some(single) => std::slice::from_ref(single).iter(),
    };
    match parents.split_first() {
        None => values(leaf).any(test),
        Some((parent, rest)) => values(parent)
            .filter_map(Value::as_object)
            .any(|inner| any_within(inner, rest, leaf, test)),
    }
}

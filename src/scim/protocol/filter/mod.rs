//! Filters, such as `userName eq "pat" and active eq true`.

mod comparison;
mod parser;
#[cfg(test)]
mod tests;
mod tokens;

use serde_json::Value;

use super::path::Path;
use super::{Document, Kind, ProtocolError};
use comparison::Comparison;
pub(super) use parser::{Scope, parse};

#[derive(Clone, Debug)]
pub struct Filter(Condition);

impl Filter {
    /// An attribute of the other resource type is treated as unassigned, so that one filter can
    /// search both types. An unknown attribute is an error, so a typo can't look like "no results".
    pub fn parse(kind: Kind, text: &str) -> Result<Self, ProtocolError> {
        parse(Scope::Resource(kind), text).map(Self)
    }

    pub fn matches(&self, document: &Document) -> bool {
        self.0.matches(document)
    }

    /// The value that this top-level attribute must equal in every match. The value keeps the
    /// client's casing, so lookups of case-insensitive attributes must ignore case.
    pub fn required_value(&self, attribute: &str) -> Option<&str> {
        self.0.required_value(attribute)
    }

    /// Whether the result can depend on this top-level attribute.
    pub fn mentions(&self, attribute: &str) -> bool {
        self.0.mentions(attribute)
    }
}

#[derive(Clone, Debug)]
pub(super) enum Condition {
    // Lists instead of pairs, so that a long chain doesn't create a deep tree.
    All(Vec<Self>),
    Any(Vec<Self>),
    Not(Box<Self>),
    Present(Path),
    Compare(Path, Comparison),
    /// At least one element matches the entire inner condition.
    Within(Path, Box<Self>),
    Constant(bool),
}

impl Condition {
    pub fn matches(&self, object: &Document) -> bool {
        match self {
            Self::All(parts) => parts.iter().all(|part| part.matches(object)),
            Self::Any(parts) => parts.iter().any(|part| part.matches(object)),
            Self::Not(inner) => !inner.matches(object),
            Self::Present(path) => path.any(object, &has_content),
            Self::Compare(path, comparison) => {
                path.any(object, &|value| comparison.accepts(value))
                    || (comparison.accepts_unassigned() && !path.any(object, &|_| true))
            }
            Self::Within(path, inner) => path.any(object, &|element| inner.matches_value(element)),
            Self::Constant(result) => *result,
        }
    }

    pub fn matches_value(&self, element: &Value) -> bool {
        element.as_object().is_some_and(|element| self.matches(element))
    }

    /// The maximum number of comparisons in one evaluation.
    pub fn cost(&self) -> usize {
        match self {
            Self::All(parts) | Self::Any(parts) => parts.iter().map(Self::cost).sum(),
            Self::Not(inner) | Self::Within(_, inner) => inner.cost(),
            _ => 1,
        }
    }

    /// For a filter such as `type eq "work" and primary eq true`, the element with those values.
    pub fn implied_element(&self) -> Option<Document> {
        let element = match self {
            Self::All(parts) => {
                let parts: Option<Vec<_>> = parts.iter().map(Self::implied_element).collect();
                parts?.into_iter().flatten().collect()
            }
            _ => {
                let (name, value) = self.equality()?;
                Document::from_iter([(name.into(), value.clone())])
            }
        };
        self.matches(&element).then_some(element)
    }

    /// For a filter such as `value eq "a" or value eq "b"`, the listed IDs.
    pub fn listed_values(&self) -> Option<Vec<String>> {
        match self {
            Self::Any(parts) => {
                let parts: Option<Vec<_>> = parts.iter().map(Self::listed_values).collect();
                Some(parts?.concat())
            }
            _ => match self.equality()? {
                ("value", Value::String(id)) => Some(vec![id.clone()]),
                _ => None,
            },
        }
    }

    fn equality(&self) -> Option<(&'static str, &Value)> {
        match self {
            Self::Compare(path, comparison) if path.parents.is_empty() => {
                Some((path.leaf.name, comparison.equal_to()?))
            }
            _ => None,
        }
    }

    fn required_value(&self, attribute: &str) -> Option<&str> {
        match self {
            Self::All(parts) => parts.iter().find_map(|part| part.required_value(attribute)),
            _ => {
                let (name, value) = self.equality()?;
                value.as_str().filter(|_| name.eq_ignore_ascii_case(attribute))
            }
        }
    }

    fn mentions(&self, attribute: &str) -> bool {
        match self {
            Self::All(parts) | Self::Any(parts) => {
                parts.iter().any(|part| part.mentions(attribute))
            }
            Self::Not(inner) => inner.mentions(attribute),
            Self::Present(path) | Self::Compare(path, _) | Self::Within(path, _) => {
                path.root().is_named(attribute)
            }
            Self::Constant(_) => false,
        }
    }
}

fn has_content(value: &Value) -> bool {
    match value {
        Value::String(text) => !text.is_empty(),
        Value::Object(fields) => !fields.is_empty(),
        _ => true,
    }
}

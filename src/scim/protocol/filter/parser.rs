//! The grammar of filters: `not` binds tightest, then `and`, then `or`.

use std::iter::Peekable;
use std::vec::IntoIter;

use serde_json::Value;

use super::comparison::{Comparison, Operator};
use super::{Condition, tokens};
use crate::scim::protocol::ErrorKind::InvalidFilter;
use crate::scim::protocol::error::quoted;
use crate::scim::protocol::path::{self, Path};
use crate::scim::protocol::schema::Attribute;
use crate::scim::protocol::{Kind, ProtocolError};

const MAX_BYTES: usize = 8_192;
const MAX_DEPTH: usize = 32;

/// The scope in which a filter's attribute names are resolved.
#[derive(Clone, Copy)]
pub enum Scope {
    Resource(Kind),
    /// Inside the brackets that follow this attribute.
    Element(&'static Attribute),
    /// Inside the brackets of an attribute that the resource type lacks. Only syntax is checked.
    Absent,
}

impl Scope {
    fn resolve(self, name: &str) -> Result<Option<Path>, ProtocolError> {
        let (path, is_tolerated) = match self {
            Self::Resource(kind) => (
                Path::resolve(kind, name),
                Kind::ALL.iter().any(|other| Path::resolve(*other, name).is_some()),
            ),
            Self::Element(parent) => (parent.child(name).map(Path::new), false),
            Self::Absent => (None, path::is_valid_name(name)),
        };
        if path.is_some() || is_tolerated {
            Ok(path)
        } else {
            Err(InvalidFilter
                .with_detail(format!("{} is not a filterable attribute.", quoted(name))))
        }
    }
}

pub fn parse(scope: Scope, text: &str) -> Result<Condition, ProtocolError> {
    if text.len() > MAX_BYTES {
        return Err(
            InvalidFilter.with_detail(format!("A filter can be at most {MAX_BYTES} bytes."))
        );
    }
    let mut parser = Parser { tokens: tokens::split(text)?.into_iter().peekable(), depth: 0 };
    let condition = parser.parse_or(scope)?;
    match parser.tokens.next() {
        None => Ok(condition),
        extra => Err(expected("\"and\" or \"or\"", extra)),
    }
}

struct Parser<'a> {
    tokens: Peekable<IntoIter<&'a str>>,
    depth: usize,
}

impl Parser<'_> {
    fn parse_or(&mut self, scope: Scope) -> Result<Condition, ProtocolError> {
        let mut parts = vec![self.parse_and(scope)?];
        while self.consume("or") {
            parts.push(self.parse_and(scope)?);
        }
        Ok(combine(parts, Condition::Any))
    }

    fn parse_and(&mut self, scope: Scope) -> Result<Condition, ProtocolError> {
        let mut parts = vec![self.parse_term(scope)?];
        while self.consume("and") {
            parts.push(self.parse_term(scope)?);
        }
        Ok(combine(parts, Condition::All))
    }

    fn parse_term(&mut self, scope: Scope) -> Result<Condition, ProtocolError> {
        if self.consume("not") {
            self.require("(")?;
            return Ok(Condition::Not(self.parse_enclosed(scope, ")")?.into()));
        }
        if self.consume("(") {
            return self.parse_enclosed(scope, ")");
        }
        let name = self.tokens.next().ok_or_else(|| expected("an attribute", None))?;
        let path = scope.resolve(name)?;
        if matches!(scope, Scope::Resource(_)) && self.consume("[") {
            self.parse_value_path(path)
        } else {
            self.parse_comparison(name, path)
        }
    }

    fn parse_value_path(&mut self, path: Option<Path>) -> Result<Condition, ProtocolError> {
        let scope = path.as_ref().map_or(Scope::Absent, |path| Scope::Element(path.leaf));
        let mut inner = self.parse_enclosed(scope, "]")?;
        // Entra ID adds a sub-attribute after the bracket: `emails[type eq "work"].value eq "x"`.
        let dotted = self.tokens.next_if(|token| token.starts_with('.'));
        if let Some(name) = dotted.and_then(|token| token.strip_prefix('.')) {
            inner = Condition::All(vec![inner, self.parse_comparison(name, scope.resolve(name)?)?]);
        }
        Ok(path.map_or(Condition::Constant(false), |path| Condition::Within(path, inner.into())))
    }

    fn parse_comparison(
        &mut self,
        name: &str,
        path: Option<Path>,
    ) -> Result<Condition, ProtocolError> {
        let present = path.clone().map_or(Condition::Constant(false), Condition::Present);
        if self.consume("pr") {
            return Ok(present);
        }
        let word = self.tokens.next();
        let operator = word.and_then(Operator::parse);
        let operator =
            operator.ok_or_else(|| expected(&format!("an operator for {}", quoted(name)), word))?;
        let word = self.tokens.next();
        // Entra ID's documentation omits the quotes around an `externalId` value.
        let unquoted = || {
            word.filter(|word| {
                name.eq_ignore_ascii_case("externalId")
                    && word.starts_with(char::is_alphanumeric)
                    && !word.contains('\0')
            })
            .map(Value::from)
        };
        let literal = word.and_then(literal).or_else(unquoted);
        let literal =
            literal.ok_or_else(|| expected(&format!("a JSON value for {}", quoted(name)), word))?;
        Ok(match (path, operator, literal) {
            (_, Operator::Eq, Value::Null) => Condition::Not(present.into()),
            (_, Operator::Ne, Value::Null) => present,
            (None, ..) => Condition::Constant(operator == Operator::Ne),
            (Some(path), _, literal) => {
                // `emails co "x"` is short for `emails.value co "x"`.
                let path = path.descend("value").unwrap_or(path);
                let comparison = Comparison::new(&path, operator, literal)?;
                Condition::Compare(path, comparison)
            }
        })
    }

    fn parse_enclosed(&mut self, scope: Scope, close: &str) -> Result<Condition, ProtocolError> {
        if self.depth == MAX_DEPTH {
            return Err(InvalidFilter
                .with_detail(format!("A filter can be nested at most {MAX_DEPTH} levels deep.")));
        }
        self.depth += 1;
        let inner = self.parse_or(scope)?;
        self.depth -= 1;
        self.require(close).map(|()| inner)
    }

    fn consume(&mut self, word: &str) -> bool {
        self.tokens.next_if(|token| token.eq_ignore_ascii_case(word)).is_some()
    }

    fn require(&mut self, word: &str) -> Result<(), ProtocolError> {
        if self.consume(word) { Ok(()) } else { Err(expected(&quoted(word), self.tokens.next())) }
    }
}

fn combine(parts: Vec<Condition>, join: fn(Vec<Condition>) -> Condition) -> Condition {
    <[Condition; 1]>::try_from(parts).map_or_else(join, |[only]| only)
}

fn literal(token: &str) -> Option<Value> {
    if token.starts_with('"') {
        // Documents never contain NUL, and the database may reject a query that contains it.
        serde_json::from_str(token)
            .ok()
            .filter(|value: &String| !value.contains('\0'))
            .map(Value::String)
    } else {
        serde_json::from_str(&token.to_ascii_lowercase())
            .ok()
            .filter(|value: &Value| !value.is_object())
    }
}

fn expected(wanted: &str, found: Option<&str>) -> ProtocolError {
    InvalidFilter.with_detail(match found {
        Some(found) => format!("Invalid filter: expected {wanted}, found {}.", quoted(found)),
        None => format!("Invalid filter: expected {wanted}, found the end of the filter."),
    })
}

//! Compares an attribute value with a filter's literal, according to the attribute's type.

use std::borrow::Cow;
use std::cmp::Ordering;

use serde_json::Value;
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

use super::super::ErrorKind::InvalidFilter;
use super::super::path::Path;
use super::super::schema::Type;
use super::super::{ProtocolError, normalize};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Eq,
    Ne,
    Co,
    Sw,
    Ew,
    Gt,
    Ge,
    Lt,
    Le,
}

impl Operator {
    pub fn parse(word: &str) -> Option<Self> {
        Some(match word.to_ascii_lowercase().as_str() {
            "eq" => Self::Eq,
            "ne" => Self::Ne,
            "co" => Self::Co,
            "sw" => Self::Sw,
            "ew" => Self::Ew,
            "gt" => Self::Gt,
            "ge" => Self::Ge,
            "lt" => Self::Lt,
            "le" => Self::Le,
            _ => return None,
        })
    }

    fn allows(self, order: Ordering) -> bool {
        match self {
            Self::Eq => order.is_eq(),
            Self::Ne => order.is_ne(),
            Self::Gt => order.is_gt(),
            Self::Ge => order.is_ge(),
            Self::Lt => order.is_lt(),
            Self::Le => order.is_le(),
            Self::Co | Self::Sw | Self::Ew => false,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Comparison {
    operator: Operator,
    literal: Value,
    operand: Operand,
}

#[derive(Clone, Debug)]
enum Operand {
    Text { folded: String, is_case_exact: bool },
    Boolean(bool),
    Time(OffsetDateTime),
}

impl Comparison {
    pub fn new(path: &Path, operator: Operator, literal: Value) -> Result<Self, ProtocolError> {
        use Operator::{Co, Eq, Ew, Ne, Sw};
        let is_case_exact = path.leaf.is_case_exact;
        let operand = match path.leaf.data_type {
            Type::Boolean => normalize::parse_boolean(&literal)
                .filter(|_| matches!(operator, Eq | Ne))
                .map(Operand::Boolean)
                .ok_or("with true or false, using eq or ne"),
            Type::DateTime => time(&literal)
                .filter(|_| !matches!(operator, Co | Sw | Ew))
                .map(Operand::Time)
                .ok_or("with a time like \"2030-01-31T09:00:00Z\", using eq, ne, gt, ge, lt or le"),
            Type::String | Type::Reference(_) => literal
                .as_str()
                .map(|text| Operand::Text {
                    folded: fold_case(text, is_case_exact).into(),
                    is_case_exact,
                })
                .ok_or("with a string in double quotes"),
            Type::Complex => Err("by one of its sub-attributes"),
        };
        let operand =
            operand.map_err(|hint| InvalidFilter.with_detail(format!("Compare {path} {hint}.")))?;
        let literal =
            if let Operand::Boolean(expected) = operand { expected.into() } else { literal };
        Ok(Self { operator, literal, operand })
    }

    pub fn accepts(&self, value: &Value) -> bool {
        let order = match &self.operand {
            Operand::Boolean(expected) => value.as_bool().map(|value| value.cmp(expected)),
            Operand::Time(instant) => time(value).map(|value| value.cmp(instant)),
            Operand::Text { folded, is_case_exact } => {
                let Some(text) = value.as_str() else { return false };
                let text = fold_case(text, *is_case_exact);
                match self.operator {
                    Operator::Co => return text.contains(folded),
                    Operator::Sw => return text.starts_with(folded),
                    Operator::Ew => return text.ends_with(folded),
                    _ => Some(text.as_ref().cmp(folded)),
                }
            }
        };
        order.is_some_and(|order| self.operator.allows(order))
    }

    /// Whether an unassigned attribute matches.
    pub fn accepts_unassigned(&self) -> bool {
        self.operator == Operator::Ne
    }

    pub fn equal_to(&self) -> Option<&Value> {
        (self.operator == Operator::Eq).then_some(&self.literal)
    }
}

fn fold_case(text: &str, is_case_exact: bool) -> Cow<'_, str> {
    if is_case_exact {
        text.into()
    } else {
        // Greek sigma lowercases differently at the end of a word, which would break `sw` and `co`.
        text.to_lowercase().replace('ς', "σ").into()
    }
}

/// A time without an offset is in UTC.
fn time(value: &Value) -> Option<OffsetDateTime> {
    let (text, parse) = (value.as_str()?, |text: &str| OffsetDateTime::parse(text, &Rfc3339).ok());
    parse(text).or_else(|| parse(&format!("{text}Z")))
}

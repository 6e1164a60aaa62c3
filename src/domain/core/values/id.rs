//! The UUIDs that identify entities outside the database.

use std::fmt;

use diesel::deserialize::FromSqlRow;
use diesel::expression::AsExpression;
use diesel::sql_types::Text;
use serde::{Deserialize, Serialize};
use uuid::{Builder, Uuid};

use super::{Parsed, Timestamp, column};

/// A UUID in its lowercase, hyphenated form.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, AsExpression, FromSqlRow)]
#[diesel(sql_type = Text)]
pub struct PublicId(String);

column!(PublicId as Text(String, str), read: |text| Ok(Self(text)), write: |id| &id.0);

impl PublicId {
    pub fn random() -> Self {
        Self(Uuid::new_v4().to_string())
    }

    /// A version 7 UUID. Indexes take many of these faster than random ones, because they start
    /// with the time.
    pub(in crate::domain) fn ordered_by(time: Timestamp) -> Self {
        let milliseconds = u64::try_from(time.micros() / 1000).unwrap_or_default();
        let [_, _, _, _, _, _, random @ ..] = Uuid::new_v4().into_bytes();
        Self(Builder::from_unix_timestamp_millis(milliseconds, &random).into_uuid().to_string())
    }

    pub fn parse(text: &str) -> Parsed<Self> {
        let uuid = Uuid::try_parse(text.trim()).map_err(|_| "Give a UUID.")?;
        Ok(Self(uuid.to_string()))
    }

    /// The ID of something in the product, which can be any text.
    pub(in crate::domain) fn in_product(id: String) -> Self {
        Self(id)
    }

    /// A restored backup can have anything in a UUID column, so other characters are dropped.
    pub(in crate::domain) fn to_sql_literal(&self) -> String {
        format!("'{}'", self.0.replace(|c: char| !c.is_ascii_hexdigit() && c != '-', ""))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for PublicId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

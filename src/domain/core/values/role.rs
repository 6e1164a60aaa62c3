//! Role keys. The policy in `organizations` decides what each role allows.

use std::fmt;

use arrayvec::ArrayString;
use diesel::deserialize::FromSqlRow;
use diesel::expression::AsExpression;
use diesel::sql_types::Text;
use serde::{Deserialize, Serialize, Serializer};

use super::{Parsed, Tier, column, parse};

pub const MAX_KEY_LENGTH: usize = 40;

/// A role's key. Only the organization's `Roles` can tell whether a role exists.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, AsExpression, FromSqlRow, Deserialize)]
#[serde(try_from = "String")]
#[diesel(sql_type = Text)]
pub enum Role {
    Member,
    Admin,
    Owner,
    /// A product role, or an organization's custom role.
    Defined(ArrayString<MAX_KEY_LENGTH>),
}

column!(Role as Text(String, str), read: |key| Ok(Self::parse(&key)?), write: |role| role.as_str());

impl Role {
    /// In ascending order: each role includes the permissions of those before it.
    pub const BUILT_IN: [Self; 3] = [Self::Member, Self::Admin, Self::Owner];

    pub fn as_str(&self) -> &str {
        match self {
            Self::Member => "member",
            Self::Admin => "admin",
            Self::Owner => "owner",
            Self::Defined(key) => key,
        }
    }

    pub fn parse(text: &str) -> Parsed<Self> {
        Self::parse_built_in(text).or_else(|_| {
            let key = parse::slug(parse::max_length(MAX_KEY_LENGTH, text.trim())?)?;
            let custom = ArrayString::from(&key).map(Self::Defined).map_err(|_| "Too long.")?;
            Ok(Self::parse_built_in(&key).unwrap_or(custom))
        })
    }

    pub fn parse_built_in(text: &str) -> Parsed<Self> {
        (Self::BUILT_IN.into_iter().find(|role| role.as_str() == text))
            .ok_or_else(|| "Use one of: member, admin, owner.".into())
    }

    pub fn is_built_in(&self) -> bool {
        !matches!(self, Self::Defined(_))
    }

    pub fn is_admin_or_owner(&self) -> bool {
        matches!(self, Self::Admin | Self::Owner)
    }

    /// The effective role when the member uses a token that is limited to the role `ceiling`.
    pub(in crate::domain) fn lowered_to(self, ceiling: Self) -> Self {
        if ceiling == Self::Member || self == Self::Owner { ceiling } else { self }
    }

    /// Product roles and custom roles include all the permissions of the member role.
    pub(in crate::domain) fn tier(self) -> Tier {
        match self {
            Self::Member | Self::Defined(_) => Tier::Members,
            Self::Admin => Tier::Admins,
            Self::Owner => Tier::OwnersOnly,
        }
    }
}

impl TryFrom<String> for Role {
    type Error = String;

    fn try_from(key: String) -> Parsed<Self> {
        Self::parse(&key)
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

impl Serialize for Role {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.as_str())
    }
}

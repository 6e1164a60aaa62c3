//! Role keys. The policy in `organizations` decides what each role allows.

use std::fmt;

use arrayvec::ArrayString;
use diesel::deserialize::FromSqlRow;
use diesel::expression::AsExpression;
use diesel::sql_types::Text;
use serde::{Serialize, Serializer};

use super::{Parsed, Tier, column, parse};

pub const MAX_KEY_LENGTH: usize = 40;

/// A role's key. Only the organization's `Roles` can tell whether a custom role exists.
#[derive(Clone, Copy, Debug, PartialEq, Eq, AsExpression, FromSqlRow)]
#[diesel(sql_type = Text)]
pub enum Role {
    Member,
    Admin,
    Owner,
    Custom(ArrayString<MAX_KEY_LENGTH>),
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
            Self::Custom(key) => key,
        }
    }

    pub fn parse(text: &str) -> Parsed<Self> {
        Self::parse_built_in(text).or_else(|_| {
            let key = parse::slug(parse::max_length(MAX_KEY_LENGTH, text.trim())?)?;
            let custom = ArrayString::from(&key).map(Self::Custom).map_err(|_| "Too long.")?;
            Ok(Self::parse_built_in(&key).unwrap_or(custom))
        })
    }

    pub fn parse_built_in(text: &str) -> Parsed<Self> {
        (Self::BUILT_IN.into_iter().find(|role| role.as_str() == text))
            .ok_or_else(|| "Use one of: member, admin, owner.".into())
    }

    pub fn is_custom(&self) -> bool {
        matches!(self, Self::Custom(_))
    }

    pub fn is_admin_or_owner(&self) -> bool {
        matches!(self, Self::Admin | Self::Owner)
    }

    /// The effective role when the member uses a token that is limited to the role `ceiling`.
    pub(in crate::domain) fn lowered_to(self, ceiling: Self) -> Self {
        if ceiling == Self::Member || self == Self::Owner { ceiling } else { self }
    }

    /// Custom roles include all the permissions of the member role.
    pub(in crate::domain) fn tier(self) -> Tier {
        match self {
            Self::Member | Self::Custom(_) => Tier::Members,
            Self::Admin => Tier::Admins,
            Self::Owner => Tier::OwnersOnly,
        }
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

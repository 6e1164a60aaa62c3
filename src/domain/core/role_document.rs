//! The stored form of the roles and permissions that the product defines for every organization.
//! `organizations::policy` applies them, and `product::roles` changes them.

use diesel::prelude::*;
use serde::{Deserialize, Serialize};

use super::values::{AnyPermission, Role};
use crate::db::Conn;
use crate::db::schema::product_roles;
use crate::infra::crypto::hash;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct RoleDocument {
    pub permissions: Vec<DeclaredPermission>,
    pub roles: Vec<ProductRole>,
    pub built_in: BuiltInPermissions,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DeclaredPermission {
    pub key: AnyPermission,
    pub description: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ProductRole {
    pub key: Role,
    pub name: String,
    pub permissions: Vec<AnyPermission>,
}

/// The declared permissions that built-in roles have. Owners have all of them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct BuiltInPermissions {
    /// Every other role includes these.
    pub member: Vec<AnyPermission>,
    pub admin: Vec<AnyPermission>,
}

impl RoleDocument {
    pub(in crate::domain) fn load(conn: &mut Conn) -> QueryResult<Self> {
        let stored: Option<String> =
            product_roles::table.select(product_roles::document).first(conn).optional()?;
        stored.map_or_else(
            || Ok(Self::default()),
            |json| {
                serde_json::from_str(&json)
                    .map_err(|error| diesel::result::Error::DeserializationError(error.into()))
            },
        )
    }

    pub(in crate::domain) fn to_stored(&self) -> String {
        serde_json::json!(self).to_string()
    }

    /// Changes whenever the document does.
    pub fn version(&self) -> String {
        hash(self.to_stored())
    }

    pub fn role(&self, key: Role) -> Option<&ProductRole> {
        self.roles.iter().find(|role| role.key == key)
    }

    pub fn declaration(&self, permission: &AnyPermission) -> Option<&DeclaredPermission> {
        self.permissions.iter().find(|declared| declared.key == *permission)
    }

    /// The declared permissions of a built-in role. Any other role has at least the member's.
    pub fn declared_permissions_of(&self, role: Role) -> Vec<AnyPermission> {
        let BuiltInPermissions { member, admin } = &self.built_in;
        let has = |key: &&AnyPermission| {
            role == Role::Owner
                || member.contains(key)
                || role == Role::Admin && admin.contains(key)
        };
        self.permissions.iter().map(|declared| &declared.key).filter(has).cloned().collect()
    }
}

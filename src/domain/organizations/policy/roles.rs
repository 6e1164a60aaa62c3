//! An organization's built-in, product and custom roles, and the permissions of each role.

use std::sync::Arc;

use diesel::deserialize::FromSqlRow;
use diesel::prelude::*;

use super::product_roles::SharedRoles;
use crate::db::Conn;
use crate::db::schema::product_roles;
use crate::domain::core::role_document::RoleDocument;
use crate::domain::core::values::keyword::keyword_enum;
use crate::domain::core::values::{
    AnyPermission, Parsed, Permission, PermissionList, Role, column,
};

/// The roles that a member has through teams.
#[derive(Clone, Debug, Default, FromSqlRow)]
pub struct TeamRoles(pub Vec<Role>);

column!(TeamRoles as Text(String), read: |keys| {
    Ok(Self(keys.split_whitespace().map(Role::parse).collect::<Parsed<_>>()?))
});

keyword_enum! {
    pub enum RoleKind {
        BuiltIn,
        /// Defined by the product for every organization.
        Product,
        /// Defined by one organization.
        Custom,
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct RoleDefinition {
    /// Sort order: built-in roles, product roles, and then custom roles from oldest to newest.
    pub(in crate::domain) id: i64,
    pub kind: RoleKind,
    pub key: Role,
    pub name: String,
    pub permissions: Vec<AnyPermission>,
    /// The declared permissions of the member role.
    pub(super) inherited: Arc<[AnyPermission]>,
}

impl RoleDefinition {
    pub fn is_custom(&self) -> bool {
        self.kind == RoleKind::Custom
    }

    pub fn has_permission(&self, permission: &AnyPermission) -> bool {
        permission.tier() <= self.key.tier()
            || self.permissions.iter().any(|granted| granted.includes(permission))
            || self.inherited.contains(permission)
    }

    /// The permissions that the role has only because one of its own implies them.
    pub fn implied_permissions(&self) -> Vec<AnyPermission> {
        let is_implied = |permission: &AnyPermission| {
            permission.tier() > self.key.tier()
                && !self.permissions.contains(permission)
                && self.has_permission(permission)
        };
        Permission::ALL.iter().copied().map(AnyPermission::from).filter(is_implied).collect()
    }

    /// Whether this role has every permission of `other`.
    pub fn includes(&self, other: &Self) -> bool {
        other.permissions.iter().all(|permission| self.has_permission(permission))
    }
}

/// The text of [`crate::db::RolesOfOrganization`].
#[derive(Debug, Default, FromSqlRow)]
pub struct StoredRoles(String);

column!(StoredRoles as Text(String), read: |text| Ok(Self(text)));

impl StoredRoles {
    pub fn resolve(self, conn: &mut Conn) -> QueryResult<Roles> {
        let mut lines = self.0.lines();
        let roles = Roles {
            shared: SharedRoles::at_version(conn, lines.next().unwrap_or_default())?,
            custom: Arc::default(),
        };
        let parse = |line: &str| {
            let mut parts = line.split('\t');
            let (id, key) = (parts.next()?.parse().ok()?, Role::parse(parts.next()?).ok()?);
            let (name, permissions) =
                (parts.next()?.into(), PermissionList::from_stored(parts.next()?));
            Some(RoleDefinition { id, ..roles.new_custom(key, name, permissions.0) })
        };
        let mut custom: Vec<_> = lines.map(parse).collect::<Option<_>>().ok_or_else(|| {
            diesel::result::Error::DeserializationError("invalid stored role".into())
        })?;
        custom.sort_by_key(|role| role.id);
        Ok(if custom.is_empty() { roles } else { Roles { custom: custom.into(), ..roles } })
    }
}

/// All the roles of one organization.
#[derive(Clone, Debug)]
pub struct Roles {
    shared: Arc<SharedRoles>,
    custom: Arc<[RoleDefinition]>,
}

/// Only the built-in roles.
impl Default for Roles {
    fn default() -> Self {
        Self { shared: SharedRoles::without_document(), custom: Arc::default() }
    }
}

/// The roles of an organization without custom roles.
impl From<RoleDocument> for Roles {
    fn from(document: RoleDocument) -> Self {
        Self { shared: SharedRoles::new(document).into(), custom: Arc::default() }
    }
}

impl Roles {
    pub(in crate::domain) fn of_new_organization(conn: &mut Conn) -> QueryResult<Self> {
        let version = product_roles::table.select(product_roles::version).first(conn).optional()?;
        StoredRoles(version.unwrap_or_default()).resolve(conn)
    }

    /// A custom role takes the place of a product role that has the same key.
    pub fn all(&self) -> impl Iterator<Item = &RoleDefinition> {
        let is_replaced = |role: &RoleDefinition| self.custom.iter().any(|own| own.key == role.key);
        self.shared.definitions.iter().filter(move |role| !is_replaced(role)).chain(self.custom())
    }

    /// The product roles and the custom roles.
    pub fn defined(&self) -> impl Iterator<Item = &RoleDefinition> {
        self.all().filter(|role| role.kind != RoleKind::BuiltIn)
    }

    pub fn custom(&self) -> &[RoleDefinition] {
        &self.custom
    }

    pub fn document(&self) -> &RoleDocument {
        &self.shared.document
    }

    pub fn get(&self, role: Role) -> Option<&RoleDefinition> {
        self.custom.iter().find(|known| known.key == role).or_else(|| self.shared(role))
    }

    /// The built-in or product role with this key, even if a custom role has taken its place.
    pub fn shared(&self, role: Role) -> Option<&RoleDefinition> {
        self.shared.definitions.iter().find(|known| known.key == role)
    }

    pub fn is_custom(&self, role: &Role) -> bool {
        self.get(*role).is_some_and(RoleDefinition::is_custom)
    }

    /// Builds a custom role that isn't saved yet.
    pub(in crate::domain) fn new_custom(
        &self,
        key: Role,
        name: String,
        permissions: Vec<AnyPermission>,
    ) -> RoleDefinition {
        let inherited = self.shared.inherited.clone();
        RoleDefinition { id: 0, kind: RoleKind::Custom, key, name, permissions, inherited }
    }

    /// Falls back to the key if the role has just been deleted.
    pub fn name<'a>(&'a self, role: &'a Role) -> &'a str {
        self.get(*role).map_or(role.as_str(), |known| &known.name)
    }

    /// Finds the role with exactly this key.
    pub fn parse(&self, key: &str) -> Parsed<Role> {
        let keys = || self.all().map(|known| known.key.as_str()).collect::<Vec<_>>().join(", ");
        let known = self.all().find(|known| known.key.as_str() == key);
        known.map(|known| known.key).ok_or_else(|| format!("Use one of: {}.", keys()))
    }

    /// Once the product declares permissions, any other is probably a mistake. One that a custom
    /// role already has stays valid.
    pub(in crate::domain) fn parse_permission(&self, text: &str) -> Parsed<AnyPermission> {
        let (permission, document) = (AnyPermission::parse(text)?, self.document());
        let is_known = permission.built_in().is_some()
            || document.permissions.is_empty()
            || document.declaration(&permission).is_some()
            || self.custom.iter().any(|role| role.permissions.contains(&permission));
        match is_known {
            true => Ok(permission),
            false => {
                Err(format!("The permission {permission} isn't declared in the product's roles."))
            }
        }
    }

    pub fn has_permission(&self, role: Role, permission: &AnyPermission) -> bool {
        self.get(role)
            .or_else(|| self.shared(Role::Member))
            .is_some_and(|role| role.has_permission(permission))
    }

    /// Whether `role` has every permission of `other`.
    pub(in crate::domain) fn includes(&self, role: Role, other: Role) -> bool {
        self.get(role).zip(self.get(other)).is_some_and(|(role, other)| role.includes(other))
    }

    /// The built-in permissions, the declared ones, and then any others that custom roles have.
    pub fn known_permissions(&self) -> Vec<AnyPermission> {
        let (document, in_use) =
            (self.document(), self.custom().iter().flat_map(|role| &role.permissions));
        let is_other = |permission: &&AnyPermission| {
            permission.built_in().is_none() && document.declaration(permission).is_none()
        };
        let mut others: Vec<_> = in_use.filter(is_other).cloned().collect();
        others.sort_by(|a, b| a.as_str().cmp(b.as_str()));
        others.dedup();
        let declared = document.permissions.iter().map(|declared| declared.key.clone());
        Permission::ALL
            .iter()
            .copied()
            .map(AnyPermission::from)
            .chain(declared)
            .chain(others)
            .collect()
    }

    /// The product's description of a declared permission.
    pub fn description(&self, permission: &AnyPermission) -> Option<&str> {
        self.document().declaration(permission)?.description.as_deref()
    }
}

//! Validates a role document as the operator wrote it.

use std::collections::HashMap;

use indexmap::IndexMap;

use super::{BuiltInPermissions, DeclaredPermission, ProductRole, RoleDocument};
use crate::domain::core::values::search::comparison_key;
use crate::domain::core::values::{AnyPermission, FieldErrors, Parsed, Role, parse};
use crate::domain::core::{Error, Result};
use crate::domain::people::roles::MAX_PERMISSIONS;

const MAX_ROLES: usize = 100;

#[derive(Clone, Default)]
pub struct DocumentInput {
    pub permissions: Vec<PermissionInput>,
    pub roles: Vec<RoleInput>,
    pub built_in: BuiltInInput,
    /// Maps the key of a removed role to the key of the role that its users get instead.
    pub replacements: IndexMap<String, String>,
    /// Rejects the change unless the stored document still has this [`RoleDocument::version`].
    pub if_unchanged: Option<String>,
}

#[derive(Clone)]
pub struct PermissionInput {
    pub key: String,
    pub description: Option<String>,
}

#[derive(Clone)]
pub struct RoleInput {
    pub key: String,
    /// Defaults to the key.
    pub name: Option<String>,
    pub permissions: Vec<String>,
}

#[derive(Clone, Default)]
pub struct BuiltInInput {
    pub member: Vec<String>,
    pub admin: Vec<String>,
}

/// The input that leaves a document unchanged, for an editor to start from.
impl From<RoleDocument> for DocumentInput {
    fn from(document: RoleDocument) -> Self {
        let texts = |list: &[AnyPermission]| list.iter().map(ToString::to_string).collect();
        let if_unchanged = Some(document.version());
        let RoleDocument { permissions, roles, built_in } = document;
        Self {
            permissions: (permissions.into_iter())
                .map(|declared| PermissionInput {
                    key: declared.key.to_string(),
                    description: declared.description,
                })
                .collect(),
            roles: (roles.into_iter())
                .map(|role| RoleInput {
                    key: role.key.to_string(),
                    name: Some(role.name),
                    permissions: texts(&role.permissions),
                })
                .collect(),
            built_in: BuiltInInput {
                member: texts(&built_in.member),
                admin: texts(&built_in.admin),
            },
            replacements: IndexMap::new(),
            if_unchanged,
        }
    }
}

impl DocumentInput {
    pub(super) fn parse(&self) -> Result<(RoleDocument, HashMap<Role, Role>)> {
        for (field, length, limit) in [
            ("permissions", self.permissions.len(), MAX_PERMISSIONS),
            ("roles", self.roles.len(), MAX_ROLES),
        ] {
            if length > limit {
                return Err(Error::invalid(field, format!("Define at most {limit} {field}.")));
            }
        }
        let mut parser = Parser::default();
        self.permissions.iter().enumerate().for_each(|(index, input)| parser.declare(index, input));
        self.roles.iter().enumerate().for_each(|(index, input)| parser.add_role(index, input));
        parser.document.built_in = BuiltInPermissions {
            member: parser.permissions("built_in.member", &self.built_in.member, false),
            admin: parser.permissions("built_in.admin", &self.built_in.admin, false),
        };
        let replacements = self.replacements.iter().filter_map(|(old, new)| {
            let parsed = parser.replacement(old, new);
            parser.errors.check(&format!("replacements.{}", parse::excerpt(old)), parsed)
        });
        let replacements = replacements.collect();
        parser.errors.finish().map(|()| (parser.document, replacements))
    }
}

#[derive(Default)]
struct Parser {
    document: RoleDocument,
    errors: FieldErrors,
}

impl Parser {
    fn declare(&mut self, index: usize, input: &PermissionInput) {
        let key = AnyPermission::parse(&input.key).and_then(|key| match key.built_in() {
            Some(_) => Err(format!("{key} is built in, so it can't be declared.")),
            None if self.document.declaration(&key).is_some() => {
                Err(format!("{key} is declared twice."))
            }
            None => Ok(key),
        });
        let key = self.errors.check(&format!("permissions[{index}].key"), key);
        let description = parse::optional(input.description.as_deref(), parse::name);
        let description =
            self.errors.check(&format!("permissions[{index}].description"), description).flatten();
        self.document.permissions.extend(key.map(|key| DeclaredPermission { key, description }));
    }

    fn add_role(&mut self, index: usize, input: &RoleInput) {
        let field = |name| format!("roles[{index}].{name}");
        let key = Role::parse(&input.key).and_then(|key| match key.is_built_in() {
            true => Err(format!("{key} is a built-in role. Give it permissions under built_in.")),
            false if self.document.role(key).is_some() => Err("Another role has this key.".into()),
            false => Ok(key),
        });
        let key = self.errors.check(&field("key"), key);
        let permissions = self.permissions(&field("permissions"), &input.permissions, true);
        let Some(key) = key else { return };
        let name = parse::name(input.name.as_deref().unwrap_or(key.as_str())).and_then(|name| {
            let names = Role::BUILT_IN.iter().map(Role::as_str);
            let mut names = names.chain(self.document.roles.iter().map(|role| role.name.as_str()));
            match names.any(|other| comparison_key(other) == comparison_key(&name)) {
                true => Err("Another role has this name.".into()),
                false => Ok(name),
            }
        });
        let name = self.errors.check(&field("name"), name).unwrap_or_default();
        self.document.roles.push(ProductRole { key, name, permissions });
    }

    /// Keeps the order, and drops duplicates.
    fn permissions(
        &mut self,
        field: &str,
        texts: &[String],
        allows_built_in: bool,
    ) -> Vec<AnyPermission> {
        if texts.len() > MAX_PERMISSIONS {
            self.errors
                .check::<()>(field, Err(format!("Select at most {MAX_PERMISSIONS} permissions.")));
            return Vec::new();
        }
        let mut permissions = Vec::new();
        for (index, text) in texts.iter().enumerate() {
            let parsed =
                AnyPermission::parse(text).and_then(|permission| match permission.built_in() {
                    Some(_) if allows_built_in => {
                        permission.require_delegable().map(|()| permission)
                    }
                    Some(_) => {
                        Err("A built-in role can only be given declared permissions.".into())
                    }
                    None if self.document.declaration(&permission).is_some() => Ok(permission),
                    None => Err(format!("Declare {permission} under permissions first.")),
                });
            let parsed = self.errors.check(&format!("{field}[{index}]"), parsed);
            permissions.extend(parsed.filter(|permission| !permissions.contains(permission)));
        }
        permissions
    }

    /// Accepts a role that was removed earlier, so that the same document can be applied again.
    fn replacement(&self, old: &str, new: &str) -> Parsed<(Role, Role)> {
        let (old, new) = (Role::parse(old)?, Role::parse(new)?);
        let exists = |role: Role| role.is_built_in() || self.document.role(role).is_some();
        if exists(old) {
            return Err(format!("The role {old} isn't being removed."));
        }
        if !exists(new) || new == Role::Owner {
            return Err("Use member, admin or one of the remaining roles.".into());
        }
        Ok((old, new))
    }
}

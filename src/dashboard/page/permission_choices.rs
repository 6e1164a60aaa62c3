//! Checkboxes for the permissions of a role or an API key.

use askama::Template;

use super::display;
use super::form::Form;
use crate::domain::organizations::Roles;
use crate::domain::{Access, AnyPermission, Permission, Role, Tier};

/// The name of every checkbox.
pub const FIELD: &str = "permission";

#[derive(Template)]
#[template(path = "partials/permission_choices.html")]
pub struct PermissionChoices {
    choices: Vec<Choice>,
}

struct Choice {
    permission: AnyPermission,
    label: Option<String>,
    is_checked: bool,
    can_grant: bool,
    is_for_all_members: bool,
}

impl PermissionChoices {
    pub fn new(
        roles: &Roles,
        form: &Form,
        permissions: impl IntoIterator<Item = AnyPermission>,
    ) -> Self {
        let choice = |permission: AnyPermission| Choice {
            label: display::permission_label(roles, &permission),
            is_checked: form.has(FIELD, permission.as_str()),
            can_grant: true,
            is_for_all_members: false,
            permission,
        };
        Self { choices: permissions.into_iter().map(choice).collect() }
    }

    /// Disables the permissions that the caller can't grant.
    pub fn limited_to(mut self, access: &Access) -> Self {
        self.choices
            .iter_mut()
            .for_each(|choice| choice.can_grant = access.can_grant_permission(&choice.permission));
        self
    }

    /// Marks the permissions that a role has without selecting them.
    pub fn for_role(mut self, roles: &Roles) -> Self {
        self.choices.iter_mut().for_each(|choice| {
            choice.is_for_all_members = roles.has_permission(Role::Member, &choice.permission)
        });
        self
    }

    pub fn is_empty(&self) -> bool {
        self.choices.is_empty()
    }
}

/// The built-in permissions that can be added to a role.
pub fn built_in_for_roles() -> impl Iterator<Item = AnyPermission> {
    let is_selectable =
        |permission: &Permission| matches!(permission.tier(), Tier::Admins | Tier::Owners);
    Permission::ALL.iter().copied().filter(is_selectable).map(Into::into)
}

/// The product's permissions, or none if it declares none, in which case they are typed.
pub fn of_product(roles: &Roles) -> Vec<AnyPermission> {
    let has_declared = !roles.document().permissions.is_empty();
    let mut permissions = roles.known_permissions();
    permissions.retain(|permission| has_declared && permission.built_in().is_none());
    permissions
}

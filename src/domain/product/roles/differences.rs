//! Describes a role document and its changes in sentences.

use super::{ProductRole, RoleDocument};
use crate::domain::core::values::{AnyPermission, Role};
use crate::domain::organizations::Roles;

pub(super) fn between(before: &RoleDocument, after: &RoleDocument) -> Vec<String> {
    let mut changes = Vec::new();
    for new in &after.permissions {
        match before.declaration(&new.key) {
            None => changes.push(format!("Declare the permission {}.", new.key)),
            Some(old) if old != new => {
                changes.push(format!("Change the description of {}.", new.key))
            }
            Some(_) => {}
        }
    }
    let undeclared = before.permissions.iter().filter(|old| after.declaration(&old.key).is_none());
    changes.extend(undeclared.map(|old| {
        format!(
            "Remove the permission {}. Custom roles and API keys that have it keep it.",
            old.key
        )
    }));

    for new in &after.roles {
        let (key, old) = (new.key, before.role(new.key));
        match old {
            None => changes.push(format!("Add the role {key}.")),
            Some(old) if old.name != new.name => {
                changes.push(format!("Rename the role {key} to “{}”.", new.name))
            }
            Some(_) => {}
        }
        changes.extend(of_role(key, old.map_or(&[], |old| &old.permissions), &new.permissions));
    }
    let removed = before.roles.iter().filter(|old| after.role(old.key).is_none());
    changes.extend(removed.map(|old| format!("Remove the role {}.", old.key)));

    changes.extend(of_role(Role::Member, &before.built_in.member, &after.built_in.member));
    changes.extend(of_role(Role::Admin, &before.built_in.admin, &after.built_in.admin));
    if changes.is_empty() && before != after {
        changes.push("Change the order.".into());
    }
    changes
}

fn of_role(
    role: Role,
    old: &[AnyPermission],
    new: &[AnyPermission],
) -> impl Iterator<Item = String> {
    let only_in = |list: &[AnyPermission], other: &[AnyPermission]| {
        Some(listed(list.iter().filter(|permission| !other.contains(permission))))
            .filter(|text| !text.is_empty())
    };
    let given = only_in(new, old).map(|permissions| format!("Give {role}: {permissions}."));
    given
        .into_iter()
        .chain(only_in(old, new).map(|permissions| format!("Take from {role}: {permissions}.")))
}

/// The roles that admins can't assign, each with the permissions that admins lack.
fn unassignable_roles(document: &RoleDocument) -> Vec<(&ProductRole, Vec<&AnyPermission>)> {
    let roles = Roles::from(document.clone());
    let with_missing = document.roles.iter().map(|role| {
        let missing = role
            .permissions
            .iter()
            .filter(|permission| !roles.has_permission(Role::Admin, permission));
        (role, Vec::from_iter(missing))
    });
    with_missing.filter(|(_, missing)| !missing.is_empty()).collect()
}

pub fn warnings(document: &RoleDocument) -> Vec<String> {
    let warn = |(role, missing): (&ProductRole, Vec<&AnyPermission>)| {
        format!(
            "Admins can't assign the role {}, or change or remove people who have it, because they lack {}.",
            role.key,
            listed(missing)
        )
    };
    unassignable_roles(document).into_iter().map(warn).collect()
}

fn listed<'a>(permissions: impl IntoIterator<Item = &'a AnyPermission>) -> String {
    Vec::from_iter(permissions.into_iter().map(AnyPermission::as_str)).join(", ")
}

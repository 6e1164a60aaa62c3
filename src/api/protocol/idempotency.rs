//! Authorization checks that run before a stored response is replayed for an idempotent retry.

use super::request::Reply;
use crate::domain::accounts::users;
use crate::domain::organizations::{self, OrganizationRef};
use crate::domain::{Call, Permission, Result, Role};

pub fn require_access(
    org: &OrganizationRef,
) -> impl FnOnce(&mut Call, &Reply) -> Result<()> + use<> {
    let org = org.clone();
    move |call, _| organizations::get(call, &org).map(drop)
}

pub fn require_permission(
    org: &OrganizationRef,
    permission: Permission,
) -> impl FnOnce(&mut Call, &Reply) -> Result<()> + use<> {
    let org = org.clone();
    move |call, _| organizations::authorize(call, &org, permission).map(drop)
}

/// For responses that assign a role: also checks that the caller can still assign that role.
pub fn require_role_grant(
    org: &OrganizationRef,
    permission: Permission,
) -> impl FnOnce(&mut Call, &Reply) -> Result<()> + use<> {
    let org = org.clone();
    move |call, original| {
        let role = Role::parse(&original.field("role")).unwrap_or(Role::Owner);
        organizations::authorize(call, &org, permission)?.may_grant(role)
    }
}

pub fn require_administrator(call: &mut Call, _: &Reply) -> Result<()> {
    users::require_administrator(call)
}

//! Whether a caller may still have the first reply to a `POST` that they repeat.

use super::request::Reply;
use crate::domain::organizations::{self, OrganizationRef};
use crate::domain::{Call, Permission, Result, Role, users};

pub fn still_sees(org: &OrganizationRef) -> impl FnOnce(&mut Call, &Reply) -> Result<()> + use<> {
    let org = org.clone();
    move |call, _| organizations::get(call, &org).map(drop)
}

pub fn still_may(
    org: &OrganizationRef,
    permission: Permission,
) -> impl FnOnce(&mut Call, &Reply) -> Result<()> + use<> {
    let org = org.clone();
    move |call, _| organizations::authorize(call, &org, permission).map(drop)
}

/// For a reply that gives a role.
pub fn may_still_grant(
    org: &OrganizationRef,
    permission: Permission,
) -> impl FnOnce(&mut Call, &Reply) -> Result<()> + use<> {
    let org = org.clone();
    move |call, first| {
        let role = Role::parse(&first.field("role")).unwrap_or(Role::Owner);
        organizations::authorize(call, &org, permission)?.may_grant(role)
    }
}

pub fn still_administrator(call: &mut Call, _: &Reply) -> Result<()> {
    users::require_administrator(call)
}

//! Token bindings: the organizations a restricted token can access, and its maximum role in each.

use std::collections::HashMap;

use diesel::prelude::*;

use super::{Token, TokenDetails};
use crate::db::schema::{memberships, organizations, token_bindings as bindings};
use crate::db::{Conn, with_backend};
use crate::domain::core::Result;
use crate::domain::core::actor::Actor;
use crate::domain::core::expiry::is_unexpired;
use crate::domain::core::role_document::RoleDocument;
use crate::domain::core::values::{PermissionList, PublicId, Role};

#[derive(Queryable)]
pub struct Binding {
    pub organization_uuid: PublicId,
    pub organization_name: String,
    pub role: Role,
}

/// The most that a credential allows in one organization.
#[derive(Clone)]
pub struct RoleLimit {
    pub role: Role,
    /// For a binding, the declared permissions that `role` had when the binding was created.
    pub declared_permissions: Option<PermissionList>,
}

impl RoleLimit {
    pub const NONE: Self = Self { role: Role::Owner, declared_permissions: None };
}

/// A credential's limit in each organization. `None` means unrestricted.
pub struct RoleLimits(Option<HashMap<i64, RoleLimit>>);

impl RoleLimits {
    /// `None` if the credential has no access to the organization.
    pub fn limit_in(&self, organization: i64) -> Option<RoleLimit> {
        self.0.as_ref().map_or(Some(RoleLimit::NONE), |limits| limits.get(&organization).cloned())
    }
}

pub fn role_limits(
    conn: &mut Conn,
    actor: &Actor,
    organizations: &[i64],
) -> QueryResult<RoleLimits> {
    let Some(token) = actor.restricted_token() else {
        return Ok(RoleLimits(
            actor.only_organization_id().map(|id| [(id, RoleLimit::NONE)].into()),
        ));
    };
    let query = bindings::table.filter(bindings::token_id.eq(token.id)).select((
        bindings::organization_id,
        bindings::role,
        bindings::declared_permissions,
    ));
    let limits: Vec<(i64, Role, PermissionList)> = match organizations {
        // A single value, unlike a list, allows a cached prepared statement.
        [id] => {
            with_backend!(conn, |conn| query.filter(bindings::organization_id.eq(id)).load(conn))
        }
        ids => query.filter(bindings::organization_id.eq_any(ids)).load(conn),
    }?;
    let limit =
        |(id, role, declared)| (id, RoleLimit { role, declared_permissions: Some(declared) });
    Ok(RoleLimits(Some(limits.into_iter().map(limit).collect())))
}

/// Whether there is an organization where both the token and its user have the admin or owner role.
pub fn manages_an_organization(conn: &mut Conn, token: &Token) -> QueryResult<bool> {
    let mut managed = (memberships::table.filter(memberships::user_id.eq(token.user_id)))
        .filter(memberships::role.eq_any([Role::Admin, Role::Owner]).and(is_unexpired()))
        .filter(memberships::suspended.eq(false))
        .into_boxed();
    if token.bound {
        let organization_ids = (bindings::table.filter(bindings::token_id.eq(token.id)))
            .filter(bindings::role.ne(Role::Member))
            .select(bindings::organization_id);
        managed = managed.filter(memberships::organization_id.eq_any(organization_ids));
    }
    Ok(managed.select(memberships::id).first::<i64>(conn).optional()?.is_some())
}

pub fn insert(conn: &mut Conn, token: &Token, organization: i64, role: Role) -> QueryResult<usize> {
    let declared = RoleDocument::load(conn)?.declared_permissions_of(role);
    let row = (
        bindings::token_id.eq(token.id),
        bindings::organization_id.eq(organization),
        bindings::role.eq(role),
        bindings::declared_permissions.eq(PermissionList::to_stored(&declared)),
    );
    diesel::insert_into(bindings::table).values(row).execute(conn)
}

pub fn details(conn: &mut Conn, token: Token) -> Result<TokenDetails> {
    let bindings = load_by_token(conn, std::slice::from_ref(&token))?.remove(&token.id);
    Ok(TokenDetails { token, bindings: bindings.unwrap_or_default() })
}

pub fn load_by_token(conn: &mut Conn, tokens: &[Token]) -> QueryResult<HashMap<i64, Vec<Binding>>> {
    let rows: Vec<(i64, Binding)> = (bindings::table.inner_join(organizations::table))
        .filter(bindings::token_id.eq_any(tokens.iter().map(|token| token.id)))
        .order((organizations::name_key, organizations::id))
        .select((bindings::token_id, (organizations::uuid, organizations::name, bindings::role)))
        .load(conn)?;
    let mut by_token = HashMap::<_, Vec<_>>::new();
    for (token, binding) in rows {
        by_token.entry(token).or_default().push(binding);
    }
    Ok(by_token)
}

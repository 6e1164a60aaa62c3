//! Looks up organizations for a caller. Non-members get the same error as for a missing
//! organization.

use diesel::prelude::*;

use super::policy::{Grant, MembershipRoles, StoredRoles, TeamRoles};
use super::{Access, Organization, requirements};
use crate::db::schema::{memberships, organizations, tokens as token_rows, users};
use crate::db::{Conn, Lock, RolesOfOrganization, RolesOfTeams, with_backend};
use crate::domain::accounts::tokens::{self, RoleLimit, Scope, Token};
use crate::domain::accounts::users::User;
use crate::domain::core::actor::{Actor, ApiKey};
use crate::domain::core::call::Tx;
use crate::domain::core::expiry::is_unexpired;
use crate::domain::core::values::{Permission, PublicId, Role, Timestamp, parse};
use crate::domain::core::{Call, Entity, Error, Result};

/// An unvalidated reference to an organization, as the caller sent it.
#[derive(Clone)]
pub enum OrganizationRef {
    Id(String),
    Slug(String),
    /// The integer primary key.
    Key(String),
    /// An ID, for the reads that make up an export. They need the permission to export, and work
    /// while the organization is suspended.
    Exported(String),
}

/// An organization, the caller's membership (role, expiry, suspension and team roles), and the
/// organization's roles.
pub(super) type Row =
    (Organization, Option<Role>, Option<Timestamp>, Option<bool>, TeamRoles, StoredRoles);

const NOT_FOUND: Error = Error::NotFound(Entity::Organization);

macro_rules! row_columns {
    () => {
        row_columns!(RolesOfTeams, RolesOfOrganization)
    };
    ($team_roles:expr, $custom_roles:expr) => {
        (
            Organization::as_select(),
            memberships::role.nullable(),
            memberships::expires_at.nullable(),
            memberships::suspended.nullable(),
            $team_roles,
            $custom_roles,
        )
    };
}

pub(super) use row_columns;

/// Selects every organization as a [`Row`], joined to the unexpired membership of `$actor`.
macro_rules! rows_for {
    ($actor:expr $(, $roles:expr)*) => {{
        let own_membership = (memberships::organization_id.eq(organizations::id))
            .and(memberships::user_id.eq($actor.user().map_or(0, |user| user.id)))
            .and(is_unexpired());
        (organizations::table.left_join(memberships::table.on(own_membership)))
            .select(row_columns!($($roles),*))
    }};
}

pub(super) use rows_for;

pub fn get(call: &mut Call, organization: &OrganizationRef) -> Result<Access> {
    read(call, organization, Permission::ReadOrganization, |_, access| Ok(access))
}

/// Any member can learn the slug, even one who can't access the organization at the moment.
pub fn slug(call: &mut Call, organization: &OrganizationRef) -> Result<String> {
    call.read(|tx| {
        Ok(find_ignoring_requirements(tx, organization, Scope::Read, None)?.organization.slug)
    })
}

/// Checks, in order: authentication, token scope, visibility and security requirements.
pub(in crate::domain) fn find(
    tx: &mut Tx,
    organization: &OrganizationRef,
    scope: Scope,
) -> Result<Access> {
    let access = find_ignoring_requirements(tx, organization, scope, None)?;
    admit(tx, organization, access)
}

fn admit(tx: &mut Tx, organization: &OrganizationRef, access: Access) -> Result<Access> {
    match organization {
        OrganizationRef::Exported(_) => requirements::check_for_export(tx, &access),
        _ => requirements::check(tx, &access),
    }
    .map(|()| access)
}

fn find_ignoring_requirements(
    tx: &mut Tx,
    organization: &OrganizationRef,
    scope: Scope,
    loaded: Option<Row>,
) -> Result<Access> {
    tx.actor.require(scope)?;
    let row = loaded.map_or_else(|| load(tx.conn, tx.actor, organization), Ok)?;
    let limit = tokens::role_limits(tx.conn, tx.actor, &[row.0.id])?.limit_in(row.0.id);
    let belongs = limit.is_some() && (row.1.is_some() || tx.actor.api_key().is_some());
    if !belongs && !tx.actor.is_administrator() {
        return Err(NOT_FOUND);
    }
    Ok(access(tx.conn, tx.actor, row, limit)?)
}

/// Runs `operation` under the organization's lock, if the caller has `permission`.
pub(in crate::domain) fn write<T>(
    call: &mut Call,
    organization: &OrganizationRef,
    permission: Permission,
    operation: impl FnOnce(&mut Tx, Access) -> Result<T> + Clone,
) -> Result<T> {
    let query = |conn: &mut Conn, secret_hash| load_with_token(conn, secret_hash, organization);
    let authorize = |tx: &mut Tx, row| {
        let access = lock_loaded(tx, organization, row)?;
        requirements::check(tx, &access)?;
        access.require(permission)?;
        tx.actor.may_write_with(permission).map(|()| access)
    };
    call.transaction(
        |call| call.read_with_token(query, |tx, row| tx.locks_for(|tx| authorize(tx, row))),
        |call| {
            call.read_with_token(query, |tx, row| {
                authorize(tx, row).and_then(|access| operation(tx, access))
            })
        },
    )
}

/// Runs `operation` with the result of [`find`], if the caller has `permission`.
pub(in crate::domain) fn read<T>(
    call: &mut Call,
    organization: &OrganizationRef,
    permission: Permission,
    operation: impl FnOnce(&mut Tx, Access) -> Result<T>,
) -> Result<T> {
    read_ignoring_requirements(call, organization, |tx, access| {
        let access = admit(tx, organization, access)?;
        access.require(permission)?;
        operation(tx, access)
    })
}

/// For permission checks, which need no permission and report a suspension as a denial.
pub(in crate::domain) fn read_even_if_suspended<T>(
    call: &mut Call,
    organization: &OrganizationRef,
    operation: impl FnOnce(&mut Tx, Access) -> Result<T>,
) -> Result<T> {
    read_ignoring_requirements(call, organization, |tx, access| {
        if access.suspension().is_none() {
            requirements::check(tx, &access)?;
        }
        operation(tx, access)
    })
}

fn read_ignoring_requirements<T>(
    call: &mut Call,
    organization: &OrganizationRef,
    operation: impl FnOnce(&mut Tx, Access) -> Result<T>,
) -> Result<T> {
    let query = |conn: &mut Conn, secret_hash| load_with_token(conn, secret_hash, organization);
    call.read_with_token(query, |tx, row| {
        let access = find_ignoring_requirements(tx, organization, Scope::Read, row)?;
        operation(tx, access)
    })
}

/// Finds and locks an organization for a change. The caller's role is re-read under the lock.
pub(in crate::domain) fn lock(tx: &mut Tx, organization: &OrganizationRef) -> Result<Access> {
    let access = lock_to_leave(tx, organization)?;
    requirements::check(tx, &access).map(|()| access)
}

/// Like [`lock`], but skips the security requirements, which must not stop a member from leaving.
pub(in crate::domain) fn lock_to_leave(
    tx: &mut Tx,
    organization: &OrganizationRef,
) -> Result<Access> {
    lock_loaded(tx, organization, None)
}

fn lock_loaded(tx: &mut Tx, organization: &OrganizationRef, loaded: Option<Row>) -> Result<Access> {
    let before_lock = find_ignoring_requirements(tx, organization, Scope::Write, loaded)?;
    if !tx.conn.lock(Lock::Organization(before_lock.organization.id))? {
        return Ok(before_lock);
    }
    find_ignoring_requirements(
        tx,
        &OrganizationRef::Id(before_lock.organization.uuid.to_string()),
        Scope::Write,
        None,
    )
}

/// Like [`find_with_permission`], for features that also exist at instance level. `None` means the
/// instance, and requires an instance administrator.
pub(in crate::domain) fn find_or_instance(
    tx: &mut Tx,
    organization: Option<&OrganizationRef>,
    scope: Scope,
    permission: Permission,
) -> Result<Option<Access>> {
    let Some(organization) = organization else {
        return tx.actor.require_administrator().map(|()| None);
    };
    find_with_permission(tx, organization, scope, permission).map(Some)
}

/// Finds an organization and requires `permission`. The `Write` scope locks the organization.
pub(in crate::domain) fn find_with_permission(
    tx: &mut Tx,
    organization: &OrganizationRef,
    scope: Scope,
    permission: Permission,
) -> Result<Access> {
    let access =
        if scope == Scope::Read { find(tx, organization, scope) } else { lock(tx, organization) }?;
    access.require(permission)?;
    if scope != Scope::Read {
        tx.actor.may_write_with(permission)?;
    }
    Ok(access)
}

/// Locks an organization for an instance-level operation that affects it.
pub(in crate::domain) fn lock_as_administrator(tx: &mut Tx, id: i64) -> Result<Access> {
    tx.actor.require_administrator()?;
    lock_by_key(tx, id)
}

/// Locks an organization by primary key. The calling operation must check authorization itself.
pub(in crate::domain) fn lock_by_key(tx: &mut Tx, id: i64) -> Result<Access> {
    tx.conn.lock(Lock::Organization(id))?;
    find_by_key(tx, id)
}

/// Like [`lock_by_key`], without the lock.
pub(in crate::domain) fn find_by_key(tx: &mut Tx, id: i64) -> Result<Access> {
    let row = rows_for!(tx.actor).filter(organizations::id.eq(id)).first(tx.conn).optional()?;

    Ok(access(tx.conn, tx.actor, row.ok_or(NOT_FOUND)?, Some(RoleLimit::NONE))?)
}

/// Like [`find_by_key`], for several organizations.
pub(in crate::domain) fn find_all_by_key(tx: &mut Tx, ids: Vec<i64>) -> Result<Vec<Access>> {
    let rows: Vec<Row> = rows_for!(tx.actor).filter(organizations::id.eq_any(ids)).load(tx.conn)?;
    rows.into_iter().map(|row| Ok(access(tx.conn, tx.actor, row, Some(RoleLimit::NONE))?)).collect()
}

/// Locks organizations in ID order. Read their data afterwards, since any may have been deleted.
pub(in crate::domain) fn lock_all(conn: &mut Conn, mut ids: Vec<i64>) -> Result<()> {
    ids.sort_unstable();
    ids.into_iter().try_for_each(|id| Ok(conn.lock(Lock::Organization(id)).map(drop)?))
}

/// Returns the access that a user other than the caller has in an organization, if any. It
/// may be suspended.
pub(in crate::domain) fn access_for_user(
    conn: &mut Conn,
    organization: &Organization,
    user: &User,
    administrator: bool,
) -> QueryResult<Option<Access>> {
    let query = (memberships::table.filter(is_unexpired()))
        .filter(
            memberships::organization_id.eq(organization.id).and(memberships::user_id.eq(user.id)),
        )
        .select((memberships::role, memberships::expires_at, memberships::suspended, RolesOfTeams));
    let membership = with_backend!(conn, |conn| query.get_result(conn)).optional()?.map(
        |(role, expires_at, suspended, team_roles)| MembershipRoles {
            grant: Grant { role, expires_at },
            suspended,
            team_roles,
        },
    );
    if membership.is_none() && !administrator {
        return Ok(None);
    }
    let user = Some(user.uuid.clone());
    Ok(Some(Access { user, membership, administrator, ..no_access(conn, organization)? }))
}

/// Returns the access of one of the organization's API keys.
pub(in crate::domain) fn access_for_key(
    conn: &mut Conn,
    organization: &Organization,
    key: &ApiKey,
) -> QueryResult<Access> {
    Ok(Access { api_key: Some(key.clone().into()), ..no_access(conn, organization)? })
}

fn no_access(conn: &mut Conn, organization: &Organization) -> QueryResult<Access> {
    let query = organizations::table.find(organization.id).select(RolesOfOrganization);
    let stored: Option<StoredRoles> =
        with_backend!(conn, |conn| query.get_result(conn)).optional()?;
    Ok(Access {
        organization: organization.clone(),
        roles: stored.unwrap_or_default().resolve(conn)?,
        user: None,
        membership: None,
        api_key: None,
        ceiling: Role::Owner,
        binding_permissions: None,
        administrator: false,
    })
}

fn load(conn: &mut Conn, actor: &Actor, organization: &OrganizationRef) -> Result<Row> {
    macro_rules! load_where {
        ($condition:expr) => {
            with_backend!(conn, |conn| rows_for!(actor).filter($condition).get_result(conn))
        };
    }
    let found = match organization {
        OrganizationRef::Id(id) | OrganizationRef::Exported(id) => {
            load_where!(organizations::uuid.eq(PublicId::parse(id).map_err(|_| NOT_FOUND)?))
        }
        OrganizationRef::Key(key) => {
            load_where!(organizations::id.eq(key.parse::<i64>().map_err(|_| NOT_FOUND)?))
        }
        OrganizationRef::Slug(slug) => {
            load_where!(organizations::slug.eq(parse::slug(slug).map_err(|_| NOT_FOUND)?))
        }
    };
    found.optional()?.ok_or(NOT_FOUND)
}

/// Authenticates a token and runs [`load`] in one query. Returns `None` if either finds nothing.
fn load_with_token(
    conn: &mut Conn,
    secret_hash: String,
    organization: &OrganizationRef,
) -> QueryResult<Option<(User, Token, Row)>> {
    let OrganizationRef::Id(id) = organization else { return Ok(None) };
    let Ok(id) = PublicId::parse(id) else { return Ok(None) };
    // With a subquery, PostgreSQL finds the membership by both columns in any join order.
    let same = diesel::alias!(organizations as same);
    let key = same
        .filter(same.field(organizations::uuid).eq(id.clone()))
        .select(same.field(organizations::id))
        .single_value();
    let own_membership = (memberships::organization_id.nullable().eq(key))
        .and(memberships::user_id.eq(users::id))
        .and(is_unexpired());
    let query = (token_rows::table.inner_join(users::table))
        .inner_join(organizations::table.on(organizations::uuid.eq(id)))
        .left_join(memberships::table.on(own_membership))
        .filter(token_rows::secret_hash.eq(secret_hash));
    with_backend!(conn, |conn| query
        .select((User::as_select(), Token::as_select(), row_columns!()))
        .get_result(conn))
    .optional()
}

/// `limit` is `None` if the caller's credential has no access to the organization.
pub(super) fn access(
    conn: &mut Conn,
    actor: &Actor,
    row: Row,
    limit: Option<RoleLimit>,
) -> QueryResult<Access> {
    let (organization, role, expires_at, suspended, team_roles, roles) = row;
    let suspended = suspended == Some(true);
    let with_role =
        |role| MembershipRoles { grant: Grant { role, expires_at }, suspended, team_roles };
    Ok(Access {
        roles: roles.resolve(conn)?,
        user: actor.user_uuid(),
        membership: limit.as_ref().and(role).map(with_role),
        api_key: (actor.api_key())
            .filter(|key| key.organization_id == organization.id)
            .map(|key| key.clone().into()),
        ceiling: limit.as_ref().map_or(Role::Member, |limit| limit.role),
        binding_permissions: limit.and_then(|limit| limit.declared_permissions),
        administrator: actor.is_administrator(),
        organization,
    })
}

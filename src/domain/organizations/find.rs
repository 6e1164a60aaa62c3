//! Finds organizations for a caller. One that they don't belong to looks like none at all.

use diesel::prelude::*;

use super::Organization;
use crate::db::schema::{memberships, organizations, token_bindings};
use crate::db::{Conn, CustomRoles, RolesOfTeams, directly};
use crate::domain::actor::Actor;
use crate::domain::call::Tx;
use crate::domain::members::is_live;
use crate::domain::paging::{BY_KEY, Listing, Sort, SortKey, load_page};
use crate::domain::policy::{Grant, Holding, TeamRoles};
use crate::domain::tokens::{self, Scope};
use crate::domain::users::User;
use crate::domain::values::{PublicId, Timestamp, parse};
use crate::domain::{
    Access, Call, Error, ListRequest, Page, Permission, Result, Role, Roles, Thing, requirements,
    roles,
};

/// How a caller names an organization, as they typed it.
#[derive(Clone)]
pub enum OrganizationRef {
    Id(String),
    Slug(String),
    /// Its integer key.
    Key(String),
}

/// An organization, the columns of someone's membership there, and its custom roles.
type Row = (Organization, Option<Role>, Option<Timestamp>, TeamRoles, Roles);

const NOT_FOUND: Error = Error::NotFound(Thing::Organization);

static LISTING: Listing<Row> = Listing {
    sorts: &[
        Sort {
            name: "name",
            column: "organizations.name_key",
            key: SortKey::Text(|row| &row.0.name_key),
        },
        Sort {
            name: "created_at",
            column: "organizations.created_at",
            key: SortKey::Number(|row| row.0.created_at.micros()),
        },
        Sort {
            name: "updated_at",
            column: "organizations.updated_at",
            key: SortKey::Number(|row| row.0.updated_at.micros()),
        },
        Sort {
            name: "member_count",
            column: "organizations.member_count",
            key: SortKey::Number(|row| row.0.member_count),
        },
        Sort { name: BY_KEY, column: "organizations.id", key: SortKey::Number(|row| row.0.id) },
    ],
    id_column: "organizations.id",
    id: |row| row.0.id,
};

/// Every organization as a [`Row`], beside the live membership of `$actor`.
macro_rules! rows_for {
    ($actor:expr) => {{
        let own = (memberships::organization_id.eq(organizations::id))
            .and(memberships::user_id.eq($actor.user().map_or(0, |user| user.id)))
            .and(is_live());
        (organizations::table.left_join(memberships::table.on(own))).select((
            Organization::as_select(),
            memberships::role.nullable(),
            memberships::expires_at.nullable(),
            RolesOfTeams,
            CustomRoles,
        ))
    }};
}

pub fn get(call: &mut Call, organization: &OrganizationRef) -> Result<Access> {
    call.read(|tx| find(tx, organization, Scope::Read))
}

/// The caller's own organizations, or only the one with `slug`.
pub fn list(call: &mut Call, request: &ListRequest, slug: Option<&str>) -> Result<Page<Access>> {
    call.read(|tx| {
        tx.actor.require(Scope::Read)?;
        page(tx, request, slug, true)
    })
}

/// Every organization of the installation.
pub fn list_all(
    call: &mut Call,
    request: &ListRequest,
    slug: Option<&str>,
) -> Result<Page<Access>> {
    call.read(|tx| {
        tx.actor.require_administrator()?;
        page(tx, request, slug, false)
    })
}

fn page(tx: &mut Tx, request: &ListRequest, slug: Option<&str>, own: bool) -> Result<Page<Access>> {
    let mut paging = LISTING.paging(request)?;
    paging.keyset.is_planned_once = own;
    let actor = tx.actor;
    let slug = slug.map(|slug| parse::slug(slug).unwrap_or_default());
    macro_rules! query {
        ($barred:expr) => {{
            let mut query = rows_for!(actor).into_boxed();
            if own {
                // An equality, from which both planners see that they can start at the memberships.
                query =
                    query.filter(memberships::user_id.eq(actor.user().map_or(0, |user| user.id)));
            }
            if let Some(slug) = &slug {
                query = query.filter(organizations::slug.eq(slug));
            }
            if let Some(only) = actor.confined_to() {
                query = query.filter(organizations::id.eq(only));
            }
            if !$barred.is_empty() {
                query = query.filter(organizations::id.ne_all($barred));
            }
            if let Some(token) = actor.bound_token() {
                let bindings = token_bindings::table.filter(token_bindings::token_id.eq(token.id));
                query = query.filter(
                    organizations::id.eq_any(bindings.select(token_bindings::organization_id)),
                );
            }
            query
        }};
    }
    let load = |conn: &mut Conn, barred: &[i64]| {
        directly!(conn, |conn| load_page!(conn, paging, query!(barred), organizations::search_text))
    };
    let mut page = load(tx.conn, &[])?;
    // Most organizations require nothing, and then there is nothing to ask.
    let may_bar = request.counted
        || request.offset > 0
        || page.items.iter().any(|row| row.0.requirements.any());
    let barred = if may_bar { requirements::barred_keys(tx)? } else { Vec::new() };
    if !barred.is_empty() {
        page = load(tx.conn, &barred)?;
    }
    page.total =
        request.counted.then(|| query!(&barred).count().get_result(tx.conn)).transpose()?;
    let ids: Vec<i64> = page.items.iter().map(|row| row.0.id).collect();
    let ceilings = tokens::ceilings(tx.conn, tx.actor, &ids)?;

    Ok(page.map(|row| {
        let id = row.0.id;
        access(tx.actor, row, ceilings.of(id))
    }))
}

/// The first refusals: not signed in, the token's scope, not visible, and a requirement not met.
pub(in crate::domain) fn find(
    tx: &mut Tx,
    organization: &OrganizationRef,
    scope: Scope,
) -> Result<Access> {
    let access = find_regardless(tx, organization, scope)?;
    requirements::check(tx, &access).map(|()| access)
}

fn find_regardless(tx: &mut Tx, organization: &OrganizationRef, scope: Scope) -> Result<Access> {
    tx.actor.require(scope)?;
    let row = load(tx.conn, tx.actor, organization)?;
    let ceiling = tokens::ceilings(tx.conn, tx.actor, &[row.0.id])?.of(row.0.id);
    if row.1.and(ceiling).is_none() && !tx.actor.is_administrator() {
        return Err(NOT_FOUND);
    }

    Ok(access(tx.actor, row, ceiling))
}

/// Finds an organization to change it. The caller's role is read again once the lock is held.
pub(in crate::domain) fn lock(tx: &mut Tx, organization: &OrganizationRef) -> Result<Access> {
    let access = lock_to_leave(tx, organization)?;
    requirements::check(tx, &access).map(|()| access)
}

/// As [`lock`], but whatever the organization requires: that keeps nobody in.
pub(in crate::domain) fn lock_to_leave(
    tx: &mut Tx,
    organization: &OrganizationRef,
) -> Result<Access> {
    let seen = find_regardless(tx, organization, Scope::Write)?;
    if !tx.conn.lock_organization(seen.organization.id)? {
        return Ok(seen);
    }
    find_regardless(tx, &OrganizationRef::Id(seen.organization.uuid.to_string()), Scope::Write)
}

/// For what an organization has, and the installation has too: `None` names the installation.
/// With the `Write` scope, the organization is locked.
pub(in crate::domain) fn find_or_installation(
    tx: &mut Tx,
    organization: Option<&OrganizationRef>,
    scope: Scope,
    permission: Permission,
) -> Result<Option<Access>> {
    let Some(named) = organization else { return tx.actor.require_administrator().map(|()| None) };
    find_for(tx, named, scope, permission).map(Some)
}

/// For a caller who needs `permission`. With the `Write` scope, the organization is locked.
pub(in crate::domain) fn find_for(
    tx: &mut Tx,
    organization: &OrganizationRef,
    scope: Scope,
    permission: Permission,
) -> Result<Access> {
    let access =
        if scope == Scope::Read { find(tx, organization, scope) } else { lock(tx, organization) }?;
    access.require(permission).map(|()| access)
}

/// For operations on the installation that reach into an organization.
pub(in crate::domain) fn lock_as_administrator(tx: &mut Tx, id: i64) -> Result<Access> {
    tx.actor.require_administrator()?;
    lock_by_key(tx, id)
}

/// For an operation that has its own grounds to reach into the organization.
pub(in crate::domain) fn lock_by_key(tx: &mut Tx, id: i64) -> Result<Access> {
    tx.conn.lock_organization(id)?;
    let row = rows_for!(tx.actor).filter(organizations::id.eq(id)).first(tx.conn).optional()?;

    Ok(access(tx.actor, row.ok_or(NOT_FOUND)?, Some(Role::Owner)))
}

/// What a user other than the caller holds in an organization, if anything.
pub(in crate::domain) fn held_by(
    conn: &mut Conn,
    organization: &Organization,
    user: &User,
    administrator: bool,
) -> QueryResult<Option<Access>> {
    let membership = (memberships::table.filter(is_live()))
        .filter(
            memberships::organization_id.eq(organization.id).and(memberships::user_id.eq(user.id)),
        )
        .select((memberships::role, memberships::expires_at, RolesOfTeams))
        .first(conn)
        .optional()?
        .map(|(role, expires_at, team_roles)| Holding {
            grant: Grant { role, expires_at },
            team_roles,
        });
    if membership.is_none() && !administrator {
        return Ok(None);
    }
    Ok(Some(Access {
        organization: organization.clone(),
        roles: roles::of_organization(conn, organization.id)?,
        user: Some(user.uuid.clone()),
        membership,
        ceiling: Role::Owner,
        administrator,
    }))
}

fn load(conn: &mut Conn, actor: &Actor, organization: &OrganizationRef) -> Result<Row> {
    macro_rules! load_where {
        ($condition:expr) => {
            directly!(conn, |conn| rows_for!(actor).filter($condition).get_result(conn))
        };
    }
    let found = match organization {
        OrganizationRef::Id(id) => {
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

/// `ceiling` is the highest role that the caller's credential reaches there, if it reaches at all.
fn access(actor: &Actor, row: Row, ceiling: Option<Role>) -> Access {
    let (organization, role, expires_at, team_roles, roles) = row;
    let holding = |role| Holding { grant: Grant { role, expires_at }, team_roles };
    Access {
        organization,
        roles,
        user: actor.user_uuid(),
        membership: ceiling.and(role).map(holding),
        ceiling: ceiling.unwrap_or(Role::Member),
        administrator: actor.is_administrator(),
    }
}

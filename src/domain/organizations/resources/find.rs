//! Reads an organization's resources.

use diesel::dsl::count_star;
use diesel::prelude::*;

use super::{OnDelete, Resource};
use crate::db::Conn;
use crate::db::schema::resources;
use crate::domain::core::pagination::{Listing, Sort, SortKey, load_page};
use crate::domain::core::values::{Permission, PublicId, field, parse};
use crate::domain::core::{Call, Entity, Error, ListRequest, Page, Result};
use crate::domain::organizations::{self, Access, OrganizationRef};

const NOT_FOUND: Error = Error::NotFound(Entity::Resource);
const MAX_KINDS_LISTED: i64 = 100;

static LISTING: Listing<Resource> = Listing {
    sorts: &[
        Sort {
            name: "name",
            column: "resources.name_key",
            key: SortKey::Text(|resource| &resource.name_key),
        },
        Sort {
            name: "created_at",
            column: "resources.created_at",
            key: SortKey::Number(|resource| resource.created_at.micros()),
        },
    ],
    id_column: "resources.id",
    id: |resource| resource.id,
};

type ResourcesQuery =
    diesel::dsl::Filter<resources::table, diesel::dsl::Eq<resources::organization_id, i64>>;

pub(super) fn resources_of(access: &Access) -> ResourcesQuery {
    resources::table.filter(resources::organization_id.eq(access.organization.id))
}

/// Lists resources, optionally filtered by `kind` and `external_id`.
pub fn list(
    call: &mut Call,
    organization: &OrganizationRef,
    request: &ListRequest,
    kind: Option<&str>,
    external_id: Option<&str>,
) -> Result<(Access, Page<Resource>)> {
    organizations::read(call, organization, Permission::ReadOrganization, |tx, access| {
        let paging = LISTING.paging(request)?;
        let mut query = resources_of(&access).select(Resource::as_select()).into_boxed();
        if let Some(kind) = field("kind", parse::optional(kind, parse::slug))? {
            query = query.filter(resources::kind.eq(kind));
        }
        if let Some(id) = field("external_id", external_id.map(parse::identifier).transpose())? {
            query = query.filter(resources::external_id.eq(id));
        }
        Ok((access, load_page!(tx.conn, paging, query, resources::search_text)?))
    })
}

pub fn get(
    call: &mut Call,
    organization: &OrganizationRef,
    id: &str,
) -> Result<(Access, Resource)> {
    organizations::read(call, organization, Permission::ReadOrganization, |tx, access| {
        let resource = find(tx.conn, &access, id)?;
        Ok((access, resource))
    })
}

/// Returns each kind in use with its resource count.
pub fn kinds(call: &mut Call, access: &Access) -> Result<Vec<(String, i64)>> {
    call.read(|tx| Ok(count_by_kind(tx.conn, access)?))
}

pub(in crate::domain) fn count_by_kind(
    conn: &mut Conn,
    access: &Access,
) -> QueryResult<Vec<(String, i64)>> {
    (resources_of(access).group_by(resources::kind).select((resources::kind, count_star())))
        .order(resources::kind)
        .limit(MAX_KINDS_LISTED)
        .load(conn)
}

/// Returns the first few resources that block deleting the organization, and their total count.
pub(in crate::domain) fn blocking(
    conn: &mut Conn,
    access: &Access,
) -> QueryResult<(Vec<Resource>, i64)> {
    let all = resources_of(access).filter(resources::on_delete.eq(OnDelete::Block));
    let first = all.select(Resource::as_select()).order((resources::name_key, resources::id));
    Ok((first.limit(20).load(conn)?, all.count().get_result(conn)?))
}

pub(super) fn find(conn: &mut Conn, access: &Access, id: &str) -> Result<Resource> {
    let id = PublicId::parse(id).map_err(|_| NOT_FOUND)?;
    let query = resources_of(access).filter(resources::uuid.eq(id));
    query.select(Resource::as_select()).first(conn).optional()?.ok_or(NOT_FOUND)
}

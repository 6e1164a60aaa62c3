//! The organization directory: what non-members can see, according to each privacy setting.

use diesel::prelude::*;

use super::{Organization, OrganizationRef, Privacy, verified_domains};
use crate::db::schema::organizations;
use crate::db::{Conn, MultiBackend};
use crate::domain::core::call::Tx;
use crate::domain::core::pagination::{Listing, Sort, SortKey, load_rows};
use crate::domain::core::search_index::Search;
use crate::domain::core::values::{PublicId, parse};
use crate::domain::core::{Call, Entity, Error, ListRequest, Page, Result, Rules};

const NOT_FOUND: Error = Error::NotFound(Entity::Organization);

static LISTING: Listing<Organization> = Listing {
    sorts: &[Sort {
        name: "name",
        column: "organizations.name_key",
        key: SortKey::Text(|organization| &organization.name_key),
    }],
    id_column: "organizations.id",
    id: |organization| organization.id,
};

/// The details of an organization that non-members can see.
pub struct Profile {
    pub uuid: PublicId,
    pub slug: String,
    pub name: String,
    pub description: Option<String>,
    pub website: Option<String>,
    pub logo_url: Option<String>,
}

impl Profile {
    pub fn of(organization: Organization, rules: &Rules) -> Self {
        let logo_url = organization.logo_url(&rules.public_url);
        let Organization { uuid, slug, name, description, website, .. } = organization;
        Self { uuid, slug, name, description, website, logo_url }
    }
}

/// Lists public organizations. A signed-in user also sees restricted organizations, and the
/// organization that they can join through their email domain.
pub fn directory(call: &mut Call, request: &ListRequest) -> Result<Page<Profile>> {
    call.read(|tx| {
        let paging = LISTING.paging(request)?;
        let visibility = Visibility::of(tx)?;
        let load = |conn: &mut Conn, query: organizations::BoxedQuery<MultiBackend>| {
            load_rows!(
                conn,
                paging,
                query.select(Organization::as_select()),
                organizations::search_text
            )
        };
        let with_ids = |conn: &mut Conn, ids: Vec<i64>| {
            load(conn, visibility.query().filter(organizations::id.eq_any(ids)))
        };
        let page = paging.page(
            match Search::new(&super::list::SEARCHED, request.query())
                .rows(tx, &paging, &with_ids)?
            {
                Some(rows) => rows,
                None => load(tx.conn, visibility.query())?,
            },
        );
        Ok(page.map(|organization| Profile::of(organization, &tx.installation.rules)))
    })
}

/// Gets an organization that [`directory`] lists for the caller.
pub fn profile(call: &mut Call, organization: &OrganizationRef) -> Result<Profile> {
    call.read(|tx| Ok(Profile::of(find_listed(tx, organization)?, &tx.installation.rules)))
}

pub(in crate::domain) fn find_listed(
    tx: &mut Tx,
    organization: &OrganizationRef,
) -> Result<Organization> {
    find_listed_or_among(tx, organization, Vec::new())
}

/// Like [`find_listed`], and also finds the organizations with these keys.
pub(in crate::domain) fn find_listed_or_among(
    tx: &mut Tx,
    organization: &OrganizationRef,
    keys: Vec<i64>,
) -> Result<Organization> {
    let visible = Visibility::of(tx)?.query().or_filter(organizations::id.eq_any(keys));
    let query = match organization {
        OrganizationRef::Id(id) => {
            PublicId::parse(id).ok().map(|id| visible.filter(organizations::uuid.eq(id)))
        }
        OrganizationRef::Slug(slug) => {
            parse::slug(slug).ok().map(|slug| visible.filter(organizations::slug.eq(slug)))
        }
        OrganizationRef::Key(_) | OrganizationRef::Exported(_) => None,
    };
    query
        .ok_or(NOT_FOUND)?
        .select(Organization::as_select())
        .first(tx.conn)
        .optional()?
        .ok_or(NOT_FOUND)
}

struct Visibility {
    sees_restricted: bool,
    joinable: Option<i64>,
}

impl Visibility {
    fn of(tx: &mut Tx) -> Result<Self> {
        Ok(Self {
            sees_restricted: tx.actor.user().is_some() && tx.actor.require_unrestricted().is_ok(),
            joinable: verified_domains::joinable_organization(tx)?
                .map(|organization| organization.id),
        })
    }

    fn query(&self) -> organizations::BoxedQuery<'static, MultiBackend> {
        let visible = if self.sees_restricted {
            vec![Privacy::Public, Privacy::Restricted]
        } else {
            vec![Privacy::Public]
        };
        let listed =
            organizations::table.filter(organizations::privacy.eq_any(visible)).into_boxed();
        let listed = match self.joinable {
            Some(id) => listed.or_filter(organizations::id.eq(id)),
            None => listed,
        };
        listed.filter(organizations::suspended.eq(false))
    }
}

//! Reads an organization's audit events back.

use diesel::prelude::*;

use super::organizations::{self, OrganizationRef};
use super::paging::{Listing, Sort, SortKey, load_page};
use super::tokens::Scope;
use super::values::{JsonObject, PublicId, Timestamp};
use super::{Call, ListRequest, Page, Permission, Result};
use crate::db::schema::events;

#[derive(Queryable, Selectable)]
#[diesel(table_name = events)]
pub struct Recorded {
    id: i64,
    pub uuid: PublicId,
    pub action: String,
    pub actor: Option<PublicId>,
    pub actor_email: Option<String>,
    pub as_administrator: bool,
    pub door: String,
    pub target_kind: String,
    pub target: PublicId,
    pub target_label: String,
    pub changes: JsonObject,
    pub created_at: Timestamp,
}

static LISTING: Listing<Recorded> = Listing {
    sorts: &[Sort {
        name: "created_at",
        column: "events.id",
        key: SortKey::Number(|event| event.id),
    }],
    id_column: "events.id",
    id: |event| event.id,
};

pub fn list(
    call: &mut Call,
    organization: &OrganizationRef,
    request: &ListRequest,
) -> Result<Page<Recorded>> {
    call.read(|tx| {
        let access = organizations::find(tx, organization, Scope::Read)?;
        access.require(Permission::ExportOrganization)?;
        let paging = LISTING.paging(request)?;
        let own = events::table.filter(events::organization.eq(access.organization.uuid));
        Ok(load_page!(tx.conn, paging, own.select(Recorded::as_select()).into_boxed())?)
    })
}

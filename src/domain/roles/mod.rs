//! An organization's custom roles. What a role allows is decided in `policy`.

mod change;

use diesel::prelude::*;

use super::organizations::{self, OrganizationRef};
use super::paging::{Listing, by_age};
use super::tokens::Scope;
use super::{
    Access, Call, Definition, Error, ListRequest, Page, Result, Role, Roles, Thing, invitations,
    members,
};
use crate::db::schema::{memberships, organizations as stored, teams};
use crate::db::{Conn, CustomRoles};

pub use change::{NewRole, RoleChanges, create, delete, may_change, update};

const NOT_FOUND: Error = Error::NotFound(Thing::Role);

static LISTING: Listing<Definition> = by_age!("roles.id", id);

/// Who has a role, or is offered it.
#[derive(Default)]
pub struct Uses {
    pub members: i64,
    pub teams: i64,
    pub invitations: i64,
}

impl Uses {
    pub fn any(&self) -> bool {
        self.members + self.teams + self.invitations > 0
    }

    fn of(conn: &mut Conn, access: &Access, role: Role) -> QueryResult<Self> {
        let organization = access.organization.id;
        let members = (memberships::table.filter(memberships::organization_id.eq(organization)))
            .filter(memberships::role.eq(role).and(members::is_live()));
        let teams =
            teams::table.filter(teams::organization_id.eq(organization).and(teams::role.eq(role)));
        Ok(Self {
            members: members.count().get_result(conn)?,
            teams: teams.count().get_result(conn)?,
            invitations: invitations::count_offering(conn, access, role)?,
        })
    }
}

/// The built-in roles, then the custom ones by age.
pub fn list(
    call: &mut Call,
    organization: &OrganizationRef,
    request: &ListRequest,
) -> Result<Page<Definition>> {
    call.read(|tx| {
        let access = organizations::find(tx, organization, Scope::Read)?;
        Ok(LISTING.paging(request)?.page_of(access.roles.all().cloned().collect()))
    })
}

pub fn get(
    call: &mut Call,
    organization: &OrganizationRef,
    key: &str,
) -> Result<(Access, Definition)> {
    let access = organizations::get(call, organization)?;
    let role = find(&access, key)?;
    Ok((access, role))
}

pub fn uses(call: &mut Call, access: &Access, role: Role) -> Result<Uses> {
    call.read(|tx| Ok(Uses::of(tx.conn, access, role)?))
}

fn find(access: &Access, key: &str) -> Result<Definition> {
    access.roles.all().find(|role| role.key.as_str() == key).cloned().ok_or(NOT_FOUND)
}

pub(super) fn of_organization(conn: &mut Conn, organization: i64) -> QueryResult<Roles> {
    Ok(stored::table
        .find(organization)
        .select(CustomRoles)
        .first(conn)
        .optional()?
        .unwrap_or_default())
}

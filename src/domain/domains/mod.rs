//! The e-mail domains that an organization has proved to be its own.

mod change;
mod joining;

use diesel::prelude::*;
use serde_json::{Value, json};

use super::audit::{Action, Event, Target};
use super::organizations::{Organization, OrganizationRef};
use super::paging::{Listing, by_age, load_page};
use super::requirements::authorize;
use super::tokens::Scope;
use super::values::keyword::keyword_enum;
use super::values::{PublicId, Timestamp};
use super::{Access, Call, Error, ListRequest, Page, Result, Thing};
use crate::db::schema::domains;
use crate::db::{Conn, MultiBackend};

pub use change::{NewDomain, add, remove, set_joining, verify};
pub use joining::join;
pub(super) use joining::{organization_open_to, was_sent_away, welcome, welcomes};

const NOT_FOUND: Error = Error::NotFound(Thing::Domain);

keyword_enum! {
    /// What someone with a verified address in the domain may do.
    Joining { Closed = "none", Request = "request", Automatic = "automatic" }
}

#[derive(Clone, Queryable, Selectable)]
#[diesel(table_name = domains)]
pub struct Domain {
    id: i64,
    pub uuid: PublicId,
    organization_id: i64,
    /// In Unicode, as in an address.
    pub name: String,
    proof: String,
    pub joining: Joining,
    pub verified_at: Option<Timestamp>,
    pub created_at: Timestamp,
}

type Domains = domains::BoxedQuery<'static, MultiBackend>;

static LISTING: Listing<Domain> = by_age!("domains.id", id);

impl Domain {
    /// In ASCII, as DNS has it.
    pub fn record_name(&self) -> String {
        format!("_orgdesk.{}", idna::domain_to_ascii(&self.name).unwrap_or_default())
    }

    pub fn record_value(&self) -> String {
        format!("orgdesk-verification={}", self.proof)
    }

    fn event(&self, action: Action) -> Event {
        Event::new(
            action,
            Target { kind: "domain", id: self.uuid.clone(), label: self.name.clone() },
        )
    }

    /// The fields that events report.
    fn audited(&self) -> Value {
        json!({ "joining": self.joining, "verified": self.verified_at.is_some() })
    }
}

pub fn list(
    call: &mut Call,
    organization: &OrganizationRef,
    request: &ListRequest,
) -> Result<(Access, Page<Domain>)> {
    call.read(|tx| {
        let access = authorize(tx, organization, Scope::Read)?;
        let paging = LISTING.paging(request)?;
        let page = load_page!(
            tx.conn,
            paging,
            listed_by(&access.organization).select(Domain::as_select())
        )?;
        Ok((access, page))
    })
}

pub fn get(call: &mut Call, organization: &OrganizationRef, id: &str) -> Result<(Access, Domain)> {
    call.read(|tx| {
        let access = authorize(tx, organization, Scope::Read)?;
        find(tx.conn, &access, id).map(|domain| (access, domain))
    })
}

pub(super) fn of_address(email: &str) -> &str {
    email.rsplit('@').next().unwrap_or_default()
}

/// Whether the organization has verified this very name. A subdomain is another one.
pub(super) fn holds(conn: &mut Conn, organization: &Organization, name: &str) -> QueryResult<bool> {
    Ok(holder(conn, name)? == Some(organization.id))
}

pub(super) fn holder(conn: &mut Conn, name: &str) -> QueryResult<Option<i64>> {
    verified(name).select(domains::organization_id).first(conn).optional()
}

pub(super) fn holds_any(conn: &mut Conn, organization: &Organization) -> QueryResult<bool> {
    Ok(listed_by(organization)
        .filter(domains::verified_at.is_not_null())
        .count()
        .get_result::<i64>(conn)?
        > 0)
}

fn verified(name: &str) -> Domains {
    domains::table
        .filter(domains::name.eq(name.to_owned()).and(domains::verified_at.is_not_null()))
        .into_boxed()
}

fn listed_by(organization: &Organization) -> Domains {
    domains::table.filter(domains::organization_id.eq(organization.id)).into_boxed()
}

fn find(conn: &mut Conn, access: &Access, id: &str) -> Result<Domain> {
    let named = listed_by(&access.organization)
        .filter(domains::uuid.eq(PublicId::parse(id).map_err(|_| NOT_FOUND)?));
    named.select(Domain::as_select()).first(conn).optional()?.ok_or(NOT_FOUND)
}

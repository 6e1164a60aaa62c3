//! Reads events back: an organization's log, or the installation's.

use diesel::prelude::*;
use serde::Serialize;
use utoipa::ToSchema;

use super::{Action, Row};
use crate::db::schema::events;
use crate::db::{MultiBackend, lower};
use crate::domain::organizations::{self, OrganizationRef};
use crate::domain::paging::{Listing, by_age, load_page};
use crate::domain::tokens::Scope;
use crate::domain::values::{JsonObject, PublicId, Timestamp, field, parse, search};
use crate::domain::{Call, ListRequest, Page, Permission, Result};

// Its shape is here, and not in a front end, because the API and webhooks both send it.
/// One change, as the audit log and webhooks report it.
#[derive(Serialize, ToSchema)]
#[schema(as = Event)]
pub struct Recorded {
    #[serde(skip)]
    pub(in crate::domain) key: i64,
    pub id: PublicId,
    /// `noun.verbed`, such as `member.added`. Later versions add more.
    pub action: String,
    /// Null for the command line, for orgdesk itself, and for someone who holds only a link.
    pub actor: Option<EventActor>,
    /// `dashboard`, `api`, `cli`, `worker`, or the name of another API.
    pub door: String,
    pub target: EventTarget,
    /// For each field that changed, its `old` and its `new` value.
    pub changes: JsonObject,
    pub created_at: Timestamp,
    /// Null for an event of the installation, such as a sign-in.
    pub organization_id: Option<PublicId>,
    /// The IP address that the request came from.
    pub address: Option<String>,
    pub request_id: Option<String>,
    /// Covers this event and, through the one before, all earlier ones of its organization.
    pub hash: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct EventActor {
    pub id: PublicId,
    /// As it was then.
    pub email: Option<String>,
    /// Whether they used an instance administrator's powers.
    pub as_administrator: bool,
    pub token_id: Option<PublicId>,
}

#[derive(Serialize, ToSchema)]
pub struct EventTarget {
    pub kind: String,
    pub id: PublicId,
    /// Its name or address, as it was then.
    pub label: String,
}

#[derive(Queryable, Selectable)]
#[diesel(table_name = events)]
pub(in crate::domain) struct Stored {
    id: i64,
    #[diesel(embed)]
    row: Row,
}

impl From<Stored> for Recorded {
    fn from(Stored { id: key, row }: Stored) -> Self {
        let (email, as_administrator, token_id) =
            (row.actor_email, row.as_administrator, row.token);
        Self {
            key,
            id: row.uuid,
            action: row.action,
            actor: row.actor.map(|id| EventActor { id, email, as_administrator, token_id }),
            door: row.door,
            target: EventTarget { kind: row.target_kind, id: row.target, label: row.target_label },
            changes: row.changes,
            created_at: row.created_at,
            organization_id: row.organization,
            address: row.address,
            request_id: row.request_id,
            hash: row.hash,
        }
    }
}

/// Blank text counts as absent.
#[derive(Clone, Default)]
pub struct Filter {
    /// An id, or part of an address.
    pub actor: Option<String>,
    /// Actions and `noun.*`, separated by commas.
    pub action: Option<String>,
    /// An id, or part of a label.
    pub target: Option<String>,
    pub organization_id: Option<String>,
    /// Both ends count.
    pub since: Option<String>,
    pub until: Option<String>,
}

pub struct Feed {
    pub page: Page<Recorded>,
    /// Continues after this page, also where nothing follows yet.
    pub resume: Option<String>,
}

static LISTING: Listing<Stored> = by_age!("events.id", id);

/// The events of one organization, or for an instance administrator all of them.
pub fn list(
    call: &mut Call,
    organization: Option<&OrganizationRef>,
    request: &ListRequest,
    filter: &Filter,
) -> Result<Feed> {
    call.read(|tx| {
        let own = organizations::find_or_installation(
            tx,
            organization,
            Scope::Read,
            Permission::ReadAudit,
        )?;
        let paging = LISTING.paging(request)?;
        let mut query = filter.query(own.is_none())?;
        match own {
            // Written under the organization's lock, so they commit in order.
            Some(access) => query = query.filter(events::organization.eq(access.organization.uuid)),
            None if paging.keyset.descending => {}
            None => query = query.filter(events::id.le(tx.conn.settled_events()?)),
        }
        let page = load_page!(tx.conn, paging, query.select(Stored::as_select()))?;
        let after_page = page.items.last().and_then(|last| paging.cursor(last, false));
        let resume = after_page.or(request.cursor.clone().filter(|given| !given.is_empty()));
        Ok(Feed { page: page.map(Recorded::from), resume })
    })
}

impl Filter {
    fn query(&self, of_installation: bool) -> Result<events::BoxedQuery<'static, MultiBackend>> {
        let text = |name, given: &Option<String>| {
            field(name, parse::optional(given.as_deref(), parse::identifier))
        };
        let time = |name, given: &Option<String>| {
            field(name, parse::optional(given.as_deref(), Timestamp::parse_leniently))
        };
        let containing = |part: &str| search::containing(&part.to_ascii_lowercase());
        let mut query = events::table.into_boxed();
        if let Some(actor) = text("actor", &self.actor)? {
            query = match PublicId::parse(&actor) {
                Ok(id) => query.filter(events::actor.eq(id)),
                Err(_) => query.filter(
                    events::actor_email.like(containing(&parse::lowercase(&actor))).escape('\\'),
                ),
            };
        }
        if let Some(target) = text("target", &self.target)? {
            query = match PublicId::parse(&target) {
                Ok(id) => query.filter(events::target.eq(id)),
                Err(_) => {
                    query.filter(lower(events::target_label).like(containing(&target)).escape('\\'))
                }
            };
        }
        if let Some(patterns) = text("action", &self.action)? {
            let mut actions = Vec::new();
            for pattern in patterns.split(',') {
                actions.extend(field("action", Action::matching(pattern.trim(), of_installation))?);
            }
            query = query.filter(events::action.eq_any(actions.into_iter().map(Action::as_str)));
        }
        if let Some(id) = field(
            "organization_id",
            parse::optional(self.organization_id.as_deref(), PublicId::parse),
        )? {
            query = query.filter(events::organization.eq(id));
        }
        if let Some(since) = time("since", &self.since)? {
            query = query.filter(events::created_at.ge(since));
        }
        if let Some(until) = time("until", &self.until)? {
            query = query.filter(events::created_at.le(until));
        }
        Ok(query)
    }
}

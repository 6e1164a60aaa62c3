//! Access review: reconstructs who had what access at a past time, using only audit events.

mod candidates;
mod replay;

use std::collections::HashMap;

use diesel::prelude::*;

use super::audit_log::{AuditEvent, StoredEvent};
use crate::db::schema::events;
use crate::db::{Conn, Keyset, MultiBackend, Position, SortValue, coalesce};
use crate::domain::accounts::tokens::Scope;
use crate::domain::core::audit::{Action, chain_of};
use crate::domain::core::csv::{CsvRow, or_blank};
use crate::domain::core::pagination::{Listing, by_creation_order};
use crate::domain::core::values::keyword::keyword_enum;
use crate::domain::core::values::{Permission, PublicId, Timestamp, field, parse, search};
use crate::domain::core::{Call, Error, ListRequest, Page, Result};
use crate::domain::organizations::{self, OrganizationRef};

pub use replay::{AccessSnapshot, TeamSnapshot};
use replay::{OrganizationState, UserState};

const MAX_BATCH_SIZE: i64 = 500;

keyword_enum! {
    /// How a user's access has changed since the review time.
    pub enum Change {
        Unchanged,
        Changed,
        Removed,
        Added,
    }
}

keyword_enum! {
    pub enum Show {
        /// All members at the review time.
        Members,
        /// Users whose access has changed since the review time, including new members.
        Changes,
    }
}

pub struct ReviewEntry {
    /// The primary key of the event that first added the user to the organization.
    key: i64,
    pub user_id: PublicId,
    /// The email address at the review time, or the current one for a member who joined later.
    pub email: String,
    pub name: String,
    /// Access at the review time. `None` if the user wasn't a member then.
    pub then: Option<AccessSnapshot>,
    /// Current access. `None` if the user isn't a member now.
    pub now: Option<AccessSnapshot>,
}

pub struct Review {
    pub at: Timestamp,
    pub page: Page<ReviewEntry>,
}

impl ReviewEntry {
    pub fn change(&self) -> Change {
        match (&self.then, &self.now) {
            (Some(then), Some(now)) if then.grants_same_access(now) => Change::Unchanged,
            (Some(_), Some(_)) => Change::Changed,
            (Some(_), None) => Change::Removed,
            (None, _) => Change::Added,
        }
    }

    fn is_shown(&self, show: Show, query: &str) -> bool {
        let matches_filter = match show {
            Show::Members => self.then.is_some(),
            Show::Changes => {
                (self.then.is_some() || self.now.is_some()) && self.change() != Change::Unchanged
            }
        };
        matches_filter && search::matches_query(query, &[&self.name, &self.email])
    }
}

static LISTING: Listing<ReviewEntry> = by_creation_order!("events.id", key);

/// Lists users in the order they first joined. `at` defaults to now.
pub fn list(
    call: &mut Call,
    organization: &OrganizationRef,
    request: &ListRequest,
    at: Option<&str>,
    show: Option<&str>,
) -> Result<Review> {
    call.read(|tx| {
        let access = organizations::find_with_permission(
            tx,
            organization,
            Scope::Read,
            Permission::ReadAudit,
        )?;
        let (id, now) = (&access.organization.uuid, Timestamp::now());
        let at = field("at", parse::optional(at, Timestamp::parse_leniently))?.unwrap_or(now);
        if at.since(now) > candidates::CLOCK_SKEW {
            return Err(Error::invalid("at", "Enter a time in the past."));
        }
        let at = at.min(now);
        let show = field("show", parse::optional(show, Show::parse))?.unwrap_or(Show::Members);
        let paging = LISTING.paging(request)?;
        let history = role_and_team_events(tx.conn, id)?;
        let states = [at, now].map(|time| OrganizationState::at(time, &history));

        let until = if show == Show::Members { at } else { now };
        let users = candidates::find(tx, &access.organization, &states, show, request.query())?;
        let known_joins =
            users.map(|users| candidates::joins_of(tx.conn, id, users, until)).transpose()?;

        let (mut keyset, mut found) = (Keyset { offset: 0, ..paging.keyset.clone() }, Vec::new());
        while (found.len() as i64) < paging.keyset.limit {
            keyset.limit = keyset.limit.min(MAX_BATCH_SIZE);
            let joins = match &known_joins {
                Some(joins) => next_of(joins, &keyset),
                None => next_joins(tx.conn, id, until, &keyset)?,
            };
            let Some((last, _)) = joins.last() else { break };
            keyset.after = Some(Position(SortValue::Number(*last), *last));
            keyset.limit *= 2;
            let entries = build_entries(tx.conn, id, &joins, &states)?.into_iter();
            found.extend(entries.filter(|entry| entry.is_shown(show, request.query())));
        }
        Ok(Review { at, page: paging.page(found) })
    })
}

fn next_joins(
    conn: &mut Conn,
    organization: &PublicId,
    until: Timestamp,
    keyset: &Keyset,
) -> QueryResult<Vec<(i64, PublicId)>> {
    (events::table.filter(events::organization.eq(organization)))
        .filter(events::action.eq(Action::MemberAdded.as_str()))
        .filter(events::created_at.le(until))
        .select((events::id, events::target))
        .filter(keyset.filter())
        .order(keyset.order())
        .load(conn)
}

/// Like [`next_joins`], from joins that are already loaded in key order.
fn next_of(joins: &[(i64, PublicId)], keyset: &Keyset) -> Vec<(i64, PublicId)> {
    let (after, limit) = (keyset.after.as_ref().map(|position| position.1), keyset.limit as usize);
    if keyset.descending {
        let end = joins.partition_point(|(key, _)| after.is_none_or(|after| *key < after));
        joins[..end].iter().rev().take(limit).cloned().collect()
    } else {
        let start = joins.partition_point(|(key, _)| after.is_some_and(|after| *key <= after));
        joins[start..].iter().take(limit).cloned().collect()
    }
}

fn load_events(
    conn: &mut Conn,
    query: events::BoxedQuery<'_, MultiBackend>,
    nouns: &[&str],
) -> QueryResult<Vec<AuditEvent>> {
    let actions = Action::in_log(true).filter(|action| nouns.contains(&action.noun()));
    let stored = query
        .filter(events::action.eq_any(actions.map(Action::as_str)))
        .select(StoredEvent::as_select());
    // Sort in memory: with `ORDER BY`, the query planner may scan the whole log.
    let mut events: Vec<AuditEvent> =
        stored.load(conn)?.into_iter().map(AuditEvent::from).collect();
    events.sort_by_key(|event| event.key);
    Ok(events)
}

fn role_and_team_events(conn: &mut Conn, organization: &PublicId) -> QueryResult<Vec<AuditEvent>> {
    let own = load_events(conn, chain_of(Some(organization)), &["role", "team"])?;
    Ok(own.into_iter().chain(load_events(conn, chain_of(None), &["product_roles"])?).collect())
}

/// A user who joined more than once is listed only for the first join.
fn build_entries(
    conn: &mut Conn,
    organization: &PublicId,
    joins: &[(i64, PublicId)],
    [then, now]: &[OrganizationState; 2],
) -> QueryResult<Vec<ReviewEntry>> {
    let user_events = (events::table
        .filter(events::target.eq_any(joins.iter().map(|(_, user)| user))))
    .filter(coalesce(events::organization, organization).eq(organization));
    let mut histories = HashMap::<PublicId, Vec<AuditEvent>>::new();
    for event in load_events(conn, user_events.into_boxed(), &["user", "member", "team_member"])? {
        histories.entry(event.target.id.clone()).or_default().push(event);
    }
    let to_entry = |(key, user_id): &(i64, PublicId)| {
        let history = histories.get(user_id)?;
        history
            .iter()
            .find(|event| event.organization_id.is_some())
            .filter(|first| first.key == *key)?;
        let (earlier, later) = (UserState::replay(then, history), UserState::replay(now, history));
        let profile = if earlier.access.is_some() { &earlier } else { &later };
        let (email, name) = (profile.email.clone(), profile.name.clone());
        Some(ReviewEntry {
            key: *key,
            user_id: user_id.clone(),
            email,
            name,
            then: earlier.access,
            now: later.access,
        })
    };
    Ok(joins.iter().filter_map(to_entry).collect())
}

impl CsvRow for ReviewEntry {
    const COLUMNS: &str = "email,name,user_id,change,role,teams,custom_permissions,disabled,joined,expires_at,\
        role_now,teams_now,custom_permissions_now,disabled_now,joined_now,expires_at_now,suspended,suspended_now";

    fn cells(&self) -> Vec<String> {
        let access_cells = |snapshot: &AccessSnapshot| {
            let teams = snapshot.teams.iter().map(|team| match team.role {
                Some(role) => format!("{} ({role})", team.name),
                None => team.name.clone(),
            });
            [
                snapshot.role.to_string(),
                teams.collect::<Vec<_>>().join(", "),
                snapshot.custom_permissions.iter().cloned().collect::<Vec<_>>().join(" "),
                snapshot.disabled.to_string(),
                snapshot.joined_at.whole_seconds().to_string(),
                or_blank(snapshot.expires_at),
            ]
        };
        let user_cells = [
            self.email.clone(),
            self.name.clone(),
            self.user_id.to_string(),
            self.change().to_string(),
        ];
        let [then, now] = [&self.then, &self.now]
            .map(|snapshot| snapshot.as_ref().map(access_cells).unwrap_or_default());
        let suspended = [&self.then, &self.now]
            .map(|snapshot| or_blank(snapshot.as_ref().map(|access| access.suspended)));
        [&user_cells[..], &then, &now, &suspended].concat()
    }
}

//! Access review: who had which access at a past moment, worked out from the audit events alone.

mod replay;

use diesel::prelude::*;

use super::audit::{Action, Recorded, Stored};
use super::organizations::{self, OrganizationRef};
use super::paging::{Listing, by_age};
use super::tokens::Scope;
use super::values::keyword::keyword_enum;
use super::values::{PublicId, Timestamp, field, parse, search};
use super::{Call, Error, ListRequest, Page, Permission, Result};
use crate::db::schema::events;
use crate::db::{Conn, Position, SortValue, coalesce};

pub use replay::{Held, HeldTeam};
use replay::{Person, Setting};

const PEOPLE_AT_ONCE: i64 = 500;

keyword_enum! {
    /// What has become of someone's access since the moment.
    Change {
        Unchanged = "unchanged",
        Changed = "changed",
        Removed = "removed",
        Added = "added",
    }
}

keyword_enum! {
    Show {
        /// The members of that moment.
        Members = "members",
        /// Everyone whose access differs now, newcomers too.
        Changes = "changes",
    }
}

pub struct Reviewed {
    /// The key of the event with which they first joined.
    key: i64,
    pub user_id: PublicId,
    /// As at the moment; for a newcomer, as now.
    pub email: String,
    pub name: String,
    pub then: Option<Held>,
    pub now: Option<Held>,
}

pub struct Review {
    pub at: Timestamp,
    pub page: Page<Reviewed>,
}

impl Reviewed {
    pub fn change(&self) -> Change {
        match (&self.then, &self.now) {
            (Some(then), Some(now)) if then.gives_the_same_as(now) => Change::Unchanged,
            (Some(_), Some(_)) => Change::Changed,
            (Some(_), None) => Change::Removed,
            (None, _) => Change::Added,
        }
    }

    fn is_shown(&self, show: Show, query: &str) -> bool {
        let is_of_kind = match show {
            Show::Members => self.then.is_some(),
            Show::Changes => {
                (self.then.is_some() || self.now.is_some()) && self.change() != Change::Unchanged
            }
        };
        is_of_kind && search::finds(query, &[&self.name, &self.email])
    }
}

static LISTING: Listing<Reviewed> = by_age!("events.id", key);

/// In the order in which people first joined. Without `at`, the moment is now.
pub fn list(
    call: &mut Call,
    organization: &OrganizationRef,
    request: &ListRequest,
    at: Option<&str>,
    show: Option<&str>,
) -> Result<Review> {
    call.read(|tx| {
        let access = organizations::find_for(tx, organization, Scope::Read, Permission::ReadAudit)?;
        let (id, now) = (&access.organization.uuid, Timestamp::now());
        let at = field("at", parse::optional(at, Timestamp::parse_leniently))?.unwrap_or(now);
        // A caller's clock may run a little ahead.
        if at.since(now).as_secs() > 60 {
            return Err(Error::invalid("at", "Give a moment in the past."));
        }
        let at = at.min(now);
        let show = field("show", parse::optional(show, Show::parse))?.unwrap_or(Show::Members);
        let paging = LISTING.paging(request)?;
        let history = setting_events(tx.conn, id)?;
        let settings = [at, now].map(|moment| Setting::at(moment, &history));

        let (mut keyset, mut found) = (paging.keyset.clone(), Vec::new());
        (keyset.rows, keyset.skipped) = (PEOPLE_AT_ONCE, 0);
        while (found.len() as i64) < paging.keyset.rows {
            let joins: Vec<(i64, PublicId)> = (events::table.filter(events::organization.eq(id)))
                .filter(events::action.eq(Action::MemberAdded.as_str()))
                .filter(events::created_at.le(if show == Show::Members { at } else { now }))
                .select((events::id, events::target))
                .filter(keyset.filter())
                .order(keyset.order())
                .load(tx.conn)?;
            let Some((last, _)) = joins.last() else { break };
            keyset.after = Some(Position(SortValue::Number(*last), *last));
            let people = review(tx.conn, id, &joins, &settings)?.into_iter();
            found.extend(
                people.filter(|one| one.is_shown(show, request.q.as_deref().unwrap_or_default())),
            );
        }
        Ok(Review { at, page: paging.page(found) })
    })
}

fn load(
    conn: &mut Conn,
    query: events::BoxedQuery<'_, crate::db::MultiBackend>,
    nouns: &[&str],
) -> QueryResult<Vec<Recorded>> {
    let actions = Action::in_log(true).filter(|action| nouns.contains(&action.noun()));
    let stored = query
        .filter(events::action.eq_any(actions.map(Action::as_str)))
        .select(Stored::as_select());
    // Sorted here: asked to, a planner may walk the whole log.
    let mut events: Vec<Recorded> = stored.load(conn)?.into_iter().map(Recorded::from).collect();
    events.sort_by_key(|event| event.key);
    Ok(events)
}

fn setting_events(conn: &mut Conn, organization: &PublicId) -> QueryResult<Vec<Recorded>> {
    load(
        conn,
        events::table.filter(events::organization.eq(organization)).into_boxed(),
        &["role", "team"],
    )
}

/// Someone who joined several times is reviewed at the first.
fn review(
    conn: &mut Conn,
    organization: &PublicId,
    joins: &[(i64, PublicId)],
    [then, now]: &[Setting; 2],
) -> QueryResult<Vec<Reviewed>> {
    let about_them = (events::table
        .filter(events::target.eq_any(joins.iter().map(|(_, user)| user))))
    .filter(coalesce(events::organization, organization).eq(organization));
    let mut stories = std::collections::HashMap::<PublicId, Vec<Recorded>>::new();
    for event in load(conn, about_them.into_boxed(), &["user", "member", "team_member"])? {
        stories.entry(event.target.id.clone()).or_default().push(event);
    }
    let reviewed = |(key, user_id): &(i64, PublicId)| {
        let story = stories.get(user_id)?;
        story
            .iter()
            .find(|event| event.organization_id.is_some())
            .filter(|first| first.key == *key)?;
        let (earlier, later) = (Person::in_setting(then, story), Person::in_setting(now, story));
        let known = if earlier.held.is_some() { &earlier } else { &later };
        let (email, name) = (known.email.clone(), known.name.clone());
        Some(Reviewed {
            key: *key,
            user_id: user_id.clone(),
            email,
            name,
            then: earlier.held,
            now: later.held,
        })
    };
    Ok(joins.iter().filter_map(reviewed).collect())
}

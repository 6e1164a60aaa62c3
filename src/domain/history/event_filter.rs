//! Filters and searches audit events.

use std::collections::HashMap;

use diesel::dsl::{self, exists};
use diesel::prelude::*;
use diesel::sql_types::{Bool, Nullable};

use crate::db::schema::{events, users};
use crate::db::{Conn, MultiBackend, coalesce, lower};
use crate::domain::accounts::users::search_candidates;
use crate::domain::core::Result;
use crate::domain::core::audit::{Action, Pattern};
use crate::domain::core::search_index::{EventValue, OrganizationColumn, Search, Source, Trigger};
use crate::domain::core::values::{Parsed, PublicId, Timestamp, field, parse, search};

/// Blank values are treated as absent.
#[derive(Clone, Default)]
pub struct Filter {
    /// Words that must each be part of the actor or the target.
    pub q: Option<String>,
    /// The ID of a user, a SCIM token or an API key, or part of an email address or a name.
    pub actor: Option<String>,
    /// Comma-separated action names and `noun.*` patterns.
    pub action: Option<String>,
    /// An ID, or part of a label or a user's name.
    pub target: Option<String>,
    pub organization_id: Option<String>,
    /// `since` and `until` are both inclusive.
    pub since: Option<String>,
    pub until: Option<String>,
}

static SEARCHED: Source = Source {
    table: "events",
    joins: "LEFT JOIN users actors ON actors.uuid = events.actor \
        LEFT JOIN users targets ON targets.uuid = events.target",
    organization_column: OrganizationColumn::Id("events.organization"),
    texts: [
        "COALESCE(events.actor_email, '') || ' ' || COALESCE(actors.name, '')",
        "events.target_label || ' ' || COALESCE(targets.name, '')",
    ],
    needs_folding: true,
    triggers: &[
        Trigger {
            actions: &[],
            column: "events.id",
            column_has_index: true,
            value: EventValue::Key,
        },
        Trigger {
            actions: &[Action::UserUpdated],
            column: "events.actor",
            column_has_index: true,
            value: EventValue::RenamedUser,
        },
        Trigger {
            actions: &[Action::UserUpdated],
            column: "events.target",
            column_has_index: true,
            value: EventValue::RenamedUser,
        },
    ],
};

pub(super) type EventQuery = events::BoxedQuery<'static, MultiBackend>;
type Condition = Box<dyn BoxableExpression<events::table, MultiBackend, SqlType = Nullable<Bool>>>;

/// A validated [`Filter`].
pub(super) struct Conditions {
    q: String,
    actor: Option<Subject>,
    actor_is_credential: bool,
    target: Option<Subject>,
    actions: Option<Vec<Pattern>>,
    organization: Option<PublicId>,
    since: Option<Timestamp>,
    until: Option<Timestamp>,
    /// The users whose name matches each text, where known. Otherwise the query looks up every
    /// event's users.
    named_users: HashMap<String, Vec<PublicId>>,
}

enum Subject {
    Id(PublicId),

    Text(String),
}

impl Filter {
    /// `log` is the organization whose log is searched, or `None` for the instance.
    pub(super) fn parse(&self, conn: &mut Conn, log: Option<&PublicId>) -> Result<Conditions> {
        let text = |name, value: &Option<String>| {
            field(name, parse::optional(value.as_deref(), parse::identifier))
        };
        let time = |name, value: &Option<String>| {
            field(name, parse::optional(value.as_deref(), Timestamp::parse_leniently))
        };
        let subject =
            |text: String| PublicId::parse(&text).map_or(Subject::Text(text), Subject::Id);
        let actions = |patterns: String| {
            let matching =
                patterns.split(',').map(|pattern| Pattern::parse(pattern.trim(), log.is_none()));
            field("action", matching.collect::<Parsed<Vec<_>>>())
        };
        let actor = text("actor", &self.actor)?.map(subject);
        Ok(Conditions {
            q: text("q", &self.q)?.unwrap_or_default(),
            actor_is_credential: match &actor {
                Some(Subject::Id(id)) => is_credential(conn, id)?,
                _ => false,
            },
            actor,
            target: match text("target", &self.target)?.map(subject) {
                Some(Subject::Text(text)) if is_product_id(conn, log, &text)? => {
                    Some(Subject::Id(PublicId::in_product(text)))
                }
                other => other,
            },
            actions: text("action", &self.action)?.map(actions).transpose()?,
            organization: field(
                "organization_id",
                parse::optional(self.organization_id.as_deref(), PublicId::parse),
            )?,
            since: time("since", &self.since)?,
            until: time("until", &self.until)?,
            named_users: HashMap::new(),
        })
    }
}

impl Conditions {
    pub fn search(&self) -> Search {
        let mut search = Search::new(&SEARCHED, "").and(&self.q, &[0, 1]);
        for (subject, texts) in [(&self.actor, &[0]), (&self.target, &[1])] {
            if let Some(Subject::Text(text)) = subject {
                search = search.and(text, texts);
            }
        }
        search
    }

    /// Resolves rare names in advance, for a query that may have to scan a long log.
    pub fn resolve_names(&mut self, conn: &mut Conn) -> QueryResult<()> {
        /// With this estimate of the rows to scan, there are at most 1,000 candidates.
        const ROWS: i64 = 100_000;
        let subjects =
            [&self.actor, &self.target].into_iter().filter_map(|subject| match subject {
                Some(Subject::Text(text)) => Some(text.as_str()),
                _ => None,
            });
        for text in self.q.split_whitespace().take(search::MAX_WORDS).chain(subjects) {
            if let Some(named) = users_named(text)
                && let Some(ids) = search_candidates(conn, text, ROWS)?
            {
                self.named_users.insert(
                    text.into(),
                    named.filter(users::id.eq_any(ids)).select(users::uuid).load(conn)?,
                );
            }
        }
        Ok(())
    }

    pub fn query(&self) -> EventQuery {
        let mut query = events::table.into_boxed();
        for word in self.q.split_whitespace().take(search::MAX_WORDS) {
            query = query.filter(self.actor_matches(word).or(self.target_matches(word)));
        }
        query = match &self.actor {
            Some(Subject::Id(id)) if self.actor_is_credential => {
                query.filter(events::token.eq(id.clone()))
            }
            Some(Subject::Id(id)) => query.filter(events::actor.eq(id.clone())),
            Some(Subject::Text(text)) => query.filter(self.actor_matches(text)),
            None => query,
        };
        query = match &self.target {
            Some(Subject::Id(id)) => query.filter(events::target.eq(id.clone())),
            Some(Subject::Text(text)) => query.filter(self.target_matches(text)),
            None => query,
        };
        if let Some(condition) = self.actions.as_deref().and_then(action_matches) {
            query = query.filter(condition);
        }
        if let Some(id) = &self.organization {
            query = query.filter(events::organization.eq(id.clone()));
        }
        if let Some(since) = self.since {
            query = query.filter(events::created_at.ge(since));
        }
        if let Some(until) = self.until {
            query = query.filter(events::created_at.le(until));
        }
        query
    }

    fn actor_matches(&self, text: &str) -> Condition {
        let email =
            events::actor_email.like(search::containing(&parse::lowercase(text))).escape('\\');
        match (self.named_users.get(text), users_named(text)) {
            (Some(ids), _) => Box::new(email.or(events::actor.eq_any(ids.clone()))),
            (None, Some(users)) => {
                Box::new(email.or(exists(users.filter(users::uuid.nullable().eq(events::actor)))))
            }
            (None, None) => Box::new(email),
        }
    }

    fn target_matches(&self, text: &str) -> Condition {
        let label = lower(events::target_label)
            .like(search::containing(&text.to_ascii_lowercase()))
            .escape('\\');
        match (self.named_users.get(text), users_named(text)) {
            (Some(ids), _) => Box::new(label.or(events::target.eq_any(ids.clone())).nullable()),
            (None, Some(users)) => {
                Box::new(label.or(exists(users.filter(users::uuid.eq(events::target)))).nullable())
            }
            (None, None) => Box::new(label.nullable()),
        }
    }
}

type UsersNamed = dsl::Filter<users::table, dsl::Escape<dsl::Like<users::search_text, String>>>;

/// Events don't store names, so this matches current ones. Users choose their own names, so a
/// search for an email address ignores them.
fn users_named(text: &str) -> Option<UsersNamed> {
    let name = search::words(text).join(" ");
    // In the search text, the name is the part before the email address.
    let pattern = format!("{} %@%", search::containing(&name));
    (!name.is_empty() && !name.contains('@'))
        .then(|| users::table.filter(users::search_text.like(pattern).escape('\\')))
}

fn is_credential(conn: &mut Conn, id: &PublicId) -> QueryResult<bool> {
    let first =
        events::table.filter(events::target.eq(id)).order(events::id).select(events::target_kind);
    Ok(first
        .first::<String>(conn)
        .optional()?
        .is_some_and(|kind| ["scim_token", "api_key"].contains(&kind.as_str())))
}

/// Whether `text` is the ID of a target in one of the product's events in this log.
fn is_product_id(conn: &mut Conn, log: Option<&PublicId>, text: &str) -> QueryResult<bool> {
    let mut query = events::table.filter(events::target.eq(text)).select(events::id).into_boxed();
    if let Some(organization) = log {
        // The expression keeps the query planner from scanning the organization's log.
        query = query.filter(coalesce(events::organization, "").eq(organization));
    }
    Ok(query.first::<i64>(conn).optional()?.is_some())
}

/// Returns `None` if every action matches.
fn action_matches(patterns: &[Pattern]) -> Option<Condition> {
    let (mut names, mut nouns) = (Vec::<String>::new(), Vec::new());
    for pattern in patterns {
        match pattern {
            Pattern::All => return None,
            Pattern::BuiltIn(actions) => {
                names.extend(actions.iter().map(|action| action.as_str().into()))
            }
            Pattern::Product(action) => names.push(action.clone()),
            Pattern::ProductNoun(noun) => nouns.push(noun),
        }
    }
    let has_name: Condition = Box::new(events::action.eq_any(names).nullable());
    Some(nouns.into_iter().fold(has_name, |others, noun| {
        // A slash is the character after a dot.
        Box::new(others.or(events::action.between(format!("{noun}."), format!("{noun}/"))))
    }))
}

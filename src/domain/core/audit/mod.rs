//! The audit log. Every change records an event in the same transaction.

mod actions;
mod chain;
mod staged;

use diesel::prelude::*;
use serde_json::{Map, Value, json};

use self::chain::Head;
use super::actor::Actor;
use super::call::Tx;
use super::effects::CoreEffects;
use super::values::{JsonObject, PublicId, Timestamp};
use super::{Origin, Result};
use crate::db::schema::events;
use crate::db::{Conn, insert_each, with_backend};

pub use actions::Action;
pub(in crate::domain) use chain::chain_of;
pub use chain::{ChainBreak, ChainReport, backfill_hashes, verify};
pub(in crate::domain) use staged::StagedChain;

/// The entity that an event is about.
pub(in crate::domain) struct Target {
    pub kind: &'static str,
    pub id: PublicId,
    /// The display name at the time of the event. The target may be renamed or deleted later.
    pub label: String,
}

pub(in crate::domain) struct Event {
    pub uuid: PublicId,
    pub action: Action,
    pub target: Target,
    organization: Option<PublicId>,
    as_administrator: bool,
    changes: JsonObject,
}

impl Event {
    pub fn new(action: Action, target: Target) -> Self {
        let (uuid, changes) = (PublicId::random(), JsonObject::default());
        Self { uuid, action, target, organization: None, as_administrator: false, changes }
    }

    pub fn with_organization_id(self, organization: Option<PublicId>) -> Self {
        Self { organization, ..self }
    }

    pub fn by_administrator(self, as_administrator: bool) -> Self {
        Self { as_administrator, ..self }
    }

    pub fn with_changes(self, before: &Value, after: &Value) -> Self {
        Self { changes: diff_fields(before, after).into(), ..self }
    }

    /// Sets an ID and changes (see [`diff_fields`]) that were computed before the transaction.
    pub fn with_precomputed(self, uuid: PublicId, changes: JsonObject) -> Self {
        Self { uuid, changes, ..self }
    }
}

/// The fields that differ between two JSON objects. `Null` means that the entity doesn't exist.
pub(in crate::domain) fn diff_fields(before: &Value, after: &Value) -> Map<String, Value> {
    let fields = [before, after].into_iter().filter_map(Value::as_object).flat_map(Map::keys);
    (fields.filter(|field| before[field] != after[field]))
        .map(|field| (field.clone(), json!({ "old": before[field], "new": after[field] })))
        .collect()
}

#[derive(Insertable, Queryable, Selectable)]
#[diesel(table_name = events, treat_none_as_default_value = false)]
pub(in crate::domain) struct Row {
    pub uuid: PublicId,
    pub organization: Option<PublicId>,
    pub action: String,
    pub actor: Option<PublicId>,
    pub actor_email: Option<String>,
    pub token: Option<PublicId>,
    pub as_administrator: bool,
    /// The name of the interface that the call came through.
    pub door: String,
    pub target_kind: String,
    pub target: PublicId,
    pub target_label: String,
    pub changes: JsonObject,
    /// The caller's IP address.
    pub address: Option<String>,
    pub request_id: Option<String>,
    pub created_at: Timestamp,
    pub previous: Option<PublicId>,
    pub hash: Option<String>,
}

impl Tx<'_> {
    /// To record an organization's event, the transaction must hold that organization's lock.
    pub(in crate::domain) fn record(&mut self, event: Event) -> Result<()> {
        self.record_all(std::iter::once(event))
    }

    pub(in crate::domain) fn record_all(
        &mut self,
        events: impl Iterator<Item = Event>,
    ) -> Result<()> {
        let events: Vec<Event> = events.collect();
        for batch in events.chunk_by(|event, next| event.organization == next.organization) {
            let organization = batch[0].organization.as_ref();
            // A change to a webhook can make the chain's cached head outdated.
            let is_cacheable = batch.iter().all(|event| event.action.noun() != "webhook");
            let cached = self.conn.take_memo::<(Option<PublicId>, Head)>();
            let cached = cached
                .filter(|(cached_for, _)| is_cacheable && cached_for.as_ref() == organization);
            let Head { key, mut link, may_have_webhooks } = match cached {
                Some((_, head)) => head,
                None => chain::head(self.conn, organization)?,
            };
            let append = |event| {
                chain::append(
                    &self.installation.keys,
                    &mut link,
                    Row::new(event, self.actor, self.origin),
                )
            };
            let rows: Vec<Row> = batch.iter().map(append).collect();
            insert_each!(self.conn, events::table, rows)?;
            if may_have_webhooks {
                self.queue_webhooks(organization, key, batch)?;
            } else if is_cacheable {
                // The key is now outdated, but only webhooks need it.
                self.conn.set_memo((organization.cloned(), Head { key, link, may_have_webhooks }));
            }
        }
        Ok(())
    }
}

impl Row {
    fn new(event: &Event, actor: &Actor, origin: &Origin) -> Self {
        Self {
            uuid: event.uuid.clone(),
            organization: event.organization.clone(),
            action: event.action.as_str().into(),
            actor: actor.user_uuid(),
            actor_email: actor.user().map(|user| user.email.clone()),
            token: match actor {
                Actor::Scim(client) => Some(client.token_id.clone()),
                Actor::Application(_, delegation) => Some(delegation.application_uuid.clone()),
                other => other.token().map(|token| token.uuid.clone()),
            },
            as_administrator: event.as_administrator,
            door: origin.interface.as_str().into(),
            target_kind: event.target.kind.into(),
            target: event.target.id.clone(),
            target_label: event.target.label.clone(),
            changes: event.changes.clone(),
            address: origin.ip_address.map(|address| address.to_string()),
            request_id: origin.request_id.clone(),
            created_at: Timestamp::now(),
            previous: None,
            hash: None,
        }
    }
}

/// The primary key of the newest committed event, or 0.
pub(in crate::domain) fn newest_key(conn: &mut Conn) -> QueryResult<i64> {
    let query = events::table.select(diesel::dsl::max(events::id));
    Ok(with_backend!(conn, |conn| query.get_result::<Option<i64>>(conn))?.unwrap_or(0))
}

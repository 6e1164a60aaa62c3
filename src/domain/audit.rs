//! The event that each change writes, in the change's own transaction.

use diesel::prelude::*;
use serde_json::{Map, Value, json};

use super::call::Tx;
use super::values::{PublicId, Timestamp};
use super::{Access, Result};
use crate::db::insert_all;
use crate::db::schema::events;

/// What an event is about.
pub struct Target {
    pub kind: &'static str,
    pub id: PublicId,
    /// How people knew it at the time, since it may be renamed or gone later.
    pub label: String,
}

pub struct Event {
    action: &'static str,
    target: Target,
    organization: Option<PublicId>,
    as_administrator: bool,
    changes: Map<String, Value>,
}

impl Event {
    pub fn new(action: &'static str, target: Target) -> Self {
        Self { action, target, organization: None, as_administrator: false, changes: Map::new() }
    }

    pub fn within(mut self, access: &Access) -> Self {
        self.organization = Some(access.organization.uuid.clone());
        self.by_administrator(access.as_administrator())
    }

    pub fn by_administrator(mut self, as_administrator: bool) -> Self {
        self.as_administrator = as_administrator;
        self
    }

    /// Keeps the fields that differ between two JSON objects. `Null` stands for no thing at all.
    pub fn changing(mut self, before: &Value, after: &Value) -> Self {
        let fields = [before, after].into_iter().filter_map(Value::as_object).flat_map(Map::keys);
        for field in fields {
            let (old, new) = (&before[field], &after[field]);
            if old != new {
                self.changes.insert(field.clone(), json!({ "old": old, "new": new }));
            }
        }
        self
    }
}

#[derive(Insertable)]
#[diesel(table_name = events, treat_none_as_default_value = false)]
struct Row {
    uuid: PublicId,
    organization: Option<PublicId>,
    action: &'static str,
    actor: Option<PublicId>,
    actor_email: Option<String>,
    token: Option<PublicId>,
    as_administrator: bool,
    door: &'static str,
    target_kind: &'static str,
    target: PublicId,
    target_label: String,
    changes: String,
    address: Option<String>,
    request_id: Option<String>,
    created_at: Timestamp,
}

impl Tx<'_> {
    pub fn record(&mut self, event: Event) -> Result<()> {
        diesel::insert_into(events::table).values(self.row(event)).execute(self.conn)?;
        Ok(())
    }

    pub fn record_all(&mut self, events: impl Iterator<Item = Event>) -> Result<()> {
        let rows: Vec<Row> = events.map(|event| self.row(event)).collect();
        Ok(insert_all!(self.conn, events::table, rows)?)
    }

    fn row(&self, event: Event) -> Row {
        Row {
            uuid: PublicId::random(),
            organization: event.organization,
            action: event.action,
            actor: self.actor.user_uuid(),
            actor_email: self.actor.user().map(|user| user.email.clone()),
            token: self.actor.token().map(|token| token.uuid.clone()),
            as_administrator: event.as_administrator,
            door: self.origin.door.as_str(),
            target_kind: event.target.kind,
            target: event.target.id,
            target_label: event.target.label,
            changes: Value::Object(event.changes).to_string(),
            address: self.origin.address.map(|address| address.to_string()),
            request_id: self.origin.request_id.clone(),
            created_at: Timestamp::now(),
        }
    }
}

//! The event that each change writes, in the change's own transaction.

use diesel::prelude::*;
use diesel::sql_types::{Bool, Nullable, Text};
use serde_json::{Map, Value, json};

use super::call::Tx;
use super::organizations::Organization;
use super::values::{PublicId, Timestamp};
use super::{Access, Result};
use crate::db::insert_all;
use crate::db::schema::events;

/// What an event is about.
pub(super) struct Target {
    pub kind: &'static str,
    pub id: PublicId,
    /// How people knew it at the time, since it may be renamed or gone later.
    pub label: String,
}

pub(super) struct Event {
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

    /// For what someone outside the organization does to it.
    pub fn concerning(mut self, organization: &Organization) -> Self {
        self.organization = Some(organization.uuid.clone());
        self
    }

    pub fn by_administrator(mut self, as_administrator: bool) -> Self {
        self.as_administrator = as_administrator;
        self
    }

    pub fn changing(self, before: &Value, after: &Value) -> Self {
        Self { changes: differences(before, after), ..self }
    }
}

/// The fields that differ between two JSON objects. `Null` stands for no thing at all.
pub(super) fn differences(before: &Value, after: &Value) -> Map<String, Value> {
    let fields = [before, after].into_iter().filter_map(Value::as_object).flat_map(Map::keys);
    (fields.filter(|field| before[field] != after[field]))
        .map(|field| (field.clone(), json!({ "old": before[field], "new": after[field] })))
        .collect()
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

    /// Records an event for each of `rows`, an SQL table. Its `columns` are the event's id, the
    /// target's id and label, and the changes.
    pub fn record_selected(
        &mut self,
        action: &'static str,
        access: &Access,
        kind: &'static str,
        columns: &str,
        rows: &str,
    ) -> QueryResult<()> {
        let any = Target { kind, id: PublicId::random(), label: String::new() };
        let shared = self.row(Event::new(action, any).within(access));
        let now = shared.created_at.micros();
        diesel::sql_query(format!(
            "INSERT INTO events (uuid, target, target_label, changes, organization, action, actor,
                 actor_email, token, as_administrator, door, target_kind, address, request_id, created_at)
             SELECT {columns}, $1, $2, $3, $4, $5, $6, $7, $8, $9, $10, {now} FROM {rows}"
        ))
        .bind::<Nullable<Text>, _>(shared.organization)
        .bind::<Text, _>(shared.action)
        .bind::<Nullable<Text>, _>(shared.actor)
        .bind::<Nullable<Text>, _>(shared.actor_email)
        .bind::<Nullable<Text>, _>(shared.token)
        .bind::<Bool, _>(shared.as_administrator)
        .bind::<Text, _>(shared.door)
        .bind::<Text, _>(shared.target_kind)
        .bind::<Nullable<Text>, _>(shared.address)
        .bind::<Nullable<Text>, _>(shared.request_id)
        .execute(self.conn)
        .map(drop)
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

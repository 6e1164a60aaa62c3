//! A webhook's log of deliveries, replaying them, and the test event.

use diesel::prelude::*;
use serde_json::{Value, json};

use super::{Webhook, find};
use crate::db::schema::{deliveries, events};
use crate::domain::audit::{Action, Recorded, Stored};
use crate::domain::call::Tx;
use crate::domain::counters::Counter;
use crate::domain::organizations::OrganizationRef;
use crate::domain::paging::{Listing, by_age, load_page};
use crate::domain::tokens::Scope;
use crate::domain::values::keyword::keyword_enum;
use crate::domain::values::{PublicId, Timestamp, field, parse};
use crate::domain::{Access, Call, Conflict, Error, ListRequest, Page, Result, Thing};

const NOT_FOUND: Error = Error::NotFound(Thing::Delivery);

keyword_enum! {
    Status {
        Pending = "pending",
        Succeeded = "succeeded",
        Failed = "failed",
    }
}

#[derive(Queryable, Selectable)]
#[diesel(table_name = deliveries)]
pub struct Delivery {
    pub(super) id: i64,
    /// Its event's id, and so its `webhook-id`.
    pub uuid: PublicId,
    #[diesel(select_expression = events::action)]
    pub action: String,
    pub status: Status,
    pub attempts: i64,
    pub due_at: Option<Timestamp>,
    pub last_attempt_at: Option<Timestamp>,
    pub response_status: Option<i64>,
    pub error: Option<String>,
    pub created_at: Timestamp,
}

static LISTING: Listing<Delivery> = by_age!("deliveries.id", id);

macro_rules! deliveries_to {
    ($webhook:expr) => {
        deliveries::table.inner_join(events::table).filter(deliveries::webhook_id.eq($webhook.id))
    };
}

/// The body that is sent for an event.
pub(super) fn payload(event: Stored) -> Value {
    let event = Recorded::from(event);
    json!({ "type": event.action, "timestamp": event.created_at, "data": event })
}

/// The newest first, unless the request says otherwise.
pub fn deliveries(
    call: &mut Call,
    organization: Option<&OrganizationRef>,
    id: &str,
    request: &ListRequest,
    status: Option<&str>,
) -> Result<Page<Delivery>> {
    call.read(|tx| {
        let (_, webhook) = find(tx, organization, Scope::Read, id)?;
        let paging = LISTING.paging(&request.clone().newest_first_by_default())?;
        let mut query = deliveries_to!(webhook).select(Delivery::as_select()).into_boxed();
        if let Some(status) = field("status", parse::optional(status, Status::parse))? {
            query = query.filter(deliveries::status.eq(status));
        }
        Ok(load_page!(tx.conn, paging, query)?)
    })
}

/// One delivery, with its body.
pub fn delivery(
    call: &mut Call,
    organization: Option<&OrganizationRef>,
    id: &str,
    delivery: &str,
) -> Result<(Delivery, Value)> {
    call.read(|tx| {
        let (_, webhook) = find(tx, organization, Scope::Read, id)?;
        find_delivery(tx, &webhook, delivery)
    })
}

/// Queues an event for this webhook alone.
pub fn send_test(
    call: &mut Call,
    organization: Option<&OrganizationRef>,
    id: &str,
) -> Result<Delivery> {
    call.write(|tx| {
        let (access, webhook) = find(tx, organization, Scope::Write, id)?;
        may_send(tx, &webhook)?;
        let event = webhook.event(Action::WebhookTested, access.as_ref());
        let id = event.uuid.clone();
        tx.record(event)?;
        Ok(find_delivery(tx, &webhook, id.as_str())?.0)
    })
}

/// Makes a delivery due now, whatever became of it.
pub fn replay(
    call: &mut Call,
    organization: Option<&OrganizationRef>,
    id: &str,
    delivery: &str,
) -> Result<Delivery> {
    call.write(|tx| {
        let (access, webhook) = find(tx, organization, Scope::Write, id)?;
        let key = find_delivery(tx, &webhook, delivery)?.0.id;
        may_send(tx, &webhook)?;
        diesel::update(deliveries::table.find(key)).set(due_now()).execute(tx.conn)?;
        record_replay(tx, access.as_ref(), &webhook, 1)?;
        Ok(find_delivery(tx, &webhook, delivery)?.0)
    })
}

/// Makes every delivery due now that has failed or waits for another try. Returns how many.
pub fn replay_failed(
    call: &mut Call,
    organization: Option<&OrganizationRef>,
    id: &str,
) -> Result<usize> {
    call.write(|tx| {
        let (access, webhook) = find(tx, organization, Scope::Write, id)?;
        may_send(tx, &webhook)?;
        let waits = deliveries::status.eq(Status::Pending).and(deliveries::error.is_not_null());
        let own = deliveries::table.filter(deliveries::webhook_id.eq(webhook.id));
        let failed = own.filter(deliveries::status.eq(Status::Failed).or(waits));
        let replayed = diesel::update(failed).set(due_now()).execute(tx.conn)?;
        if replayed > 0 {
            record_replay(tx, access.as_ref(), &webhook, replayed)?;
        }
        Ok(replayed)
    })
}

fn due_now()
-> (diesel::dsl::Eq<deliveries::status, Status>, diesel::dsl::Eq<deliveries::due_at, Timestamp>) {
    (deliveries::status.eq(Status::Pending), deliveries::due_at.eq(Timestamp::now()))
}

/// Limited, so that nobody uses the server to flood another.
fn may_send(tx: &mut Tx, webhook: &Webhook) -> Result<()> {
    if webhook.disabled_because.is_some() {
        return Err(Conflict::WebhookDisabled.into());
    }
    Counter {
        name: format!("sent by hand to {}", webhook.uuid),
        allowed: 60,
        window: std::time::Duration::from_secs(60),
    }
    .spend(tx, "A webhook takes 60 tests and replays a minute.")
}

fn record_replay(
    tx: &mut Tx,
    access: Option<&Access>,
    webhook: &Webhook,
    how_many: usize,
) -> Result<()> {
    let event = webhook.event(Action::WebhookReplayed, access);
    tx.record(event.changing(&Value::Null, &json!({ "deliveries": how_many })))
}

fn find_delivery(tx: &mut Tx, webhook: &Webhook, id: &str) -> Result<(Delivery, Value)> {
    let named = deliveries_to!(webhook)
        .filter(deliveries::uuid.eq(PublicId::parse(id).map_err(|_| NOT_FOUND)?));
    let found =
        named.select((Delivery::as_select(), Stored::as_select())).first(tx.conn).optional()?;
    found.map(|(delivery, event)| (delivery, payload(event))).ok_or(NOT_FOUND)
}

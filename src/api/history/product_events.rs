//! The product's own events: `POST /organizations/{org}/events`.

use actix_web::web::Path;
use actix_web::{HttpResponse, post};
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use crate::api::protocol::request::{Reply, Request};
use crate::api::protocol::routes::Routes;
use crate::domain::core::values::{JsonObject, PublicId, Timestamp};
use crate::domain::history::audit_log::AuditEvent;
use crate::domain::history::product_events;
use crate::domain::organizations::OrganizationRef::Id;
use crate::domain::{Call, Submitted};
use crate::web::body::Body;
use crate::web::json::parse_json;

pub fn routes(routes: &mut Routes) {
    routes.service(record_events);
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewEvent {
    /// In lowercase `noun.verb` format, such as `note.created`. The nouns of built-in events are
    /// reserved.
    #[schema(max_length = 100)]
    action: String,
    /// The ID of the user or the API key that acted.
    #[schema(value_type = Option<PublicId>)]
    actor_id: Option<String>,
    /// Defaults to the organization.
    target: Option<NewEventTarget>,
    /// Members who can read the audit log see this.
    #[schema(value_type = Option<JsonObject>)]
    metadata: Option<Value>,
    /// Defaults to now. The log stays in the order of recording.
    #[schema(value_type = Option<Timestamp>)]
    occurred_at: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewEventTarget {
    #[schema(min_length = 1, max_length = 255)]
    kind: String,
    #[schema(min_length = 1, max_length = 255)]
    id: String,
    /// Defaults to the ID.
    #[schema(max_length = 255)]
    label: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewEventBatch {
    #[schema(min_items = 1, max_items = 500)]
    events: Vec<NewEvent>,
}

#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub enum RecordedEvents {
    One(Box<AuditEvent>),
    Batch { data: Vec<AuditEvent> },
}

#[derive(Deserialize, ToSchema)]
#[serde(untagged)]
pub enum NewEvents {
    One(NewEvent),
    Batch(NewEventBatch),
}

impl NewEvents {
    /// Chooses the form first, because Serde's errors for an untagged enum name no field.
    fn parse(json: &[u8]) -> Submitted<Self> {
        #[derive(Deserialize)]
        struct Form {
            events: Option<IgnoredAny>,
        }
        match parse_json::<Form>(json)?.events {
            Some(_) => parse_json(json).map(Self::Batch),
            None => parse_json(json).map(Self::One),
        }
    }
}

impl From<NewEvent> for product_events::NewEvent {
    fn from(NewEvent { action, actor_id, target, metadata, occurred_at }: NewEvent) -> Self {
        let target = target.map(|NewEventTarget { kind, id, label }| product_events::NewTarget {
            kind,
            id,
            label,
        });
        Self { action, actor_id, target, metadata, occurred_at }
    }
}

/// Record your product's events
///
/// Send one event, or a batch as `events`. A batch is recorded entirely or not at all. The events
/// join the organization's audit log and its hash chain with `door` set to `product`, and are sent
/// to webhooks. Requires a token with the `admin` scope.
#[utoipa::path(tag = "History", request_body = NewEvents, responses((status = 201, body = RecordedEvents)))]
#[post("/organizations/{org}/events")]
async fn record_events(request: Request, org: Path<String>, body: Body) -> HttpResponse {
    let (org, path) = (Id(org.into_inner()), request.http.path().to_owned());
    let record = move |call: &mut Call, body: Body| {
        let new = body.into_bytes().and_then(|json| NewEvents::parse(&json)).map(|new| match new {
            NewEvents::One(event) => product_events::NewEvents::One(event.into()),
            NewEvents::Batch(batch) => {
                product_events::NewEvents::Batch(batch.events.into_iter().map(Into::into).collect())
            }
        });
        let is_batch = matches!(new, Ok(product_events::NewEvents::Batch(_)));
        let mut data = product_events::record(call, &org, new)?;
        let recorded = match data.pop_if(|_| !is_batch) {
            Some(event) => RecordedEvents::One(event.into()),
            None => RecordedEvents::Batch { data },
        };
        Ok(Reply::json(&recorded)?.created(path))
    };
    request.respond_idempotently_boxed(body, Box::new(record)).await
}

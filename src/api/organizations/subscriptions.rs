//! Subscriptions: `/organizations/{org}/subscription`.

use actix_web::web::Path;
use actix_web::{HttpResponse, get, put};
use serde::{Deserialize, Serialize};
use serde_with::rust::{double_option, unwrap_or_skip};
use utoipa::ToSchema;

use crate::api::protocol::request::{Reply, Request};
use crate::api::protocol::routes::Routes;
use crate::domain::organizations::OrganizationRef::Id;
use crate::domain::organizations::subscriptions::{self, Status};
use crate::domain::people::members;
use crate::domain::{Access, Call, Result, organizations};
use crate::web::body::Body;

pub fn routes(routes: &mut Routes) {
    routes.service(get_subscription).service(set_subscription);
}

#[derive(Serialize, ToSchema)]
pub struct Subscription {
    plan: String,
    status: Status,
    /// The maximum number of members plus pending invitations. Null means unlimited.
    seats: Option<i64>,
    /// The maximum number of resources of kind `project`. Null means unlimited.
    projects: Option<i64>,
    /// The customer's ID in your billing system.
    customer_id: Option<String>,
    /// The subscription's ID in your billing system.
    subscription_id: Option<String>,
    /// The features that the plan includes, as your product names them.
    entitlements: Vec<String>,
    /// The number of members plus pending invitations.
    seats_used: i64,
    projects_used: i64,
}

/// The fields to set. Omitted fields are left unchanged. Pass null to clear a field.
#[derive(Default, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct SubscriptionFields {
    #[serde(with = "unwrap_or_skip")]
    #[schema(nullable = false, min_length = 1, max_length = 255)]
    plan: Option<String>,
    #[serde(with = "unwrap_or_skip")]
    #[schema(value_type = Status)]
    status: Option<String>,
    #[serde(with = "double_option")]
    #[schema(value_type = Option<i64>, minimum = 0, maximum = 1_000_000_000)]
    seats: Option<Option<i64>>,
    #[serde(with = "double_option")]
    #[schema(value_type = Option<i64>, minimum = 0, maximum = 1_000_000_000)]
    projects: Option<Option<i64>>,
    #[serde(with = "double_option")]
    #[schema(value_type = Option<String>, max_length = 255)]
    customer_id: Option<Option<String>>,
    #[serde(with = "double_option")]
    #[schema(value_type = Option<String>, max_length = 255)]
    subscription_id: Option<Option<String>>,
    /// Replaces the entire list. OpenID tokens carry it in the `entitlements` claim.
    #[serde(with = "double_option")]
    #[schema(value_type = Option<Vec<String>>, max_items = 100)]
    entitlements: Option<Option<Vec<String>>>,
    /// Ignored. Accepted so that a response body can be sent back as a request.
    #[serde(rename = "seats_used")]
    _seats_used: Option<i64>,
    /// Ignored. Accepted so that a response body can be sent back as a request.
    #[serde(rename = "projects_used")]
    _projects_used: Option<i64>,
}

pub fn to_wire(call: &mut Call, access: &Access) -> Result<Subscription> {
    let subscriptions::Subscription {
        plan,
        status,
        seats,
        projects,
        customer_id,
        subscription_id,
        entitlements,
    } = subscriptions::get(call, access)?;
    let (seats_used, projects_used) =
        (members::seats(call, access)?.used, access.organization.project_count);
    Ok(Subscription {
        plan,
        status,
        seats,
        projects,
        customer_id,
        subscription_id,
        entitlements: entitlements.names(),
        seats_used,
        projects_used,
    })
}

fn reply(access: Access, call: &mut Call) -> Result<Reply> {
    Reply::json(&to_wire(call, &access)?)
}

/// Get the subscription
#[utoipa::path(tag = "Plan and resources",
    responses((status = 200, body = Subscription)))]
#[get("/organizations/{org}/subscription")]
async fn get_subscription(request: Request, org: Path<String>) -> HttpResponse {
    request.respond(|call| reply(organizations::get(call, &Id(org.into_inner()))?, call)).await
}

/// Set the subscription
///
/// Requires a token with the `admin` scope. Lowering a limit doesn't remove existing members or
/// resources. An organization can't be deleted while its subscription is `active`, `trialing` or
/// `past_due`.
#[utoipa::path(tag = "Plan and resources",
    request_body = SubscriptionFields, responses((status = 200, body = Subscription)))]
#[put("/organizations/{org}/subscription")]
async fn set_subscription(request: Request, org: Path<String>, body: Body) -> HttpResponse {
    let changes =
        body.json().map(|fields: SubscriptionFields| subscriptions::SubscriptionChanges {
            plan: fields.plan,
            status: fields.status,
            seats: fields.seats,
            projects: fields.projects,
            customer_id: fields.customer_id,
            subscription_id: fields.subscription_id,
            entitlements: fields.entitlements.map(Option::unwrap_or_default),
            if_unchanged: None,
        });
    request
        .respond(|call| reply(subscriptions::set(call, &Id(org.into_inner()), changes)?, call))
        .await
}

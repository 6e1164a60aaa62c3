//! Bulk member changes, and offboarding a user from every organization.

use actix_web::HttpResponse;
use actix_web::web::Path;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::api::protocol::request::{Reply, Request};
use crate::domain::core::values::PublicId;
use crate::domain::organizations::OrganizationRef::Id;
use crate::domain::people::members::{self, BulkAction, BulkRequest, UserRef};
use crate::domain::people::offboarding;
use crate::domain::{Call, Error, Role, Submitted};
use crate::web::body::Body;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct BulkChange {
    /// Either `change_role` or `remove`.
    action: String,
    /// The user IDs of 1 to 1,000 members.
    #[schema(value_type = Vec<PublicId>)]
    user_ids: Vec<String>,
    /// The role to assign. Required for `change_role`, and not allowed for `remove`.
    #[schema(value_type = Option<Role>)]
    role: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct BulkResult {
    /// The number of members the action was applied to.
    count: usize,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Offboarding {
    /// A new owner for each organization where the user is the only owner.
    #[serde(default)]
    successors: Vec<Successor>,
    /// Whether to also disable the user's account.
    #[serde(default)]
    disable: bool,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Successor {
    #[schema(value_type = PublicId)]
    organization_id: String,
    /// The new owner. Can be any active, verified user, including a non-member.
    #[schema(value_type = PublicId)]
    user_id: String,
}

#[derive(Serialize, ToSchema)]
pub struct Offboarded {
    organizations_left: usize,
    disabled: bool,
}

fn parse_bulk(BulkChange { action, user_ids, role }: BulkChange) -> Submitted<BulkRequest> {
    let action = match (action.as_str(), role) {
        ("change_role", Some(role)) => BulkAction::ChangeRole(role),
        ("remove", None) => BulkAction::Remove,
        ("change_role" | "remove", _) => {
            return Err(Error::invalid(
                "role",
                "Specify role only with change_role, which requires it.",
            ));
        }
        _ => return Err(Error::invalid("action", "Use one of: change_role, remove.")),
    };
    Ok(BulkRequest { users: user_ids, action })
}

/// Update or remove members in bulk
///
/// The same rules apply as for a single member. If any change is rejected, no members are changed.
#[utoipa::path(post, path = "/organizations/{org}/members/bulk",
    operation_id = "change_members", tag = "Members",
    request_body = BulkChange, responses((status = 200, body = BulkResult)))]
pub async fn bulk_update(request: Request, org: Path<String>, body: Body) -> HttpResponse {
    let org = Id(org.into_inner());
    let change = move |call: &mut Call, input: Submitted<BulkChange>| {
        Reply::json(&BulkResult {
            count: members::apply_bulk(call, &org, input.and_then(parse_bulk))?.1.len(),
        })
    };
    request.respond_idempotently(body, change).await
}

/// Offboard a user
///
/// Removes the user from every organization and revokes their sessions, tokens, links and
/// invitations. Each organization where the user is the only owner needs a successor. Otherwise,
/// the API returns a `last_owner` error that names those organizations.
#[utoipa::path(post, path = "/admin/users/{id}/offboard",
    operation_id = "offboard_user", tag = "Administration",
    request_body = Option<Offboarding>, responses((status = 200, body = Offboarded)))]
pub async fn offboard(request: Request, id: Path<String>, body: Body) -> HttpResponse {
    let successor = |Successor { organization_id, user_id }| offboarding::Successor {
        organization_id,
        account: UserRef::Id(user_id),
    };
    let offboard = move |call: &mut Call, plan: Submitted<Offboarding>| {
        let plan = plan.map(|Offboarding { successors, disable }| offboarding::Offboarding {
            successors: successors.into_iter().map(successor).collect(),
            disable,
        });
        let (user, organizations_left) = offboarding::offboard(call, &id, plan)?;
        Reply::json(&Offboarded { organizations_left, disabled: user.disabled })
    };
    request.respond_idempotently(body.optional(), offboard).await
}

//! Many members at once, and one person out of everything.

use actix_web::HttpResponse;
use actix_web::web::Path;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::repeats::{still_administrator, still_sees};
use super::request::{Reply, Request};
use crate::domain::members::{self, Bulk, BulkAction, Newcomer};
use crate::domain::organizations::OrganizationRef::Id;
use crate::domain::values::PublicId;
use crate::domain::{Call, Error, Role, Submitted, users};
use crate::web::body::Body;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct BulkChange {
    /// `change_role` or `remove`.
    action: String,
    /// 1 to 1,000 members.
    #[schema(value_type = Vec<PublicId>)]
    user_ids: Vec<String>,
    /// With `change_role`.
    #[schema(value_type = Option<Role>)]
    role: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct BulkResult {
    /// How many members it was applied to.
    count: usize,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Offboarding {
    /// One for each organization whose only owner the user is.
    #[serde(default)]
    successors: Vec<Successor>,
    /// Also disables the account.
    #[serde(default)]
    disable: bool,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Successor {
    #[schema(value_type = PublicId)]
    organization_id: String,
    /// Any active, verified account; it needn't be a member yet.
    #[schema(value_type = PublicId)]
    user_id: String,
}

#[derive(Serialize, ToSchema)]
pub struct Offboarded {
    organizations_left: usize,
    disabled: bool,
}

fn bulk(BulkChange { action, user_ids, role }: BulkChange) -> Submitted<Bulk> {
    let action = match (action.as_str(), role) {
        ("change_role", Some(role)) => BulkAction::ChangeRole(role),
        ("remove", None) => BulkAction::Remove,
        ("change_role" | "remove", _) => {
            return Err(Error::invalid("role", "Give it with change_role, and only then."));
        }
        _ => return Err(Error::invalid("action", "Use one of: change_role, remove.")),
    };
    Ok(Bulk { users: user_ids, action })
}

/// Change or remove many members
///
/// Under the same rules as for one. If any is refused, none is changed.
#[utoipa::path(post, path = "/organizations/{org}/members/bulk", operation_id = "change_members", tag = "Members",
    request_body = BulkChange, responses((status = 200, body = BulkResult)))]
pub async fn change_many(request: Request, org: Path<String>, body: Body) -> HttpResponse {
    let org = Id(org.into_inner());
    let still_allowed = still_sees(&org);
    let change = move |call: &mut Call, sent: Submitted<BulkChange>| {
        Reply::json(&BulkResult {
            count: members::apply_to_many(call, &org, sent.and_then(bulk))?.1.len(),
        })
    };
    request.answer_once(body, still_allowed, change).await
}

/// Offboard a user
///
/// Takes them out of every organization, and ends their sessions, tokens, links and invitations. It
/// answers `last_owner`, naming the organizations, until each that they alone own has a successor.
#[utoipa::path(post, path = "/admin/users/{id}/offboard", operation_id = "offboard_user", tag = "Administration",
    request_body = Option<Offboarding>, responses((status = 200, body = Offboarded)))]
pub async fn offboard(request: Request, id: Path<String>, body: Body) -> HttpResponse {
    let successor = |Successor { organization_id, user_id }| users::Successor {
        organization_id,
        account: Newcomer::Id(user_id),
    };
    let offboard = move |call: &mut Call, plan: Submitted<Offboarding>| {
        let plan = plan.map(|Offboarding { successors, disable }| users::Offboarding {
            successors: successors.into_iter().map(successor).collect(),
            disable,
        });
        let (user, organizations_left) = users::offboard(call, &id, plan)?;
        Reply::json(&Offboarded { organizations_left, disabled: user.disabled })
    };
    request.alone().answer_once(body.optional(), still_administrator, offboard).await
}

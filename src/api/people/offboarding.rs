//! Offboarding: lists a user's organizations, and removes the user from all of them.

use actix_web::web::Path;
use actix_web::{HttpResponse, get, post};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::api::organizations::directory::Profile;
use crate::api::protocol::request::{Reply, Request};
use crate::api::protocol::routes::Routes;
use crate::api::protocol::schemas::list_of;
use crate::domain::core::values::{PublicId, Timestamp};
use crate::domain::organizations;
use crate::domain::people::members::{self, UserRef};
use crate::domain::people::offboarding;
use crate::domain::{Call, Role, Submitted};
use crate::web::body::Body;

pub fn routes(routes: &mut Routes) {
    routes.service(list_memberships).service(list_user_organizations).service(offboard_user);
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

/// Offboard a user
///
/// Removes the user from every organization and revokes their sessions, tokens, links and
/// invitations. Each organization where the user is the only owner needs a successor. Otherwise,
/// the API returns a `last_owner` error that names those organizations.
#[utoipa::path(tag = "Administration",
    request_body = Option<Offboarding>, responses((status = 200, body = Offboarded)))]
#[post("/admin/users/{id}/offboard")]
async fn offboard_user(request: Request, id: Path<String>, body: Body) -> HttpResponse {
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

#[derive(Serialize, ToSchema)]
pub struct UserMembership {
    organization_id: PublicId,
    organization: Profile,
    role: Role,
    /// The roles that the user has through teams, in addition to `role`.
    team_roles: Vec<Role>,
    /// Whether the user is suspended in the organization.
    suspended: bool,
    /// Whether the whole organization is suspended.
    organization_suspended: bool,
    /// When the user joined.
    created_at: Timestamp,
    /// When the membership expires. Null if the membership is permanent.
    expires_at: Option<Timestamp>,
}

list_of!(UserMembershipList, UserMembership);

/// List a user's memberships
#[utoipa::path(tag = "Administration", responses((status = 200, body = UserMembershipList)))]
#[get("/admin/users/{id}/memberships")]
async fn list_memberships(request: Request, id: Path<String>) -> HttpResponse {
    memberships(request, id).await
}

/// List a user's organizations
///
/// Returns the same as listing the user's memberships.
#[utoipa::path(tag = "Administration", operation_id = "list_user_memberships", responses((status = 200, body = UserMembershipList)))]
#[get("/admin/users/{id}/organizations")]
async fn list_user_organizations(request: Request, id: Path<String>) -> HttpResponse {
    memberships(request, id).await
}

async fn memberships(request: Request, id: Path<String>) -> HttpResponse {
    let page = request.query().list_request();
    let list = move |call: &mut Call| {
        UserMembershipList::reply(members::list_for_user(call, &id, &page)?.map(
            |(member, access)| UserMembership {
                organization_id: access.organization.uuid.clone(),
                organization_suspended: access.organization.suspended,
                team_roles: member.roles_through_teams(),
                suspended: member.suspended,
                organization: organizations::Profile::of(access.organization, call.rules()).into(),
                role: member.role,
                created_at: member.created_at,
                expires_at: member.expires_at,
            },
        ))
    };
    request.respond(list).await
}

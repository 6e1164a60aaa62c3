//! Teams: `/organizations/{org}/teams`.

use actix_web::HttpResponse;
use actix_web::web::Path;
use serde::{Deserialize, Serialize};
use serde_with::rust::{double_option, unwrap_or_skip};
use utoipa::ToSchema;

use super::members::MemberList;
use crate::api::protocol::request::{Reply, Request};
use crate::api::protocol::schemas::list_of;
use crate::domain::core::values::{PublicId, Timestamp};
use crate::domain::organizations::OrganizationRef::Id;
use crate::domain::people::members::{self, Filter};
use crate::domain::people::teams::{self, TeamChanges, TeamWithCount};
use crate::domain::{Call, Permission, Role, Submitted};
use crate::web::body::Body;

#[derive(Serialize, ToSchema)]
pub struct Team {
    id: PublicId,
    name: String,
    /// The role granted to the team's members, in addition to their own roles.
    role: Option<Role>,
    member_count: i64,
    created_at: Timestamp,
    updated_at: Timestamp,
}

list_of!(TeamList, Team);

/// `name` is required when creating a team.
#[derive(Default, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct TeamFields {
    #[serde(with = "unwrap_or_skip")]
    #[schema(nullable = false, min_length = 1, max_length = 255)]
    name: Option<String>,
    /// Any role except `owner`, or null for no role.
    #[serde(with = "double_option")]
    #[schema(value_type = Option<Role>)]
    role: Option<Option<String>>,
}

impl From<TeamWithCount> for Team {
    fn from((team, member_count): TeamWithCount) -> Self {
        let teams::Team { uuid, name, role, created_at, updated_at, .. } = team;
        Self { id: uuid, name, role, member_count, created_at, updated_at }
    }
}

impl From<TeamFields> for TeamChanges {
    fn from(TeamFields { name, role }: TeamFields) -> Self {
        Self { name, role, ..Self::default() }
    }
}

/// List teams
#[utoipa::path(get, path = "/organizations/{org}/teams", operation_id = "list_teams", tag = "Teams",
    params(
        ("q" = Option<String>, Query, description = "Search by name."),
        ("user_id" = Option<PublicId>, Query,
            description = "Only return teams that this member belongs to."),
        ("sort" = Option<String>, Query,
            description = "Sort by `name` (default) or `created_at`. Prefix with `-` for \
                descending order."),
    ),
    responses((status = 200, body = TeamList)))]
pub async fn list(request: Request, org: Path<String>) -> HttpResponse {
    let (org, query) = (Id(org.into_inner()), request.query());
    let list = move |call: &mut Call| {
        let (_, page) = teams::list(call, &org, &query.list_request(), query.get("user_id"))?;
        TeamList::reply(page.map(Team::from))
    };
    request.respond(list).await
}

/// Create a team
///
/// Requires the `teams:manage` permission and every permission that the team's role includes.
#[utoipa::path(post, path = "/organizations/{org}/teams",
    operation_id = "create_team", tag = "Teams",
    request_body = TeamFields, responses((status = 201, body = Team)))]
pub async fn create(request: Request, org: Path<String>, body: Body) -> HttpResponse {
    let (org, path) = (Id(org.into_inner()), request.http.path().to_owned());
    let create = move |call: &mut Call, fields: Submitted<TeamFields>| {
        let team = Team::from(teams::create(call, &org, fields.map(Into::into))?.1);
        Ok(Reply::json(&team)?.created(format!("{path}/{}", team.id)))
    };
    request.respond_idempotently(body, create).await
}

/// Get a team
#[utoipa::path(get, path = "/organizations/{org}/teams/{id}",
    operation_id = "get_team", tag = "Teams",
    responses((status = 200, body = Team)))]
pub async fn get(request: Request, path: Path<(String, String)>) -> HttpResponse {
    let (org, id) = path.into_inner();
    request.respond(move |call| Reply::json(&Team::from(teams::get(call, &Id(org), &id)?.1))).await
}

/// Update a team
#[utoipa::path(patch, path = "/organizations/{org}/teams/{id}",
    operation_id = "update_team", tag = "Teams",
    request_body = TeamFields, responses((status = 200, body = Team)))]
pub async fn update(request: Request, path: Path<(String, String)>, body: Body) -> HttpResponse {
    let ((org, id), changes) = (path.into_inner(), body.json::<TeamFields>().map(Into::into));
    request
        .respond(move |call| {
            Reply::json(&Team::from(teams::update(call, &Id(org), &id, changes)?.1))
        })
        .await
}

/// Delete a team
///
/// The team's members remain in the organization, but lose the team's role.
#[utoipa::path(delete, path = "/organizations/{org}/teams/{id}",
    operation_id = "delete_team", tag = "Teams",
    responses((status = 204)))]
pub async fn delete(request: Request, path: Path<(String, String)>) -> HttpResponse {
    let (org, id) = path.into_inner();
    request.respond(move |call| teams::delete(call, &Id(org), &id).and(Reply::no_content())).await
}

/// List team members
#[utoipa::path(get, path = "/organizations/{org}/teams/{id}/members",
    operation_id = "list_team_members", tag = "Teams",
    params(
        ("q" = Option<String>, Query, description = "Search by name, email address or username."),
        ("sort" = Option<String>, Query,
            description = "Sort by `name` (default), `email` or `created_at`. Prefix with `-` for \
                descending order."),
    ),
    responses((status = 200, body = MemberList)))]
pub async fn members(request: Request, path: Path<(String, String)>) -> HttpResponse {
    let ((org, id), page) = (path.into_inner(), request.query().list_request());
    let list = move |call: &mut Call| {
        let filter = Filter { team: Some(&id), ..Filter::default() };
        MemberList::reply(members::list(call, &Id(org), &page, &filter)?.1.map(Into::into))
    };
    request.respond(list).await
}

/// Add a team member
///
/// The request has no body. Repeating the request has no further effect.
#[utoipa::path(put, path = "/organizations/{org}/teams/{id}/members/{user_id}",
    operation_id = "add_team_member", tag = "Teams",
    responses((status = 204)))]
pub async fn add_member(request: Request, path: Path<(String, String, String)>) -> HttpResponse {
    let (org, id, user) = path.into_inner();
    request
        .respond(move |call| teams::add_member(call, &Id(org), &id, &user).and(Reply::no_content()))
        .await
}

/// Remove a team member
///
/// Repeating the request has no further effect.
#[utoipa::path(delete, path = "/organizations/{org}/teams/{id}/members/{user_id}",
    operation_id = "remove_team_member", tag = "Teams",
    responses((status = 204)))]
pub async fn remove_member(request: Request, path: Path<(String, String, String)>) -> HttpResponse {
    let (org, id, user) = path.into_inner();
    request
        .respond(move |call| {
            teams::remove_member(call, &Id(org), &id, &user).and(Reply::no_content())
        })
        .await
}

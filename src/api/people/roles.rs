//! Roles: `/organizations/{org}/roles`.

use actix_web::web::Path;
use actix_web::{HttpResponse, delete, get, patch, post};
use serde::{Deserialize, Serialize};
use serde_with::rust::unwrap_or_skip;
use utoipa::ToSchema;

use crate::api::protocol::request::{Reply, Request};
use crate::api::protocol::routes::Routes;
use crate::api::protocol::schemas::list_of;
use crate::domain::organizations::OrganizationRef::Id;
use crate::domain::organizations::RoleKind;
use crate::domain::people::roles;
use crate::domain::{AnyPermission, Call, Role, RoleDefinition as DomainRoleDefinition, Submitted};
use crate::web::body::Body;

pub fn routes(routes: &mut Routes) {
    routes
        .service(list_roles)
        .service(create_role)
        .service(get_role)
        .service(update_role)
        .service(delete_role);
}

#[derive(Serialize, ToSchema)]
pub struct RoleDefinition {
    key: Role,
    name: String,
    /// The role's permissions. Every role also has the permissions of `member`, and `owner` has all
    /// custom permissions.
    permissions: Vec<AnyPermission>,
    /// Permissions that aren't listed in `permissions`, but are implied by one that is.
    implied_permissions: Vec<AnyPermission>,
    built_in: bool,
    kind: RoleKind,
}

list_of!(RoleList, RoleDefinition);

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewRole {
    /// An identifier in slug format, which can't be changed later. Derived from the name by
    /// default.
    #[schema(max_length = 40)]
    key: Option<String>,
    #[schema(min_length = 1, max_length = 255)]
    name: String,
    #[serde(default)]
    #[schema(value_type = Vec<AnyPermission>, max_items = 200)]
    permissions: Vec<String>,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct RoleChanges {
    #[serde(with = "unwrap_or_skip")]
    #[schema(nullable = false, min_length = 1, max_length = 255)]
    name: Option<String>,
    /// Replaces the role's entire list of permissions.
    #[serde(with = "unwrap_or_skip")]
    #[schema(value_type = Vec<AnyPermission>, max_items = 200)]
    permissions: Option<Vec<String>>,
}

impl From<DomainRoleDefinition> for RoleDefinition {
    fn from(role: DomainRoleDefinition) -> Self {
        let implied_permissions = role.implied_permissions();
        let DomainRoleDefinition { key, kind, name, permissions, .. } = role;
        Self { key, name, permissions, implied_permissions, built_in: key.is_built_in(), kind }
    }
}

/// List roles
///
/// Returns the three built-in roles, followed by the product's roles, and then custom roles in order
/// of creation.
#[utoipa::path(tag = "Roles and checks",
    responses((status = 200, body = RoleList)))]
#[get("/organizations/{org}/roles")]
async fn list_roles(request: Request, org: Path<String>) -> HttpResponse {
    let (org, page) = (Id(org.into_inner()), request.query().list_request());
    request
        .respond(move |call| RoleList::reply(roles::list(call, &org, &page)?.map(Into::into)))
        .await
}

/// Create a custom role
///
/// Requires the `roles:manage` permission and every permission that the new role includes.
#[utoipa::path(tag = "Roles and checks",
    request_body = NewRole, responses((status = 201, body = RoleDefinition)))]
#[post("/organizations/{org}/roles")]
async fn create_role(request: Request, org: Path<String>, body: Body) -> HttpResponse {
    let (org, path) = (Id(org.into_inner()), request.http.path().to_owned());
    let create = move |call: &mut Call, new: Submitted<NewRole>| {
        let new =
            new.map(|NewRole { key, name, permissions }| roles::NewRole { key, name, permissions });
        let role = RoleDefinition::from(roles::create(call, &org, new)?.1);
        Ok(Reply::json(&role)?.created(format!("{path}/{}", role.key)))
    };
    request.respond_idempotently(body, create).await
}

/// Get a role
#[utoipa::path(tag = "Roles and checks",
    responses((status = 200, body = RoleDefinition)))]
#[get("/organizations/{org}/roles/{key}")]
async fn get_role(request: Request, path: Path<(String, String)>) -> HttpResponse {
    let (org, key) = path.into_inner();
    request
        .respond(move |call| {
            Reply::json(&RoleDefinition::from(roles::get(call, &Id(org), &key)?.1))
        })
        .await
}

/// Update a custom role
///
/// Changes take effect immediately for everyone who has the role.
#[utoipa::path(tag = "Roles and checks",
    request_body = RoleChanges, responses((status = 200, body = RoleDefinition)))]
#[patch("/organizations/{org}/roles/{key}")]
async fn update_role(request: Request, path: Path<(String, String)>, body: Body) -> HttpResponse {
    let (org, key) = path.into_inner();
    let changes = body.json().map(|RoleChanges { name, permissions }| roles::RoleChanges {
        name,
        permissions,
        if_unchanged: None,
    });
    request
        .respond(move |call| {
            Reply::json(&RoleDefinition::from(roles::update(call, &Id(org), &key, changes)?.1))
        })
        .await
}

/// Delete a custom role
///
/// If the role is assigned to a member, team or invitation, you must specify `replacement`.
/// Otherwise, the API returns a 409 `role_in_use` error.
#[utoipa::path(tag = "Roles and checks",
    params(
        ("replacement" = Option<Role>, Query,
            description = "The role to assign in place of the deleted role. Can't be `owner`. Pass the role's own key to adopt the product role that has that key."),
    ),
    responses((status = 204), (status = 422)))]
#[delete("/organizations/{org}/roles/{key}")]
async fn delete_role(request: Request, path: Path<(String, String)>) -> HttpResponse {
    let ((org, key), query) = (path.into_inner(), request.query());
    request
        .respond(move |call| {
            roles::delete(call, &Id(org), &key, query.get("replacement")).and(Reply::no_content())
        })
        .await
}

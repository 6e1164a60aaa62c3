//! `/organizations/{org}/resources`

use actix_web::HttpResponse;
use actix_web::web::Path;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::repeats::still_sees;
use super::request::{Reply, Request};
use super::wire::list_of;
use crate::domain::organizations::OrganizationRef::Id;
use crate::domain::resources::{self, OnDelete};
use crate::domain::values::{PublicId, Timestamp};
use crate::domain::{Call, Submitted};
use crate::web::body::Body;

#[derive(Serialize, ToSchema)]
pub struct Resource {
    id: PublicId,
    kind: String,
    external_id: Option<String>,
    name: String,
    on_delete: OnDelete,
    created_at: Timestamp,
}

list_of!(ResourceList, Resource);

/// Needs `name`, `external_id` or both.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewResource {
    /// A word of your own, spelled like a slug. The plan limits the kind `project`.
    #[schema(max_length = 64)]
    kind: String,
    /// Your product's id for it, unique within its kind and organization.
    #[schema(max_length = 255)]
    external_id: Option<String>,
    /// By default, the external id.
    #[schema(max_length = 255)]
    name: Option<String>,
    /// By default `cascade` for `project`, `page`, `app` and `bundle`, and `block` for other kinds.
    #[schema(value_type = Option<OnDelete>)]
    on_delete: Option<String>,
}

impl From<resources::Resource> for Resource {
    fn from(resource: resources::Resource) -> Self {
        let resources::Resource { uuid, kind, external_id, name, on_delete, created_at, .. } =
            resource;
        Self { id: uuid, kind, external_id, name, on_delete, created_at }
    }
}

/// List resources
#[utoipa::path(get, path = "/organizations/{org}/resources", operation_id = "list_resources", tag = "Plan and resources",
    params(
        ("q" = Option<String>, Query, description = "Words to find in the name or the external id."),
        ("kind" = Option<String>, Query, description = "Only the resources of this kind."),
        ("external_id" = Option<String>, Query, description = "Only the resources with this external id."),
        ("sort" = Option<String>, Query, description = "`name` (default) or `created_at`; a leading `-` reverses it."),
    ),
    responses((status = 200, body = ResourceList)))]
pub async fn list(request: Request, org: Path<String>) -> HttpResponse {
    let (org, query) = (Id(org.into_inner()), request.query());
    let list = move |call: &mut Call| {
        let (kind, external_id) = (query.get("kind"), query.get("external_id"));
        let (_, page) = resources::list(call, &org, &query.list_request(), kind, external_id)?;
        ResourceList::reply(page.map(Resource::from))
    };
    request.answer(list).await
}

/// Register a resource
///
/// For any member. It records something that your product keeps for the organization.
#[utoipa::path(post, path = "/organizations/{org}/resources", operation_id = "register_resource", tag = "Plan and resources",
    request_body = NewResource, responses((status = 201, body = Resource)))]
pub async fn register(request: Request, org: Path<String>, body: Body) -> HttpResponse {
    let (org, path) = (Id(org.into_inner()), request.http.path().to_owned());
    let still_allowed = still_sees(&org);
    let register = move |call: &mut Call, new: Submitted<NewResource>| {
        let new = new.map(|NewResource { kind, external_id, name, on_delete }| {
            resources::NewResource { kind, external_id, name, on_delete }
        });
        let resource = Resource::from(resources::register(call, &org, new)?.1);
        Ok(Reply::json(&resource)?.created(format!("{path}/{}", resource.id)))
    };
    request.answer_once(body, still_allowed, register).await
}

/// Get a resource
#[utoipa::path(get, path = "/organizations/{org}/resources/{id}", operation_id = "get_resource", tag = "Plan and resources",
    responses((status = 200, body = Resource)))]
pub async fn get(request: Request, path: Path<(String, String)>) -> HttpResponse {
    let (org, id) = path.into_inner();
    request
        .answer(move |call| Reply::json(&Resource::from(resources::get(call, &Id(org), &id)?.1)))
        .await
}

/// Remove a resource
///
/// For admins and owners.
#[utoipa::path(delete, path = "/organizations/{org}/resources/{id}", operation_id = "remove_resource", tag = "Plan and resources",
    responses((status = 204)))]
pub async fn remove(request: Request, path: Path<(String, String)>) -> HttpResponse {
    let (org, id) = path.into_inner();
    request
        .answer(move |call| resources::remove(call, &Id(org), &id).and(Reply::no_content()))
        .await
}

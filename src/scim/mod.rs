//! SCIM 2.0, under `/scim/v2/{organization}`.

#[cfg(any(test, fuzzing))]
pub mod fuzzing;
mod groups;
mod protocol;
mod query;
mod request;
mod users;

use actix_web::HttpResponse;
use actix_web::middleware::from_fn;
use actix_web::web::{ServiceConfig, resource, scope, to};
use serde_json::{Value, json};

use crate::domain::core::values::Timestamp;
use crate::domain::federation::provisioning::tokens::PATH;
use crate::domain::{Entity, Error};
use crate::web::body::Body;
use crate::web::csrf;
use protocol::{Document, Kind};
use query::{MAX_PAGE_SIZE, Query, list_response};
use request::{Reply, Request, Scim};

pub fn routes(routes: &mut ServiceConfig) {
    let search_route = |path, kinds: &'static [Kind]| {
        resource(path).post(move |request, body| search(request, kinds, Some(body)))
    };
    let list_route = |path, kinds: &'static [Kind]| {
        resource(path).get(move |request| search(request, kinds, None))
    };
    let scim = scope(&format!("{PATH}/{{org}}"))
        .service(resource("/ServiceProviderConfig").get(service_provider_config))
        .service(
            resource(["/ResourceTypes", "/ResourceTypes/{id}"])
                .get(|request| discovery(request, protocol::resource_types)),
        )
        .service(
            resource(["/Schemas", "/Schemas/{id}"])
                .get(|request| discovery(request, protocol::schemas)),
        )
        .service(list_route("", &Kind::ALL))
        .service(search_route("/.search", &Kind::ALL))
        .service(list_route("/Users", &[Kind::User]).post(users::create))
        .service(search_route("/Users/.search", &[Kind::User]))
        .service(
            resource("/Users/{id}")
                .get(users::get)
                .put(users::replace)
                .patch(users::patch)
                .delete(users::delete),
        )
        .service(list_route("/Groups", &[Kind::Group]).post(groups::create))
        .service(search_route("/Groups/.search", &[Kind::Group]))
        .service(
            resource("/Groups/{id}")
                .get(groups::get)
                .put(groups::replace)
                .patch(groups::patch)
                .delete(groups::delete),
        )
        .default_service(to(|request: Request| {
            request.respond(|_| Err(Error::NotFound(Entity::Route)))
        }))
        .wrap(from_fn(csrf::guard::<Scim>));
    routes.service(scim);
}

async fn service_provider_config(request: Request) -> HttpResponse {
    request
        .respond(|context| {
            Ok(Reply::Ok(protocol::service_provider_config(&context.base_url, MAX_PAGE_SIZE)))
        })
        .await
}

/// Lists the discovery resources from `load`, or returns the resource whose ID is in the path.
async fn discovery(request: Request, load: fn(&str) -> Vec<Value>) -> HttpResponse {
    request
        .respond(move |context| {
            let all = load(&context.base_url);
            if context.id.is_empty() {
                return Ok(list_response(all.len() as i64, 0, all));
            }
            all.into_iter()
                .find(|item| item["id"] == context.id)
                .map(Reply::Ok)
                .ok_or(Error::NotFound(Entity::Route))
        })
        .await
}

/// When searching several resource types, the results of each type follow those of the previous.
async fn search(request: Request, kinds: &'static [Kind], body: Option<Body>) -> HttpResponse {
    request
        .respond(move |context| {
            let query = match body {
                Some(body) => Query::from_body(body)?,
                None => Query::from_fields(&context.query)?,
            };
            let (mut total, mut resources) = (0, Vec::new());
            for kind in kinds {
                let remaining = query.after(total, resources.len() as i64);
                let found = match kind {
                    Kind::User => users::search(context, &remaining),
                    Kind::Group => groups::search(context, &remaining),
                }?;
                total += found.total;
                resources.extend(found.items.into_iter().map(Value::from));
            }
            Ok(list_response(total, query.offset, resources))
        })
        .await
}

/// Adds the common attributes `schemas`, `id` and `meta` to `fields`.
fn build_resource(
    kind: Kind,
    base_url: &str,
    id: &str,
    [created, modified]: [Timestamp; 2],
    mut fields: Document,
) -> Document {
    let location = format!("{base_url}{}/{id}", kind.endpoint());
    let meta = json!({ "resourceType": kind.name(), "created": created, "lastModified": modified, "location": location });
    let mut resource = Document::from_iter([
        ("schemas".into(), json!(kind.schemas_for(&fields))),
        ("id".into(), json!(id)),
    ]);
    resource.append(&mut fields);
    resource.insert("meta".into(), meta);
    resource
}

fn text(value: Option<&Value>) -> Option<String> {
    value?.as_str().map(Into::into)
}

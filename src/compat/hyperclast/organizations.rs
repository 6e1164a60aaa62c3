//! `/api/orgs/`

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use actix_web::web::Path;
use serde_json::{Value, json};

use super::{Request, forbidding};
use crate::compat::input::Input;
use crate::compat::whole::Whole;
use crate::domain::organizations::OrganizationRef::Id;
use crate::domain::organizations::{self, Changes, Precondition};
use crate::domain::{Access, Call, ListRequest, Submitted};
use crate::web::body::Body;

pub async fn list(request: Request) -> HttpResponse {
    let load = |call: &mut Call, batch: &ListRequest| {
        Ok(organizations::list(call, batch, None)?.map(shape))
    };
    request.respond(Whole::send(Ok(Whole::array()), &request, load).await)
}

pub async fn show(request: Request, id: Path<String>) -> HttpResponse {
    request
        .answer(StatusCode::OK, |call| organizations::get(call, &Id(id.into_inner())).map(shape))
        .await
}

/// In Hyperclast, members add and remove each other.
pub async fn create(request: Request, body: Body) -> HttpResponse {
    let open = |named| Changes {
        members_can_invite: Some(true),
        members_can_remove_members: Some(true),
        ..named
    };
    let fields = renaming(body).map(open);
    request.answer(StatusCode::CREATED, |call| organizations::create(call, fields).map(shape)).await
}

pub async fn update(request: Request, id: Path<String>, body: Body) -> HttpResponse {
    let (organization, changes) = (Id(id.into_inner()), renaming(body));
    let update = move |call: &mut Call| {
        organizations::update(call, &organization, changes, &Precondition::None).map(shape)
    };
    request
        .answer_or(StatusCode::OK, update, forbidding("Only admins can update the organization"))
        .await
}

pub async fn delete(request: Request, id: Path<String>) -> HttpResponse {
    let delete = |call: &mut Call| {
        organizations::delete(call, &Id(id.into_inner()), &Precondition::None, None)
            .and(Ok(Value::Null))
    };
    request
        .answer_or(
            StatusCode::NO_CONTENT,
            delete,
            forbidding("Only admins can delete the organization"),
        )
        .await
}

fn renaming(body: Body) -> Submitted<Changes> {
    Ok(Changes { name: Input::of_body(body)?.text("name")?, ..Changes::default() })
}

fn shape(Access { organization, .. }: Access) -> Value {
    json!({
        "external_id": organization.uuid,
        "name": organization.name,
        "domain": organization.domain,
        "is_pro": organization.subscription.is_active(),
        "created": organization.created_at,
        "modified": organization.updated_at,
    })
}

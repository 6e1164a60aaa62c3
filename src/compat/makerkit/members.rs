//! Makerkit's member routes: `/organizations/{id}/members`.

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use actix_web::web::Path;
use serde_json::{Value, json};

use super::{Account, Request, parse_list_params, parse_uuid, success};
use crate::compat::input::Input;
use crate::compat::unpaged::UnpagedList;
use crate::domain::core::values::PublicId;
use crate::domain::people::members::{self, Filter, Member, NewMember, UserRef};
use crate::domain::{Call, ListRequest, Page, RoleRequest};
use crate::web::body::Body;

pub async fn list(request: Request, id: Path<String>) -> HttpResponse {
    let load = move |call: &mut Call, batch: &ListRequest| match Account::parse(call, &id)? {
        Account::Team(organization) => {
            let (access, page) = members::list(call, &organization, batch, &Filter::default())?;
            Ok(page.map(|member| to_json(&member, &access.organization.uuid)))
        }
        Account::Personal(_) => {
            Ok(Page { items: Vec::new(), next: None, previous: None, total: Some(0) })
        }
    };
    request.unwrap_response(
        UnpagedList::send(parse_list_params(&request.query()), &request, load).await,
    )
}

pub async fn add(request: Request, id: Path<String>, body: Body) -> HttpResponse {
    let new = Input::from_body(body).and_then(|input| {
        let account = UserRef::Id(input.required("userId")?);
        Ok(NewMember {
            account,
            role: Some(RoleRequest::Named(input.required("role")?)),
            expires_at: None,
        })
    });
    let add = move |call: &mut Call| {
        let organization = Account::writable_organization(call, &id)?;
        Ok(success(to_json(&members::add(call, &organization, new)?, &parse_uuid("id", &id)?)))
    };
    request.respond(StatusCode::CREATED, add).await
}

pub async fn remove(request: Request, path: Path<(String, String)>) -> HttpResponse {
    let (id, user) = path.into_inner();
    let remove = move |call: &mut Call| {
        let organization = Account::writable_organization(call, &id)?;
        members::remove_unless_primary(call, &organization, parse_uuid("userId", &user)?.as_str())
            .and(Ok(Value::Null))
    };
    request.respond(StatusCode::NO_CONTENT, remove).await
}

fn to_json(member: &Member, organization: &PublicId) -> Value {
    json!({
        "user_id": member.user_uuid,
        "account_id": organization,
        "account_role": member.role,
        "created_at": member.created_at,
        "updated_at": member.updated_at,
        "created_by": member.created_by,
        "updated_by": member.updated_by,
    })
}

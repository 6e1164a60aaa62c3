//! The Capgo-compatible API: `/organization/`.

use std::collections::HashMap;

use actix_web::http::StatusCode;
use actix_web::http::header::AUTHORIZATION;
use actix_web::web::{ServiceConfig, resource, scope};
use actix_web::{HttpRequest, HttpResponse};
use serde_json::{Value, json};

use super::input::{Input, missing};
use super::messages::error_message;
use super::request::{self, Vendor, json, vendor_scope};
use super::unpaged::UnpagedList;
use crate::config::CompatibleApi;
use crate::domain::accounts::users;
use crate::domain::core::values::PublicId;
use crate::domain::organizations::OrganizationRef::{self, Id};
use crate::domain::organizations::subscriptions::{self, Subscription};
use crate::domain::organizations::{self, Changes, LogoChange, NewOrganization, Precondition};
use crate::domain::people::members;
use crate::domain::{Access, Call, Credentials, Error, ListRequest, Result, Submitted};
use crate::web::body::Body;
use crate::web::{self, status};

type Request = request::Request<Capgo>;

pub struct Capgo;

pub fn routes(routes: &mut ServiceConfig) {
    let endpoint = resource("").get(show).post(create).put(update).delete(delete);
    routes.service(vendor_scope::<Capgo>(scope("/organization").service(endpoint)));
}

impl Vendor for Capgo {
    const API: CompatibleApi = CompatibleApi::Capgo;

    fn credentials(request: &HttpRequest) -> Option<Credentials> {
        let key = web::header(request, "x-api-key").or(web::header(request, AUTHORIZATION))?;
        Some(Credentials::Token(key.split_whitespace().last()?.into()))
    }

    fn error_body(_: StatusCode, message: &str) -> Value {
        json!({ "error": message, "status": "KO" })
    }

    fn error_response(error: &Error) -> HttpResponse {
        match error {
            Error::NotSignedIn => Self::simple_error(StatusCode::UNAUTHORIZED, "Invalid API key"),
            Error::Forbidden(_) | Error::MissingPermission(_) | Error::InsufficientScope(_) => {
                Self::simple_error(StatusCode::FORBIDDEN, "Admin role required")
            }
            Error::Invalid(_) if error.is_missing_name() => {
                Self::simple_error(StatusCode::BAD_REQUEST, "Name is required")
            }
            Error::Invalid(_) => Self::simple_error(
                StatusCode::BAD_REQUEST,
                &error_message(error, &[("logo_url", "logo")]),
            ),
            other => Self::simple_error(status::of(other), &error_message(other, &[])),
        }
    }
}

async fn show(request: Request, body: Body) -> HttpResponse {
    let input = input(&request, body);
    if matches!(input, Ok((_, None))) {
        let list =
            UnpagedList { prefix: |_| r#"{"data":"#.into(), suffix: "}", ..UnpagedList::array() };
        let load = |call: &mut Call, batch: &ListRequest| {
            let page = organizations::list(call, batch, None)?;
            let owner_emails = members::primary_owner_emails(call, &page.items)?;
            let page = subscriptions::for_page(call, page)?;
            Ok(page
                .map(|(access, subscription)| to_json(&access, &subscription, &owner_emails, call)))
        };
        return request.unwrap_response(UnpagedList::send(Ok(list), &request, load).await);
    }
    let show = |call: &mut Call| {
        let access = organizations::get(call, &required(input?.1)?)?;
        Ok(json!({ "data": load_json(call, access)? }))
    };
    request.respond(StatusCode::OK, show).await
}

async fn create(request: Request, body: Body) -> HttpResponse {
    let create = |call: &mut Call| {
        let creator = users::current(call)?.email;
        let fields = Input::from_body(body).and_then(|input| {
            let email = input.text("email")?.filter(|email| !email.trim().is_empty());
            let estimated_mau = input.number("estimatedMau", 0)?;
            Ok(Changes {
                name: input.text("name")?,
                management_email: Some(email.or(Some(creator))),
                website: input.clearable("website")?,
                settings: estimated_mau.map(|count| json!({ "estimated_mau": count })),
                ..Changes::default()
            })
        });
        let new_organization =
            NewOrganization { requires_admin_role: true, ..NewOrganization::default() };
        Ok(
            json!({ "id": organizations::create(call, fields, &new_organization)?.organization.uuid }),
        )
    };
    let error_response = |error: &Error| match error {
        Error::Forbidden(_) | Error::MissingPermission(_) | Error::InsufficientScope(_) => {
            json(StatusCode::FORBIDDEN, &json!({ "error": "permission_denied" }))
        }
        Error::Invalid(_) if !error.is_missing_name() => Capgo::simple_error(
            StatusCode::BAD_REQUEST,
            &error_message(error, &[("management_email", "email")]),
        ),
        other => Capgo::error_response(other),
    };
    request.respond_or_else(StatusCode::OK, create, error_response).await
}

async fn update(request: Request, body: Body) -> HttpResponse {
    let input = input(&request, body);
    let update = |call: &mut Call| {
        let (input, organization) = input?;
        let access = organizations::update(
            call,
            &required(organization)?,
            parse_changes(&input),
            &Precondition::None,
        )?;
        let updated = load_json(call, access)?;
        let data = ["id", "name", "management_email"].map(|field| (field, updated[field].clone()));
        Ok(json!({ "status": "Organization updated", "data": Value::from_iter(data) }))
    };
    request.respond(StatusCode::OK, update).await
}

async fn delete(request: Request, body: Body) -> HttpResponse {
    let input = input(&request, body);
    let delete = |call: &mut Call| {
        organizations::delete(call, &required(input?.1)?, &Precondition::None, None)?;
        Ok(json!({ "status": "ok" }))
    };
    request.respond(StatusCode::OK, delete).await
}

/// Returns the body's fields and the organization named by `orgId` in the body or the query.
fn input(request: &Request, body: Body) -> Submitted<(Input, Option<OrganizationRef>)> {
    let input = Input::from_body(body)?;
    match (input.text("orgId")?, request.query().get_owned("orgId")) {
        (Some(in_body), Some(in_query)) if in_body != in_query => {
            Err(Error::invalid("orgId", "The query and the body name different organizations."))
        }
        (in_body, in_query) => Ok((input, in_body.or(in_query).map(Id))),
    }
}

fn required(organization: Option<OrganizationRef>) -> Submitted<OrganizationRef> {
    organization.ok_or_else(|| missing("orgId"))
}

fn parse_changes(input: &Input) -> Submitted<Changes> {
    Ok(Changes {
        name: input.non_nullable("name")?,
        management_email: input.clearable("management_email")?,
        website: input.clearable("website")?,
        logo: input.clearable("logo")?.map(LogoChange::to_link),
        ..Changes::default()
    })
}

fn load_json(call: &mut Call, access: Access) -> Result<Value> {
    let owner_emails = members::primary_owner_emails(call, std::slice::from_ref(&access))?;
    Ok(to_json(&access, &subscriptions::get(call, &access)?, &owner_emails, call))
}

/// Capgo always returns a creator and a management email, so both fall back to the primary owner.
fn to_json(
    Access { organization, .. }: &Access,
    subscription: &Subscription,
    owner_emails: &HashMap<PublicId, String>,
    call: &Call,
) -> Value {
    let owner = &organization.primary_owner;
    json!({
        "id": organization.uuid,
        "created_by": organization.created_by.as_ref().unwrap_or(owner),
        "created_at": organization.created_at,
        "updated_at": organization.updated_at,
        "logo": organization.logo_url(&call.rules().public_url),
        "name": organization.name,
        "management_email": organization.management_email.as_ref().or(owner_emails.get(owner)),
        "customer_id": subscription.customer_id,
    })
}

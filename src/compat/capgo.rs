//! Capgo: `/organization/`.

use actix_web::http::StatusCode;
use actix_web::http::header::AUTHORIZATION;
use actix_web::web::{ServiceConfig, resource, scope};
use actix_web::{HttpRequest, HttpResponse};
use serde_json::{Value, json};

use super::input::{Input, missing};
use super::request::{self, Vendor, json, message, served_by};
use super::whole::Whole;
use crate::domain::organizations::OrganizationRef::{self, Id};
use crate::domain::organizations::{self, Changes, Founding, LogoChange, Precondition};
use crate::domain::{
    Access, Call, Credentials, Error, ListRequest, Page, Result, Submitted, members, users,
};
use crate::web::body::Body;
use crate::web::{self, status};

type Request = request::Request<Capgo>;

pub struct Capgo;

pub fn routes(routes: &mut ServiceConfig) {
    let all = resource("").get(show).post(create).put(update).delete(delete);
    routes.service(served_by::<Capgo>(scope("/organization").service(all)));
}

impl Vendor for Capgo {
    const NAME: &str = "capgo";

    fn credentials(request: &HttpRequest) -> Option<Credentials> {
        let key = web::header(request, "x-api-key").or(web::header(request, AUTHORIZATION))?;
        Some(Credentials::Token(key.split_whitespace().last()?.into()))
    }

    fn error_body(_: StatusCode, message: &str) -> Value {
        json!({ "error": message, "status": "KO" })
    }

    fn explain(error: &Error) -> HttpResponse {
        match error {
            Error::NotSignedIn => Self::plainly(StatusCode::UNAUTHORIZED, "Invalid API key"),
            Error::Forbidden(_) | Error::InsufficientScope(_) => {
                Self::plainly(StatusCode::FORBIDDEN, "Admin role required")
            }
            Error::Invalid(_) if error.lacks_a_name() => {
                Self::plainly(StatusCode::BAD_REQUEST, "Name is required")
            }
            Error::Invalid(_) => {
                Self::plainly(StatusCode::BAD_REQUEST, &message(error, &[("logo_url", "logo")]))
            }
            other => Self::plainly(status::of(other), &other.to_string()),
        }
    }
}

async fn show(request: Request, body: Body) -> HttpResponse {
    let input = input(&request, body);
    if matches!(input, Ok((_, None))) {
        let whole = Whole { opening: |_| r#"{"data":"#.into(), closing: "}", ..Whole::array() };
        let load = |call: &mut Call, batch: &ListRequest| {
            let page = organizations::list(call, batch, None)?;
            let items = shapes(call, &page.items)?;
            Ok(Page { items, ..page.map(|_| Value::Null) })
        };
        return request.respond(Whole::send(Ok(whole), &request, load).await);
    }
    let show = |call: &mut Call| {
        let access = organizations::get(call, &required(input?.1)?)?;
        Ok(json!({ "data": shapes(call, &[access])?.first() }))
    };
    request.answer(StatusCode::OK, show).await
}

async fn create(request: Request, body: Body) -> HttpResponse {
    let create = |call: &mut Call| {
        let creator = users::current(call)?.email;
        let fields = Input::of_body(body).and_then(|input| {
            let email = input.text("email")?.filter(|email| !email.trim().is_empty());
            let users = input.number("estimatedMau", 0)?;
            Ok(Changes {
                name: input.text("name")?,
                management_email: Some(email.or(Some(creator))),
                website: input.clearable("website")?,
                settings: users.map(|users| json!({ "estimated_mau": users })),
                ..Changes::default()
            })
        });
        let founding = Founding { only_by_managers: true, ..Founding::default() };
        Ok(json!({ "id": organizations::found(call, fields, &founding)?.organization.uuid }))
    };
    let explain = |error: &Error| match error {
        Error::Forbidden(_) | Error::InsufficientScope(_) => {
            json(StatusCode::FORBIDDEN, &json!({ "error": "permission_denied" }))
        }
        Error::Invalid(_) if !error.lacks_a_name() => Capgo::plainly(
            StatusCode::BAD_REQUEST,
            &message(error, &[("management_email", "email")]),
        ),
        other => Capgo::explain(other),
    };
    request.answer_or(StatusCode::OK, create, explain).await
}

async fn update(request: Request, body: Body) -> HttpResponse {
    let input = input(&request, body);
    let update = |call: &mut Call| {
        let (input, organization) = input?;
        let access = organizations::update(
            call,
            &required(organization)?,
            changes(&input),
            &Precondition::None,
        )?;
        let all = Value::from(shapes(call, &[access])?);
        let data = ["id", "name", "management_email"].map(|field| (field, all[0][field].clone()));
        Ok(json!({ "status": "Organization updated", "data": Value::from_iter(data) }))
    };
    request.answer(StatusCode::OK, update).await
}

async fn delete(request: Request, body: Body) -> HttpResponse {
    let input = input(&request, body);
    let delete = |call: &mut Call| {
        organizations::delete(call, &required(input?.1)?, &Precondition::None, None)?;
        Ok(json!({ "status": "ok" }))
    };
    request.answer(StatusCode::OK, delete).await
}

/// The body's values, and the organization that it or the query names.
fn input(request: &Request, body: Body) -> Submitted<(Input, Option<OrganizationRef>)> {
    let input = Input::of_body(body)?;
    match (input.text("orgId")?, request.query().owned("orgId")) {
        (Some(one), Some(other)) if one != other => {
            Err(Error::invalid("orgId", "The query and the body name different organizations."))
        }
        (one, other) => Ok((input, one.or(other).map(Id))),
    }
}

fn required(organization: Option<OrganizationRef>) -> Submitted<OrganizationRef> {
    organization.ok_or_else(|| missing("orgId"))
}

fn changes(input: &Input) -> Submitted<Changes> {
    Ok(Changes {
        name: input.never_null("name")?,
        management_email: input.clearable("management_email")?,
        website: input.clearable("website")?,
        logo: input.clearable("logo")?.map(LogoChange::to_link),
        ..Changes::default()
    })
}

/// Capgo always has a creator and a management address, so the primary owner stands in for either.
fn shapes(call: &mut Call, seen: &[Access]) -> Result<Vec<Value>> {
    let addresses = members::primary_owners_addresses(call, seen)?;
    let shape = |Access { organization, .. }: &Access| {
        let owner = &organization.primary_owner;
        json!({
            "id": organization.uuid,
            "created_by": organization.created_by.as_ref().unwrap_or(owner),
            "created_at": organization.created_at,
            "updated_at": organization.updated_at,
            "logo": organization.logo_url(&call.rules().public_url),
            "name": organization.name,
            "management_email": organization.management_email.as_ref().or(addresses.get(owner)),
            "customer_id": organization.subscription.customer_id,
        })
    };
    Ok(seen.iter().map(shape).collect())
}

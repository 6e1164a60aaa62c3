//! An organization's plan and its use. Instance administrators also set it here.

use actix_web::HttpResponse;
use actix_web::web::Path;
use askama::Template;

use super::answer::{Answer, redirect, show_form};
use super::display::{self, path_of};
use super::form::{Form, VERSION};
use super::shell::Shell;
use super::visit::{Screen, Visit};
use crate::domain::members::{self, Seats};
use crate::domain::organizations::{self, Organization, OrganizationRef};
use crate::domain::subscriptions::{self, Status, SubscriptionChanges};
use crate::domain::{Error, Result, Submitted};
use crate::web::Fields;
use crate::web::body::Body;

#[derive(Template)]
#[template(path = "plan/show.html")]
struct PlanPage<'a> {
    shell: Shell,
    organization: Organization,
    seats: Seats,
    form: &'a Form,
}

pub async fn show(visit: Visit, slug: Path<String>) -> HttpResponse {
    let organization = OrganizationRef::Slug(slug.into_inner());
    visit.answer(move |screen| plan_page(screen, &organization, Form::default())).await
}

pub async fn set(visit: Visit, slug: Path<String>, body: Body) -> HttpResponse {
    let organization = OrganizationRef::Slug(slug.into_inner());
    let set = move |screen: &mut Screen, fields: Fields| match subscriptions::set(
        screen.call,
        &organization,
        changes(&fields),
    ) {
        Ok(access) => {
            redirect(format!("{}/plan", path_of(&access.organization))).saying("Plan saved.")
        }
        Err(error) => plan_page(screen, &organization, Form::refused(fields, error)?),
    };
    visit.submit(body, set).await
}

fn changes(fields: &Fields) -> Submitted<SubscriptionChanges> {
    let limit = |name| {
        let number = |text: &str| (!text.is_empty()).then(|| text.parse()).transpose();
        (fields.get(name).map(str::trim).map(number).transpose())
            .map_err(|_| Error::invalid(name, "Enter a whole number, or nothing for no limit."))
    };
    Ok(SubscriptionChanges {
        plan: fields.owned("plan"),
        status: fields.owned("status"),
        seats: limit("seats")?,
        projects: limit("projects")?,
        customer_id: fields.owned("customer_id").map(Some),
        subscription_id: fields.owned("subscription_id").map(Some),
        if_unchanged: fields.owned(VERSION),
    })
}

fn plan_page(screen: &mut Screen, organization: &OrganizationRef, form: Form) -> Result<Answer> {
    let access = organizations::get(screen.call, organization)?;
    let stored = &access.organization.subscription;
    let digits = |limit: Option<i64>| limit.map(|limit| limit.to_string()).unwrap_or_default();
    let form = &form.over([
        ("plan", &stored.plan),
        ("status", stored.status.as_str()),
        ("seats", &digits(stored.seats)),
        ("projects", &digits(stored.projects)),
        ("customer_id", stored.customer_id.as_deref().unwrap_or_default()),
        ("subscription_id", stored.subscription_id.as_deref().unwrap_or_default()),
        (VERSION, &stored.fingerprint()),
    ]);
    let shell = screen.shell()?.within(&access);
    show_form(
        &PlanPage {
            shell,
            seats: members::seats(screen.call, &access)?,
            organization: access.organization,
            form,
        },
        form,
    )
}

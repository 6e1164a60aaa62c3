//! An organization's plan and usage page, where instance administrators can also change the plan.

use actix_web::HttpResponse;
use actix_web::web::Path;
use askama::Template;

use crate::dashboard::page::display::{self, path_of};
use crate::dashboard::page::form::{self, Form, VERSION};
use crate::dashboard::page::request::{Page, PageRequest};
use crate::dashboard::page::response::{PageResponse, redirect, show_form};
use crate::dashboard::page::shell::Shell;
use crate::domain::organizations::subscriptions::{
    self, Status, Subscription, SubscriptionChanges,
};
use crate::domain::organizations::{self, Organization, OrganizationRef};
use crate::domain::people::members::{self, Seats};
use crate::domain::{Result, Submitted};
use crate::web::Fields;

#[derive(Template)]
#[template(path = "organizations/plan.html")]
struct PlanPage<'a> {
    shell: Shell,
    organization: Organization,
    subscription: Subscription,
    seats: Seats,
    form: &'a Form,
}

pub async fn view(request: PageRequest, slug: Path<String>) -> HttpResponse {
    let organization = OrganizationRef::Slug(slug.into_inner());
    request.respond(move |page| plan_page(page, &organization, page.form())).await
}

pub async fn update(request: PageRequest, slug: Path<String>) -> HttpResponse {
    let organization = OrganizationRef::Slug(slug.into_inner());
    let handler = move |page: &mut Page, fields: Fields| match subscriptions::set(
        page.call,
        &organization,
        changes(&fields),
    ) {
        Ok(access) => {
            redirect(format!("{}/plan", path_of(&access.organization))).with_notice("Plan saved.")
        }
        Err(error) => plan_page(page, &organization, Form::rejected(fields, error)?),
    };
    request.submit(handler).await
}

fn changes(fields: &Fields) -> Submitted<SubscriptionChanges> {
    Ok(SubscriptionChanges {
        plan: fields.get_owned("plan"),
        status: fields.get_owned("status"),
        seats: form::limit(fields, "seats")?,
        projects: form::limit(fields, "projects")?,
        customer_id: fields.get_owned("customer_id").map(Some),
        subscription_id: fields.get_owned("subscription_id").map(Some),
        entitlements: fields.get("entitlements").map(form::lines),
        if_unchanged: fields.get_owned(VERSION),
    })
}

fn plan_page(page: &mut Page, organization: &OrganizationRef, form: Form) -> Result<PageResponse> {
    let access = organizations::get(page.call, organization)?;
    let stored = subscriptions::get(page.call, &access)?;
    let format_limit =
        |limit: Option<i64>| limit.map(|limit| limit.to_string()).unwrap_or_default();
    let form = &form.with_defaults([
        ("plan", &stored.plan),
        ("status", stored.status.as_str()),
        ("seats", &format_limit(stored.seats)),
        ("projects", &format_limit(stored.projects)),
        ("customer_id", stored.customer_id.as_deref().unwrap_or_default()),
        ("subscription_id", stored.subscription_id.as_deref().unwrap_or_default()),
        ("entitlements", &stored.entitlements.names().join("\n")),
        (VERSION, &stored.fingerprint()),
    ]);
    let shell = page.shell()?.with_organization(&access);
    show_form(
        &PlanPage {
            shell,
            seats: members::seats(page.call, &access)?,
            organization: access.organization,
            subscription: stored,
            form,
        },
        form,
    )
}

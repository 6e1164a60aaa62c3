//! What only owners do to an organization: transfer it and delete it.

use actix_web::HttpResponse;
use actix_web::web::Path;
use askama::Template;

use super::answer::{Answer, redirect, show_form};
use super::display::{self, shortened};
use super::form::Form;
use super::organizations::LIST;
use super::settings::back_to_settings;
use super::shell::Shell;
use super::visit::{Screen, Visit};
use crate::domain::members::{self, Filter, Member};
use crate::domain::organizations::{self, Blockers, Organization, OrganizationRef, Precondition};
use crate::domain::{Access, Call, ListRequest, Permission, Result, resources};
use crate::web::Fields;
use crate::web::body::Body;

const SUGGESTIONS: u16 = 200;

#[derive(Template)]
#[template(path = "settings/transfer.html")]
struct TransferPage<'a> {
    shell: Shell,
    organization: Organization,
    suggestions: Vec<Member>,
    form: &'a Form,
}

#[derive(Template)]
#[template(path = "settings/delete.html")]
struct DeletePage<'a> {
    shell: Shell,
    organization: Organization,
    blockers: Option<Blockers>,
    /// The resources that would go with it, by kind.
    kinds: Vec<(String, i64)>,
    form: &'a Form,
}

pub async fn choose_owner(visit: Visit, slug: Path<String>) -> HttpResponse {
    let organization = OrganizationRef::Slug(slug.into_inner());
    visit.answer(move |screen| transfer_page(screen, &organization, &Form::default())).await
}

pub async fn transfer(visit: Visit, slug: Path<String>, body: Body) -> HttpResponse {
    let organization = OrganizationRef::Slug(slug.into_inner());
    let transfer = move |screen: &mut Screen, fields: Fields| match transfer_by_email(
        screen.call,
        &organization,
        &fields.text("email"),
    ) {
        Ok((access, owner)) => back_to_settings(&access)
            .saying(format!("{} is now the primary owner.", shortened(&owner.name))),
        Err(error) => transfer_page(
            screen,
            &organization,
            &Form::refused(fields, error)?.blaming("email", "user_id"),
        ),
    };
    visit.submit(body, transfer).await
}

fn transfer_by_email(
    call: &mut Call,
    organization: &OrganizationRef,
    email: &str,
) -> Result<(Access, Member)> {
    let member = members::get_by_email(call, organization, email)?;
    let access = members::transfer(
        call,
        organization,
        Ok(member.user_uuid.to_string()),
        &Precondition::None,
    )?;
    Ok((access, member))
}

fn transfer_page(
    screen: &mut Screen,
    organization: &OrganizationRef,
    form: &Form,
) -> Result<Answer> {
    let access =
        organizations::authorize(screen.call, organization, Permission::TransferOrganization)?;
    let mut suggestions = members::list(
        screen.call,
        organization,
        &ListRequest::first(SUGGESTIONS),
        &Filter::default(),
    )?
    .1
    .items;
    suggestions
        .retain(|member| !member.disabled && member.user_uuid != access.organization.primary_owner);
    let shell = screen.shell()?.within(&access);
    show_form(&TransferPage { shell, organization: access.organization, suggestions, form }, form)
}

pub async fn confirm_deletion(visit: Visit, slug: Path<String>) -> HttpResponse {
    let organization = OrganizationRef::Slug(slug.into_inner());
    visit.answer(move |screen| delete_page(screen, &organization, &Form::default())).await
}

pub async fn delete(visit: Visit, slug: Path<String>, body: Body) -> HttpResponse {
    let organization = OrganizationRef::Slug(slug.into_inner());
    let delete = move |screen: &mut Screen, fields: Fields| match organizations::delete(
        screen.call,
        &organization,
        &Precondition::None,
        Some(&fields.text("name")),
    ) {
        Ok(deleted) => redirect(LIST).saying(format!("Deleted {}.", shortened(&deleted.name))),
        Err(error) => delete_page(screen, &organization, &Form::refused(fields, error)?),
    };
    visit.submit(body, delete).await
}

fn delete_page(screen: &mut Screen, organization: &OrganizationRef, form: &Form) -> Result<Answer> {
    let access =
        organizations::authorize(screen.call, organization, Permission::DeleteOrganization)?;
    let (blockers, kinds) =
        (organizations::blockers(screen.call, &access)?, resources::kinds(screen.call, &access)?);
    let shell = screen.shell()?.within(&access);
    show_form(&DeletePage { shell, organization: access.organization, blockers, kinds, form }, form)
}

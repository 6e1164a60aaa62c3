//! An organization's invitations: sending, listing, resending and revoking.

use actix_web::HttpResponse;
use actix_web::web::Path;
use askama::Template;

use super::members::{EXPIRES_ON, organization_and_id};
use crate::dashboard::page::display::{self, count, path_of};
use crate::dashboard::page::form::{self, Form};
use crate::dashboard::page::request::{Page, PageRequest};
use crate::dashboard::page::response::{PageResponse, redirect, show, show_form};
use crate::dashboard::page::shell::Shell;
use crate::dashboard::page::table::{Table, with_query};
use crate::domain::organizations::OrganizationRef::{self, Slug};
use crate::domain::people::invitations::{self, Batch, Invitation, NewInvitation, SentInvitation};
use crate::domain::people::members::{self, Seats};
use crate::domain::{Access, Permission, Result, Role, organizations};
use crate::web::Fields;
use crate::web::body::Body;

#[derive(Template)]
#[template(path = "people/invitations/list.html")]
struct ListPage {
    shell: Shell,
    access: Access,
    table: Table<Invitation>,
}

#[derive(Template)]
#[template(path = "people/invitations/new.html")]
struct NewPage<'a> {
    shell: Shell,
    access: Access,
    seats: Seats,
    form: &'a Form,
}

#[derive(Template)]
#[template(path = "people/invitations/sent.html")]
struct SentPage {
    shell: Shell,
    batch: Batch,
    next_url: String,
}

pub async fn list(request: PageRequest, slug: Path<String>) -> HttpResponse {
    let list = |page: &mut Page| {
        let newest_first = page.query.list_request().sorted("expires_at", true);
        let (access, results) = invitations::list(
            page.call,
            &Slug(slug.into_inner()),
            &newest_first,
            page.query.get("status"),
        )?;
        show(&ListPage {
            shell: page.shell()?.with_organization(&access),
            access,
            table: Table::new(page, results),
        })
    };
    request.respond(list).await
}

pub async fn new(request: PageRequest, slug: Path<String>) -> HttpResponse {
    request.respond(|page| new_page(page, &Slug(slug.into_inner()), Form::default())).await
}

pub async fn send(request: PageRequest, slug: Path<String>, body: Body) -> HttpResponse {
    let organization = Slug(slug.into_inner());
    let send = move |page: &mut Page, fields: Fields| {
        let new = form::end_of_day(&fields, EXPIRES_ON).map(|access_expires_at| NewInvitation {
            to: fields.text("email"),
            role: fields.get_owned("role"),
            access_expires_at,
        });
        match invitations::invite_many(page.call, &organization, new) {
            Ok((access, batch)) => show_batch_result(page, &access, batch),
            Err(error) => new_page(page, &organization, Form::rejected(fields, error)?),
        }
    };
    request.submit(body, send).await
}

/// Invitation links are shown only once. The notice cookie has room for one link, so multiple links
/// are shown on a separate page.
fn show_batch_result(page: &mut Page, access: &Access, batch: Batch) -> Result<PageResponse> {
    let tab = if access.can(Permission::ManageInvitations) { "invitations" } else { "members" };
    let next_url = format!("{}/{tab}", path_of(&access.organization));
    let none_skipped = batch.already_members.is_empty() && batch.already_invited.is_empty();
    match &batch.sent[..] {
        [only] if none_skipped => redirect_with_link(page, next_url, only),
        all if none_skipped && page.call.rules().sends_mail => redirect(next_url)
            .with_notice(format!("Sent {}.", count(&(all.len() as i64), "invitation"))),
        _ => show(&SentPage { shell: page.shell()?.with_organization(access), batch, next_url }),
    }
}

fn redirect_with_link(
    page: &Page,
    next_url: String,
    SentInvitation { invitation, url }: &SentInvitation,
) -> Result<PageResponse> {
    let message = match page.call.rules().sends_mail {
        true => {
            format!("Invitation emailed to {}. You can also share this link.", invitation.email)
        }
        false => format!(
            "Email isn't configured, so send this link to {} yourself. It won't be shown again.",
            invitation.email
        ),
    };
    redirect(next_url).with_secret(message, url.clone())
}

fn new_page(page: &mut Page, organization: &OrganizationRef, form: Form) -> Result<PageResponse> {
    let access = organizations::authorize(page.call, organization, Permission::AddMembers)?;
    let form = &form
        .with_errors_on(EXPIRES_ON, "access_expires_at")
        .with_errors_on(EXPIRES_ON, "expires_at")
        .with_defaults([("role", Role::Member.as_str())]);
    let seats = members::seats(page.call, &access)?;
    show_form(
        &NewPage { shell: page.shell()?.with_organization(&access), access, seats, form },
        form,
    )
}

pub async fn resend(request: PageRequest, path: Path<(String, String)>) -> HttpResponse {
    let (organization, id) = organization_and_id(path);
    let resend = move |page: &mut Page| {
        let (access, sent) = invitations::resend(page.call, &organization, &id)?;
        redirect_with_link(page, list_url(page, &access), &sent)
    };
    request.respond(resend).await
}

pub async fn revoke(request: PageRequest, path: Path<(String, String)>) -> HttpResponse {
    let (organization, id) = organization_and_id(path);
    let revoke = move |page: &mut Page| {
        let (access, invitation) = invitations::revoke(page.call, &organization, &id)?;
        redirect(list_url(page, &access))
            .with_notice(format!("Revoked the invitation to {}.", invitation.email))
    };
    request.respond(revoke).await
}

fn list_url(page: &Page, access: &Access) -> String {
    with_query(&format!("{}/invitations", path_of(&access.organization)), &page.query)
}

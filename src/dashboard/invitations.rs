//! An organization's invitations: sending, listing, resending and revoking.

use actix_web::HttpResponse;
use actix_web::web::Path;
use askama::Template;

use super::answer::{Answer, redirect, show, show_form};
use super::display::{self, count, path_of};
use super::form::{self, Form};
use super::members::{LAST_DAY, parts};
use super::shell::Shell;
use super::table::{Table, with_query};
use super::visit::{Screen, Visit};
use crate::domain::invitations::{self, Batch, Invitation, NewInvitation, Sent};
use crate::domain::members::{self, Seats};
use crate::domain::organizations::{self, OrganizationRef, OrganizationRef::Slug};
use crate::domain::{Access, Permission, Result, Role};
use crate::web::Fields;
use crate::web::body::Body;

#[derive(Template)]
#[template(path = "invitations/list.html")]
struct ListPage {
    shell: Shell,
    access: Access,
    table: Table<Invitation>,
}

#[derive(Template)]
#[template(path = "invitations/new.html")]
struct NewPage<'a> {
    shell: Shell,
    access: Access,
    seats: Seats,
    form: &'a Form,
}

#[derive(Template)]
#[template(path = "invitations/sent.html")]
struct SentPage {
    shell: Shell,
    batch: Batch,
    next_url: String,
}

pub async fn list(visit: Visit, slug: Path<String>) -> HttpResponse {
    let list = |screen: &mut Screen| {
        let latest_first = screen.query.list_request().sorted("expires_at", true);
        let (access, page) = invitations::list(
            screen.call,
            &Slug(slug.into_inner()),
            &latest_first,
            screen.query.get("status"),
        )?;
        show(&ListPage {
            shell: screen.shell()?.within(&access),
            access,
            table: Table::new(screen, page),
        })
    };
    visit.answer(list).await
}

pub async fn new(visit: Visit, slug: Path<String>) -> HttpResponse {
    visit.answer(|screen| new_page(screen, &Slug(slug.into_inner()), Form::default())).await
}

pub async fn send(visit: Visit, slug: Path<String>, body: Body) -> HttpResponse {
    let organization = Slug(slug.into_inner());
    let send = move |screen: &mut Screen, fields: Fields| {
        let new = form::end_of_day(&fields, LAST_DAY).map(|access_expires_at| NewInvitation {
            to: fields.text("email"),
            role: fields.owned("role"),
            access_expires_at,
        });
        match invitations::invite_many(screen.call, &organization, new) {
            Ok((access, batch)) => report(screen, &access, batch),
            Err(error) => new_page(screen, &organization, Form::refused(fields, error)?),
        }
    };
    visit.submit(body, send).await
}

/// Links are shown once, and more than one don't fit in the cookie that follows a redirect.
fn report(screen: &mut Screen, access: &Access, batch: Batch) -> Result<Answer> {
    let page = if access.can(Permission::ManageInvitations) { "invitations" } else { "members" };
    let next_url = format!("{}/{page}", path_of(&access.organization));
    let none_passed_over = batch.already_members.is_empty() && batch.already_invited.is_empty();
    match &batch.sent[..] {
        [only] if none_passed_over => announce(screen, next_url, only),
        all if none_passed_over && screen.call.rules().sends_mail => {
            redirect(next_url).saying(format!("Sent {}.", count(&(all.len() as i64), "invitation")))
        }
        _ => show(&SentPage { shell: screen.shell()?.within(access), batch, next_url }),
    }
}

fn announce(screen: &Screen, next_url: String, Sent { invitation, url }: &Sent) -> Result<Answer> {
    let message = match screen.call.rules().sends_mail {
        true => format!("Invited {} by mail. You can also pass on this link.", invitation.email),
        false => format!(
            "No mail is set up, so send {} this link yourself. It is shown only now.",
            invitation.email
        ),
    };
    redirect(next_url).revealing(message, url.clone())
}

fn new_page(screen: &mut Screen, organization: &OrganizationRef, form: Form) -> Result<Answer> {
    let access = organizations::authorize(screen.call, organization, Permission::AddMembers)?;
    let form = &form
        .blaming(LAST_DAY, "access_expires_at")
        .blaming(LAST_DAY, "expires_at")
        .over([("role", Role::Member.as_str())]);
    let seats = members::seats(screen.call, &access)?;
    show_form(&NewPage { shell: screen.shell()?.within(&access), access, seats, form }, form)
}

pub async fn resend(visit: Visit, path: Path<(String, String)>) -> HttpResponse {
    let (organization, id) = parts(path);
    let resend = move |screen: &mut Screen| {
        let (access, sent) = invitations::resend(screen.call, &organization, &id)?;
        announce(screen, list_url(screen, &access), &sent)
    };
    visit.answer(resend).await
}

pub async fn revoke(visit: Visit, path: Path<(String, String)>) -> HttpResponse {
    let (organization, id) = parts(path);
    let revoke = move |screen: &mut Screen| {
        let (access, invitation) = invitations::revoke(screen.call, &organization, &id)?;
        redirect(list_url(screen, &access))
            .saying(format!("Revoked the invitation to {}.", invitation.email))
    };
    visit.answer(revoke).await
}

fn list_url(screen: &Screen, access: &Access) -> String {
    with_query(&format!("{}/invitations", path_of(&access.organization)), &screen.query)
}

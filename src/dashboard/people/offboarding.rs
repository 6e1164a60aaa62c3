//! Bulk member changes, and offboarding a user from every organization.

use actix_web::HttpResponse;
use actix_web::web::Path;
use askama::Template;

use super::members::list_url;
use crate::dashboard::accounts::sign_in;
use crate::dashboard::organizations::home;
use crate::dashboard::page::display::{self, count, shortened};
use crate::dashboard::page::form::{self, Form};
use crate::dashboard::page::request::{Page, PageRequest};
use crate::dashboard::page::response::{PageResponse, redirect, show_form};
use crate::dashboard::page::shell::Shell;
use crate::domain::accounts::users::{self, User};
use crate::domain::organizations::OrganizationRef::{self, Slug};
use crate::domain::people::members::{self, BulkAction, BulkRequest, Member, UserRef};
use crate::domain::people::offboarding::{self, DeletionBlockers, Offboarding, Successor};
use crate::domain::{Access, Error, Result};
use crate::web::Fields;
use crate::web::body::Body;

/// The form field `successor-<organization ID>` contains the new owner's email address.
const SUCCESSOR_FIELD_PREFIX: &str = "successor-";

#[derive(Template)]
#[template(path = "people/members/bulk.html")]
struct BulkPage<'a> {
    shell: Shell,
    access: Access,
    members: Vec<Member>,
    list_url: String,
    form: &'a Form,
}

#[derive(Template)]
#[template(path = "accounts/users/offboard.html")]
struct OffboardPage<'a> {
    shell: Shell,
    user: User,
    blockers: DeletionBlockers,
    form: &'a Form,
}

/// Shows the selected members for confirmation, and applies the change once `confirmed` is set.
pub async fn bulk_update(request: PageRequest, slug: Path<String>, body: Body) -> HttpResponse {
    let organization = Slug(slug.into_inner());
    let change = move |page: &mut Page, fields: Fields| {
        let users = fields.get_all("user");
        if fields.get("confirmed").is_none() {
            return bulk_page(page, &organization, &users, &Form::filled(fields));
        }
        let is_removal = fields.get("action") == Some("remove");
        let action = if is_removal {
            BulkAction::Remove
        } else {
            BulkAction::ChangeRole(fields.text("role"))
        };
        match members::apply_bulk(
            page.call,
            &organization,
            Ok(BulkRequest { users: users.clone(), action }),
        ) {
            Ok((access, members)) => {
                let removed_self = is_removal && members.iter().any(|member| access.is(member));
                let next =
                    if removed_self { home::LIST_PATH.into() } else { list_url(page, &access) };
                let verb = if is_removal { "Removed" } else { "Changed the role of" };
                redirect(next)
                    .with_notice(format!("{verb} {}.", count(&(members.len() as i64), "member")))
            }
            Err(error) => bulk_page(page, &organization, &users, &Form::rejected(fields, error)?),
        }
    };
    request.submit(body, change).await
}

fn bulk_page(
    page: &mut Page,
    organization: &OrganizationRef,
    users: &[String],
    form: &Form,
) -> Result<PageResponse> {
    let (access, members) =
        members::get_selected(page.call, organization, users).map_err(|error| match error {
            Error::Invalid(_) if users.is_empty() => {
                Error::Malformed("Select at least one member.".into())
            }
            Error::Invalid(_) => Error::Stale,
            other => other,
        })?;
    show_form(
        &BulkPage {
            shell: page.shell()?.with_organization(&access),
            members,
            list_url: list_url(page, &access),
            access,
            form,
        },
        form,
    )
}

pub async fn confirm_offboarding(request: PageRequest, id: Path<String>) -> HttpResponse {
    request.respond(move |page| offboard_page(page, &id, Form::default())).await
}

pub async fn offboard(request: PageRequest, id: Path<String>, body: Body) -> HttpResponse {
    let offboard = move |page: &mut Page, fields: Fields| {
        let current_user = users::current(page.call)?;
        let successor_fields =
            || fields.iter().filter(|(name, _)| name.starts_with(SUCCESSOR_FIELD_PREFIX));
        let successor = |(name, email): (&str, &str)| Successor {
            organization_id: name[SUCCESSOR_FIELD_PREFIX.len()..].into(),
            account: UserRef::Email(email.into()),
        };
        let disable = form::checkbox(&fields, "disable").unwrap_or(false);
        match offboarding::offboard(
            page.call,
            &id,
            Ok(Offboarding { successors: successor_fields().map(successor).collect(), disable }),
        ) {
            Ok((user, removed_from)) => {
                let removed_from = count(&(removed_from as i64), "organization");
                let next = if user.id == current_user.id {
                    redirect(sign_in::PATH).with_sign_out()
                } else {
                    redirect(format!("/admin/users/{}", user.uuid))
                };
                next.with_notice(format!(
                    "Removed {} from {removed_from} and revoked their sessions and tokens.",
                    shortened(&user.name)
                ))
            }
            Err(error) => {
                let map_error = |form: Form, (index, (name, _))| {
                    form.with_errors_on(name, &format!("successors[{index}]"))
                };
                offboard_page(
                    page,
                    &id,
                    successor_fields()
                        .enumerate()
                        .fold(Form::rejected(fields.clone(), error)?, map_error),
                )
            }
        }
    };
    request.submit(body, offboard).await
}

fn offboard_page(page: &mut Page, id: &str, form: Form) -> Result<PageResponse> {
    let user = users::get(page.call, id)?;
    let blockers = offboarding::deletion_blockers(page.call, &user)?;
    let form =
        &form.with_defaults([("disable", form::checkbox_value(!blockers.last_administrator))]);
    show_form(&OffboardPage { shell: page.shell()?, user, blockers, form }, form)
}

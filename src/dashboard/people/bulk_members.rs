//! Removing several members, or changing their role, at once.

use actix_web::HttpResponse;
use actix_web::web::Path;
use askama::Template;

use super::members::list_url;
use crate::dashboard::organizations::home;
use crate::dashboard::page::display::{self, count};
use crate::dashboard::page::form::Form;
use crate::dashboard::page::request::{Page, PageRequest};
use crate::dashboard::page::response::{PageResponse, redirect, show_form};
use crate::dashboard::page::shell::Shell;
use crate::domain::organizations::OrganizationRef::{self, Slug};
use crate::domain::people::members::{self, BulkAction, BulkRequest, Member};
use crate::domain::{Access, Error, Result};
use crate::web::Fields;
use crate::web::body::Body;

#[derive(Template)]
#[template(path = "people/members/bulk.html")]
struct BulkPage<'a> {
    shell: Shell,
    access: Access,
    members: Vec<Member>,
    list_url: String,
    form: &'a Form,
}

impl BulkPage<'_> {
    /// The name of the role to assign, or the submitted key if there is no such role.
    fn role_name(&self) -> String {
        let (roles, key) = (&self.access.roles, self.form.value("role"));
        roles.parse(key).map_or_else(|_| key.into(), |role| roles.name(&role).into())
    }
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

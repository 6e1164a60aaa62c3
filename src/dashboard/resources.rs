//! What the host product keeps for an organization.

use actix_web::HttpResponse;
use actix_web::web::Path;
use askama::Template;

use super::answer::{Answer, Redirect, redirect, show, show_form};
use super::display::{self, path_of, shortened};
use super::form::Form;
use super::shell::Shell;
use super::table::Table;
use super::visit::{Screen, Visit};
use crate::domain::organizations::{self, Organization, OrganizationRef, OrganizationRef::Slug};
use crate::domain::resources::{self, NewResource, OnDelete, Resource};
use crate::domain::{Access, Permission, Result};
use crate::web::Fields;
use crate::web::body::Body;

#[derive(Template)]
#[template(path = "resources/list.html")]
struct ListPage {
    shell: Shell,
    access: Access,
    table: Table<Resource>,
    kinds: Vec<(String, i64)>,
}

#[derive(Template)]
#[template(path = "resources/new.html")]
struct NewPage<'a> {
    shell: Shell,
    organization: Organization,
    form: &'a Form,
}

#[derive(Template)]
#[template(path = "resources/remove.html")]
struct RemovePage {
    shell: Shell,
    organization: Organization,
    resource: Resource,
}

pub async fn list(visit: Visit, slug: Path<String>) -> HttpResponse {
    let list = |screen: &mut Screen| {
        let (request, kind) = (screen.query.list_request(), screen.query.get("kind"));
        let (access, page) =
            resources::list(screen.call, &Slug(slug.into_inner()), &request, kind, None)?;
        let kinds = resources::kinds(screen.call, &access)?;
        show(&ListPage {
            shell: screen.shell()?.within(&access),
            access,
            table: Table::new(screen, page),
            kinds,
        })
    };
    visit.answer(list).await
}

pub async fn new(visit: Visit, slug: Path<String>) -> HttpResponse {
    visit.answer(|screen| new_page(screen, &Slug(slug.into_inner()), &Form::default())).await
}

pub async fn register(visit: Visit, slug: Path<String>, body: Body) -> HttpResponse {
    let organization = Slug(slug.into_inner());
    let register = move |screen: &mut Screen, fields: Fields| {
        let new = NewResource {
            kind: fields.text("kind"),
            external_id: fields.owned("external_id"),
            name: fields.owned("name"),
            on_delete: fields.owned("on_delete"),
        };
        match resources::register(screen.call, &organization, Ok(new)) {
            Ok((access, resource)) => {
                back_to_list(&access).saying(format!("Registered {}.", shortened(&resource.name)))
            }
            Err(error) => new_page(screen, &organization, &Form::refused(fields, error)?),
        }
    };
    visit.submit(body, register).await
}

fn new_page(screen: &mut Screen, organization: &OrganizationRef, form: &Form) -> Result<Answer> {
    let access = organizations::get(screen.call, organization)?;
    show_form(
        &NewPage {
            shell: screen.shell()?.within(&access),
            organization: access.organization,
            form,
        },
        form,
    )
}

pub async fn confirm_removal(visit: Visit, path: Path<(String, String)>) -> HttpResponse {
    let (slug, id) = path.into_inner();
    let confirm = move |screen: &mut Screen| {
        let (access, resource) = resources::get(screen.call, &Slug(slug), &id)?;
        access.require(Permission::RemoveResources)?;
        show(&RemovePage {
            shell: screen.shell()?.within(&access),
            organization: access.organization,
            resource,
        })
    };
    visit.answer(confirm).await
}

pub async fn remove(visit: Visit, path: Path<(String, String)>) -> HttpResponse {
    let (slug, id) = path.into_inner();
    let remove = move |screen: &mut Screen| {
        let (access, resource) = resources::remove(screen.call, &Slug(slug), &id)?;
        back_to_list(&access).saying(format!("Removed {}.", shortened(&resource.name)))
    };
    visit.answer(remove).await
}

fn back_to_list(access: &Access) -> Redirect {
    redirect(format!("{}/resources", path_of(&access.organization)))
}

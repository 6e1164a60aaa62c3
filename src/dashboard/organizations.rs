//! The lists of organizations, creating one, and its overview.

use actix_web::HttpResponse;
use actix_web::web::Path;
use askama::Template;

use super::answer::{Answer, redirect, show, show_form};
use super::display::{self, path_of, shortened};
use super::form::Form;
use super::settings;
use super::shell::Shell;
use super::table::Table;
use super::visit::{Screen, Visit};
use crate::domain::invitations::{self, Received};
use crate::domain::members::{self, Filter, Member, Seats};
use crate::domain::organizations::{self, OrganizationRef::Slug, Privacy};
use crate::domain::{Access, ListRequest, Permission, Result, Role, join_requests};
use crate::web::Fields;
use crate::web::body::Body;

pub const LIST: &str = "/orgs";
const PEOPLE_ON_OVERVIEW: u16 = 5;

#[derive(Template)]
#[template(path = "organizations/list.html")]
struct ListPage {
    shell: Shell,
    table: Table<Access>,
    /// The whole installation's, and not only the user's own.
    all: bool,
    invitations: Vec<Received>,
}

#[derive(Template)]
#[template(path = "organizations/new.html")]
struct NewPage<'a> {
    shell: Shell,
    form: &'a Form,
}

#[derive(Template)]
#[template(path = "organizations/overview.html")]
struct Overview {
    shell: Shell,
    access: Access,
    primary_owner: Option<Member>,
    owners: Vec<Member>,
    newest: Vec<Member>,
    seats: Seats,
    join_requests: i64,
}

pub async fn list(visit: Visit) -> HttpResponse {
    let list = |screen: &mut Screen| {
        let page = organizations::list(screen.call, &screen.query.list_request(), None)?;
        show(&ListPage {
            shell: screen.shell()?,
            table: Table::new(screen, page),
            all: false,
            invitations: invitations::received(screen.call)?,
        })
    };
    visit.answer(list).await
}

pub async fn list_all(visit: Visit) -> HttpResponse {
    let list = |screen: &mut Screen| {
        let page = organizations::list_all(screen.call, &screen.query.list_request(), None)?;
        show(&ListPage {
            shell: screen.shell()?,
            table: Table::new(screen, page),
            all: true,
            invitations: Vec::new(),
        })
    };
    visit.answer(list).await
}

pub async fn new(visit: Visit) -> HttpResponse {
    visit.answer(|screen| new_page(screen, &Form::default())).await
}

pub async fn create(visit: Visit, body: Body) -> HttpResponse {
    let create = |screen: &mut Screen, fields: Fields| match organizations::create(
        screen.call,
        settings::changes(&fields),
    ) {
        Ok(Access { organization, .. }) => redirect(path_of(&organization))
            .saying(format!("Created {}.", shortened(&organization.name))),
        Err(error) => new_page(screen, &Form::refused(fields, error)?),
    };
    visit.submit(body, create).await
}

fn new_page(screen: &mut Screen, form: &Form) -> Result<Answer> {
    show_form(&NewPage { shell: screen.shell()?, form }, form)
}

pub async fn overview(visit: Visit, slug: Path<String>) -> HttpResponse {
    let overview = move |screen: &mut Screen| {
        let (organization, few) = (Slug(slug.into_inner()), ListRequest::first(PEOPLE_ON_OVERVIEW));
        let (access, owners) = members::list(
            screen.call,
            &organization,
            &few,
            &Filter { role: Some(Role::Owner.as_str()), email: None },
        )?;
        let (_, newest) =
            members::list(screen.call, &organization, &few.newest_first(), &Filter::default())?;
        let primary_owner =
            members::get(screen.call, &organization, access.organization.primary_owner.as_str());
        show(&Overview {
            shell: screen.shell()?.within(&access),
            // They may have left since the line above.
            primary_owner: primary_owner.ok().map(|(_, owner)| owner),
            owners: owners.items,
            newest: newest.items,
            seats: members::seats(screen.call, &access)?,
            join_requests: join_requests::count(screen.call, &access)?,
            access,
        })
    };
    visit.answer(overview).await
}

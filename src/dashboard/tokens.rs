//! One's own API tokens.

use std::time::Duration;

use actix_web::HttpResponse;
use actix_web::web::Path;
use askama::Template;

use super::answer::{Answer, redirect, show, show_form};
use super::display::{self, shortened};
use super::form::{self, Form};
use super::shell::Shell;
use super::table::Table;
use super::visit::{Screen, Visit};
use crate::domain::tokens::{self, Holder, NewBinding, NewToken, Scope, Token, TokenDetails};
use crate::domain::values::Timestamp;
use crate::domain::{Access, Error, ListRequest, Result, Submitted, organizations};
use crate::web::Fields;
use crate::web::body::Body;

const LIST: &str = "/account/tokens";
const ORGANIZATIONS_TO_CHOOSE_FROM: u16 = 1000;
/// Followed by an organization's id, it names the field that holds the role there.
const BINDING: &str = "binding-";

#[derive(Template)]
#[template(path = "tokens/list.html")]
struct ListPage {
    shell: Shell,
    table: Table<TokenDetails>,
    public_url: String,
}

#[derive(Template)]
#[template(path = "tokens/new.html")]
struct NewPage<'a> {
    shell: Shell,
    organizations: Vec<Access>,
    form: &'a Form,
}

#[derive(Template)]
#[template(path = "tokens/revoke.html")]
struct RevokePage {
    shell: Shell,
    token: Token,
}

pub async fn list(visit: Visit) -> HttpResponse {
    let list = |screen: &mut Screen| {
        let page =
            tokens::list(screen.call, Holder::Caller, &screen.query.list_request().newest_first())?;
        let public_url = screen.call.rules().public_url.clone();
        show(&ListPage { shell: screen.shell()?, table: Table::new(screen, page), public_url })
    };
    visit.answer(list).await
}

pub async fn new(visit: Visit) -> HttpResponse {
    visit.answer(|screen| new_page(screen, Form::default())).await
}

pub async fn create(visit: Visit, body: Body) -> HttpResponse {
    let create = |screen: &mut Screen, fields: Fields| match tokens::create(
        screen.call,
        Holder::Caller,
        new_token(&fields),
    ) {
        Ok((_, secret)) => {
            redirect(LIST).revealing("Copy your new token now. It won't be shown again.", secret)
        }
        Err(error) => new_page(screen, Form::refused(fields, error)?),
    };
    visit.submit(body, create).await
}

fn new_token(fields: &Fields) -> Submitted<NewToken> {
    let binding = |(name, role): (&str, &str)| {
        let organization_id = name.strip_prefix(BINDING).filter(|_| !role.is_empty())?.into();
        Some(NewBinding { organization_id, role: role.into() })
    };
    let bindings = (fields.get("reach") == Some("chosen"))
        .then(|| fields.iter().filter_map(binding).collect());
    // Each reach has a checkbox of its own, since their defaults differ. A read token has neither.
    let creates =
        form::switch(fields, if bindings.is_some() { "bound_creates" } else { "unbound_creates" });
    let scope = fields.text("scope");
    Ok(NewToken {
        name: fields.text("name"),
        can_create_organizations: creates.filter(|_| scope != Scope::Read.as_str()),
        scope,
        bindings,
        expires_at: fields
            .get("days")
            .filter(|days| !days.is_empty())
            .map(after_days)
            .transpose()?,
    })
}

fn binding_field(access: &Access) -> String {
    format!("{BINDING}{}", access.organization.uuid)
}

fn after_days(days: &str) -> Submitted<String> {
    let days: u32 = days.parse().map_err(|_| Error::invalid("days", "Choose one of these."))?;
    Ok((Timestamp::now() + Duration::from_secs(24 * 60 * 60) * days).to_string())
}

fn new_page(screen: &mut Screen, form: Form) -> Result<Answer> {
    let organizations =
        organizations::list(screen.call, &ListRequest::first(ORGANIZATIONS_TO_CHOOSE_FROM), None)?
            .items;
    let usual = [
        ("scope", Scope::Read.as_str()),
        ("reach", "all"),
        ("unbound_creates", "true"),
        ("days", "90"),
    ];
    let form = &form.blaming("reach", "bindings").blaming("days", "expires_at").over(usual);
    show_form(&NewPage { shell: screen.shell()?, organizations, form }, form)
}

pub async fn confirm_revocation(visit: Visit, id: Path<String>) -> HttpResponse {
    let confirm = move |screen: &mut Screen| {
        let token = tokens::get(screen.call, Holder::Caller, &id)?.token;
        show(&RevokePage { shell: screen.shell()?, token })
    };
    visit.answer(confirm).await
}

pub async fn revoke(visit: Visit, id: Path<String>) -> HttpResponse {
    let revoke = move |screen: &mut Screen| {
        let token = tokens::revoke(screen.call, Holder::Caller, &id)?;
        redirect(LIST).saying(format!("Revoked {}.", shortened(&token.name)))
    };
    visit.answer(revoke).await
}

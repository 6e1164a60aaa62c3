//! Creating and opening the link that starts an impersonation.

use actix_web::HttpResponse;
use actix_web::web::Path;
use askama::Template;

use crate::dashboard::organizations::home;
use crate::dashboard::page::display;
use crate::dashboard::page::form::{self, Form};
use crate::dashboard::page::request::{Page, PageRequest};
use crate::dashboard::page::response::{PageResponse, redirect, show, show_form};
use crate::dashboard::page::shell::Shell;
use crate::domain::Result;
use crate::domain::accounts::users::{self, User};
use crate::domain::product::impersonation::{self, NewImpersonation, Offer};
use crate::web::Fields;

#[derive(Template)]
#[template(path = "product/impersonation/new.html")]
struct NewPage<'a> {
    shell: Shell,
    user: User,
    form: &'a Form,
}

#[derive(Template)]
#[template(path = "product/impersonation/start.html")]
struct StartPage {
    offer: Offer,
}

pub async fn new(request: PageRequest, id: Path<String>) -> HttpResponse {
    request.respond(move |page| new_page(page, &id, page.form())).await
}

pub async fn create_link(request: PageRequest, id: Path<String>) -> HttpResponse {
    let create = move |page: &mut Page, fields: Fields| {
        let new = NewImpersonation {
            reason: fields.text("reason"),
            read_only: form::checkbox(&fields, "read_only").unwrap_or(true),
        };
        let user = users::get(page.call, &id)?;
        match impersonation::create_link(page.call, &id, Ok(new)) {
            Ok(link) => redirect(format!("/admin/users/{}", user.uuid)).with_secret(
                "Open this link in a private window, so that you stay signed in here. It works once and expires in 5 minutes.",
                link.url,
            ),
            Err(error) => new_page(page, &id, Form::rejected(fields, error)?),
        }
    };
    request.submit(create).await
}

fn new_page(page: &mut Page, id: &str, form: Form) -> Result<PageResponse> {
    let user = users::get(page.call, id)?;
    impersonation::may_impersonate(&user)?;
    let form = &form.with_defaults([("read_only", "true")]);
    show_form(&NewPage { shell: page.shell()?, user, form }, form)
}

pub async fn preview(request: PageRequest, secret: Path<String>) -> HttpResponse {
    request
        .respond(move |page| {
            show(&StartPage { offer: impersonation::preview(page.call, &secret)? })
        })
        .await
}

pub async fn start(request: PageRequest, secret: Path<String>) -> HttpResponse {
    let start = move |page: &mut Page| {
        let signed_in = impersonation::start(page.call, &secret, page.user_agent.as_deref())?;
        redirect(home::LIST_PATH).with_sign_in(signed_in).finish()
    };
    request.respond(start).await
}

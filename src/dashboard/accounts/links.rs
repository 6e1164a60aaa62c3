//! Pages for setup, set-password and sign-in links.
//!
//! A link is consumed by submitting its form, not by opening the page.

use actix_web::HttpResponse;
use actix_web::web::Path;
use askama::Template;

use super::sign_in;
use crate::dashboard::organizations::home;
use crate::dashboard::page::form::{self, Form};
use crate::dashboard::page::request::{Page, PageRequest};
use crate::dashboard::page::response::{PageResponse, redirect, show, show_form};
use crate::dashboard::product::returning;
use crate::domain::Result;
use crate::domain::accounts::sessions;
use crate::domain::accounts::users::{self, User};
use crate::domain::core::values::is_local_path;
use crate::domain::instance::setup::{self, FirstAdministrator};
use crate::web::Fields;

#[derive(Template)]
#[template(path = "accounts/sign_in/setup.html")]
struct SetupPage<'a> {
    form: &'a Form,
}

#[derive(Template)]
#[template(path = "accounts/sign_in/set_password.html")]
struct PasswordPage<'a> {
    form: &'a Form,
    user: User,
}

#[derive(Template)]
#[template(path = "accounts/sign_in/link.html")]
struct SignInPage {
    user: User,
}

pub async fn setup(request: PageRequest, secret: Path<String>) -> HttpResponse {
    request.respond(move |page| setup_page(page, &secret, &page.form())).await
}

pub async fn complete_setup(request: PageRequest, secret: Path<String>) -> HttpResponse {
    let complete = move |page: &mut Page, fields: Fields| {
        let administrator = FirstAdministrator {
            name: fields.text("name"),
            email: fields.text("email"),
            password: fields.text("password"),
            sample_data: form::checkbox(&fields, "sample_data").unwrap_or(false),
            user_agent: page.user_agent.clone(),
        };
        match setup::complete(page.call, &secret, administrator) {
            Ok(signed_in) => (redirect(home::LIST_PATH).with_sign_in(signed_in))
                .with_notice("Setup is complete. You are the instance administrator."),
            Err(error) => setup_page(page, &secret, &Form::rejected(fields, error)?),
        }
    };
    request.submit(complete).await
}

fn setup_page(page: &mut Page, secret: &str, form: &Form) -> Result<PageResponse> {
    setup::check_link(page.call, secret)?;
    show_form(&SetupPage { form }, form)
}

pub async fn password_form(request: PageRequest, secret: Path<String>) -> HttpResponse {
    request.respond(move |page| password_page(page, &secret, &page.form())).await
}

pub async fn set_password(request: PageRequest, secret: Path<String>) -> HttpResponse {
    let set = move |page: &mut Page, fields: Fields| {
        let user = users::password_link_user(page.call, &secret)?;
        match users::set_password(
            page.call,
            &secret,
            &fields.text("password"),
            page.user_agent.as_deref(),
        ) {
            Ok(signed_in) => redirect(returning::after_emailed_link(page, user.admin))
                .with_resume_url(String::new())
                .with_sign_in(signed_in)
                .with_notice("Password saved."),
            Err(error) => password_page(page, &secret, &Form::rejected(fields, error)?),
        }
    };
    request.submit(set).await
}

fn password_page(page: &mut Page, secret: &str, form: &Form) -> Result<PageResponse> {
    let user = users::password_link_user(page.call, secret)?;
    page.leads_to_product =
        returning::leads_to_product(&returning::after_emailed_link(page, user.admin));
    show_form(&PasswordPage { form, user }, form)
}

pub async fn sign_in_form(request: PageRequest, secret: Path<String>) -> HttpResponse {
    let view = move |page: &mut Page| {
        let (user, destinations) = sessions::link_user(page.call, &secret)?;
        page.leads_to_product |=
            destinations.next.as_deref().is_some_and(returning::leads_to_product);
        show(&SignInPage { user })
    };
    request.respond(view).await
}

pub async fn sign_in(request: PageRequest, secret: Path<String>) -> HttpResponse {
    let sign_in = move |page: &mut Page| {
        let (signed_in, next) =
            sessions::sign_in_by_link(page.call, &secret, page.user_agent.as_deref())?;
        let next = match next {
            Some(path) if is_local_path(&path) => path,
            Some(url) => returning::product_url_or(page, Some(&url), home::LIST_PATH)?,
            None => sign_in::safe_next(page.query.get("next")).into(),
        };
        redirect(next).with_sign_in(signed_in).finish()
    };
    request.respond(sign_in).await
}

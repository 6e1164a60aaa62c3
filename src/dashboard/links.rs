//! The pages behind one-time links. Opening one uses up nothing; its button does.

use actix_web::HttpResponse;
use actix_web::web::Path;
use askama::Template;

use super::answer::{Answer, redirect, show, show_form};
use super::form::{self, Form};
use super::visit::{Screen, Visit};
use super::{organizations, sign_in};
use crate::domain::setup::{self, FirstAdministrator};
use crate::domain::users::{self, User};
use crate::domain::{Result, sessions};
use crate::web::Fields;
use crate::web::body::Body;

#[derive(Template)]
#[template(path = "entrance/setup.html")]
struct SetupPage<'a> {
    form: &'a Form,
}

#[derive(Template)]
#[template(path = "entrance/set_password.html")]
struct PasswordPage<'a> {
    form: &'a Form,
    user: User,
}

#[derive(Template)]
#[template(path = "entrance/sign_in_link.html")]
struct SignInPage {
    user: User,
}

pub async fn setup(visit: Visit, secret: Path<String>) -> HttpResponse {
    visit.answer(move |screen| setup_page(screen, &secret, &Form::default())).await
}

pub async fn complete_setup(visit: Visit, secret: Path<String>, body: Body) -> HttpResponse {
    let complete = move |screen: &mut Screen, fields: Fields| {
        let first = FirstAdministrator {
            name: fields.text("name"),
            email: fields.text("email"),
            password: fields.text("password"),
            sample_data: form::switch(&fields, "sample_data").unwrap_or(false),
            user_agent: screen.user_agent.clone(),
        };
        match setup::complete(screen.call, &secret, first) {
            Ok(signed_in) => (redirect(organizations::LIST).signing_in(signed_in))
                .saying("orgdesk is ready, and you are its administrator."),
            Err(error) => setup_page(screen, &secret, &Form::refused(fields, error)?),
        }
    };
    visit.submit(body, complete).await
}

fn setup_page(screen: &mut Screen, secret: &str, form: &Form) -> Result<Answer> {
    setup::check_link(screen.call, secret)?;
    show_form(&SetupPage { form }, form)
}

pub async fn choose_password(visit: Visit, secret: Path<String>) -> HttpResponse {
    visit.answer(move |screen| password_page(screen, &secret, &Form::default())).await
}

pub async fn set_password(visit: Visit, secret: Path<String>, body: Body) -> HttpResponse {
    let set = move |screen: &mut Screen, fields: Fields| match users::set_password(
        screen.call,
        &secret,
        &fields.text("password"),
        screen.user_agent.as_deref(),
    ) {
        Ok(signed_in) => {
            redirect(organizations::LIST).signing_in(signed_in).saying("Your password is set.")
        }
        Err(error) => password_page(screen, &secret, &Form::refused(fields, error)?),
    };
    visit.submit(body, set).await
}

fn password_page(screen: &mut Screen, secret: &str, form: &Form) -> Result<Answer> {
    show_form(&PasswordPage { form, user: users::password_link_user(screen.call, secret)? }, form)
}

pub async fn offer_sign_in(visit: Visit, secret: Path<String>) -> HttpResponse {
    visit
        .answer(move |screen| {
            show(&SignInPage { user: sessions::link_user(screen.call, &secret)? })
        })
        .await
}

pub async fn sign_in(visit: Visit, secret: Path<String>) -> HttpResponse {
    let sign_in = move |screen: &mut Screen| {
        let signed_in =
            sessions::sign_in_by_link(screen.call, &secret, screen.user_agent.as_deref())?;
        redirect(sign_in::destination(screen.query.get("next"))).signing_in(signed_in).quietly()
    };
    visit.answer(sign_in).await
}

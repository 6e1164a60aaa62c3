//! The pages that ask for a mailed link, and those behind one: password reset, sign-up, and
//! confirming an address.

use actix_web::HttpResponse;
use actix_web::web::Path;
use askama::Template;

use super::answer::{Answer, redirect, show, show_form};
use super::cookies::Notice;
use super::display;
use super::form::Form;
use super::organizations;
use super::shell::Shell;
use super::visit::{Screen, Visit};
use crate::domain::{Error, Result, Thing, users};
use crate::web::Fields;
use crate::web::body::Body;

#[derive(Clone, Copy, PartialEq)]
enum Errand {
    Reset,
    SignUp,
}

#[derive(Template)]
#[template(path = "entrance/ask_for_link.html")]
struct AskPage<'a> {
    errand: Errand,
    sends_mail: bool,
    notice: Option<Notice>,
    form: &'a Form,
}

#[derive(Template)]
#[template(path = "entrance/sign_up.html")]
struct SignUpPage<'a> {
    email: String,
    form: &'a Form,
}

#[derive(Template)]
#[template(path = "account/confirm_address.html")]
struct ConfirmPage {
    shell: Shell,
    email: String,
}

pub async fn forgot_password(visit: Visit) -> HttpResponse {
    visit.answer(|screen| ask_page(screen, Errand::Reset, &Form::default())).await
}

pub async fn request_reset(visit: Visit, body: Body) -> HttpResponse {
    visit.submit(body, |screen, fields| ask(screen, Errand::Reset, fields)).await
}

pub async fn sign_up(visit: Visit) -> HttpResponse {
    visit.answer(|screen| ask_page(screen, Errand::SignUp, &Form::default())).await
}

pub async fn request_sign_up(visit: Visit, body: Body) -> HttpResponse {
    visit.submit(body, |screen, fields| ask(screen, Errand::SignUp, fields)).await
}

fn ask(screen: &mut Screen, errand: Errand, fields: Fields) -> Result<Answer> {
    let email = fields.text("email");
    let (asked, news) = match errand {
        Errand::Reset => (
            users::request_password_reset(screen.call, &email),
            "If that address has an account, a link is on its way.",
        ),
        Errand::SignUp => (
            users::request_sign_up(screen.call, &email),
            "A message is on its way to that address. Follow its link.",
        ),
    };
    match asked {
        Ok(()) => redirect(&screen.path).saying(news),
        Err(error) => ask_page(screen, errand, &Form::refused(fields, error)?),
    }
}

fn ask_page(screen: &mut Screen, errand: Errand, form: &Form) -> Result<Answer> {
    let rules = screen.call.rules();
    if errand == Errand::SignUp && !rules.open_sign_up {
        return Err(Error::NotFound(Thing::Page));
    }
    show_form(
        &AskPage { errand, sends_mail: rules.sends_mail, notice: screen.notice.take(), form },
        form,
    )
}

pub async fn choose_account(visit: Visit, secret: Path<String>) -> HttpResponse {
    visit.answer(move |screen| sign_up_page(screen, &secret, &Form::default())).await
}

pub async fn complete_sign_up(visit: Visit, secret: Path<String>, body: Body) -> HttpResponse {
    let complete = move |screen: &mut Screen, fields: Fields| {
        let new = screen.registration(&fields);
        match users::complete_sign_up(screen.call, &secret, new) {
            Ok(signed_in) => {
                redirect(organizations::LIST).signing_in(signed_in).saying("Your account is ready.")
            }
            Err(error) => sign_up_page(screen, &secret, &Form::refused(fields, error)?),
        }
    };
    visit.submit(body, complete).await
}

fn sign_up_page(screen: &mut Screen, secret: &str, form: &Form) -> Result<Answer> {
    show_form(&SignUpPage { email: users::sign_up_address(screen.call, secret)?, form }, form)
}

pub async fn offer_confirmation(visit: Visit, secret: Path<String>) -> HttpResponse {
    let offer = move |screen: &mut Screen| {
        show(&ConfirmPage {
            email: users::address_to_confirm(screen.call, &secret)?,
            shell: screen.shell()?,
        })
    };
    visit.answer(offer).await
}

pub async fn confirm(visit: Visit, secret: Path<String>) -> HttpResponse {
    let confirm = move |screen: &mut Screen| {
        let user = users::confirm_address(screen.call, &secret)?;
        redirect("/account").saying(format!("{} is your verified address.", user.email))
    };
    visit.answer(confirm).await
}

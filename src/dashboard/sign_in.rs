//! Signing in and out.

use actix_web::HttpResponse;
use askama::Template;

use super::answer::{Answer, redirect, see_other, show_form};
use super::cookies::{self, Notice};
use super::form::Form;
use super::organizations;
use super::table::with_query;
use super::visit::{Screen, Visit};
use crate::domain::sessions::{self, Attempt, Ending};
use crate::domain::users::User;
use crate::domain::{Error, Result, setup, sso};
use crate::web::Fields;
use crate::web::body::Body;

pub const PATH: &str = "/login";
pub const CODE: &str = "/login/code";

#[derive(Template)]
#[template(path = "entrance/sign_in.html")]
struct SignInPage<'a> {
    form: &'a Form,
    notice: Option<Notice>,
    awaits_setup: bool,
    offers_sign_up: bool,
    /// The name of the installation's provider.
    provider: Option<String>,
    offers_sso: bool,
}

#[derive(Template)]
#[template(path = "entrance/code.html")]
struct CodePage<'a> {
    form: &'a Form,
    notice: Option<Notice>,
    user: User,
}

pub async fn page(visit: Visit) -> HttpResponse {
    let page = |screen: &mut Screen| match screen.user()? {
        Some(_) if !screen.call.is_confined() => {
            redirect(destination(screen.query.get("next"))).quietly()
        }
        _ => sign_in_page(screen, Form::default()),
    };
    visit.answer(page).await
}

pub async fn sign_in(visit: Visit, body: Body) -> HttpResponse {
    let device = cookies::device(&visit.http);
    let sign_in = |screen: &mut Screen, fields: Fields| {
        let (email, password) = (fields.text("email"), fields.text("password"));
        let attempt = Attempt { email, password, device, user_agent: screen.user_agent.clone() };
        match sessions::sign_in(screen.call, &attempt) {
            Ok(signed_in) => {
                let next = fields.get("next").or(screen.query.get("next"));
                redirect(destination(next)).signing_in(signed_in).quietly()
            }
            Err(error) => sign_in_page(screen, Form::refused(fields, error)?),
        }
    };
    visit.submit(body, sign_in).await
}

pub async fn ask_for_code(visit: Visit) -> HttpResponse {
    visit.answer(|screen| code_page(screen, &Form::default())).await
}

pub async fn give_code(visit: Visit, body: Body) -> HttpResponse {
    let give = |screen: &mut Screen, fields: Fields| match sessions::give_code(
        screen.call,
        &fields.text("code"),
    ) {
        Ok(signed_in) => {
            redirect(destination(screen.query.get("next"))).signing_in(signed_in).quietly()
        }
        Err(Error::NotSignedIn) => code_page(screen, &Form::default()),
        Err(error) => code_page(screen, &Form::refused(Fields::default(), error)?),
    };
    visit.submit(body, give).await
}

fn code_page(screen: &mut Screen, form: &Form) -> Result<Answer> {
    match sessions::awaited_user(screen.call) {
        Err(Error::NotSignedIn) => {
            redirect(returning_to(PATH, screen.query.owned("next"))).quietly()
        }
        user => show_form(&CodePage { form, notice: screen.notice.take(), user: user? }, form),
    }
}

pub async fn sign_out(visit: Visit) -> HttpResponse {
    let sign_out = |screen: &mut Screen| match sessions::end(screen.call, Ending::Current) {
        Ok(()) | Err(Error::NotSignedIn) => {
            redirect(returning_to(PATH, screen.query.owned("next")))
                .signing_out()
                .saying("You have signed out.")
        }
        Err(failure) => Err(failure),
    };
    visit.answer(sign_out).await
}

/// Sends a browser to sign in.
pub fn then_return_to(page: Option<String>) -> HttpResponse {
    see_other(&returning_to(PATH, page))
}

pub fn returning_to(path: &str, page: Option<String>) -> String {
    let mut query = Fields::default();
    query.set("next", page.unwrap_or_default());
    with_query(path, &query)
}

fn sign_in_page(screen: &mut Screen, form: Form) -> Result<Answer> {
    let form = &form.over([("next", screen.query.get("next").unwrap_or_default())]);
    show_form(
        &SignInPage {
            form,
            notice: screen.notice.take(),
            awaits_setup: setup::is_open(screen.call)?,
            offers_sign_up: screen.call.rules().open_sign_up,
            provider: screen.call.rules().provider.as_ref().map(|provider| provider.name.clone()),
            offers_sso: sso::is_offered(screen.call)?,
        },
        form,
    )
}

/// Only a path on this site. Browsers read `//` and `/\` as the start of a host, and skip tabs.
pub fn destination(next: Option<&str>) -> &str {
    let is_local = |path: &&str| {
        path.starts_with('/')
            && !path.starts_with("//")
            && path.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'\\')
    };
    next.filter(is_local).unwrap_or(organizations::LIST)
}

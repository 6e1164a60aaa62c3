//! The installation's mail, for its administrators.

use actix_web::HttpResponse;
use askama::Template;

use super::answer::{Answer, redirect, show_form};
use super::display::{self, count};
use super::form::Form;
use super::shell::Shell;
use super::visit::{Screen, Visit};
use crate::domain::Result;
use crate::domain::mail::{self, Trouble};
use crate::web::Fields;
use crate::web::body::Body;

const PATH: &str = "/admin/mail";

#[derive(Template)]
#[template(path = "mail/status.html")]
struct StatusPage<'a> {
    shell: Shell,
    trouble: Trouble,
    form: &'a Form,
}

pub async fn status(visit: Visit) -> HttpResponse {
    visit.answer(|screen| status_page(screen, Form::default())).await
}

pub async fn test(visit: Visit, body: Body) -> HttpResponse {
    let test = |screen: &mut Screen, fields: Fields| match mail::send_test(
        screen.call,
        Ok(fields.owned("email")),
    ) {
        Ok(address) => redirect(PATH).saying(format!(
            "A test message to {address} is on its way. If it fails, it shows here."
        )),
        Err(error) => status_page(screen, Form::refused(fields, error)?),
    };
    visit.submit(body, test).await
}

pub async fn retry(visit: Visit) -> HttpResponse {
    visit.answer(|screen| report("Trying again", mail::retry_now(screen.call)?)).await
}

pub async fn discard(visit: Visit) -> HttpResponse {
    visit.answer(|screen| report("Discarded", mail::discard_failed(screen.call)?)).await
}

fn report(verb: &str, messages: usize) -> Result<Answer> {
    redirect(PATH).saying(format!("{verb}: {}.", count(&(messages as i64), "message")))
}

fn status_page(screen: &mut Screen, form: Form) -> Result<Answer> {
    let (trouble, shell) = (mail::trouble(screen.call)?, screen.shell()?);
    let form = &form.over([("email", &shell.user.email)]);
    show_form(&StatusPage { shell, trouble, form }, form)
}

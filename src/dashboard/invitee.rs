//! Answering an invitation: behind its link, or from the list of one's organizations.

use actix_web::HttpResponse;
use actix_web::web::Path;
use askama::Template;

use super::answer::{Answer, Redirect, redirect, show_form};
use super::display::{self, path_of, shortened};
use super::form::Form;
use super::visit::{Screen, Visit};
use super::{organizations, sign_in};
use crate::domain::invitations::{self, Key, Received};
use crate::domain::sessions::SignedIn;
use crate::domain::users::User;
use crate::domain::{Access, Result};
use crate::web::Fields;
use crate::web::body::Body;

#[derive(Template)]
#[template(path = "invitations/answer.html")]
struct AnswerPage<'a> {
    received: Received,
    user: Option<User>,
    path: String,
    form: &'a Form,
}

pub async fn open(visit: Visit, secret: Path<String>) -> HttpResponse {
    visit.answer(move |screen| answer_page(screen, &secret, Form::default())).await
}

/// Someone who is signed in accepts; anyone else makes an account as they do.
pub async fn accept(visit: Visit, secret: Path<String>, body: Body) -> HttpResponse {
    let accept = move |screen: &mut Screen, fields: Fields| {
        let new = screen.registration(&fields);
        let joined = match screen.user()? {
            Some(_) => invitations::accept(screen.call, Ok(Key::Secret(secret.clone())))
                .map(|access| welcome(&access, None)),
            None => invitations::register(screen.call, &secret, new)
                .map(|(access, signed_in)| welcome(&access, Some(signed_in))),
        };
        joined
            .or_else(|error| answer_page(screen, &secret, Form::refused(fields, error)?).map(Ok))?
    };
    visit.submit(body, accept).await
}

pub async fn decline(visit: Visit, secret: Path<String>) -> HttpResponse {
    visit.answer(|screen| turn_down(screen, &Key::Secret(secret.into_inner()))).await
}

pub async fn accept_own(visit: Visit, id: Path<String>) -> HttpResponse {
    visit
        .answer(|screen| {
            welcome(&invitations::accept(screen.call, Ok(Key::Id(id.into_inner())))?, None)
        })
        .await
}

pub async fn decline_own(visit: Visit, id: Path<String>) -> HttpResponse {
    visit.answer(|screen| turn_down(screen, &Key::Id(id.into_inner()))).await
}

fn turn_down(screen: &mut Screen, key: &Key) -> Result<Answer> {
    let organization = invitations::decline(screen.call, key)?;
    let next = if screen.user()?.is_some() { organizations::LIST } else { sign_in::PATH };
    redirect(next)
        .saying(format!("You have declined the invitation to {}.", shortened(&organization.name)))
}

fn welcome(access: &Access, signed_in: Option<SignedIn>) -> Result<Answer> {
    let onward = redirect(path_of(&access.organization));
    signed_in
        .into_iter()
        .fold(onward, Redirect::signing_in)
        .saying(format!("You have joined {}.", shortened(&access.organization.name)))
}

fn answer_page(screen: &mut Screen, secret: &str, form: Form) -> Result<Answer> {
    let received = invitations::open(screen.call, &Key::Secret(secret.into()))?;
    let form = &form.over([("name", received.invitation.name.as_deref().unwrap_or_default())]);
    show_form(&AnswerPage { received, user: screen.user()?, path: screen.path.clone(), form }, form)
}

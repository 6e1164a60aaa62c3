//! Accepting or declining an invitation, from its link or from the user's organization list.

use actix_web::HttpResponse;
use actix_web::web::Path;
use askama::Template;

use crate::dashboard::accounts::sign_in;
use crate::dashboard::federation::sso_sign_in;
use crate::dashboard::organizations::home;
use crate::dashboard::page::display::{self, path_of, shortened};
use crate::dashboard::page::form::Form;
use crate::dashboard::page::request::{Page, PageRequest};
use crate::dashboard::page::response::{PageResponse, Redirect, redirect, show_form};
use crate::dashboard::product::returning;
use crate::domain::accounts::sessions::SignedIn;
use crate::domain::accounts::users::User;
use crate::domain::people::invitations::{self, InvitationRef, ReceivedInvitation, SsoOffer};
use crate::domain::product::product_urls;
use crate::domain::{Access, Result};
use crate::web::Fields;

#[derive(Template)]
#[template(path = "people/invitations/accept.html")]
struct InvitationPage<'a> {
    received: ReceivedInvitation,
    user: Option<User>,
    /// Whether the user is signed in through an organization's identity provider.
    sso_restricted: bool,
    sso: SsoOffer,
    sso_path: String,
    sends_mail: bool,
    path: String,
    form: &'a Form,
}

impl InvitationPage<'_> {
    /// The signed-in user, if the invitation is for someone else.
    fn other_user(&self) -> Option<&User> {
        self.user.as_ref().filter(|user| user.email != self.received.invitation.email)
    }

    fn has_password(&self) -> bool {
        self.user.as_ref().is_some_and(User::has_password)
    }
}

pub async fn view(request: PageRequest, secret: Path<String>) -> HttpResponse {
    let view = move |page: &mut Page| match invitations::joined_with(page.call, &secret)? {
        Some(organization) => {
            redirect(returning::product_url_or(page, None, &path_of(&organization))?).finish()
        }
        None => invitation_page(page, &secret, page.form()),
    };
    request.respond(view).await
}

/// Accepts the invitation. For a signed-out visitor, also creates the account.
pub async fn accept(request: PageRequest, secret: Path<String>) -> HttpResponse {
    let accept = move |page: &mut Page, fields: Fields| {
        let registration = page.registration(&fields);
        let reference = InvitationRef::Secret(secret.clone());
        let redirect_url = redirect_url_of(page, &reference);
        let joined = match page.user()? {
            Some(_) => invitations::accept(page.call, Ok(reference)).map(|access| (access, None)),
            None => invitations::register(page.call, &secret, registration)
                .map(|(access, signed_in)| (access, Some(signed_in))),
        };
        match joined {
            Ok((access, signed_in)) => {
                redirect_after_joining(page, &access, signed_in, redirect_url.as_deref())
            }
            Err(error) => invitation_page(page, &secret, Form::rejected(fields, error)?),
        }
    };
    request.submit(accept).await
}

pub async fn decline(request: PageRequest, secret: Path<String>) -> HttpResponse {
    request
        .respond(|page| decline_invitation(page, &InvitationRef::Secret(secret.into_inner())))
        .await
}

pub async fn accept_by_id(request: PageRequest, id: Path<String>) -> HttpResponse {
    let accept = |page: &mut Page| {
        let reference = InvitationRef::Id(id.into_inner());
        let redirect_url = redirect_url_of(page, &reference);
        let access = invitations::accept(page.call, Ok(reference))?;
        match redirect_url {
            Some(url) => redirect_after_joining(page, &access, None, Some(&url)),
            // The user is already in the dashboard, so they stay there.
            None => redirect(path_of(&access.organization)).with_notice(joined_notice(&access)),
        }
    };
    request.respond(accept).await
}

/// Ignores errors, which accepting the invitation reports.
fn redirect_url_of(page: &mut Page, reference: &InvitationRef) -> Option<String> {
    invitations::preview(page.call, reference).ok()?.invitation.redirect_url
}

pub async fn decline_by_id(request: PageRequest, id: Path<String>) -> HttpResponse {
    request.respond(|page| decline_invitation(page, &InvitationRef::Id(id.into_inner()))).await
}

fn decline_invitation(page: &mut Page, invitation: &InvitationRef) -> Result<PageResponse> {
    let organization = invitations::decline(page.call, invitation)?;
    let next = if page.user()?.is_some() { home::LIST_PATH } else { sign_in::PATH };
    redirect(next).with_notice(format!(
        "You have declined the invitation to {}.",
        shortened(&organization.name)
    ))
}

/// Sends a new member to the product, or to the organization's page if there is no product.
pub fn redirect_after_joining(
    page: &mut Page,
    access: &Access,
    signed_in: Option<SignedIn>,
    redirect_url: Option<&str>,
) -> Result<PageResponse> {
    let url = returning::product_url_or(page, redirect_url, &path_of(&access.organization))?;
    signed_in
        .into_iter()
        .fold(redirect(url), Redirect::with_sign_in)
        .with_notice(joined_notice(access))
}

fn joined_notice(access: &Access) -> String {
    format!("You have joined {}.", shortened(&access.organization.name))
}

fn invitation_page(page: &mut Page, secret: &str, form: Form) -> Result<PageResponse> {
    let received = invitations::preview(page.call, &InvitationRef::Secret(secret.into()))?;
    let form =
        &form.with_defaults([("name", received.invitation.name.as_deref().unwrap_or_default())]);
    let product_url =
        product_urls::resolve(page.call, received.invitation.redirect_url.as_deref())?;
    page.leads_to_product = product_url.is_some();
    let sso_path = sso_sign_in::path(received.organization.uuid.as_str());
    let template = InvitationPage {
        sso_path: sign_in::with_next(&sso_path, product_url.map(returning::as_next)),
        sso: invitations::sso_offer(page.call, &received)?,
        received,
        user: page.user()?,
        sso_restricted: page.call.is_sso_restricted(),
        sends_mail: page.call.rules().sends_mail,
        path: page.path.clone(),
        form,
    };
    show_form(&template, form)
}

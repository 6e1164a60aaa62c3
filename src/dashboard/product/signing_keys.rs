//! Rotating the key that signs OpenID tokens.

use actix_web::HttpResponse;

use super::applications::LIST_PATH;
use crate::dashboard::page::confirmation::Confirmation;
use crate::dashboard::page::request::{Page, PageRequest};
use crate::dashboard::page::response::redirect;
use crate::domain::product::signing_keys;

pub async fn confirm_rotation(request: PageRequest) -> HttpResponse {
    let confirm = |page: &mut Page| {
        signing_keys::list(page.call)?;
        Confirmation::new(page, "Rotate the signing key?", "Rotate key")
            .with_cancel_url(LIST_PATH.into())
            .with_consequences(["New tokens will be signed with the next key, which is already published. Existing tokens stay valid, and no one is signed out."])
            .show(page, None)
    };
    request.respond(confirm).await
}

pub async fn rotate(request: PageRequest) -> HttpResponse {
    let rotate = |page: &mut Page| {
        signing_keys::rotate(page.call, Ok(false))?;
        redirect(LIST_PATH).with_notice("Signing key rotated.")
    };
    request.respond(rotate).await
}

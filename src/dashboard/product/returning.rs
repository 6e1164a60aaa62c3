//! Sends users from the dashboard back to the product.

use actix_web::HttpResponse;

use crate::dashboard::organizations::home;
use crate::dashboard::page::request::{Page, PageRequest};
use crate::dashboard::page::response::redirect;
use crate::dashboard::page::table::with_query;
use crate::domain::Result;
use crate::domain::core::values::is_local_path;
use crate::domain::product::product_urls;
use crate::domain::product::provider::authorization::OUTDATED_SESSION;
use crate::web::Fields;

/// Redirects to `url` if that is in the product. This lets `next`, which is always a local path,
/// lead to the product.
pub const PATH: &str = "/return";

pub async fn go(request: PageRequest) -> HttpResponse {
    let go = |page: &mut Page| {
        let url = page.query.get_owned("url");
        redirect(product_url_or(page, url.as_deref(), home::LIST_PATH)?).finish()
    };
    request.respond(go).await
}

/// A value for `next` that leads to `url`, which is a local path or a URL in the product.
pub fn as_next(url: String) -> String {
    if is_local_path(&url) {
        return url;
    }
    let mut query = Fields::default();
    query.set("url", url);
    with_query(PATH, &query)
}

/// `destination` is a local path, or a URL in the product.
pub fn leads_to_product(destination: &str) -> bool {
    !is_local_path(destination)
        || destination.starts_with("/oauth/")
        || destination.split('?').next() == Some(PATH)
}

/// Whether `next` is an authorization request that had `prompt=login` or `max_age`.
pub fn asks_for_new_sign_in(next: &str) -> bool {
    next.split_once('?')
        .is_some_and(|(_, query)| Fields::parse(query.as_bytes()).get(OUTDATED_SESSION).is_some())
}

pub fn product_url_or(page: &mut Page, preferred: Option<&str>, fallback: &str) -> Result<String> {
    Ok(product_urls::resolve(page.call, preferred)?.unwrap_or_else(|| fallback.into()))
}

/// Where to go after using an emailed link: back to what this browser was doing when it asked for
/// the link, or else to the product. Instance administrators stay in the dashboard.
pub fn after_emailed_link(page: &Page, is_administrator: bool) -> String {
    let home_url = page.call.brand().home_url.clone().filter(|_| !is_administrator);
    let url = page.resume_url.clone().filter(|url| is_local_path(url)).or(home_url);
    url.unwrap_or_else(|| home::LIST_PATH.into())
}

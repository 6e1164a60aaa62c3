//! Encrypted cookies other than the session: flash notice, trusted device and SSO state.

use actix_web::cookie::time::Duration;
use actix_web::cookie::{Cookie, CookieJar, SameSite};
use actix_web::{HttpRequest, HttpResponse};
use serde::{Deserialize, Serialize};

use crate::domain::{Error, Result};
use crate::web::Site;

const NOTICE: &str = "flash";
const DEVICE: &str = "device";
const SSO_STATE: &str = "ticket";

/// A flash message for the page after a redirect. Stored in a cookie, so that displaying the
/// message needs no database write.
#[derive(Serialize, Deserialize)]
pub struct Notice {
    pub message: String,
    pub secret: Option<String>,
}

pub fn notice(request: &HttpRequest) -> Option<Notice> {
    serde_json::from_str(&read(request, NOTICE)?).ok()
}

pub fn set_notice(
    request: &HttpRequest,
    response: &mut HttpResponse,
    notice: &Notice,
) -> Result<()> {
    let json = serde_json::to_string(notice).map_err(Error::internal)?;
    write(request, response, NOTICE, json, Duration::MINUTE)
}

pub fn clear_notice(request: &HttpRequest, response: &mut HttpResponse) -> Result<()> {
    match read(request, NOTICE) {
        Some(_) => write(request, response, NOTICE, String::new(), Duration::ZERO),
        None => Ok(()),
    }
}

pub fn device(request: &HttpRequest) -> Option<String> {
    read(request, DEVICE)
}

pub fn remember_device(
    request: &HttpRequest,
    response: &mut HttpResponse,
    device: String,
) -> Result<()> {
    write(request, response, DEVICE, device, Duration::days(365))
}

pub fn sso_state(request: &HttpRequest) -> Option<String> {
    read(request, SSO_STATE)
}

pub fn set_sso_state(
    request: &HttpRequest,
    response: &mut HttpResponse,
    state: String,
) -> Result<()> {
    write(request, response, SSO_STATE, state, Duration::minutes(15))
}

fn read(request: &HttpRequest, name: &str) -> Option<String> {
    let site = Site::of(request).ok()?;
    let encrypted = request.cookie(&site.cookie_name(name))?;
    Some(CookieJar::new().private(site.cookie_key()).decrypt(encrypted)?.value().into())
}

fn write(
    request: &HttpRequest,
    response: &mut HttpResponse,
    name: &str,
    value: String,
    max_age: Duration,
) -> Result<()> {
    let site = Site::of(request)?;
    let cookie = Cookie::build(site.cookie_name(name), value)
        .path("/")
        .http_only(true)
        .secure(site.is_https())
        .same_site(SameSite::Lax)
        .max_age(max_age);
    let mut jar = CookieJar::new();
    jar.private_mut(site.cookie_key()).add(cookie.finish());
    jar.delta().try_for_each(|encrypted| response.add_cookie(encrypted).map_err(Error::internal))
}

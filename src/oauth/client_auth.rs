//! Reads an application's credentials: `client_secret_basic`, `client_secret_post` or `none`.

use actix_web::HttpRequest;
use actix_web::http::header::AUTHORIZATION;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use percent_encoding::percent_decode_str;

use super::parameters::{Parameters, invalid};
use crate::domain::core::OAuthCode;
use crate::domain::product::provider::ClientCredentials;
use crate::domain::{Error, Result};
use crate::web;

pub fn credentials(request: &HttpRequest, parameters: &Parameters) -> Result<ClientCredentials> {
    let (id, secret) = (parameters.optional("client_id")?, parameters.optional("client_secret")?);
    let basic = (web::header(request, AUTHORIZATION).and_then(|value| value.split_once(' ')))
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("basic"));
    let Some((_, encoded)) = basic else {
        let id = id.ok_or(Error::OAuth(OAuthCode::InvalidClient, "The client ID is missing."))?;
        return Ok(ClientCredentials { id, secret });
    };
    let client = decode_basic(encoded)
        .ok_or(Error::OAuth(OAuthCode::InvalidClient, "The Authorization header is malformed."))?;
    if secret.is_some() || id.is_some_and(|id| id != client.id) {
        return Err(invalid(
            "Send the client's credentials in the header or in the body, not in both.",
        ));
    }
    Ok(client)
}

/// Both parts are percent-encoded (RFC 6749, section 2.3.1). Some libraries even encode `_`.
fn decode_basic(encoded: &str) -> Option<ClientCredentials> {
    let text = String::from_utf8(STANDARD.decode(encoded.trim()).ok()?).ok()?;
    let decode = |part| percent_decode_str(part).decode_utf8().ok().map(String::from);
    let (id, secret) = text.split_once(':')?;
    Some(ClientCredentials {
        id: decode(id)?,
        secret: Some(decode(secret)?).filter(|secret| !secret.is_empty()),
    })
}

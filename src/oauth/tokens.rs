//! The token, userinfo, introspection and revocation endpoints.

use actix_web::{HttpRequest, HttpResponse};
use serde_json::{Value, json};

use super::parameters::{Parameters, invalid};
use super::{client_auth, json};
use crate::domain::core::OAuthCode;
use crate::domain::product::provider::tokens::{self, CodeExchange, Refresh};
use crate::domain::product::provider::{ClientCredentials, Scopes, inspection};
use crate::domain::{Call, Credentials, Error, Interface, Result};
use crate::web::body::Body;
use crate::web::{self, Caller};

pub async fn issue(request: HttpRequest, body: Body) -> HttpResponse {
    json::respond(run_as_client(&request, body, exchange).await)
}

fn exchange(call: &mut Call, client: &ClientCredentials, parameters: &Parameters) -> Result<Value> {
    let tokens = match parameters.required("grant_type")?.as_str() {
        "authorization_code" if parameters.optional("organization_id")?.is_some() => {
            Err(invalid("Send organization_id with the authorization request or with a refresh."))
        }
        "authorization_code" => {
            let exchange = CodeExchange {
                code: parameters.required("code")?,
                redirect_uri: parameters.optional("redirect_uri")?,
                code_verifier: parameters.optional("code_verifier")?,
            };
            tokens::redeem_code(call, client, &exchange)
        }
        "refresh_token" => {
            let refresh = Refresh {
                refresh_token: parameters.required("refresh_token")?,
                scopes: parameters.optional("scope")?.as_deref().map(Scopes::parse),
                organization_id: parameters.organization_id()?,
            };
            tokens::refresh(call, client, &refresh)
        }
        _ => Err(Error::OAuth(
            OAuthCode::UnsupportedGrantType,
            "Use authorization_code or refresh_token.",
        )),
    }?;
    let mut body = json!({
        "access_token": tokens.access_token,
        "token_type": "Bearer",
        "expires_in": tokens.lifetime.as_secs(),
        "scope": tokens.scopes.to_string(),
        "id_token": tokens.id_token,
    });
    if let Some(refresh_token) = tokens.refresh_token {
        body["refresh_token"] = refresh_token.into();
    }
    Ok(body)
}

pub async fn userinfo(request: HttpRequest, body: Body) -> HttpResponse {
    let claims = async {
        let token = access_token(&request, body)?;
        caller(&request)?.read(move |call| inspection::userinfo(call, &token)).await
    };
    json::respond(claims.await)
}

/// A token in the query string is ignored, because URLs end up in logs (RFC 9700, section 4.3.2).
fn access_token(request: &HttpRequest, body: Body) -> Result<String> {
    let in_body =
        Parameters(body.form()?).optional("access_token")?.filter(|_| !request.method().is_safe());
    match (web::bearer_token(request), in_body) {
        (Some(Credentials::Token(token)), None) | (None, Some(token)) => Ok(token),
        (Some(_), Some(_)) => {
            Err(invalid("Send the access token in the header or in the body, not in both."))
        }
        _ => Err(Error::NotSignedIn),
    }
}

pub async fn introspect(request: HttpRequest, body: Body) -> HttpResponse {
    let introspect = run_as_client(&request, body, |call, client, parameters| {
        let claims = inspection::introspect(call, client, &parameters.required("token")?)?;
        let is_active = claims.is_some();
        let mut body = claims.unwrap_or_default();
        body["active"] = is_active.into();
        Ok(body)
    });
    json::respond(introspect.await)
}

pub async fn revoke(request: HttpRequest, body: Body) -> HttpResponse {
    let revoke = run_as_client(&request, body, |call, client, parameters| {
        inspection::revoke(call, client, &parameters.required("token")?).map(|()| json!({}))
    });
    json::respond(revoke.await)
}

async fn run_as_client(
    request: &HttpRequest,
    body: Body,
    operation: fn(&mut Call, &ClientCredentials, &Parameters) -> Result<Value>,
) -> Result<Value> {
    let parameters = Parameters::of(request, body)?;
    let client = client_auth::credentials(request, &parameters)?;
    caller(request)?.run(move |call| operation(call, &client, &parameters)).await
}

fn caller(request: &HttpRequest) -> Result<Caller> {
    Caller::new(request, Interface::OpenId, Credentials::None)
}

//! The provider's metadata and public keys.

use actix_web::http::header::{ACCESS_CONTROL_ALLOW_ORIGIN, HeaderValue};
use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse};
use serde_json::{Value, json};

use super::json;
use crate::domain::product::provider::{OAuthScope, SUPPORTED_CLAIMS};
use crate::domain::product::signing_keys;
use crate::domain::{Credentials, Interface, Result};
use crate::web::{Caller, Site};

pub async fn metadata(site: Data<Site>) -> HttpResponse {
    let endpoint = |name| format!("{}/oauth/{name}", site.public_url());
    let any_client = ["client_secret_basic", "client_secret_post", "none"];
    respond_to_any_origin(Ok(json!({
        "issuer": site.public_url(),
        "authorization_endpoint": endpoint("authorize"),
        "token_endpoint": endpoint("token"),
        "userinfo_endpoint": endpoint("userinfo"),
        "jwks_uri": endpoint("jwks"),
        "introspection_endpoint": endpoint("introspect"),
        "revocation_endpoint": endpoint("revoke"),
        "end_session_endpoint": endpoint("logout"),
        "scopes_supported": OAuthScope::ALL,
        "claims_supported": SUPPORTED_CLAIMS,
        "response_types_supported": ["code"],
        "response_modes_supported": ["query", "form_post"],
        "grant_types_supported": ["authorization_code", "refresh_token"],
        "subject_types_supported": ["public"],
        "id_token_signing_alg_values_supported": ["RS256"],
        "token_endpoint_auth_methods_supported": any_client,
        "revocation_endpoint_auth_methods_supported": any_client,
        "introspection_endpoint_auth_methods_supported": any_client[..2],
        "code_challenge_methods_supported": ["S256"],
        "prompt_values_supported": ["none", "login", "create", "select_account", "consent"],
        "authorization_response_iss_parameter_supported": true,
        "backchannel_logout_supported": true,
        "backchannel_logout_session_supported": true,
        "claims_parameter_supported": false,
        "request_parameter_supported": false,
        "request_uri_parameter_supported": false,
    })))
}

pub async fn keys(request: HttpRequest) -> HttpResponse {
    let keys = async {
        Caller::new(&request, Interface::OpenId, Credentials::None)?
            .run(signing_keys::published)
            .await
    };
    respond_to_any_origin(keys.await.map(|keys| json!({ "keys": keys })))
}

fn respond_to_any_origin(result: Result<Value>) -> HttpResponse {
    let mut response = json::respond(result);
    response.headers_mut().insert(ACCESS_CONTROL_ALLOW_ORIGIN, HeaderValue::from_static("*"));
    response
}

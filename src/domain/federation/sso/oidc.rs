//! The OpenID Connect client: discovery and the authorization code flow with PKCE, state and nonce.

use std::error::Error as StdError;
use std::io;

use openidconnect::core::{
    CoreAuthenticationFlow, CoreClient, CoreClientAuthMethod, CoreProviderMetadata,
    CoreUserInfoClaims,
};
use openidconnect::{
    AuthType, AuthorizationCode, ClientId, ClientSecret, CsrfToken, EndpointMaybeSet,
    EndpointNotSet, EndpointSet, HttpRequest, HttpResponse, IssuerUrl, Nonce, OAuth2TokenResponse,
    PkceCodeChallenge, PkceCodeVerifier, RedirectUrl, RequestTokenError, Scope, SyncHttpClient,
    TokenResponse,
};
use serde::{Deserialize, Serialize};

use super::OidcClient;
use crate::domain::core::values::parse::excerpt;
use crate::domain::core::{Error, Result};
use crate::infra::http_client::HttpClient;

const MAX_RESPONSE_BYTES: u64 = 1024 * 1024;

type DiscoveredClient = CoreClient<
    EndpointSet,
    EndpointNotSet,
    EndpointNotSet,
    EndpointNotSet,
    EndpointMaybeSet,
    EndpointMaybeSet,
>;

pub struct Connection {
    client: DiscoveredClient,
    http: OidcTransport,
}

/// Ties the provider's response to the browser that started the sign-in.
#[derive(Serialize, Deserialize)]
pub struct Secrets {
    pub state: String,
    nonce: Nonce,
    verifier: PkceCodeVerifier,
}

/// The user's claims from the identity provider.
pub struct Claims {
    pub subject: String,
    pub email: Option<String>,
    pub email_verified: Option<bool>,
    pub name: Option<String>,
}

impl Connection {
    pub fn discover(
        http_client: HttpClient,
        client: &OidcClient,
        redirect_uri: String,
    ) -> Result<Self> {
        let http = OidcTransport(http_client);
        let issuer = IssuerUrl::new(client.issuer.clone()).map_err(Error::internal)?;
        let metadata = CoreProviderMetadata::discover(&issuer, &http).map_err(|cause| {
            upstream_error("The identity provider's configuration couldn't be loaded", &cause)
        })?;
        if !http.0.allows_secrets_to(metadata.authorization_endpoint().url().as_str()) {
            return Err(Error::Upstream(
                "The identity provider's authorization endpoint must use HTTPS.".into(),
            ));
        }
        let methods = metadata.token_endpoint_auth_methods_supported();
        let supports_basic_auth = methods
            .is_none_or(|methods| methods.contains(&CoreClientAuthMethod::ClientSecretBasic));
        let client = CoreClient::from_provider_metadata(
            metadata,
            ClientId::new(client.id.clone()),
            Some(ClientSecret::new(client.secret.clone())),
        )
        .set_auth_type(if supports_basic_auth {
            AuthType::BasicAuth
        } else {
            AuthType::RequestBody
        })
        .set_redirect_uri(RedirectUrl::new(redirect_uri).map_err(Error::internal)?);
        Ok(Self { client, http })
    }

    /// Returns the authorization URL and the secrets needed to validate the callback.
    pub fn authorization(&self) -> (String, Secrets) {
        let (challenge, verifier) = PkceCodeChallenge::new_random_sha256();
        let (url, state, nonce) = (self.client.authorize_url(
            CoreAuthenticationFlow::AuthorizationCode,
            CsrfToken::new_random,
            Nonce::new_random,
        ))
        .add_scopes(["email", "profile"].map(|scope| Scope::new(scope.into())))
        .set_pkce_challenge(challenge)
        .url();
        (url.into(), Secrets { state: state.into_secret(), nonce, verifier })
    }

    pub fn exchange_code(&self, code: String, secrets: Secrets) -> Result<Claims> {
        const EXCHANGE_FAILED: &str = "The identity provider didn't complete the sign-in";
        let request = self
            .client
            .exchange_code(AuthorizationCode::new(code))
            .map_err(|cause| upstream_error(EXCHANGE_FAILED, &cause))?;
        let response =
            request.set_pkce_verifier(secrets.verifier).request(&self.http).map_err(|cause| {
                match cause {
                    RequestTokenError::ServerResponse(error) => Error::Upstream(format!(
                        "{EXCHANGE_FAILED}. Its response was: {}.",
                        excerpt(&error.to_string())
                    )),
                    other => upstream_error(EXCHANGE_FAILED, &other),
                }
            })?;
        let token = response.id_token().ok_or_else(|| {
            Error::Upstream(format!("{EXCHANGE_FAILED}: the response had no ID token."))
        })?;
        let id_claims = token
            .claims(&self.client.id_token_verifier(), &secrets.nonce)
            .map_err(|cause| upstream_error("The ID token was rejected", &cause))?;
        let mut claims = Claims {
            subject: id_claims.subject().to_string(),
            email: id_claims.email().map(|email| email.to_string()),
            email_verified: id_claims.email_verified(),
            name: id_claims.name().and_then(|name| name.get(None)).map(|name| name.to_string()),
        };
        // In the code flow, a provider may omit the email claim from the ID token.
        if claims.email.is_none()
            && let Ok(request) = self
                .client
                .user_info(response.access_token().clone(), Some(id_claims.subject().clone()))
        {
            let user_info: CoreUserInfoClaims = request
                .request(&self.http)
                .map_err(|cause| upstream_error(EXCHANGE_FAILED, &cause))?;
            (claims.email, claims.email_verified) =
                (user_info.email().map(|email| email.to_string()), user_info.email_verified());
            claims.name = claims
                .name
                .or(user_info.name().and_then(|name| name.get(None)).map(|name| name.to_string()));
        }
        Ok(claims)
    }
}

/// Sends requests through [`HttpClient`], so that every URL the provider supplies gets the same
/// checks as the issuer URL.
struct OidcTransport(HttpClient);

impl SyncHttpClient for OidcTransport {
    type Error = io::Error;

    fn call(&self, request: HttpRequest) -> io::Result<HttpResponse> {
        if !self.0.allows_secrets_to(&request.uri().to_string()) {
            return Err(io::Error::other("one of the provider's URLs doesn't use HTTPS"));
        }
        let (head, body) = self.0.send(request).map_err(io::Error::other)?.into_parts();
        let body = body
            .into_with_config()
            .limit(MAX_RESPONSE_BYTES)
            .read_to_vec()
            .map_err(io::Error::other)?;
        Ok(HttpResponse::from_parts(head, body))
    }
}

fn upstream_error(summary: &str, cause: &dyn StdError) -> Error {
    let causes: Vec<_> = std::iter::successors(Some(cause), |error| (*error).source())
        .take(2)
        .map(ToString::to_string)
        .collect();
    let detail: String = causes.join(": ").chars().filter(|c| !c.is_control()).take(300).collect();
    Error::Upstream(format!("{summary}. {}.", detail.trim_end_matches('.')))
}

//! An application that signs users in through orgdesk's OpenID provider.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use serde_json::{Value, json};
use url::form_urlencoded;

use super::{ADMIN, App, Client, Response, Server, query, string};

/// Nothing is ever sent to these URLs, because the test client doesn't follow redirects.
pub const CALLBACK: &str = "https://notes.example/callback";
pub const SIGNED_OUT: &str = "https://notes.example/bye";
/// The example in RFC 7636, appendix B.
pub const VERIFIER: &str = "dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk";
const CHALLENGE: &str = "E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM";

#[derive(Clone)]
pub struct RelyingParty {
    /// The application's path in the API.
    pub path: String,
    pub client_id: String,
    pub secret: Option<String>,
    /// Has no credentials.
    pub server: Client,
}

#[derive(Clone)]
pub struct Tokens {
    pub body: Value,
    /// Sends the access token.
    pub api: Client,
}

impl RelyingParty {
    pub fn register(app: &App) -> Self {
        Self::register_with(app, json!({}))
    }

    #[track_caller]
    pub fn register_with(app: &App, overrides: Value) -> Self {
        let mut fields = json!({ "name": "Notes", "redirect_uris": [CALLBACK], "post_logout_redirect_uris": [SIGNED_OUT] });
        fields.as_object_mut().unwrap().extend(overrides.as_object().unwrap().clone());
        let created =
            app.root.api.post(&format!("{ADMIN}/applications"), fields).expect(201).json();
        Self {
            path: format!("{ADMIN}/applications/{}", string(&created["id"])),
            client_id: string(&created["client_id"]),
            secret: created["client_secret"].as_str().map(Into::into),
            server: app.anonymous(),
        }
    }

    pub fn at(&self, server: &Server) -> Self {
        Self { server: self.server.at(server), ..self.clone() }
    }

    /// The path of a valid authorization request. An empty override counts as a missing parameter.
    pub fn request(&self, overrides: &[(&str, &str)]) -> String {
        let defaults = [
            ("response_type", "code"),
            ("client_id", &self.client_id),
            ("redirect_uri", CALLBACK),
            ("scope", "openid email profile organization api offline_access"),
            ("state", "the state"),
            ("code_challenge", CHALLENGE),
            ("code_challenge_method", "S256"),
        ];
        format!("/oauth/authorize?{}", query(&merged(&defaults, overrides)))
    }

    #[track_caller]
    pub fn code(&self, browser: &Client, overrides: &[(&str, &str)]) -> String {
        browser.get(&self.request(overrides)).expect_code()
    }

    #[track_caller]
    pub fn sign_in(&self, browser: &Client, overrides: &[(&str, &str)]) -> Tokens {
        self.tokens(self.exchange(&self.code(browser, overrides), &[]))
    }

    pub fn exchange(&self, code: &str, overrides: &[(&str, &str)]) -> Response {
        let defaults = [
            ("grant_type", "authorization_code"),
            ("code", code),
            ("redirect_uri", CALLBACK),
            ("code_verifier", VERIFIER),
        ];
        self.post("/oauth/token", &merged(&defaults, overrides))
    }

    pub fn try_refresh(&self, tokens: &Tokens, extra: &[(&str, &str)]) -> Response {
        let token = tokens.get("refresh_token");
        self.post(
            "/oauth/token",
            &merged(&[("grant_type", "refresh_token"), ("refresh_token", &token)], extra),
        )
    }

    #[track_caller]
    pub fn refresh(&self, tokens: &Tokens, extra: &[(&str, &str)]) -> Tokens {
        self.tokens(self.try_refresh(tokens, extra))
    }

    #[track_caller]
    pub fn tokens(&self, response: Response) -> Tokens {
        let body = response.expect(200).json();
        let api =
            self.server.with("authorization", &format!("Bearer {}", string(&body["access_token"])));
        Tokens { body, api }
    }

    /// Asserts that no endpoint accepts the tokens.
    #[track_caller]
    pub fn assert_revoked(&self, tokens: &Tokens) {
        self.try_refresh(tokens, &[]).expect_oauth_error(400, "invalid_grant");
        tokens.api.get("/oauth/userinfo").expect_oauth_error(401, "invalid_token");
        tokens.api.get(super::ME).expect(401);
    }

    /// Posts a form with the client's credentials.
    pub fn post(&self, path: &str, fields: &[(&str, &str)]) -> Response {
        let Some(secret) = &self.secret else {
            return self.server.form(path, &merged(&[("client_id", &self.client_id)], fields));
        };
        let basic = format!("Basic {}", STANDARD.encode(format!("{}:{secret}", self.client_id)));
        self.server.with("authorization", &basic).form(path, fields)
    }
}

impl Tokens {
    #[track_caller]
    pub fn get(&self, name: &str) -> String {
        string(&self.body[name])
    }

    pub fn id_claims(&self) -> Value {
        jwt_part(&self.get("id_token"), 1)
    }

    pub fn access_claims(&self) -> Value {
        jwt_part(&self.get("access_token"), 1)
    }

    #[track_caller]
    pub fn userinfo(&self) -> Value {
        self.api.get("/oauth/userinfo").expect(200).json()
    }
}

impl Response {
    /// Asserts a redirect to the application with an authorization code, and returns the code.
    #[track_caller]
    pub fn expect_code(self) -> String {
        let location = self.expect_redirect_to(CALLBACK);
        parameter(&location, "code").unwrap_or_else(|| panic!("no code in {location}"))
    }

    /// Asserts a redirect to the application with this error, and no code.
    #[track_caller]
    pub fn expect_refusal(self, error: &str) {
        let location = self.expect_redirect_to(CALLBACK);
        let found = ["error", "code", "state"].map(|name| parameter(&location, name));
        assert_eq!(found, [Some(error.into()), None, Some("the state".into())], "{location}");
        assert!(parameter(&location, "iss").is_some(), "{location}");
    }

    /// Asserts a redirect to `url` with any query, and returns the whole location.
    #[track_caller]
    pub fn expect_redirect_to(self, url: &str) -> String {
        let response = self.expect(303);
        assert!(
            response.header("location").split('?').next() == Some(url),
            "expected {url}: {response}"
        );
        response.header("location").into()
    }
}

/// A parameter in a URL's query.
pub fn parameter(url: &str, name: &str) -> Option<String> {
    let mut pairs = form_urlencoded::parse(url.split_once('?')?.1.as_bytes());
    pairs.find(|(key, _)| key == name).map(|(_, value)| value.into())
}

/// Decodes a token's header (0) or claims (1). The third-party clients verify signatures.
pub fn jwt_part(token: &str, index: usize) -> Value {
    serde_json::from_slice(&URL_SAFE_NO_PAD.decode(token.split('.').nth(index).unwrap()).unwrap())
        .unwrap()
}

fn merged<'a>(
    defaults: &[(&'a str, &'a str)],
    overrides: &[(&'a str, &'a str)],
) -> Vec<(&'a str, &'a str)> {
    let kept = defaults.iter().filter(|(name, _)| overrides.iter().all(|(other, _)| other != name));
    kept.chain(overrides).copied().collect()
}

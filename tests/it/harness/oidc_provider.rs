//! A mock OpenID Connect provider on loopback that returns the claims a test specifies.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use hmac::{Hmac, KeyInit, Mac};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use time::OffsetDateTime;
use url::{Url, form_urlencoded};

use super::{Client, Response, path_of, query};

pub const CLIENT_ID: &str = "orgdesk-tests";
pub const CLIENT_SECRET: &str = "the-secret-of-the-client";

pub struct Provider {
    pub issuer: String,
    /// The PKCE challenge and ID token for each authorization code. Codes are reusable, so only
    /// orgdesk can prevent a replay.
    codes: Arc<Mutex<HashMap<String, (String, String)>>>,
}

/// An authorization request that orgdesk redirected a browser to.
pub struct Authorization<'a> {
    provider: &'a Provider,
    pub parameters: HashMap<String, String>,
}

impl Provider {
    pub fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let provider = Self {
            issuer: format!("http://{}", listener.local_addr().unwrap()),
            codes: Arc::default(),
        };
        let server = Self { issuer: provider.issuer.clone(), codes: Arc::clone(&provider.codes) };
        thread::spawn(move || {
            listener.incoming().flatten().for_each(|stream| server.serve(stream))
        });
        provider
    }

    #[track_caller]
    pub fn authorize(&self, browser: &Client, start: &str) -> Authorization<'_> {
        let url = Url::parse(browser.get(start).expect(303).header("location")).unwrap();
        assert_eq!(url.origin().ascii_serialization(), self.issuer);
        Authorization { provider: self, parameters: url.query_pairs().into_owned().collect() }
    }

    /// Runs the whole sign-in flow. `claims` override a valid token's claims; null omits a claim.
    #[track_caller]
    pub fn sign_in(&self, browser: &Client, start: &str, claims: Value) -> Response {
        let authorization = self.authorize(browser, start);
        browser.get(&authorization.callback_path(&authorization.token(claims, CLIENT_SECRET)))
    }

    fn serve(&self, mut stream: TcpStream) {
        let mut reader = BufReader::new(&stream);
        let head: Vec<String> = reader
            .by_ref()
            .lines()
            .map_while(Result::ok)
            .take_while(|line| !line.is_empty())
            .collect();
        let header =
            |name: &str| head.iter().find_map(|line| line.strip_prefix(name)).unwrap_or("0");
        let mut body = vec![0; header("content-length: ").parse().unwrap()];
        reader.read_exact(&mut body).unwrap();
        let at = |path: &str| format!("{}{path}", self.issuer);
        let (status, response) = match head[0].split(' ').nth(1).unwrap() {
            "/.well-known/openid-configuration" => (
                200,
                json!({
                    "issuer": self.issuer, "authorization_endpoint": at("/authorize"), "token_endpoint": at("/token"), "jwks_uri": at("/keys"),
                    "response_types_supported": ["code"], "subject_types_supported": ["public"], "id_token_signing_alg_values_supported": ["HS256", "none"],
                }),
            ),
            "/keys" => (200, json!({ "keys": [] })),
            "/token" => self.redeem(header("authorization: Basic "), &body),
            _ => (404, json!({})),
        };
        let response = response.to_string();
        write!(stream, "HTTP/1.1 {status} Mock\r\ncontent-type: application/json\r\ncontent-length: {}\r\nconnection: close\r\n\r\n{response}", response.len()).unwrap();
    }

    fn redeem(&self, basic: &str, body: &[u8]) -> (u16, Value) {
        let form: HashMap<String, String> = form_urlencoded::parse(body).into_owned().collect();
        let (challenge, token) = self.codes.lock().unwrap()[&form["code"]].clone();
        if basic != STANDARD.encode(format!("{CLIENT_ID}:{CLIENT_SECRET}")) {
            return (401, json!({ "error": "invalid_client" }));
        }
        if URL_SAFE_NO_PAD.encode(Sha256::digest(&form["code_verifier"])) != challenge {
            return (400, json!({ "error": "invalid_grant" }));
        }
        (
            200,
            json!({ "access_token": "opaque", "token_type": "Bearer", "expires_in": 300, "id_token": token }),
        )
    }
}

impl Authorization<'_> {
    /// Builds an ID token. An empty `key` leaves the token unsigned.
    pub fn token(&self, overrides: Value, key: &str) -> String {
        let now = OffsetDateTime::now_utc().unix_timestamp();
        let mut claims = json!({
            "iss": self.provider.issuer, "aud": CLIENT_ID, "iat": now, "exp": now + 300, "nonce": self.parameters["nonce"],
            "sub": overrides["email"], "email_verified": true,
        });
        let fields = claims.as_object_mut().unwrap();
        fields.extend(overrides.as_object().unwrap().clone());
        fields.retain(|_, value| !value.is_null());
        let header = json!({ "alg": if key.is_empty() { "none" } else { "HS256" } });
        let signed =
            [header, claims].map(|part| URL_SAFE_NO_PAD.encode(part.to_string())).join(".");
        let signature = Hmac::<Sha256>::new_from_slice(key.as_bytes())
            .unwrap()
            .chain_update(&signed)
            .finalize()
            .into_bytes();
        format!(
            "{signed}.{}",
            if key.is_empty() { String::new() } else { URL_SAFE_NO_PAD.encode(signature) }
        )
    }

    /// Issues an authorization code for `token` and returns the callback path.
    pub fn callback_path(&self, token: &str) -> String {
        let code = uuid::Uuid::new_v4().to_string();
        self.provider
            .codes
            .lock()
            .unwrap()
            .insert(code.clone(), (self.parameters["code_challenge"].clone(), token.into()));
        format!(
            "{}?{}",
            path_of(&self.parameters["redirect_uri"]),
            query(&[("code", &code), ("state", &self.parameters["state"])])
        )
    }
}

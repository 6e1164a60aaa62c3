//! Two-factor authentication, verified domains, single sign-on and SCIM.

mod domains;
mod isolation;
mod requirements;
mod scim_groups;
mod scim_users;
mod sso;
mod third_party_tools;

use serde_json::{Value, json};
use time::OffsetDateTime;
use totp_rs::{Builder, Secret};

use crate::harness::smtp::Smtp;
use crate::harness::{
    App, CLIENT_ID, CLIENT_SECRET, Client, Dns, ME, Organization, PASSWORD, PRIVATE_TARGETS,
    Provider, Response, User, column, path_of, string,
};
use crate::people::invitations;

const PAT: &str = "pat@acme.example";
const TWO_FACTOR_SETUP: &str = "/account/two-factor/set-up";

/// An organization with `acme.example` verified and SSO enabled. The owner is in another domain.
struct Company {
    app: App,
    dns: Dns,
    provider: Provider,
    org: Organization,
    owner: User,
    domain: String,
}

impl Company {
    fn start() -> Self {
        Self::start_using(App::start_with)
    }

    fn with_mail() -> (Self, Smtp) {
        let mut mail = None;
        let company = Self::start_using(|settings| {
            let (app, smtp) = invitations::start_with(settings);
            mail = Some(smtp);
            app
        });
        (company, mail.unwrap())
    }

    fn start_using(start: impl FnOnce(&[(&str, &str)]) -> App) -> Self {
        let (dns, provider) = (Dns::start(), Provider::start());
        let app = start(&[dns.setting(), (PRIVATE_TARGETS, "true")]);
        let owner = app.user("owner");
        let org = owner.create_organization("Acme");
        let domain = dns.add_verified_domain(&owner.api, &org, "acme.example");
        put(&owner.api, &org.api("/sso"), settings(&provider)).expect(200);
        Self { app, dns, provider, org, owner, domain }
    }

    fn account(&self, email: &str) -> User {
        self.app.user_from(json!({ "email": email, "password": PASSWORD }))
    }

    fn sso_path(&self) -> String {
        format!("/sso/{}", self.org.id)
    }

    /// Returns a new browser that is signed in with SSO.
    #[track_caller]
    fn sign_in_with_sso(&self, email: &str) -> Client {
        let browser = self.app.anonymous();
        self.provider.sign_in(&browser, &self.sso_path(), json!({ "email": email })).expect(303);
        browser
    }

    /// Attempts SSO with `claims`, and asserts that no session is created and no data changes.
    #[track_caller]
    fn assert_sso_rejected(&self, claims: Value) -> Response {
        let browser = self.app.anonymous();
        let response =
            self.app.db.unchanged_by(|| self.provider.sign_in(&browser, &self.sso_path(), claims));
        browser.get(ME).expect(401);
        response
    }

    /// The email addresses of all members except the owner.
    fn members(&self) -> Vec<String> {
        let mut all = column(
            &self.app.root.api.list(&self.org.api("/members"), &[("sort", "email")]),
            "email",
        );
        all.retain(|email| *email != self.owner.email);
        all
    }

    fn invited(&self) -> Vec<String> {
        column(
            &self.app.root.api.list(&self.org.api("/invitations"), &[("sort", "email")]),
            "email",
        )
    }
}

fn settings(provider: &Provider) -> Value {
    json!({ "issuer": provider.issuer, "client_id": CLIENT_ID, "client_secret": CLIENT_SECRET, "enabled": true })
}

fn put(caller: &Client, path: &str, body: Value) -> Response {
    caller.send("PUT", path, "application/json", body.to_string().as_bytes())
}

struct ScimClient {
    client: Client,
    root: String,
    secret: String,
}

impl ScimClient {
    fn new(app: &App, org: &Organization, creator: &User) -> Self {
        let token = creator.api.post(&org.api("/scim-tokens"), json!({})).expect(201).json();
        let secret = string(&token["token"]);
        Self {
            client: app.server.bearer(&secret),
            root: path_of(&string(&token["base_url"])),
            secret,
        }
    }

    fn get(&self, path: &str) -> Response {
        self.client.get(&format!("{}{path}", self.root))
    }

    fn delete(&self, path: &str) -> Response {
        self.client.delete(&format!("{}{path}", self.root))
    }

    fn send(&self, method: &str, path: &str, body: Value) -> Response {
        self.client.send(
            method,
            &format!("{}{path}", self.root),
            "application/scim+json",
            body.to_string().as_bytes(),
        )
    }

    fn patch(&self, path: &str, operation: Value) -> Response {
        self.send("PATCH", path, json!({ "schemas": ["urn:ietf:params:scim:api:messages:2.0:PatchOp"], "Operations": [operation] }))
    }

    /// Creates a SCIM user and returns its path.
    #[track_caller]
    fn add(&self, user_name: &str) -> String {
        format!(
            "/Users/{}",
            string(
                &self.send("POST", "/Users", json!({ "userName": user_name })).expect(201).json()["id"]
            )
        )
    }

    fn set_active(&self, path: &str, active: bool) -> Response {
        self.patch(path, json!({ "op": "replace", "value": { "active": active } }))
    }
}

/// An authenticator app and the user's recovery codes.
struct Authenticator {
    key: String,
    recovery: Vec<String>,
}

impl Authenticator {
    #[track_caller]
    fn enroll(browser: &Client) -> Self {
        let page = browser.get(TWO_FACTOR_SETUP).expect(200).text();
        let (key, offer) =
            (between(&page, "<code>", "</code>"), between(&page, r#"name="offer" value=""#, "\""));
        let done = browser
            .form(
                TWO_FACTOR_SETUP,
                &[("offer", &offer), ("code", &totp_code(&key, 0)), ("current_password", PASSWORD)],
            )
            .expect(303);
        Self { key, recovery: shown_secret(browser, &done).lines().map(Into::into).collect() }
    }

    /// Returns a valid code, after resetting replay protection as if 30 seconds had passed.
    fn next_code(&self, app: &App) -> String {
        app.db.execute("UPDATE second_factors SET last_step = 0");
        totp_code(&self.key, 0)
    }
}

fn totp_code(key: &str, in_seconds: i64) -> String {
    let time = OffsetDateTime::now_utc().unix_timestamp() + in_seconds;
    Builder::new()
        .with_secret(Secret::try_from_base32(key).unwrap())
        .build()
        .unwrap()
        .generate(time as u64)
        .to_string()
}

fn submit_code(browser: &Client, code: &str) -> Response {
    browser.form("/login/code", &[("code", code)])
}

/// Follows a redirect and returns the secret shown on that page.
#[track_caller]
fn shown_secret(browser: &Client, redirect: &Response) -> String {
    between(
        &browser.get(redirect.header("location")).expect(200).text(),
        r#"class="copyable"><code>"#,
        "</code>",
    )
}

#[track_caller]
fn between(text: &str, start: &str, end: &str) -> String {
    text.split_once(start).unwrap().1.split_once(end).unwrap().0.into()
}

//! An authenticator app, and the pages that enroll it.

use time::OffsetDateTime;
use totp_rs::{Builder, Secret};

use super::{App, Client, PASSWORD, Response};

pub const TWO_FACTOR_SETUP: &str = "/account/two-factor/set-up";

/// An authenticator app and the user's recovery codes.
pub struct Authenticator {
    pub key: String,
    pub recovery: Vec<String>,
}

impl Authenticator {
    #[track_caller]
    pub fn enroll(browser: &Client) -> Self {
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
    pub fn next_code(&self, app: &App) -> String {
        app.db.execute("UPDATE second_factors SET last_step = 0");
        totp_code(&self.key, 0)
    }
}

pub fn totp_code(key: &str, in_seconds: i64) -> String {
    let time = OffsetDateTime::now_utc().unix_timestamp() + in_seconds;
    Builder::new()
        .with_secret(Secret::try_from_base32(key).unwrap())
        .build()
        .unwrap()
        .generate(time as u64)
        .to_string()
}

pub fn submit_code(browser: &Client, code: &str) -> Response {
    browser.form("/login/code", &[("code", code)])
}

/// Follows a redirect and returns the secret shown on that page.
#[track_caller]
pub fn shown_secret(browser: &Client, redirect: &Response) -> String {
    between(
        &browser.get(redirect.header("location")).expect(200).text(),
        r#"class="copyable"><code>"#,
        "</code>",
    )
}

#[track_caller]
pub fn between(text: &str, start: &str, end: &str) -> String {
    text.split_once(start).unwrap().1.split_once(end).unwrap().0.into()
}

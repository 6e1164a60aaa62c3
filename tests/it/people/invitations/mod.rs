//! Sending, accepting and declining invitations, and email verification.

mod responses;
mod sending;
mod verification;

use serde_json::json;

use crate::harness::{
    App, Client, ME, Organization, Response, User, column, concurrently, path_of, string,
};

pub const PAT: &str = "pat@example.com";
pub const SAM: &str = "sam@example.com";
pub const KIM: &str = "kim@example.com";
pub const NEW_PASSWORD: &str = "quiet harbour lantern 82";
pub const MY_INVITATIONS: &str = "/api/v2/invitations";
pub const DAY: i64 = 24 * 60;

pub struct Invitation {
    pub id: String,
    /// The invitation's API path.
    pub path: String,
    /// The path of the link that the sender can copy.
    pub link: String,
}

#[track_caller]
pub fn invite(sender: &User, org: &Organization, email: &str, role: &str) -> Invitation {
    let sent = try_to_invite(&sender.api, org, email, role).expect(201).json();
    let id = string(&sent["id"]);
    let path = org.api(&format!("/invitations/{id}"));
    Invitation { id, path, link: path_of(&string(&sent["url"])) }
}

pub fn try_to_invite(sender: &Client, org: &Organization, email: &str, role: &str) -> Response {
    sender.post(&org.api("/invitations"), json!({ "email": email, "role": role }))
}

/// Submits the dashboard's invitation form, which accepts multiple email addresses.
pub fn invite_by_form(browser: &Client, org: &Organization, emails: &str) -> Response {
    browser.form(&org.page("/invitations/new"), &[("email", emails), ("role", "member")])
}

/// Returns the sorted email addresses of the invitations with `status`: `pending` or `expired`.
pub fn invited(app: &App, org: &Organization, status: &str) -> Vec<String> {
    let parameters = [("status", status), ("sort", "email")];
    column(&app.root.api.list(&org.api("/invitations"), &parameters), "email")
}

pub fn accept(caller: &Client, link: &str) -> Response {
    caller.post("/api/v2/invitations/accept", json!({ "token": secret_of(link) }))
}

pub fn secret_of(link: &str) -> &str {
    link.rsplit('/').next().unwrap()
}

/// Submits a link's form with a name and a password, whether or not the form needs both.
pub fn submit(browser: &Client, link: &str) -> Response {
    browser.form(link, &[("name", "Newcomer"), ("password", NEW_PASSWORD)])
}

/// Creates an account through a link. The returned user's `api` is the signed-in browser.
#[track_caller]
pub fn register(app: &App, link: &str) -> User {
    let browser = app.anonymous();
    submit(&browser, link).expect(303);
    let me = browser.get(ME).expect(200).json();
    User { id: string(&me["id"]), email: string(&me["email"]), api: browser }
}

pub fn is_verified(app: &App, user: &User) -> bool {
    app.root.api.get(&user.path("")).expect(200).json()["verified"].as_bool().unwrap()
}

#[track_caller]
pub fn role_of(app: &App, org: &Organization, user: &User) -> String {
    string(&app.root.api.get(&org.member(user)).expect(200).json()["role"])
}

/// Don't call this while an email is being sent, because sending changes the outbox.
#[track_caller]
pub fn assert_link_invalid(app: &App, link: &str) {
    let browser = app.anonymous();
    app.db.unchanged_by(|| {
        browser.get(link).expect(404);
        submit(&browser, link).expect(404);
    });
}

/// Runs two requests concurrently and returns the responses sorted by status.
fn race(
    first: impl FnOnce() -> Response + Send,
    second: impl FnOnce() -> Response + Send,
) -> [Response; 2] {
    let mut responses = concurrently(first, second);
    responses.sort_by_key(|response| response.status);
    responses
}

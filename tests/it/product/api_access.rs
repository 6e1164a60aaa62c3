//! Access tokens on `/api/v2`, and CORS. The permission tables cover every operation.

use serde_json::json;

use super::Setup;
use crate::harness::smtp::start_with_mail;
use crate::harness::{Client, ME, ORGANIZATIONS, RelyingParty, column, path_of, string};
use crate::people::invitations::{secret_of, submit};

const ORIGIN: &str = "https://notes.example";

#[test]
fn only_the_api_scope_works_and_only_on_the_native_api() {
    let Setup { notes, browser, pat, .. } = &Setup::new();
    notes.sign_in(browser, &[("scope", "openid organization")]).api.get(ME).expect(401);
    let tokens = notes.sign_in(browser, &[]);
    assert_eq!(tokens.api.get(ME).expect(200).json()["id"], pat.id);
    pat.api.get("/api/3/organizations").expect(200);
    tokens.api.get("/api/3/organizations").expect(401);
    tokens.api.get("/account").expect_redirect_to("/login");
}

#[test]
fn a_token_with_an_organization_stays_within_it() {
    let Setup { notes, browser, org, owner, pat, .. } = &Setup::new();
    let (own, inviting) = (pat.create_organization("Own"), owner.create_organization("Inviting"));
    let invitation =
        owner.api.post(&inviting.api("/invitations"), json!({ "email": pat.email })).json();
    let api = notes.sign_in(browser, &[("organization_id", &org.id)]).api;
    assert_eq!(column(&api.list(ORGANIZATIONS, &[]), "name"), ["Acme"]);
    api.get(&own.api("")).expect(404);
    api.patch(&own.api(""), json!({ "name": "Mine" })).expect(404);
    api.post(ORGANIZATIONS, json!({ "name": "New" })).expect(403);
    api.get("/api/v2/invitations").expect(403);
    api.post("/api/v2/invitations/accept", json!({ "id": invitation["id"] })).expect(403);

    let api = notes.sign_in(browser, &[("scope", "openid api")]).api;
    assert_eq!(column(&api.list(ORGANIZATIONS, &[]), "name"), ["Acme", "Own"]);
}

#[test]
fn changes_are_logged_with_the_application_and_can_be_retried_after_a_refresh() {
    let Setup { app, notes, org, owner, .. } = &Setup::new();
    let tokens = notes.sign_in(&app.link_session(owner), &[]);
    let create = |api: &Client| {
        api.with("idempotency-key", "1")
            .post(&org.api("/teams"), json!({ "name": "Design" }))
            .expect(201)
            .json()
    };
    assert_eq!(create(&tokens.api), create(&notes.refresh(&tokens, &[]).api));
    let logged = app.db.select("token", "events WHERE action = 'team.created'");
    assert_eq!(logged, [notes.path.rsplit('/').next().unwrap()]);
}

#[test]
fn an_access_token_does_not_verify_the_accounts_email_address() {
    let (app, smtp) = start_with_mail();
    let Setup { app, notes, org, owner, .. } = &Setup::on(app);
    let invite = |org: &crate::harness::Organization| {
        owner
            .api
            .post(&org.api("/invitations"), json!({ "email": "kim@example.org" }))
            .expect(201)
            .json()
    };
    let browser = app.anonymous();
    submit(&browser, &path_of(&string(&invite(org)["url"]))).expect(303);
    let tokens = notes.sign_in(&browser, &[("scope", "openid email api")]);
    smtp.collect(app);
    invite(&owner.create_organization("Second"));
    let emailed = smtp.only_mail(app, "kim@example.org").link();
    tokens
        .api
        .post("/api/v2/invitations/accept", json!({ "token": secret_of(&emailed) }))
        .expect(200);
    assert_eq!(tokens.userinfo()["email_verified"], false);
}

#[test]
fn cors_allows_an_applications_own_origins_with_its_tokens_and_never_cookies() {
    let Setup { app, notes, browser, pat, .. } = &Setup::new();
    let spa =
        RelyingParty::register_with(app, json!({ "type": "public", "allowed_origins": [ORIGIN] }));
    let is_allowed = |response: crate::harness::Response| {
        assert!(!response.has_header("access-control-allow-credentials"));
        response.has_header("access-control-allow-origin")
            && response.header("access-control-allow-origin") == ORIGIN
    };
    let preflight =
        |origin, path| {
            app.anonymous()
                .with("origin", origin)
                .with("access-control-request-method", "PATCH")
                .send("OPTIONS", path, "text/plain", b"")
        };
    for path in [ME, "/oauth/token", "/oauth/userinfo"] {
        assert!(is_allowed(preflight(ORIGIN, path).expect(204)));
        assert!(!preflight("https://evil.example", path).has_header("access-control-allow-origin"));
    }
    let from_page = RelyingParty { server: app.anonymous().with("origin", ORIGIN), ..spa };
    assert!(is_allowed(from_page.exchange(&from_page.code(browser, &[]), &[]).expect(200)));
    let tokens = from_page.sign_in(browser, &[]);
    assert!(
        is_allowed(tokens.api.get(ME).expect(200)) && is_allowed(tokens.api.get("/oauth/userinfo"))
    );
    for other in [browser, &pat.api, &notes.sign_in(browser, &[]).api] {
        assert!(!is_allowed(other.with("origin", ORIGIN).get(ME)));
    }
    browser.with("origin", ORIGIN).post(ORGANIZATIONS, json!({ "name": "Forged" })).expect(403);
    assert!(!is_allowed(browser.with("origin", ORIGIN).get(&from_page.request(&[]))));
    from_page.post("/oauth/revoke", &[("token", &tokens.get("access_token"))]).expect(200);
    assert!(is_allowed(tokens.api.get(ME).expect(401)));
    assert!(is_allowed(app.server.bearer("undefined").with("origin", ORIGIN).get(ME).expect(401)));
}

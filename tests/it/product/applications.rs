//! Registering and changing applications.

use serde_json::json;

use super::Setup;
use crate::harness::authenticator::shown_secret;
use crate::harness::{App, CALLBACK, RelyingParty, string};

const APPLICATIONS: &str = "/api/v2/admin/applications";

#[test]
fn the_secret_is_shown_once_and_is_not_stored() {
    let app = App::start();
    let notes = RelyingParty::register_with(
        &app,
        json!({ "allowed_origins": ["https://Notes.example:443/"] }),
    );
    let stored = app.root.api.get(&notes.path).expect(200).json();
    assert_eq!((&stored["type"], stored.get("client_secret")), (&json!("confidential"), None));
    assert_eq!(stored["allowed_origins"], json!(["https://notes.example"]));
    assert_eq!(app.root.api.list(APPLICATIONS, &[]), [stored]);
    assert!(!app.db.dump().contains(&notes.secret.unwrap()));

    let public = RelyingParty::register_with(&app, json!({ "type": "public" }));
    assert_eq!(public.secret, None);
    app.root.api.post(&format!("{}/rotate", public.path), json!({})).expect_invalid("type");
}

#[test]
fn invalid_fields_are_rejected() {
    let app = App::start();
    let notes = RelyingParty::register(&app);
    let mut cases = vec![
        ("name", json!(" ")),
        ("type", json!("public")),
        ("redirect_uris", json!([])),
        ("post_logout_redirect_uris", json!(["/bye"])),
        ("backchannel_logout_uri", json!("ftp://notes.example")),
        ("allowed_origins", json!(["https://notes.example/app"])),
        ("allowed_origins", json!(["*"])),
    ];
    let uris = [
        "http://notes.example/cb",
        "http://localhost.evil.example/cb",
        "https://*.notes.example/cb",
        "https://notes.example/cb#x",
        "https://a@notes.example/cb",
        "https://notes.example/a b",
        "https:notes.example",
        "https://notes.example/a,https://notes.example/b",
        "com.example.notes:/cb",
        "javascript:alert(1)",
    ];
    cases.extend(uris.map(|uri| ("redirect_uris", json!([CALLBACK, uri]))));
    for (field, value) in cases {
        app.db
            .unchanged_by(|| app.root.api.patch(&notes.path, json!({ field: value })))
            .expect_invalid(field);
    }
    let create = |fields| app.root.api.post(APPLICATIONS, fields);
    create(json!({ "name": "A" })).expect_invalid("redirect_uris");
    create(json!({ "name": "A", "type": "public", "redirect_uris": ["JavaScript:alert(1)"] }))
        .expect_invalid("redirect_uris");
}

#[test]
fn rotating_the_secret_keeps_users_signed_in_and_deleting_does_not() {
    let Setup { app, notes, browser, .. } = &Setup::new();
    let tokens = notes.sign_in(browser, &[]);
    let rotated =
        app.root.api.post(&format!("{}/rotate", notes.path), json!({})).expect(200).json();
    notes.try_refresh(&tokens, &[]).expect_oauth_error(401, "invalid_client");
    let notes = RelyingParty { secret: Some(string(&rotated["client_secret"])), ..notes.clone() };
    let tokens = notes.refresh(&tokens, &[]);
    app.root.api.delete(&notes.path).expect(204);
    tokens.api.get("/oauth/userinfo").expect(401);
    browser.get(&notes.request(&[])).expect(400);
}

#[test]
fn an_application_registered_in_the_dashboard_works() {
    let Setup { app, browser, .. } = &Setup::new();
    let root = app.session(&app.root);
    let register = |uris: &str| {
        root.form("/admin/applications/new", &[("name", "Wiki"), ("redirect_uris", uris)])
    };
    register("wiki.example").expect(422).expect_text(">wiki.example</textarea>");
    let secret = shown_secret(
        &root,
        &register(&format!("https://wiki.example/cb\r\n\r\n {CALLBACK}\r\n")).expect(303),
    );
    let wiki = app.root.api.list(APPLICATIONS, &[]).pop().unwrap();
    let wiki = RelyingParty {
        path: String::new(),
        client_id: string(&wiki["client_id"]),
        secret: Some(secret),
        server: app.anonymous(),
    };
    assert_eq!(wiki.sign_in(browser, &[]).id_claims()["aud"], wiki.client_id);
}

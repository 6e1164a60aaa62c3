//! Uses `examples/notes` in Chromium. Run `npm ci` in that folder first.

use std::fs;
use std::process::Command;

use serde_json::json;

use super::fixtures::{ApiKey, only_event};
use super::require;
use crate::dashboard::browser::chromium::{Chromium, Scripts};
use crate::harness::smtp::start_with_mail_and;
use crate::harness::{
    App, Client, Dns, PASSWORD, PRIVATE_TARGETS, Running, free_port, until_listening,
};

/// Runs one of the example's programs, and waits until it listens.
fn start_program(entry: &str, port: u16, variables: &[(&str, &str)]) -> Running {
    let running = Running::start(
        Command::new("node")
            .args(["--import", "tsx", entry])
            .current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/notes"))
            .env("PORT", port.to_string())
            .envs(variables.iter().copied()),
    );
    until_listening("the server", port);
    running
}

/// Applies the example's `orgdesk.toml`, and starts the app, which refreshes its tokens on every
/// page. Returns its URL.
fn start_notes(app: &App) -> (Running, String) {
    let port = free_port();
    let url = format!("http://localhost:{port}");
    let settings = include_str!("../../../examples/notes/orgdesk.toml");
    let file = app.installation.file("orgdesk.toml");
    fs::write(&file, settings.replace("http://localhost:3000", &url)).unwrap();
    let applied = app.installation.run(&["apply", &file]);
    assert!(applied.code == Some(0) && !applied.stdout.contains("warning:"), "{applied:#?}");
    let printed =
        |label: &str| applied.stdout.lines().find_map(|line| line.strip_prefix(label)).unwrap();
    let token = app.token(&app.root, json!({ "scope": "admin" }));
    let variables = [
        ("ORGDESK_URL", app.server.url.as_str()),
        ("CLIENT_ID", printed("client_id: ")),
        ("CLIENT_SECRET", printed("client_secret: ")),
        ("ADMIN_TOKEN", token.secret.as_str()),
        ("REFRESH_AFTER_SECONDS", "0"),
    ];
    (start_program("src/server.ts", port, &variables), url)
}

fn register(browser: &Chromium, link: &str, button: &str) {
    browser.open(link);
    browser.fill("Your name", "Someone");
    browser.fill("Password", PASSWORD);
    browser.follow(button);
}

fn sign_in(browser: &Chromium, url: &str, email: &str) {
    browser.open(url);
    browser.follow("Sign in");
    browser.fill("Email address", email);
    browser.fill("Password", PASSWORD);
    browser.follow("Sign in");
}

fn create_organization(browser: &Chromium, name: &str) {
    browser.fill("Organization name", name);
    browser.follow("Create organization");
    assert_eq!(browser.texts("h1"), [name]);
}

fn assert_signed_out(browser: &Chromium) {
    assert_eq!(browser.texts("main a"), ["Sign in", "Sign up"]);
}

#[test]
#[ignore = "needs chromium, chromedriver and node on PATH, and the example's packages"]
fn a_new_person_signs_up_invites_a_colleague_switches_and_signs_out() {
    let (app, smtp) = start_with_mail_and(&[("ORGDESK_SIGNUP", "open")]);
    let (_notes, url) = start_notes(&app);
    let ada = Chromium::start(Scripts::On);
    ada.open(&url);
    ada.follow("Sign up");
    ada.fill("Email address", "ada@example.org");
    ada.follow("Send me a link");
    register(&ada, smtp.only_mail(&app, "ada@example.org").url(), "Create account");
    create_organization(&ada, "Engines");
    ada.fill("Note", "Order more brass");
    ada.follow("Add note");
    ada.fill("Email address", "bob@example.org");
    ada.follow("Invite");

    let bob = Chromium::start(Scripts::Off);
    register(&bob, smtp.only_mail(&app, "bob@example.org").url(), "Create account and join");
    assert!(
        bob.url().starts_with(&url) && bob.texts(".notes li")[0].starts_with("Order more brass")
    );

    ada.follow("New organization");
    create_organization(&ada, "Looms");
    assert!(ada.texts(".notes li").is_empty());
    ada.follow("Switch to Engines");
    assert_eq!(ada.texts("h1"), ["Engines"]);

    ada.follow("Manage team");
    ada.type_in("//tr[contains(., 'bob@example.org')]//input[@type = 'checkbox']", " ");
    ada.follow("Remove selected…");
    ada.follow("Remove 1 member");
    ada.follow("Back to Notes");
    assert_eq!(ada.texts("h1"), ["Engines"]);
    bob.open(&url);
    assert_signed_out(&bob);

    ada.follow("Sign out");
    assert_signed_out(&ada);
    ada.follow("Sign in");
    assert_eq!(
        (ada.texts("h1"), ada.texts(".brand")),
        (vec!["Sign in".into()], vec!["Notes".into()])
    );
}

#[test]
#[ignore = "needs chromium, chromedriver and node on PATH, and the example's packages"]
fn a_member_needs_the_editor_role_to_write_a_note_and_the_audit_log_names_them() {
    let app = App::start();
    let (_notes, url) = start_notes(&app);
    let (owner, pat) = (app.user("owner"), app.user_with_password("pat"));
    let org = owner.create_organization("Acme");
    app.join(&org, &pat, "member");
    let set_role = |role: &str| {
        owner.api.patch(&org.member(&pat), json!({ "role": role })).expect(200);
    };

    let browser = Chromium::start(Scripts::On);
    sign_in(&browser, &url, &pat.email);
    assert_eq!(browser.texts("h1"), ["Acme"]);
    assert!(browser.texts("form[action='/notes']").is_empty());

    set_role("editor");
    browser.open(&url);
    browser.fill("Note", "Order more brass");
    browser.follow("Add note");

    // The form is still on the page, so the server must refuse it.
    set_role("member");
    browser.fill("Note", "Order more tin");
    browser.follow("Add note");
    assert_eq!(browser.texts("h1"), ["Permission denied"]);
    browser.follow("Back to Notes");
    assert_eq!(browser.texts(".notes small"), [pat.email.as_str()]);

    let event = only_event(&owner, &org, "note.created");
    assert_eq!(event["door"], "product");
    assert_eq!(event["actor"]["id"], pat.id);
}

#[test]
#[ignore = "needs chromium, chromedriver and node on PATH, and the example's packages"]
fn an_administrator_who_impersonates_a_user_can_read_notes_but_not_write_them() {
    let app = App::start();
    let (_notes, url) = start_notes(&app);
    let owner = app.user("owner");
    owner.create_organization("Acme");
    let link = app.root.api.post(&owner.path("/impersonations"), json!({ "reason": "Support" }));

    let browser = Chromium::start(Scripts::On);
    browser.open(link.expect(201).json()["url"].as_str().unwrap());
    browser.follow("Start impersonating");
    browser.open(&format!("{url}/login"));
    assert_eq!(browser.texts("h1"), ["Acme"]);
    browser.fill("Note", "Order more brass");
    browser.follow("Add note");
    assert_eq!(browser.texts("h1"), ["Read-only session"]);
    browser.follow("Back to Notes");
    assert!(browser.texts(".notes small").is_empty());
}

#[test]
#[ignore = "needs node on PATH, and the example's packages"]
fn a_script_uses_an_api_key_within_its_organization_and_permissions() {
    const NOTES: &str = "/api/notes";
    let app = App::start();
    let (_notes, url) = start_notes(&app);
    let owner = app.user("owner");
    let (org, other) = (owner.create_organization("Acme"), owner.create_organization("Other"));
    let writer = ApiKey::create(&app, &owner, &org, &["notes:write"]);
    let reader = ApiKey::create(&app, &owner, &org, &["notes:read"]);
    let outsider = ApiKey::create(&app, &owner, &other, &["notes:read"]);
    let script = |key: &ApiKey| key.api.at_url(&url);

    let note = script(&writer).post(NOTES, json!({ "text": "Deployed" })).expect(201).json();
    script(&writer).post(NOTES, json!({ "text": " " })).expect(422);
    script(&writer).get(NOTES).expect(403);
    script(&reader).post(NOTES, json!({ "text": "Refused" })).expect(403);
    assert_eq!(script(&reader).get(NOTES).expect(200).json(), json!({ "data": [note] }));
    assert_eq!(script(&outsider).get(NOTES).expect(200).json(), json!({ "data": [] }));

    let event = only_event(&owner, &org, "note.created");
    assert_eq!(event["actor"]["kind"], "api_key");
    assert_eq!(event["actor"]["id"], writer.id);
    assert_eq!(event["target"]["id"], note["id"]);

    owner.api.delete(&reader.path).expect(204);
    script(&reader).get(NOTES).expect(401);
    Client::new(&url).get(NOTES).expect(401);
}

#[test]
#[ignore = "needs chromium, chromedriver, node and oidc-provider-mock on PATH, and the example's packages"]
fn an_employee_gets_in_only_through_sso() {
    let (port, dns) = (free_port(), Dns::start());
    let _provider =
        Running::start(Command::new("oidc-provider-mock").args(["--port", &port.to_string()]));
    let app = App::start_with(&[dns.setting(), (PRIVATE_TARGETS, "true")]);
    let (owner, pat) = (
        app.user("owner"),
        app.user_from(json!({ "email": "pat@acme.example", "password": PASSWORD })),
    );
    let org = owner.create_organization("Acme");
    app.join(&org, &pat, "member");
    dns.add_verified_domain(&owner.api, &org, "acme.example");
    until_listening("the server", port);
    let provider = json!({ "issuer": format!("http://127.0.0.1:{port}"), "client_id": "a", "client_secret": "b", "enabled": true });
    owner.api.put(&org.api("/sso"), provider.to_string().as_bytes()).expect(200);
    require(&app, &org, "require_sso");
    let (_notes, url) = start_notes(&app);

    let browser = Chromium::start(Scripts::On);
    sign_in(&browser, &url, &pat.email);
    browser.type_in("//input[@name = 'sub']", &pat.email);
    assert_eq!(app.db.count("grants"), 0, "the password alone was enough");
    browser.follow("Authorize");
    assert_eq!((browser.url(), browser.texts("h1")), (format!("{url}/"), vec!["Acme".into()]));
}

#[test]
#[ignore = "needs chromium, chromedriver and node on PATH, and the example's packages"]
fn the_demo_starts_everything_with_one_command() {
    let port = free_port();
    let demo =
        start_program("demo/main.ts", port, &[("ORGDESK_BIN", env!("CARGO_BIN_EXE_orgdesk"))]);
    let browser = Chromium::start(Scripts::On);
    browser.open(&format!("http://localhost:{port}"));
    browser.follow("Sign up");
    let page = (browser.texts("h1"), browser.texts(".brand"));
    demo.terminate();
    assert_eq!(page, (vec!["Sign up".into()], vec!["Notes".into()]));
}

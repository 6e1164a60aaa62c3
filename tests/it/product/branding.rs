//! The brand on pages, in emails and in authenticator apps.

use std::collections::BTreeSet;

use serde_json::json;

use super::{BRANDING, Setup, set_brand};
use crate::harness::authenticator::between;
use crate::harness::smtp::start_with_mail;
use crate::harness::{App, images, path_of, string, until};

#[test]
fn no_page_that_a_customer_can_reach_names_orgdesk() {
    let Setup { app, owner, org, .. } = &Setup::new();
    set_brand(
        app,
        json!({ "name": "Notes & <Co>", "home_url": "https://notes.example/", "terms_url": "https://notes.example/terms" }),
    );
    let browser = app.link_session(owner);
    let mut queue = Vec::from(
        ["/orgs", "/nowhere", "/oauth/authorize", "/login/organization"].map(String::from),
    );
    queue
        .extend(["sso", "scim"].map(|page| org.page(&format!("/security/{page}?provider=google"))));
    let mut seen = BTreeSet::new();
    while let Some(path) = queue.pop() {
        if !seen.insert(path.clone()) || path.starts_with("/api/") || path.starts_with("/static/") {
            continue;
        }
        for response in [browser.get(&path), app.anonymous().get(&path)] {
            let text = response.text();
            if !text.starts_with("<!doctype") {
                continue;
            }
            assert!(
                !text.to_lowercase().contains("orgdesk") && !text.contains("<Co>"),
                "{response}"
            );
            assert!(
                text.contains("· Notes &#38; &#60;Co&#62;</title>")
                    && text.contains("Back to Notes"),
                "{response}"
            );
            assert!(text.contains(r#"href="https://notes.example/terms""#), "{response}");
            queue.extend(
                text.split(r#"href="/"#)
                    .skip(1)
                    .map(|rest| format!("/{}", rest.split(['"', '?', '#']).next().unwrap())),
            );
        }
    }
    assert!(seen.len() > 40, "{seen:#?}");
}

#[test]
fn fields_are_validated_normalized_and_cleared() {
    let app = App::start();
    for (field, value) in [
        ("name", json!("a".repeat(61))),
        ("color", json!("red; }")),
        ("home_url", json!("javascript:alert(1)")),
        ("support_email", json!("help")),
        ("privacy_url", json!("/privacy")),
        ("hidden_sections", json!(["members"])),
    ] {
        app.db
            .unchanged_by(|| app.root.api.patch(BRANDING, json!({ field: value })))
            .expect_invalid(field);
    }
    let brand = set_brand(
        &app,
        json!({ "name": "Notes", "color": "#FE0", "home_url": "https://bücher.example/" }),
    );
    assert_eq!(
        [&brand["color"], &brand["home_url"]],
        ["#ffee00", "https://xn--bcher-kva.example/"]
    );
    let brand = set_brand(&app, json!({ "color": null }));
    assert_eq!((&brand["name"], &brand["color"]), (&json!("Notes"), &json!(null)));
    assert_eq!(app.root.api.get(BRANDING).json(), brand);
}

#[test]
fn the_color_and_logo_replace_the_accent_and_the_favicon() {
    let app = App::start();
    let linked = |start: &str| {
        let url = between(&app.anonymous().get("/login").text(), start, "\"").replace("&#38;", "&");
        app.anonymous()
            .get(&format!("/{}{url}", start.split_once("href=\"/").unwrap().1))
            .expect(200)
    };
    set_brand(&app, json!({ "name": "notes", "color": "#0a7d55" }));
    linked(r#"stylesheet" href="/static/brand/"#)
        .expect_text("--accent-fill: light-dark(#0a7d55, #0a7d55)");
    linked(r#"icon" href="/"#).expect_text(">N</text>");
    let logo = app.root.api.put(&format!("{BRANDING}/logo"), &images::png()).expect(200).json();
    assert_eq!(linked(r#"icon" href="/"#).header("content-type"), "image/png");
    app.root.api.delete(&format!("{BRANDING}/logo")).expect(204);
    app.anonymous().get(&path_of(&string(&logo["logo_url"]))).expect(404);
}

#[test]
fn emails_have_the_brand() {
    let (app, smtp) = start_with_mail();
    set_brand(
        &app,
        json!({ "name": "Notes <b>", "color": "#0a7d55", "support_email": "help@notes.example" }),
    );
    let pat = app.user("pat");
    app.anonymous().form("/forgot-password", &[("email", &pat.email)]).expect(303);
    let mail = smtp.only_mail(&app, &pat.email);
    assert!(
        mail.text.contains("Notes <b>") && mail.text.contains("help@notes.example"),
        "{mail:#?}"
    );
    assert!(
        mail.html.contains("Notes &#60;b&#62;") && mail.html.contains("background: #0a7d55"),
        "{mail:#?}"
    );
    assert!(!mail.html.contains("orgdesk") && !mail.html.contains("icon.png"), "{mail:#?}");
}

#[test]
fn hidden_sections_leave_the_navigation_and_the_search_of_customers() {
    let Setup { app, org, owner, .. } = &Setup::new();
    let (browser, root) = (app.link_session(owner), app.session(&app.root));
    let links_to = |client: &crate::harness::Client, page: &str| {
        [org.page(""), format!("/search?org=acme&q={page}")].map(|path| {
            client.get(&path).expect(200).text().contains(&org.page(&format!("/{page}")))
        })
    };
    assert_eq!(links_to(&browser, "webhooks"), [true; 2]);
    set_brand(app, json!({ "hidden_sections": ["webhooks", "plan", "teams", "directory"] }));
    ["webhooks", "plan", "teams"]
        .into_iter()
        .for_each(|page| assert_eq!(links_to(&browser, page), [false; 2], "{page}"));
    assert_eq!((links_to(&browser, "roles"), links_to(&root, "plan")), ([true; 2], [true; 2]));
    assert!(!app.anonymous().get("/login").text().contains("/directory"));
}

#[test]
fn other_servers_pick_up_a_change() {
    let app = App::start();
    let other = app.installation.serve();
    set_brand(&app, json!({ "name": "Notes" }));
    until("the new brand", || other.anonymous().get("/login").text().contains("Sign in · Notes"));
}

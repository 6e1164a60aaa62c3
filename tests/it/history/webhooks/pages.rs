//! The dashboard's forms for webhooks.

use serde_json::json;

use super::{Hook, RENAMED, start};
use crate::harness::{Client, Organization, Receiver, Response, until};

/// The text of a page between two markers.
#[track_caller]
fn between(page: Response, start: &str, end: &str) -> String {
    let text = page.expect(200).expect_text(start).text();
    text.split(start).nth(1).unwrap().split(end).next().unwrap().to_owned()
}

#[track_caller]
fn revealed_secret(browser: &Client, page: &str) -> String {
    format!("whsec_{}", between(browser.get(page), "<code>whsec_", "<"))
}

fn page_of(org: &Organization, hook: &Hook) -> String {
    org.page(&format!("/webhooks/{}", hook.path.rsplit('/').next().unwrap()))
}

#[test]
fn a_webhook_is_added_tested_rotated_replayed_and_deleted_in_the_dashboard() {
    let (app, org) = start();
    let browser = app.session(&app.root);
    for list in [org.page("/webhooks"), "/admin/webhooks".to_owned()] {
        let (receiver, new) = (Receiver::start(), format!("{list}/new"));
        browser.get(&list).expect(200).expect_text("No webhooks yet");
        browser.get(&new).expect(200).expect_text(RENAMED);
        let fields = [("url", receiver.url.as_str()), ("which", "chosen"), ("events", RENAMED)];
        let page = browser.form(&new, &fields).expect(303).header("location").to_owned();
        let submit = |rest: &str| browser.form(&format!("{page}{rest}"), &[]);
        let secret = revealed_secret(&browser, &page);
        assert!(!browser.get(&page).expect(200).text().contains(&secret));
        browser.get(&list).expect(200).expect_text(&page);

        submit("/test").expect_redirect(&page);
        let post = receiver.wait_for(1).remove(0);
        assert!(post.is_signed_with(&secret));
        let delivery = format!("/deliveries/{}", post.header("webhook-id"));
        until("a successful delivery", || {
            app.db.count("deliveries WHERE status = 'succeeded'") == 1
        });
        browser.get(&page).expect(200).expect_text(&delivery);
        browser.get(&format!("{page}{delivery}")).expect(200).expect_text("webhook.tested");

        submit("/rotate-secret").expect_redirect(&page);
        let rotated = revealed_secret(&browser, &page);
        submit(&delivery).expect_redirect(&page);
        assert!(rotated != secret && receiver.wait_for(2)[1].is_signed_with(&rotated));

        browser.get(&format!("{page}/delete")).expect(200);
        submit("/delete").expect_redirect(&list);
        assert_eq!(app.db.count("webhooks"), 0);
    }
}

#[test]
fn rejected_form_keeps_its_input() {
    let ((app, org), receiver) = (start(), Receiver::start());
    let browser = app.session(&app.member(&org, "owner", "owner"));
    let fields = [("url", receiver.url.as_str()), ("which", "chosen")];
    let response = app.db.unchanged_by(|| browser.form(&org.page("/webhooks/new"), &fields));
    response.expect(422).expect_text("Select at least one event.").expect_text(&receiver.url);
}

#[test]
fn stale_edit_form_does_not_overwrite_changes() {
    let (app, org) = start();
    let hook = Hook::on_renames(&app, &org);
    let browser = app.session(&app.member(&org, "owner", "owner"));
    let edit = format!("{}/edit", page_of(&org, &hook));
    let version = || between(browser.get(&edit), r#"name="version" value=""#, "\"");
    let save = |version: &str| {
        let selected = [("events", "team.*"), ("events", "role.created")];
        browser.form(&edit, &[("version", version), ("which", "chosen"), selected[0], selected[1]])
    };

    let stale = version();
    hook.change(&app, json!({ "events": ["member.*"] }));
    app.db.unchanged_by(|| save(&stale).expect(412));
    save(&version()).expect(303);
    assert_eq!(hook.get(&app)["events"], json!(["team.*", "role.created"]));
}

#[test]
fn disabled_webhook_page_shows_the_reason_and_can_enable_and_replay() {
    let (app, org) = start();
    let hook = Hook::on_renames(&app, &org);
    let (browser, page) = (app.session(&app.member(&org, "owner", "owner")), page_of(&org, &hook));
    hook.receiver.respond_with(410, &[]);
    app.rename(&org, "Initech");
    until("the disabled reason", || {
        browser.get(&page).text().contains("because the endpoint responded with 410 Gone")
    });

    hook.receiver.respond_with(200, &[]);
    browser.form(&format!("{page}/edit"), &[("enabled", "true")]).expect_redirect(&page);
    browser.form(&format!("{page}/replay"), &[]).expect_redirect(&page);
    assert_eq!(hook.wait_for_attempts(&app, 2)[0]["status"], "succeeded");
    assert_eq!(hook.get(&app)["events"], json!([RENAMED]));
}

#[test]
fn admin_cannot_view_or_change_webhooks() {
    let (app, org) = start();
    let page = page_of(&org, &Hook::on_renames(&app, &org));
    let browser = app.session(&app.member(&org, "admin", "admin"));
    app.db.unchanged_by(|| {
        for path in [org.page("/webhooks"), page.clone(), "/admin/webhooks".to_owned()] {
            browser.get(&path).expect(403);
        }
        for rest in ["edit", "rotate-secret", "test", "replay", "delete"] {
            browser.form(&format!("{page}/{rest}"), &[("enabled", "false")]).expect(403);
        }
    });
}

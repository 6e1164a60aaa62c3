//! What a message holds, and its way through the outbox.

use std::net::TcpListener;

use serde_json::json;

use super::smtp::{Mode, Smtp};
use super::{
    DAY, KIM, PAT, SAM, invite, paste, register, secret_of, sending_to, start, start_with, until,
};
use crate::harness::{App, Installation, Team};

const STATUS: &str = "/api/v2/admin/mail";
const TEST: &str = "/api/v2/admin/mail/test";

#[track_caller]
fn wait_for_a_failure(app: &App) {
    until("a failed attempt", || app.db.count("outbox WHERE last_error IS NOT NULL") > 0);
}

/// `blamed` is the setting that the error must name.
#[track_caller]
fn assert_no_start(url: &str, from: &str, blamed: &str) {
    let settings = [("ORGDESK_SMTP_URL", url), ("ORGDESK_MAIL_FROM", from)];
    // On a port that is taken, a server that accepts the settings ends too, with another error.
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    let printed = Installation::on_sqlite(&settings).run(&["--bind", &address]);
    assert!(printed.code != Some(0) && printed.stderr.contains(blamed), "{url}: {printed:#?}");
    assert!(!printed.stderr.contains("hunter2"), "{printed:#?}");
}

#[test]
fn a_message_has_its_link_as_text_and_as_html_at_the_public_url() {
    let (app, smtp) = start_with(&[("ORGDESK_PUBLIC_URL", "https://desk.example")]);
    invite(&app.root, &app.root.create_organization("Acme"), PAT, "admin");

    let mail = smtp.only_mail(&app, PAT);
    assert_eq!(mail.from, "desk@example.com");
    assert_eq!(mail.subject, "You are invited to Acme");
    assert!(mail.text.contains("join Acme as admin"), "{mail:#?}");
    assert!(mail.url().starts_with("https://desk.example/invitations/"), "{mail:#?}");
    assert!(mail.html.contains(&format!("href=\"{}\"", mail.url())), "{mail:#?}");
}

#[test]
fn users_text_stays_text_in_html_and_in_headers() {
    let (app, smtp) = start();
    let (person, name) = ("<img src=x>", "<b>R&D</b> さくら Ltd =?utf-8?q?=0D=0ABcc:_x?=");
    let owner = app.user_from(json!({ "email": SAM, "name": person }));
    invite(&owner, &owner.create_organization(name), PAT, "member");

    let mail = smtp.only_mail(&app, PAT);
    assert!(mail.text.contains(person) && mail.text.contains(name), "{mail:#?}");
    assert!(mail.html.contains("img src=x") && mail.html.contains("さくら"), "{mail:#?}");
    assert!(!mail.html.contains("<img") && !mail.html.contains("<b>"), "{mail:#?}");
    for typed in ["<b>R&D</b>", "さくら", "=0D=0ABcc:_x"] {
        assert!(mail.subject.contains(typed), "{mail:#?}");
    }
}

#[test]
fn mail_waits_sealed_while_the_server_is_down_and_arrives_when_it_returns() {
    let (app, smtp) = start();
    smtp.set(Mode::Down);
    invite(&app.root, &app.root.create_organization("Acme"), PAT, "member");
    wait_for_a_failure(&app);
    let status = app.root.api.get(STATUS).expect(200).json();
    assert_eq!((&status["waiting"], &status["given_up"]), (&json!(1), &json!(0)));
    let while_queued = app.db.dump();

    smtp.set(Mode::Up);
    let link = smtp.only_mail(&app, PAT).link();
    assert!(!while_queued.holds(secret_of(&link)));
    assert_eq!(register(&app, &link).email, PAT);
}

#[test]
fn queued_mail_outlives_a_restart() {
    let (mut app, smtp) = start();
    smtp.set(Mode::Down);
    invite(&app.root, &app.root.create_organization("Acme"), PAT, "member");
    wait_for_a_failure(&app);

    app.server.stop();
    app.db.age("outbox", "due_at", 60);
    smtp.set(Mode::Up);
    app.server = app.installation.serve();
    assert_eq!(register(&app, &smtp.only_mail(&app, PAT).link()).email, PAT);
}

#[test]
fn mail_is_given_up_after_three_days() {
    let (app, smtp) = start();
    smtp.set(Mode::Down);
    app.root.api.post(TEST, json!({})).expect(204);
    app.db.age("outbox", "created_at", 3 * DAY + 1);

    assert!(smtp.collect(&app).is_empty());
    assert_eq!(app.root.api.get(STATUS).expect(200).json()["given_up"], 1);
}

#[test]
fn a_refused_operation_queues_nothing() {
    let (app, smtp) = start();
    let Team { org, owner, .. } = app.team();
    let browser = app.session(&owner);
    app.subscribe(&org, json!({ "seats": 4 }));

    app.db.unchanged_by(|| paste(&browser, &org, "pat@example.com, sam@example.com")).expect(409);
    paste(&browser, &org, KIM).expect(303);
    assert_eq!(smtp.recipients(&app), [KIM]);
}

#[test]
fn a_refused_recipient_is_shown_to_administrators_and_holds_up_nobody() {
    let (app, smtp) = start();
    let (org, browser) = (app.root.create_organization("Acme"), app.session(&app.root));
    smtp.refuse(Some(PAT));
    paste(&browser, &org, "pat@example.com, sam@example.com, kim@example.com").expect(303);
    assert_eq!(smtp.recipients(&app), [KIM, SAM]);

    let page = browser.get("/admin/mail").expect(200);
    page.expect_text(PAT).expect_text("Mailbox unavailable").expect_text("Given up");
    smtp.refuse(None);
    browser.form("/admin/mail/retry", &[]).expect(303);
    smtp.only_mail(&app, PAT);
    assert_eq!(app.root.api.get(STATUS).expect(200).json()["failures"], json!([]));
}

#[test]
fn only_an_instance_administrator_sends_a_test_message() {
    let (app, smtp) = start();
    let pat = app.user_with_password("pat");
    let browser = app.sign_in(&pat);
    app.db.unchanged_by(|| {
        pat.api.post(TEST, json!({})).expect(403);
        browser.get("/admin/mail").expect(403);
        browser.form("/admin/mail", &[("email", SAM)]).expect(403);
        let two_headers = json!({ "email": "sam@example.com\r\nBcc: kim@example.com" });
        app.root.api.post(TEST, two_headers).expect_invalid("email");
    });

    app.root.api.post(TEST, json!({})).expect(204);
    app.session(&app.root).form("/admin/mail", &[("email", SAM)]).expect_redirect("/admin/mail");
    assert_eq!(smtp.recipients(&app), [app.root.email.as_str(), SAM]);
}

#[test]
fn a_revoked_invitations_mail_is_not_sent() {
    let (app, smtp) = start();
    let org = app.root.create_organization("Acme");
    smtp.set(Mode::Down);
    let revoked = invite(&app.root, &org, PAT, "member");
    invite(&app.root, &org, SAM, "member");

    app.root.api.delete(&revoked.path).expect(204);
    until("its message to be dropped", || app.db.count("outbox") == 1);
    smtp.set(Mode::Up);
    app.db.age("outbox", "due_at", 60);
    assert_eq!(smtp.recipients(&app), [SAM]);
}

#[test]
fn two_servers_send_each_message_once() {
    let (app, smtp) = start();
    let (org, browser) = (app.root.create_organization("Acme"), app.session(&app.root));
    let _second = app.installation.serve();
    let addresses: Vec<String> = (10..60).map(|n| format!("person{n}@example.com")).collect();

    smtp.set(Mode::Stalled);
    paste(&browser, &org, &addresses.join(", ")).expect(303);
    until("both servers to be sending", || smtp.connections() >= 2);
    smtp.set(Mode::Up);
    assert_eq!(smtp.recipients(&app), addresses);
}

#[test]
fn the_urls_credentials_are_used_and_mail_waits_while_they_are_wrong() {
    let smtp = Smtp::start();
    smtp.require_login("desk@example.com", "another");
    let app = sending_to(&format!("smtp://desk%40example.com:p%2Fss@{}", smtp.address), &[]);
    app.root.api.post(TEST, json!({ "email": PAT })).expect(204);
    wait_for_a_failure(&app);

    smtp.require_login("desk@example.com", "p/ss");
    smtp.only_mail(&app, PAT);
}

#[test]
fn where_tls_is_required_nothing_is_sent_without_it() {
    let smtp = Smtp::start();
    let app = sending_to(&format!("smtp://{}?tls=required", smtp.address), &[]);
    app.root.api.post(TEST, json!({})).expect(204);
    wait_for_a_failure(&app);
    app.root.api.get(STATUS).expect(200).expect_text("STARTTLS");
}

#[test]
fn wrong_settings_stop_the_start_without_showing_the_password() {
    let smtp = Smtp::start();
    let server = format!("desk:hunter2@{}", smtp.address);
    for url in [server.clone(), format!("http://{server}"), format!("smtp://{server}?tls=yes")] {
        assert_no_start(&url, PAT, "ORGDESK_SMTP_URL");
    }
    for from in ["", "nobody"] {
        assert_no_start(&format!("smtp://{server}"), from, "ORGDESK_MAIL_FROM");
    }
}

#[test]
fn a_misspelled_wish_for_tls_stops_the_start() {
    let smtp = Smtp::start();
    let url = format!("smtp://desk:hunter2@{}?starttls=required", smtp.address);
    assert_no_start(&url, PAT, "ORGDESK_SMTP_URL");
}

#[test]
fn resending_cannot_flood_a_mailbox() {
    let (app, _smtp) = super::start();
    let owner = app.user("owner");
    let org = owner.create_organization("Acme");
    let resend = format!("{}/resend", super::invite(&owner, &org, super::PAT, "member").path);
    let statuses = [(); 5].map(|()| owner.api.post(&resend, json!({})).status);
    assert_eq!(statuses, [200, 200, 200, 200, 429]);
}

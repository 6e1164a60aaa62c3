//! Endpoints that fail, hang or are gone: retries, disabling and replay.

use serde_json::json;

use super::{DAY, Hook, RENAMED, start};
use crate::harness::smtp::start_with_mail;
use crate::harness::{App, NO_SUCH_ID, PRIVATE_TARGETS, Receiver, column, string, until};

const HOUR: u64 = 60 * 60;

/// Seconds between the last and next attempts of the only delivery.
fn retry_delay(app: &App) -> u64 {
    let seconds = "CAST((due_at - last_attempt_at) / 1000000 AS TEXT)";
    app.db.select(seconds, "deliveries")[0].parse().unwrap()
}

#[track_caller]
fn wait_for_disabled_reason(app: &App, hook: &Hook) -> String {
    until("the webhook to be disabled", || hook.get(app)["enabled"] == false);
    string(&hook.get(app)["disabled_reason"])
}

#[test]
fn retries_follow_the_spec_schedule_and_the_last_failure_disables_the_webhook() {
    let (app, org) = start();
    let hook = Hook::on_renames(&app, &org);
    hook.receiver.respond_with(500, &[]);
    app.rename(&org, "Initech");

    let delays = [5, 300, 1800, 2 * HOUR, 5 * HOUR, 10 * HOUR, 14 * HOUR, 20 * HOUR, 24 * HOUR];
    for (attempt, minimum) in (1..).zip(delays) {
        assert_eq!(hook.wait_for_attempts(&app, attempt)[0]["status"], "pending");
        let seconds = retry_delay(&app);
        assert!(
            (minimum..=minimum + minimum / 10).contains(&seconds),
            "{seconds} s after attempt {attempt}"
        );
        app.db.age("deliveries", "due_at", 2 * DAY);
    }
    let delivery = hook.wait_for_attempts(&app, 10).remove(0);
    assert_eq!(delivery["status"], "failed");
    assert_eq!(delivery["response_status"], 500);
    assert_eq!(wait_for_disabled_reason(&app, &hook), "failing");
    for post in hook.receiver.wait_for(10) {
        assert!(post.is_signed_with(&hook.secret));
        assert_eq!(delivery["id"], post.header("webhook-id"));
    }
}

#[test]
fn webhook_stays_enabled_if_one_delivery_fails_while_others_succeed() {
    let (app, org) = start();
    let hook = Hook::on_renames(&app, &org);
    hook.fail();
    app.rename(&org, "Never taken");
    hook.wait_for_attempts(&app, 1);
    hook.receiver.respond_with(200, &[]);
    app.rename(&org, "Taken");
    hook.wait_for_attempts(&app, 2);

    hook.fail();
    app.db.execute("UPDATE deliveries SET attempts = 9, due_at = 0 WHERE status = 'pending'");
    hook.wait_for_attempts(&app, 11);
    hook.receiver.respond_with(200, &[]);
    app.rename(&org, "Taken too");
    assert_eq!(
        column(&hook.wait_for_attempts(&app, 12), "status"),
        ["failed", "succeeded", "succeeded"]
    );
    assert_eq!(hook.get(&app)["enabled"], true);
}

#[test]
fn retry_after_extends_the_delay_to_at_most_a_day() {
    let (app, org) = start();
    let hook = Hook::on_renames(&app, &org);
    hook.receiver.respond_with(429, &[("retry-after", "99999999")]);
    app.rename(&org, "Initech");
    hook.wait_for_attempts(&app, 1);
    assert_eq!(retry_delay(&app), 24 * HOUR);
}

#[test]
fn a_redirect_is_a_failure_and_is_not_followed() {
    let ((app, org), elsewhere) = (start(), Receiver::start());
    for status in [302, 307] {
        let hook = Hook::on_renames(&app, &org);
        hook.receiver.respond_with(status, &[("location", &elsewhere.url)]);
        hook.post(&app, "/test").expect(201);

        let delivery = hook.wait_for_attempts(&app, 1).remove(0);
        assert_eq!(delivery["status"], "pending");
        assert_eq!(delivery["response_status"], status);
    }
    assert_eq!(elsewhere.connections(), 0);
}

#[test]
fn gone_response_disables_the_webhook_immediately_and_emails_the_owner() {
    let (app, smtp) = start_with_mail();
    let app = app.restart(|installation, _| installation.set(PRIVATE_TARGETS, "true"));
    let org = app.root.create_organization("Acme");
    let hook = Hook::on_renames(&app, &org);
    hook.receiver.respond_with(410, &[]);
    app.rename(&org, "Initech");

    assert_eq!(wait_for_disabled_reason(&app, &hook), "gone");
    app.rename(&org, "Missed");
    assert_eq!(column(&hook.deliveries(&app), "status"), ["failed"]);
    let page = org.page(&format!("/webhooks/{}", string(&hook.get(&app)["id"])));
    assert_eq!(smtp.only_mail(&app, &app.root.email).link(), page);
    let event = app.root.api.list(&org.api("/events"), &[("action", "webhook.disabled")]).remove(0);
    assert_eq!(event["door"], "worker");
    let overview = app.root.api.get(&org.api("/overview")).expect(200).json();
    assert_eq!(overview["warnings"], json!([{ "code": "webhooks_disabled", "count": 1 }]));
}

#[test]
fn hanging_endpoint_does_not_delay_other_endpoints() {
    let (app, org) = start();
    let slow = [(); 5].map(|()| Hook::on_renames(&app, &org));
    let quick = Hook::on_renames(&app, &org);
    for hook in &slow {
        hook.receiver.hang();
    }
    app.rename(&org, "One");
    for hook in &slow {
        hook.receiver.wait_for(1);
    }
    app.rename(&org, "Two");

    assert_eq!(column(&quick.wait_for_attempts(&app, 2), "status"), ["succeeded"; 2]);
    assert_eq!(
        app.db.count("deliveries WHERE attempts = 0"),
        10,
        "a hanging attempt has timed out"
    );
}

#[test]
fn replay_sends_the_same_event_with_the_same_id() {
    let (app, org) = start();
    let hook = Hook::on_renames(&app, &org);
    app.rename(&org, "Initech");
    let id = string(&hook.wait_for_attempts(&app, 1)[0]["id"]);
    let replay = |delivery: &str| hook.post(&app, &format!("/deliveries/{delivery}/replay"));

    app.db.unchanged_by(|| replay(NO_SUCH_ID).expect_problem(404, "not_found"));
    assert_eq!(replay(&id).expect(200).json()["status"], "pending");
    let posts = hook.receiver.wait_for(2);
    assert_eq!((posts[1].header("webhook-id"), &posts[1].body), (id.as_str(), &posts[0].body));
    assert!(posts[1].is_signed_with(&hook.secret));
}

#[test]
fn disabling_fails_pending_deliveries_and_failed_deliveries_can_be_replayed() {
    let (app, org) = start();
    let hook = Hook::on_renames(&app, &org);
    app.rename(&org, "Taken");
    hook.wait_for_attempts(&app, 1);
    hook.fail();
    app.rename(&org, "Given up");
    hook.wait_for_attempts(&app, 2);

    hook.change(&app, json!({ "enabled": false }));
    assert_eq!(wait_for_disabled_reason(&app, &hook), "manual");
    app.rename(&org, "Missed");
    for rest in ["/replay", "/test"] {
        app.db.unchanged_by(|| hook.post(&app, rest).expect_problem(409, "webhook_disabled"));
    }
    hook.change(&app, json!({ "enabled": true }));
    app.rename(&org, "Waiting");
    assert_eq!(
        column(&hook.wait_for_attempts(&app, 3), "status"),
        ["succeeded", "failed", "pending"]
    );
    let failed = app.root.api.list(&format!("{}/deliveries", hook.path), &[("status", "failed")]);
    assert_eq!(column(&failed, "type"), [RENAMED]);

    hook.receiver.respond_with(200, &[]);
    assert_eq!(hook.post(&app, "/replay").expect(200).json()["replayed"], 2);
    assert_eq!(column(&hook.wait_for_attempts(&app, 5), "status"), ["succeeded"; 3]);
    assert_eq!(hook.receiver.connections(), 5);
}

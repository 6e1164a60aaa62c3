//! Creating, updating and deleting webhooks, and who is allowed to.

use serde_json::json;

use super::{Hook, RENAMED, start};
use crate::harness::{ADMIN, Receiver, string, until};

#[test]
fn updated_webhook_sends_its_new_events_to_its_new_url() {
    let ((app, org), moved) = (start(), Receiver::start());
    let hook = Hook::add(&app, &org.api(""), &["member.*"]);
    hook.change(&app, json!({ "url": moved.url, "events": [RENAMED] }));
    app.member(&org, "pat", "member");
    app.rename(&org, "Initech");

    assert!(moved.wait_for(1)[0].is_signed_with(&hook.secret));
    assert_eq!(hook.queued(&app), [RENAMED]);
    assert_eq!(hook.receiver.connections(), 0);
}

#[test]
fn deleting_a_webhook_deletes_its_pending_deliveries() {
    let (app, org) = start();
    for (base_path, name) in [(org.api(""), "One"), (ADMIN.to_owned(), "Two")] {
        let hook = Hook::add(&app, &base_path, &[RENAMED]);
        hook.fail();
        app.rename(&org, name);
        hook.wait_for_attempts(&app, 1);

        app.root.api.delete(&hook.path).expect(204);
        app.root.api.get(&hook.path).expect_problem(404, "not_found");
        assert_eq!(app.db.count("deliveries"), 0);
    }
}

#[test]
fn invalid_url_or_event_is_rejected_with_the_field_name() {
    let ((app, org), receiver) = (start(), Receiver::start());
    let url = &receiver.url;
    for (field, fields) in [
        ("url", json!({})),
        ("url", json!({ "url": url.replace("http:", "ftp:") })),
        ("url", json!({ "url": url.replace("//", "//user:password@") })),
        ("events", json!({ "url": url, "events": ["member.add"] })),
        ("events", json!({ "url": url, "events": ["user.created"] })),
    ] {
        let add = || app.root.api.post(&org.api("/webhooks"), fields);
        app.db.unchanged_by(add).expect_invalid(field);
    }
}

#[test]
fn organization_can_have_at_most_twenty_webhooks() {
    let ((app, org), receiver) = (start(), Receiver::start());
    let fields = json!({ "url": receiver.url, "events": [RENAMED] });
    let add = || app.root.api.post(&org.api("/webhooks"), fields.clone());
    for _ in 0..20 {
        add().expect(201);
    }
    app.db.unchanged_by(add).expect(409);
}

#[test]
fn only_owners_manage_webhooks_and_only_in_their_organization() {
    let (app, org) = start();
    let (hook, global) = (Hook::on_renames(&app, &org), Hook::add(&app, ADMIN, &[RENAMED]));
    let (admin, pat) = (app.member(&org, "admin", "admin"), app.user("pat"));
    let own = pat.create_organization("Elsewhere");
    let as_own = |hook: &Hook| own.api(&format!("/webhooks/{}", string(&hook.get(&app)["id"])));

    for (caller, path, status) in [
        (&admin.api, hook.path.clone(), 403),
        (&pat.api, hook.path.clone(), 404),
        (&pat.api, global.path.clone(), 403),
        (&pat.api, as_own(&hook), 404),
        (&pat.api, as_own(&global), 404),
    ] {
        app.db.unchanged_by(|| {
            caller.get(&path).expect(status);
            caller.get(&format!("{path}/deliveries")).expect(status);
            caller.patch(&path, json!({ "enabled": false })).expect(status);
            caller.delete(&path).expect(status);
            for rest in ["rotate-secret", "test", "replay"] {
                caller.post(&format!("{path}/{rest}"), json!({})).expect(status);
            }
        });
    }
    let add = || admin.api.post(&org.api("/webhooks"), json!({ "url": hook.receiver.url }));
    app.db.unchanged_by(add).expect_problem(403, "forbidden");
    assert!(pat.api.list(&own.api("/webhooks"), &[]).is_empty());
}

/// SQLite has one writer at a time, so it can't deadlock.
#[test]
#[ignore = "needs ORGDESK_TEST_DATABASE_URL"]
fn deleting_a_webhook_while_an_attempt_is_being_recorded_succeeds() {
    let (app, org) = start();
    assert!(app.db.is_postgres(), "set ORGDESK_TEST_DATABASE_URL");
    let hook = Hook::on_renames(&app, &org);
    app.db.execute(
        "CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql SET lock_timeout = 0
             AS 'BEGIN PERFORM pg_advisory_xact_lock(1, 1); RETURN NULL; END';
         CREATE TRIGGER stall AFTER UPDATE OF attempts ON deliveries
             FOR EACH ROW EXECUTE FUNCTION stall();
         SELECT pg_advisory_lock(1, 1)",
    );
    let waiting = "pg_stat_activity WHERE datname = current_database() \
        AND wait_event_type = 'Lock'";

    app.rename(&org, "Renamed");
    until("the attempt to be recorded", || app.db.count(waiting) == 1);
    std::thread::scope(|scope| {
        scope.spawn(|| app.root.api.delete(&hook.path).expect(204));
        until("the deletion to wait for the attempt", || app.db.count(waiting) == 2);
        app.db.execute("SELECT pg_advisory_unlock(1, 1)");
    });
    assert_eq!(app.db.count("deliveries"), 0);
}

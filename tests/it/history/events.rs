//! The audit event that each change writes.

use serde_json::{Value, json};

use crate::harness::{
    App, Event, ORGANIZATIONS, PASSWORD, Team, USERS, images, in_days, path_of, string,
};

/// Asserts that `operation` writes exactly one event, with the given action, and returns it.
#[track_caller]
fn single_event<T>(app: &App, action: &str, operation: impl FnOnce() -> T) -> Event {
    let mut events = app.db.events_of(operation);
    assert_eq!(actions(&events), [action]);
    events.remove(0)
}

fn actions(events: &[Event]) -> Vec<&str> {
    events.iter().map(|event| event.action.as_str()).collect()
}

fn change(old: impl Into<Value>, new: impl Into<Value>) -> Value {
    let (old, new): (Value, Value) = (old.into(), new.into());
    json!({ "old": old, "new": new })
}

#[test]
fn event_records_the_actor_changes_and_origin() {
    let app = App::start();
    let Team { org, admin, .. } = app.team();
    let token = app.token(&admin, json!({ "scope": "write" }));
    let fields = json!({ "name": "Initech", "description": "New.", "privacy": "private" });
    let mut request_id = None;

    let event = single_event(&app, "organization.updated", || {
        let response = token.api.patch(&org.api(""), fields).expect(200);
        request_id = Some(response.header("x-request-id").to_owned());
    });
    let changed =
        json!({ "name": change("Acme", "Initech"), "description": change(Value::Null, "New.") });
    assert_eq!(event.changes(), changed);
    assert_eq!(event.target, org.id);
    assert_eq!(event.organization, Some(org.id));
    assert_eq!((event.actor, event.token), (Some(admin.id), Some(token.id)));
    assert_eq!((event.door.as_str(), event.as_administrator), ("api", false));
    assert_eq!((event.address.as_deref(), event.request_id), (Some("127.0.0.1"), request_id));
}

#[test]
fn event_records_the_interface_and_use_of_instance_administrator_access() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let browser = app.session(&owner);

    let save = || browser.form(&org.page("/settings"), &[("name", "One")]).expect(303);
    let event = single_event(&app, "organization.updated", save);
    assert_eq!((event.door.as_str(), event.as_administrator), ("dashboard", false));
    assert_eq!((event.actor, event.token), (Some(owner.id), None));

    let rename = || app.root.api.patch(&org.api(""), json!({ "name": "Two" })).expect(200);
    let event = single_event(&app, "organization.updated", rename);
    assert_eq!((event.actor.as_ref(), event.as_administrator), (Some(&app.root.id), true));

    let create = || app.installation.run(&["user", "create", "--email", "a@example.com"]).result();
    let event = single_event(&app, "user.created", create);
    assert_eq!((event.door.as_str(), event.actor), ("cli", None));
}

#[test]
fn membership_events_record_old_and_new_values() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let (api, pat, expiry) = (&owner.api, app.user("pat"), in_days(3));
    let (new_member, new_owner) =
        (json!({ "user_id": pat.id, "expires_at": expiry }), json!({ "user_id": pat.id }));

    let added = single_event(&app, "member.added", || api.post(&org.api("/members"), new_member));
    assert_eq!(added.changes()["role"], change(Value::Null, "member"));
    assert_eq!(added.changes()["expires_at"], change(Value::Null, expiry.as_str()));
    assert_eq!((&added.target, added.organization.as_ref()), (&pat.id, Some(&org.id)));

    let transfer = app.db.events_of(|| api.post(&org.api("/transfer"), new_owner));
    assert_eq!(actions(&transfer), ["member.updated", "organization.transferred"]);
    let promoted =
        json!({ "role": change("member", "owner"), "expires_at": change(expiry, Value::Null) });
    assert_eq!(transfer[0].changes(), promoted);
    let (old_owner, new_owner) = (owner.id.as_str(), pat.id.as_str());
    assert_eq!(transfer[1].changes(), json!({ "primary_owner_id": change(old_owner, new_owner) }));

    let removal = app.db.events_of(|| api.delete(&org.member(&pat)));
    assert_eq!(actions(&removal), ["organization.transferred", "member.removed"]);
    assert_eq!(removal[0].changes(), json!({ "primary_owner_id": change(new_owner, old_owner) }));
    assert_eq!(removal[1].changes(), json!({ "role": change("owner", Value::Null) }));
}

#[test]
fn user_and_token_events_contain_no_secrets() {
    let app = App::start();
    let root = &app.root.api;
    let mut secrets = vec![PASSWORD.to_owned(), "argon2".to_owned()];

    let events = app.db.events_of(|| {
        let account = json!({ "email": "pat@example.com", "password": PASSWORD });
        let path = root.post(USERS, account).expect(201).header("location").to_owned();
        root.patch(&path, json!({ "admin": true })).expect(200);
        root.patch(&path, json!({ "password": format!("another {PASSWORD}") })).expect(200);
        let link = root.post(&format!("{path}/password-links"), json!({})).expect(201).json();
        secrets.push(path_of(&string(&link["url"])).rsplit('/').next().unwrap().to_owned());
        let token = root.post(&format!("{path}/tokens"), json!({ "name": "A", "scope": "read" }));
        secrets.push(string(&token.json()["token"]));
        secrets.extend(app.db.select("secret_hash", "tokens"));
        root.delete(token.header("location")).expect(204);
        root.delete(&path).expect(204);
    });

    let expected = "user.created user.updated password.changed password_link.created \
        token.created token.revoked user.deleted";
    assert_eq!(actions(&events).join(" "), expected);
    assert_eq!(events[1].changes(), json!({ "admin": change(false, true) }));
    assert_eq!(events[4].changes()["scope"], change(Value::Null, "read"));
    assert_eq!(events[6].changes()["email"], change("pat@example.com", Value::Null));
    let written = app.db.select("target || target_label || changes", "events").concat();
    for secret in secrets {
        assert!(!written.contains(&secret), "an event contains {secret}");
    }
}

#[test]
fn events_are_kept_after_their_organization_and_actor_are_deleted() {
    let app = App::start();
    let pat = app.user("pat");
    let org = pat.create_organization("Acme");
    let upload = || pat.api.put(&org.api("/logo"), &images::png());
    let logo = single_event(&app, "organization.updated", upload).changes()["logo"]["new"].clone();
    let deleted = single_event(&app, "organization.deleted", || pat.api.delete(&org.api("")));
    assert_eq!(deleted.changes()["name"], change("Acme", Value::Null));
    assert_eq!(deleted.changes()["logo"], change(logo, Value::Null));
    app.root.api.delete(&pat.path("")).expect(204);

    let rows = format!("events WHERE organization = '{}' AND actor = '{}'", org.id, pat.id);
    assert_eq!(
        app.db.select("action", &format!("{rows} ORDER BY id")),
        ["organization.created", "member.added", "organization.updated", "organization.deleted"]
    );
}

#[test]
fn change_is_rolled_back_if_its_event_cannot_be_written() {
    let app = App::start();
    let Team { org, owner, member, .. } = app.team();
    let pat = app.user("pat");
    app.db.execute("ALTER TABLE events RENAME TO misplaced");

    let failures = app.db.unchanged_by(|| {
        [
            owner.api.post(ORGANIZATIONS, json!({ "name": "Initech" })),
            owner.api.put(&org.api("/logo"), &images::png()),
            owner.api.post(&org.api("/members"), json!({ "user_id": pat.id })),
            owner.api.delete(&org.member(&member)),
            owner.api.delete(&org.api("")),
            app.root.api.delete(&pat.path("")),
        ]
    });
    for failure in failures {
        let failure = failure.expect_problem(500, "internal");
        assert_eq!(failure.json()["request_id"], failure.header("x-request-id"));
        assert!(!failure.text().contains("events"), "{failure}");
    }
}

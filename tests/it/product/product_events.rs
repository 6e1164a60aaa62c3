//! The product's own events in an organization's audit log.

use serde_json::{Value, json};

use super::fixtures::{ApiKey, only_event};
use crate::harness::{
    App, NO_SUCH_ID, Organization, PRIVATE_TARGETS, Receiver, Response, Team, column, in_days,
};

fn record(app: &App, org: &Organization, body: Value) -> Response {
    app.root.api.post(&org.api("/events"), body)
}

fn batch(actions: &[&str]) -> Value {
    json!({ "events": Vec::from_iter(actions.iter().map(|action| json!({ "action": action }))) })
}

#[test]
fn an_event_joins_the_log_and_its_hash_chain_marked_as_the_products() {
    let app = App::start();
    let Team { org, owner, admin, member } = app.team();
    let (target, yesterday) =
        (json!({ "kind": "note", "id": "note/7", "label": "Plans" }), in_days(-1));
    let event = json!({ "action": "note.shared", "actor_id": member.id, "target": target, "metadata": { "state": "draft" }, "occurred_at": yesterday });
    let recorded = record(&app, &org, event).expect(201).json();
    record(&app, &org, batch(&["note.read", "note.printed"])).expect(201);
    app.rename(&org, "Initech");

    let logged = only_event(&admin, &org, "note.shared");
    assert_eq!(logged["id"], recorded["id"]);
    assert_eq!(
        [&logged["door"], &logged["actor"]["email"], &logged["occurred_at"]],
        ["product", member.email.as_str(), yesterday.as_str()]
    );
    assert_eq!([&logged["target"], &logged["metadata"]], [&target, &json!({ "state": "draft" })]);
    for path in ["/events.csv", "/export"] {
        owner.api.get(&org.api(path)).expect(200).expect_text("note.shared").expect_text("draft");
    }

    let verify = || app.installation.run(&["audit", "verify"]);
    assert!(verify().result().ends_with("intact."));
    app.db.execute("UPDATE events SET changes = REPLACE(changes, 'draft', 'final')");
    assert_eq!(verify().code, Some(1));
}

#[test]
fn only_an_admin_token_records_events_and_never_with_orgdesks_own_nouns() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let key = ApiKey::create(&app, &owner, &org, &["audit:read"]);
    let foreign_key = ApiKey::create(&app, &owner, &owner.create_organization("Other"), &[]);
    app.db.unchanged_by(|| {
        for caller in [&owner.api, &key.api] {
            caller.post(&org.api("/events"), json!({ "action": "note.read" })).expect(403);
        }
        for action in [
            "member.added",
            "member.promoted",
            "Member.added",
            "user.created",
            "api_key.used",
            "impersonation.ended",
            "note",
            "note.*",
        ] {
            record(&app, &org, json!({ "action": action })).expect_invalid("action");
        }
        for actor in [NO_SUCH_ID, foreign_key.id.as_str()] {
            record(&app, &org, json!({ "action": "note.read", "actor_id": actor }))
                .expect_invalid("actor_id");
        }
        record(&app, &org, json!({ "action": "note.read", "occurred_at": in_days(1) }))
            .expect_invalid("occurred_at");
        let before_year_zero = "0000-01-01T00:00:00+05:00";
        record(&app, &org, json!({ "action": "note.read", "occurred_at": before_year_zero }))
            .expect_invalid("occurred_at");
        record(&app, &org, json!({ "action": "identities.read" })).expect_invalid("action");
        record(&app, &org, batch(&["note.read", "role.deleted"]))
            .expect_invalid("events[1].action");
        record(&app, &org, batch(&[])).expect_invalid("events");
    });
    let by_key =
        record(&app, &org, json!({ "action": "note.read", "actor_id": key.id })).expect(201).json();
    assert_eq!([&by_key["actor"]["kind"], &by_key["actor"]["label"]], ["api_key", "Deploys"]);
}

#[test]
fn filters_find_the_products_events_within_one_organization() {
    let app = App::start();
    let Team { org, owner, member, .. } = app.team();
    let shared = json!({ "action": "note.shared", "actor_id": member.id, "target": { "kind": "note", "id": "n'7", "label": "Plans" } });
    record(&app, &owner.create_organization("Other"), shared.clone()).expect(201);
    record(&app, &org, shared).expect(201);
    record(&app, &org, batch(&["note.read", "notebook.created", "note-pad.created"])).expect(201);

    let found = |name: &str, value: &str| {
        column(
            &owner.api.list(&org.api("/events"), &[(name, value), ("sort", "created_at")]),
            "action",
        )
    };
    assert_eq!(found("action", "note.*"), ["note.shared", "note.read"]);
    assert_eq!(
        found("action", "organization.created,notebook.created"),
        ["organization.created", "notebook.created"]
    );
    for (name, value) in
        [("actor", member.id.as_str()), ("target", "n'7"), ("target", "plans"), ("q", "plans")]
    {
        assert_eq!(found(name, value), ["note.shared"], "{name}={value}");
    }
}

#[test]
fn webhooks_receive_the_product_events_that_they_select() {
    let app = App::start_with(&[(PRIVATE_TARGETS, "true")]);
    let owner = app.user("owner");
    let (org, other) = (owner.create_organization("Acme"), owner.create_organization("Other"));
    let [(receiver, notes), (_, members)] = ["note.*", "member.*"].map(|pattern| {
        let receiver = Receiver::start();
        let fields = json!({ "url": receiver.url, "events": [pattern] });
        (receiver, owner.api.post(&org.api("/webhooks"), fields).expect(201))
    });
    record(&app, &other, batch(&["note.deleted"])).expect(201);
    let events = json!([{ "action": "invoice.paid" }, { "action": "note.shared", "metadata": { "with": 2 } }]);
    record(&app, &org, json!({ "events": events })).expect(201);

    let queued = |webhook: &Response| {
        column(&owner.api.list(&format!("{}/deliveries", webhook.header("location")), &[]), "type")
    };
    assert_eq!(queued(&notes), ["note.shared"]);
    assert!(queued(&members).is_empty());
    let post = receiver.wait_for(1).remove(0);
    assert!(post.is_signed_with(notes.json()["secret"].as_str().unwrap()));
    let event = &post.json()["data"];
    assert_eq!([&event["door"], &event["metadata"]], [&json!("product"), &json!({ "with": 2 })]);
}

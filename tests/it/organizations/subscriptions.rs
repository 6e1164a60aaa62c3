//! Subscriptions and their plan limits.

use serde_json::json;

use crate::harness::{App, Team, in_days};

#[test]
fn new_organization_has_the_free_plan_and_the_default_limits() {
    let app = App::start_with(&[("ORGDESK_DEFAULT_SEATS", "5")]);
    let Team { org, member, .. } = app.team();
    let expected = json!({
        "plan": "free",
        "status": "none",
        "seats": 5,
        "projects": null,
        "customer_id": null,
        "subscription_id": null,
        "seats_used": 3,
        "projects_used": 0,
        "entitlements": [],
    });
    assert_eq!(member.api.get(&org.api("/subscription")).expect(200).json(), expected);
}

#[test]
fn put_changes_only_the_given_fields_and_accepts_the_get_response() {
    let app = App::start();
    let org = app.team().org;
    app.subscribe(
        &org,
        json!({ "plan": "pro", "status": "active", "seats": 9, "customer_id": "c1" }),
    );

    let events = app.db.events_of(|| app.subscribe(&org, json!({ "seats": null })));
    assert_eq!(events[0].action, "subscription.updated");
    assert_eq!(events[0].changes(), json!({ "seats": { "old": 9, "new": null } }));
    let current = app.root.api.get(&org.api("/subscription")).json();
    assert_eq!((&current["status"], &current["customer_id"]), (&json!("active"), &json!("c1")));
    app.db.unchanged_by(|| app.subscribe(&org, current));
}

#[test]
fn invalid_field_is_named_in_the_error() {
    let app = App::start();
    let path = app.team().org.api("/subscription");
    let invalid = [
        ("plan", json!("")),
        ("status", json!("paid")),
        ("seats", json!(-1)),
        ("seats", json!(1.5)),
        ("projects", json!("many")),
        ("projects", json!(u64::MAX)),
        ("customer_id", json!("a\u{0}b")),
        ("price", json!(3)),
    ];
    for (field, value) in invalid {
        let body = json!({ field: value }).to_string();
        app.db.unchanged_by(|| app.root.api.put(&path, body.as_bytes()).expect_invalid(field));
    }
}

#[test]
fn lowering_the_seat_limit_keeps_existing_members_but_blocks_new_members() {
    let app = App::start();
    let Team { org, owner, admin, member } = app.team();
    let (pat, browser) = (app.user("pat"), app.session(&owner));
    let add = || app.root.api.post(&org.api("/members"), json!({ "email": pat.email }));
    app.subscribe(&org, json!({ "seats": 2 }));
    assert_eq!(owner.api.list(&org.api("/members"), &[]).len(), 3);

    owner.api.delete(&org.member(&member)).expect(204);
    app.db.unchanged_by(|| {
        add().expect_problem(409, "seat_limit");
        let page = browser.form(&org.page("/members/new"), &[("email", &pat.email)]);
        page.expect(409).expect_text("limit of 2");
    });
    owner.api.delete(&org.member(&admin)).expect(204);
    add().expect(201);
}

#[test]
fn expired_membership_does_not_use_a_seat() {
    let app = App::start();
    let Team { org, member, .. } = app.team();
    app.subscribe(&org, json!({ "seats": 3 }));
    let expiry = json!({ "expires_at": in_days(1) });
    app.root.api.patch(&org.member(&member), expiry).expect(200);
    app.db.age("memberships", "expires_at", 25 * 60);

    app.member(&org, "pat", "member");
    assert_eq!(app.root.api.get(&org.api("/subscription")).json()["seats_used"], 3);
}

#[test]
fn only_an_active_subscription_blocks_deletion() {
    let app = App::start();
    let owner = app.user("owner");
    let statuses = ["active", "trialing", "past_due", "none", "canceled", "unpaid", "paused"];
    for (index, status) in statuses.into_iter().enumerate() {
        let org = owner.create_organization(status);
        app.subscribe(&org, json!({ "plan": "pro", "status": status }));
        if index < 3 {
            let response = app.db.unchanged_by(|| owner.api.delete(&org.api("")));
            let problem = response.expect_problem(409, "delete_blocked").json();
            assert_eq!(problem["blockers"]["subscription"], "pro");
        } else {
            owner.api.delete(&org.api("")).expect(204);
        }
    }
}

#[test]
fn plan_page_sets_and_clears_limits() {
    let app = App::start();
    let Team { org, member, .. } = app.team();
    let (browser, path) = (app.session(&app.root), org.page("/plan"));
    browser.form(&path, &[("plan", "Team"), ("seats", "10")]).expect_redirect(&path);
    app.session(&member).get(&path).expect_text("Team").expect_text("3 of 10");

    app.db.unchanged_by(|| {
        browser.form(&path, &[("seats", "ten")]).expect(422).expect_text(r#"value="ten""#);
        browser.form(&path, &[("seats", "4"), ("version", "earlier")]).expect(412);
    });
    browser.form(&path, &[("seats", "")]).expect(303);
    assert!(member.api.get(&org.api("/subscription")).json()["seats"].is_null());
}

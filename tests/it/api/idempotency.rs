//! Retrying a `POST` with an `Idempotency-Key`.

use serde_json::json;

use crate::harness::{App, ORGANIZATIONS, Team, USERS, string};

const KEY: &str = "idempotency-key";

#[test]
fn retry_returns_the_first_result_and_changes_nothing() {
    let app = App::start();
    let Team { org, member, .. } = app.team();
    let (pat, caller) = (app.user("pat"), app.root.api.with(KEY, "one key for every route"));
    let requests = [
        (ORGANIZATIONS.to_owned(), json!({ "name": "Initech" }), 201),
        (org.api("/members"), json!({ "user_id": pat.id }), 201),
        (org.api("/transfer"), json!({ "user_id": member.id }), 200),
        (USERS.to_owned(), json!({ "email": "sam@example.com" }), 201),
        (pat.path("/tokens"), json!({ "name": "Script", "scope": "read" }), 201),
        (pat.path("/password-links"), json!({}), 201),
    ];
    for (path, body, status) in requests {
        let first = caller.post(&path, body.clone()).expect(status);
        let retry = app.db.unchanged_by(|| caller.post(&path, body).expect(status));
        assert_eq!(retry.json(), first.json());
        if status == 201 {
            assert_eq!(retry.header("location"), first.header("location"));
        }
    }
}

#[test]
fn key_is_tied_to_one_credential_and_one_body_for_24_hours() {
    let app = App::start();
    let pat = app.user("pat");
    let other_token = app.token(&pat, json!({ "scope": "write" })).api.with(KEY, "k");
    let (caller, acme) = (pat.api.with(KEY, "k"), json!({ "name": "Acme" }));
    let create = || string(&caller.post(ORGANIZATIONS, acme.clone()).expect(201).json()["id"]);

    let first = create();
    app.db.unchanged_by(|| {
        caller.post(ORGANIZATIONS, json!({ "name": "Other" })).expect_invalid("Idempotency-Key");
        let long_key = pat.api.with(KEY, &"k".repeat(256));
        long_key.post(ORGANIZATIONS, acme.clone()).expect_invalid("Idempotency-Key");
    });
    assert_ne!(other_token.post(ORGANIZATIONS, acme.clone()).expect(201).json()["id"], first);

    app.db.age("idempotent_results", "expires_at", 23 * 60);
    assert_eq!(create(), first);
    app.db.age("idempotent_results", "expires_at", 61);
    assert_ne!(create(), first);
}

#[test]
fn error_responses_are_not_stored() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let caller = owner.api.with(KEY, "k");
    let add = || caller.post(&org.api("/members"), json!({ "email": "pat@example.com" }));

    app.db.unchanged_by(|| add().expect_problem(422, "unknown_account"));
    app.user("pat");
    add().expect(201);
}

#[test]
fn retry_is_rejected_after_the_caller_loses_access() {
    let app = App::start();
    let (creator, pat) = (app.user("founder"), app.user("pat"));
    let org = creator.create_organization("Acme");
    let caller = creator.api.with(KEY, "k");
    let add = || caller.post(&org.api("/members"), json!({ "user_id": pat.id, "role": "owner" }));
    add().expect(201);

    pat.api.patch(&org.member(&creator), json!({ "role": "member" })).expect(200);
    app.db.unchanged_by(|| add().expect_problem(403, "forbidden"));
    pat.api.delete(&org.member(&creator)).expect(204);
    app.db.unchanged_by(|| add().expect_problem(404, "not_found"));

    let create = || caller.post(ORGANIZATIONS, json!({ "name": "Initech" }));
    app.root.api.delete(create().expect(201).header("location")).expect(204);
    app.db.unchanged_by(|| create().expect_problem(404, "not_found"));
}

#[test]
fn retry_is_rejected_after_the_caller_can_no_longer_grant_the_role() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let (pat, caller) = (app.user("pat"), owner.api.with(KEY, "k"));
    let add = || caller.post(&org.api("/members"), json!({ "user_id": pat.id, "role": "owner" }));
    add().expect(201);

    pat.api.patch(&org.member(&owner), json!({ "role": "admin" })).expect(200);
    app.db.unchanged_by(|| add().expect_problem(403, "forbidden"));
}

#[test]
fn stored_result_is_encrypted_and_denied_to_a_former_administrator() {
    let app = App::start();
    let second_admin = app.user_from(json!({ "email": "deputy@example.com", "admin": true }));
    let caller = app.token(&second_admin, json!({ "scope": "admin" })).api.with(KEY, "k");
    let create_token =
        || caller.post(&app.root.path("/tokens"), json!({ "name": "A", "scope": "read" }));

    let secret = string(&create_token().expect(201).json()["token"]);
    assert_eq!(app.db.count("idempotent_results"), 1);
    assert!(!app.db.dump().contains(&secret));
    app.change_user(&second_admin, json!({ "admin": false }));
    app.db.unchanged_by(|| create_token().expect_problem(403, "forbidden"));
}

//! API keys that belong to an organization: creating, using, verifying and revoking them.

use serde_json::json;

use super::fixtures::{
    ApiKey, VERIFY_KEY, add_custom_role, caller_can, notes_roles, only_event, set_roles,
};
use super::require;
use crate::harness::{App, Team, column, in_days, until};
use crate::people::invitations::DAY;

#[test]
fn a_key_is_shown_once_takes_no_seat_and_is_named_in_the_audit_log() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    app.subscribe(&org, json!({ "seats": 3 }));
    let key = ApiKey::create(&app, &owner, &org, &["teams:manage"]);
    require(&app, &org, "require_two_factor");
    key.api.post(&org.api("/teams"), json!({ "name": "Design" })).expect(201);

    let root = &app.root.api;
    assert_eq!(root.get(&org.api("/subscription")).expect(200).json()["seats_used"], 3);
    assert_eq!(root.list(&org.api("/members"), &[]).len(), 3);
    let listed = || root.list(&org.api("/api-keys"), &[]).remove(0);
    assert_eq!(listed()["created_by"], owner.id);
    assert!(listed().get("key").is_none() && !app.db.dump().contains(&key.secret));
    until("the key's last use", || !listed()["last_used_at"].is_null());

    root.delete(&key.path).expect(204);
    let actor = &only_event(&app.root, &org, "team.created")["actor"];
    assert_eq!(
        [&actor["kind"], &actor["id"], &actor["label"]],
        ["api_key", key.id.as_str(), "Deploys"]
    );
    assert_eq!(
        column(&root.list(&org.api("/events"), &[("actor", &key.id)]), "action"),
        ["team.created"]
    );
}

#[test]
fn verification_answers_200_and_describes_only_a_working_key() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let [key, revoked] = [(); 2].map(|()| ApiKey::create(&app, &owner, &org, &["notes:write"]));
    let answer = key.verify(&app);
    assert_eq!([&answer["valid"], &answer["permissions"]], [&json!(true), &json!(["notes:write"])]);
    assert_eq!([&answer["id"], &answer["organization_id"]], [key.id.as_str(), org.id.as_str()]);
    for caller in [&owner.api, &key.api] {
        caller.post(VERIFY_KEY, json!({ "key": key.secret })).expect(403);
    }

    owner.api.delete(&revoked.path).expect(204);
    let expiring = json!({ "name": "Trial", "expires_at": in_days(1) });
    let expired = owner.api.post(&org.api("/api-keys"), expiring).expect(201).json();
    app.db.age("api_keys", "expires_at", 2 * DAY);
    let token = app.token(&owner, json!({ "scope": "write" })).secret;
    for secret in [json!(revoked.secret), expired["key"].clone(), json!(token), json!("")] {
        let answer = app.root.api.post(VERIFY_KEY, json!({ "key": secret })).expect(200).json();
        assert_eq!(answer, json!({ "valid": false }));
    }
    revoked.api.get(&org.api("")).expect(401);
    app.server.bearer(expired["key"].as_str().unwrap()).get(&org.api("")).expect(401);
    owner.api.delete(&org.api("")).expect(204);
    assert_eq!(key.verify(&app), json!({ "valid": false }));
}

#[test]
fn a_key_outlives_its_creators_removal_unless_it_is_revoked_with_them() {
    let app = App::start();
    let Team { org, owner, admin, .. } = app.team();
    add_custom_role(&owner, &org, "integrator", &["organization:manage_api_keys"]);
    let [pat, sam] = ["pat", "sam"].map(|handle| app.member(&org, handle, "integrator"));
    let [pats, sams] = [&pat, &sam].map(|user| ApiKey::create(&app, user, &org, &["members:read"]));
    let created = owner.api.list(&org.api("/api-keys"), &[("created_by", &pat.id)]);
    assert_eq!(column(&created, "id"), [pats.id.as_str()]);

    owner.api.patch(&org.member(&sam), json!({ "role": "member" })).expect(200);
    let with_keys = format!("{}?revoke_api_keys=true", org.member(&sam));
    app.db.unchanged_by(|| admin.api.delete(&with_keys).expect(403));
    owner.api.delete(&with_keys).expect(204);
    sams.api.get(&org.api("/members")).expect(401);

    owner.api.delete(&org.member(&pat)).expect(204);
    app.root.api.delete(&pat.path("")).expect(204);
    pats.api.get(&org.api("/members")).expect(200);
}

#[test]
fn a_key_has_exactly_the_listed_permissions_and_none_of_a_members() {
    let app = App::start();
    let Team { org, owner, member, .. } = app.team();
    set_roles(&app, notes_roles());
    let switches = json!({ "members_can_invite": true, "members_can_remove_members": true });
    owner.api.patch(&org.api(""), switches).expect(200);
    let key = ApiKey::create(&app, &owner, &org, &["notes:write"]);
    let granted = ["notes:write", "notes:read", "members:read", "members:add"]
        .map(|name| caller_can(&key.api, &org, name));
    assert_eq!(granted, [true, false, false, false]);

    app.db.unchanged_by(|| {
        let own_check = format!("/check?permission=notes:read&user_id={}", member.id);
        let reads = "/members /members/count /members.csv /teams /roles /resources /subscription /overview \
            /events /access /invitations /join-links /join-requests /webhooks /api-keys /domains /security /export";
        for path in reads.split(' ').chain(["", own_check.as_str()]) {
            key.api.get(&org.api(path)).expect(403);
        }
        key.api.get(&org.member(&member)).expect(403);
        key.api.post(&org.api("/invitations"), json!({ "email": "kim@example.com" })).expect(403);
        key.api.post(&org.api("/resources"), json!({ "kind": "project", "name": "Mine" })).expect(403);
        key.api.delete(&org.member(&member)).expect(403);
    });
}

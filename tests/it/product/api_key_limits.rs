//! An API key never gives anyone more access than its creator had.

use serde_json::json;

use super::fixtures::{
    ALL_EVENTS, ApiKey, COMPATIBLE_LISTS, add_custom_role, notes_roles, set_roles, suspend_member,
};
use crate::harness::{
    App, ME, ORGANIZATIONS, RelyingParty, Team, USERS, column, in_days, path_of, string,
};
use crate::people::invitations::{accept, secret_of, try_to_invite};

const MANAGE_KEYS: &str = "organization:manage_api_keys";

#[test]
fn a_key_gets_only_permissions_that_its_creator_has_and_a_custom_role_could_have() {
    let app = App::start();
    let Team { org, owner, admin, .. } = app.team();
    set_roles(&app, notes_roles());
    owner.api.patch(&org.api(""), json!({ "members_can_invite": true })).expect(200);
    add_custom_role(&owner, &org, "integrator", &[MANAGE_KEYS, "notes:write"]);
    let pat = app.member(&org, "pat", "integrator");
    let key = ApiKey::create(&app, &pat, &org, &["notes:read", "notes:write"]);
    let bound = app.bound_token(&owner, &org, "admin").api;
    let application = RelyingParty::register(&app).sign_in(&app.link_session(&owner), &[]).api;

    let (keys, with) = (
        org.api("/api-keys"),
        |permission: &str| json!({ "name": "More", "permissions": [permission] }),
    );
    app.db.unchanged_by(|| {
        for permission in ["notes:delete", "members:add", "audit:read"] {
            pat.api.post(&keys, with(permission)).expect(403);
        }
        for permission in [
            "security:manage",
            "organization:export",
            "organization:transfer",
            "organization:set_switches",
            MANAGE_KEYS,
        ] {
            owner.api.post(&keys, with(permission)).expect_problem(422, "invalid");
        }
        for caller in [&admin.api, &bound, &application, &key.api] {
            caller.post(&keys, with("notes:read")).expect(403);
        }
        admin.api.delete(&key.path).expect(403);
    });
}

#[test]
fn a_key_and_the_access_that_it_grants_end_no_later_than_its_creators() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    add_custom_role(&owner, &org, "integrator", &[MANAGE_KEYS, "members:add", "members:update"]);
    let (pat, sam, end) = (app.member(&org, "pat", "integrator"), app.user("sam"), in_days(3));
    owner.api.patch(&org.member(&pat), json!({ "expires_at": end })).expect(200);
    let expiring_token = app.token(&owner, json!({ "scope": "write", "expires_at": end })).api;
    for creator in [&pat.api, &expiring_token] {
        let created =
            creator.post(&org.api("/api-keys"), json!({ "name": "Default" })).expect(201).json();
        assert_eq!(created["expires_at"], end);
        let later = json!({ "name": "Later", "expires_at": in_days(4) });
        app.db
            .unchanged_by(|| creator.post(&org.api("/api-keys"), later))
            .expect_invalid("expires_at");
    }

    let key = ApiKey::create(&app, &pat, &org, &["members:add", "members:update"]);
    let added = key.api.post(&org.api("/members"), json!({ "user_id": sam.id })).expect(201).json();
    assert_eq!(added["expires_at"], end);
    for user in [&pat, &sam] {
        app.db.unchanged_by(|| {
            key.api.patch(&org.member(user), json!({ "expires_at": null })).expect(403)
        });
    }
}

#[test]
fn a_key_works_only_on_the_native_api_within_its_organization() {
    let app = App::start();
    let (org, other) =
        (app.root.create_organization("Acme"), app.root.create_organization("Other"));
    let key = ApiKey::create(&app, &app.root, &org, &["organization:read", "audit:read"]);
    let scim = app.root.api.post(&org.api("/scim-tokens"), json!({})).expect(201).json();
    assert_eq!(column(&key.api.list(ORGANIZATIONS, &[]), "name"), ["Acme"]);
    app.db.unchanged_by(|| {
        for path in ["", "/events", "/check?permission=audit:read"] {
            key.api.get(&org.api(path)).expect(200);
            key.api.get(&other.api(path)).expect(404);
        }
        for path in [ME, USERS, ALL_EVENTS, "/api/v2/invitations"] {
            key.api.get(path).expect(403);
        }
        key.api.post(ORGANIZATIONS, json!({ "name": "New" })).expect(403);
        app.root.api.delete(&other.api(&format!("/api-keys/{}", key.id))).expect(404);
        for path in COMPATIBLE_LISTS.into_iter().chain(["/oauth/userinfo"]) {
            key.api.get(path).expect(401);
        }
        key.api.get(&format!("{}/Users", path_of(&string(&scim["base_url"])))).expect(401);
    });
}

#[test]
fn a_key_cannot_grant_or_touch_a_role_with_permissions_that_it_lacks() {
    let app = App::start();
    let Team { org, owner, admin, member } = app.team();
    set_roles(&app, notes_roles());
    let permissions =
        ["members:add", "members:update", "members:remove", "teams:manage", "roles:manage"];
    let key = ApiKey::create(&app, &owner, &org, &permissions);
    app.db.unchanged_by(|| {
        for role in ["editor", "admin", "owner"] {
            try_to_invite(&key.api, &org, "kim@example.com", role).expect(403);
            key.api.patch(&org.member(&member), json!({ "role": role })).expect(403);
        }
        key.api
            .post(&org.api("/teams"), json!({ "name": "Editors", "role": "editor" }))
            .expect(403);
        key.api
            .post(&org.api("/roles"), json!({ "name": "Keys", "permissions": [MANAGE_KEYS] }))
            .expect(403);
        for user in [&admin, &owner] {
            suspend_member(&key.api, &org, user, true).expect(403);
            key.api.delete(&org.member(user)).expect(403);
        }
    });
    key.api.delete(&org.member(&member)).expect(204);
}

#[test]
fn revoking_a_key_ends_its_invitations_and_join_links() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let key = ApiKey::create(&app, &owner, &org, &["invitations:manage"]);
    let [pat, sam] = ["pat", "sam"].map(|handle| app.user(handle));
    let [pats, sams] = [&pat, &sam].map(|user| {
        string(&try_to_invite(&key.api, &org, &user.email, "member").expect(201).json()["url"])
    });
    let link = string(&key.api.post(&org.api("/join-links"), json!({})).expect(201).json()["url"]);
    accept(&pat.api, &pats).expect(200);

    owner.api.delete(&key.path).expect(204);
    app.db.unchanged_by(|| {
        accept(&sam.api, &sams).expect(404);
        sam.api.post("/api/v2/join-links/accept", json!({ "token": secret_of(&link) })).expect(404);
    });
}

#[test]
fn the_keys_of_an_organization_share_one_limit_on_adding_people() {
    let app = App::start_with(&[("ORGDESK_DAILY_ADD_LIMIT", "1")]);
    let owner = app.user("owner");
    let (org, other) = (owner.create_organization("Acme"), owner.create_organization("Other"));
    let [first, second, elsewhere] =
        [&org, &org, &other].map(|org| ApiKey::create(&app, &owner, org, &["members:add"]));
    try_to_invite(&first.api, &org, "pat@example.com", "member").expect(201);
    app.db
        .unchanged_by(|| try_to_invite(&second.api, &org, "sam@example.com", "member").expect(429));
    try_to_invite(&elsewhere.api, &other, "sam@example.com", "member").expect(201);
}

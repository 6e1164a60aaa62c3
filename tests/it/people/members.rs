//! Adding, updating and removing members, and membership expiration.

use serde_json::{Value, json};

use crate::harness::{App, NO_SUCH_ID, ORGANIZATIONS, Team, column, in_days};

const DAY: i64 = 24 * 60;

#[test]
fn user_is_added_once_by_id_or_case_insensitive_email() {
    let app = App::start();
    let Team { org, admin, .. } = app.team();
    let pat = app.user_from(json!({ "email": "pat@example.com", "name": "Pat Doe" }));
    let sam = app.user("sam");
    let add = |body: Value| admin.api.post(&org.api("/members"), body);

    let added = add(json!({ "email": " Pat@Example.com " })).expect(201).json();
    let expected = json!({
        "user_id": pat.id, "email": "pat@example.com", "username": "pat", "name": "Pat Doe",
        "role": "member", "team_roles": [], "created_at": added["created_at"], "expires_at": null,
        "verified": true, "withheld_role": null, "suspended": false,
    });
    assert_eq!(added, expected);
    assert_eq!(admin.api.get(&org.member(&pat)).expect(200).json(), expected);
    add(json!({ "user_id": sam.id, "role": "admin" })).expect(201);
    assert_eq!(sam.api.get(&org.api("")).expect(200).json()["role"], "admin");

    app.db.unchanged_by(|| {
        add(json!({ "email": "PAT@EXAMPLE.COM" })).expect_problem(409, "already_member");
        add(json!({ "user_id": pat.id, "role": "admin" })).expect_problem(409, "already_member");
    });
}

#[test]
fn only_active_verified_users_can_be_added() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let (pat, disabled, unverified) = (app.user("pat"), app.user("off"), app.user("unverified"));
    app.change_user(&disabled, json!({ "disabled": true }));
    app.db.execute("UPDATE users SET verified = FALSE WHERE username = 'unverified'");
    let add = |body: Value| owner.api.post(&org.api("/members"), body);

    app.db.unchanged_by(|| {
        for email in ["nobody@example.com", &disabled.email, &unverified.email] {
            add(json!({ "email": email })).expect_problem(422, "unknown_account");
        }
        for id in [NO_SUCH_ID, &disabled.id, &unverified.id] {
            add(json!({ "user_id": id })).expect_problem(422, "unknown_account");
        }
        add(json!({})).expect_invalid("email");
        add(json!({ "email": "pat" })).expect_invalid("email");
        add(json!({ "user_id": "pat" })).expect_invalid("user_id");
        add(json!({ "email": pat.email, "user_id": pat.id })).expect_invalid("email");
        add(json!({ "email": pat.email, "role": "boss" })).expect_invalid("role");
    });
}

#[test]
fn role_change_applies_from_the_next_request() {
    let app = App::start();
    let Team { org, owner, member, .. } = app.team();
    let set_role = |role: Value| owner.api.patch(&org.member(&member), json!({ "role": role }));
    let rename = |name: &str| member.api.patch(&org.api(""), json!({ "name": name }));

    assert_eq!(set_role(json!("admin")).expect(200).json()["role"], "admin");
    rename("One").expect(200);
    let admins = owner.api.list(&org.api("/members"), &[("role", "admin")]);
    assert_eq!(column(&admins, "username"), ["admin", "member"]);

    set_role(json!("member")).expect(200);
    app.db.unchanged_by(|| {
        rename("Two").expect_problem(403, "forbidden");
        set_role(json!("boss")).expect_invalid("role");
        set_role(Value::Null).expect_invalid("role");
        set_role(json!("member")).expect(200);
    });
}

#[test]
fn removing_or_leaving_ends_access_and_updates_the_member_count() {
    let app = App::start();
    let Team { org, owner, admin, member } = app.team();
    let count = || owner.api.get(&org.api("")).json()["member_count"].as_u64().unwrap();
    assert_eq!(count(), 3);

    admin.api.delete(&org.member(&member)).expect(204);
    assert_eq!(count(), 2);
    admin.api.delete(&org.member(&admin)).expect(204);
    assert_eq!(count(), 1);
    app.db.unchanged_by(|| {
        for former_member in [&admin, &member] {
            former_member.api.get(&org.api("")).expect(404);
            assert!(former_member.api.list(ORGANIZATIONS, &[]).is_empty());
            owner.api.delete(&org.member(former_member)).expect_problem(404, "not_found");
        }
    });

    app.join(&org, &member, "member");
    assert_eq!(count(), 2);
}

#[test]
fn temporary_admin_cannot_grant_or_extend_access_beyond_their_own_expiry() {
    let app = App::start();
    let Team { org, owner, admin, member } = app.team();
    let (pat, expiry) = (app.user("pat"), in_days(10));
    owner.api.patch(&org.member(&admin), json!({ "expires_at": expiry })).expect(200);
    let add = |body: Value| admin.api.post(&org.api("/members"), body);

    app.db
        .unchanged_by(|| add(json!({ "user_id": pat.id, "expires_at": in_days(11) })).expect(403));
    assert_eq!(add(json!({ "user_id": pat.id })).expect(201).json()["expires_at"], expiry);
    app.db.unchanged_by(|| {
        for user in [&admin, &pat] {
            for later in [json!(in_days(11)), Value::Null] {
                admin.api.patch(&org.member(user), json!({ "expires_at": later })).expect(403);
            }
        }
        // This membership never expires, so the promotion would be permanent.
        admin.api.patch(&org.member(&member), json!({ "role": "admin" })).expect(403);
    });

    admin.api.patch(&org.member(&pat), json!({ "expires_at": in_days(5) })).expect(200);
    let permanent = owner.api.patch(&org.member(&admin), json!({ "expires_at": null })).expect(200);
    assert_eq!(permanent.json()["expires_at"], Value::Null);
}

#[test]
fn expiry_must_be_in_the_future_and_is_not_allowed_for_owners() {
    let app = App::start();
    let Team { org, owner, member, .. } = app.team();
    let pat = app.user("pat");
    let change = |body: Value| owner.api.patch(&org.member(&member), body);

    app.db.unchanged_by(|| {
        for invalid in [in_days(-1).as_str(), "tomorrow", "2999-02-30T00:00:00Z"] {
            change(json!({ "expires_at": invalid })).expect_invalid("expires_at");
        }
        let soon = in_days(1);
        change(json!({ "role": "owner", "expires_at": soon })).expect_invalid("expires_at");
        let new = json!({ "user_id": pat.id, "role": "owner", "expires_at": soon });
        owner.api.post(&org.api("/members"), new).expect_invalid("expires_at");
        let own = json!({ "expires_at": soon });
        owner.api.patch(&org.member(&owner), own).expect_invalid("expires_at");
    });

    let temporary = change(json!({ "expires_at": "2999-01-01T02:00:00+02:00" })).expect(200).json();
    assert_eq!(temporary["expires_at"], "2999-01-01T00:00:00Z");
    assert_eq!(change(json!({ "role": "owner" })).expect(200).json()["expires_at"], Value::Null);
}

#[test]
fn expired_member_has_no_access_until_added_again() {
    let app = App::start();
    let Team { org, owner, admin, .. } = app.team();
    owner.api.patch(&org.member(&admin), json!({ "expires_at": in_days(2) })).expect(200);
    app.db.age("memberships", "expires_at", DAY);
    admin.api.get(&org.api("")).expect(200);

    app.db.age("memberships", "expires_at", DAY + 1);
    app.db.unchanged_by(|| {
        admin.api.get(&org.api("")).expect(404);
        admin.api.patch(&org.member(&admin), json!({ "expires_at": null })).expect(404);
        owner.api.get(&org.member(&admin)).expect(404);
        let transfer = json!({ "user_id": admin.id });
        owner.api.post(&org.api("/transfer"), transfer).expect_invalid("user_id");
    });
    assert!(admin.api.list(ORGANIZATIONS, &[]).is_empty());
    assert_eq!(column(&owner.api.list(&org.api("/members"), &[]), "name"), ["member", "owner"]);

    app.join(&org, &admin, "member");
    let organization = admin.api.get(&org.api("")).expect(200).json();
    assert_eq!(organization["role"], "member");
    assert_eq!(organization["member_count"], 3);
}

//! What the member permission settings allow, and that users can't grant more than they have.

use serde_json::json;

use crate::harness::{App, Team};

#[test]
fn members_can_invite_lets_members_add_only_members() {
    let app = App::start();
    let Team { org, owner, member, .. } = app.team();
    let pat = app.user("pat");
    let add = |role: &str| {
        member.api.post(&org.api("/members"), json!({ "email": pat.email, "role": role }))
    };
    owner.api.patch(&org.api(""), json!({ "members_can_invite": true })).expect(200);

    app.db.unchanged_by(|| {
        add("admin").expect_problem(403, "forbidden");
        add("owner").expect_problem(403, "forbidden");
    });
    add("member").expect(201);
    member.api.delete(&org.member(&pat)).expect(403);
}

#[test]
fn members_can_remove_members_lets_members_remove_only_members() {
    let app = App::start();
    let Team { org, owner, admin, member } = app.team();
    let pat = app.member(&org, "pat", "member");
    owner.api.patch(&org.api(""), json!({ "members_can_remove_members": true })).expect(200);

    app.db.unchanged_by(|| {
        member.api.delete(&org.member(&admin)).expect_problem(403, "forbidden");
        member.api.delete(&org.member(&owner)).expect_problem(403, "forbidden");
    });
    member.api.delete(&org.member(&pat)).expect(204);
    member.api.post(&org.api("/members"), json!({ "email": pat.email })).expect(403);
}

#[test]
fn member_permissions_do_not_allow_changing_roles_or_settings() {
    let app = App::start();
    let Team { org, owner, member, .. } = app.team();
    let pat = app.member(&org, "pat", "member");
    let both = json!({ "members_can_invite": true, "members_can_remove_members": true });
    owner.api.patch(&org.api(""), both).expect(200);

    app.db.unchanged_by(|| {
        let expiry = json!({ "expires_at": "2999-01-01T00:00:00Z" });
        member.api.patch(&org.member(&pat), expiry).expect(403);
        member.api.patch(&org.api(""), json!({ "name": "Mine" })).expect(403);
    });
}

#[test]
fn admin_can_resubmit_a_member_permission_but_not_change_it() {
    let app = App::start();
    let Team { org, owner, admin, .. } = app.team();
    owner.api.patch(&org.api(""), json!({ "members_can_invite": true })).expect(200);

    admin.api.patch(&org.api(""), json!({ "name": "One", "members_can_invite": true })).expect(200);
    let off = json!({ "name": "Two", "members_can_invite": false });
    app.db.unchanged_by(|| admin.api.patch(&org.api(""), off).expect(403));
}

#[test]
fn users_cannot_promote_themselves() {
    let app = App::start();
    let Team { org, admin, member, .. } = app.team();
    app.db.unchanged_by(|| {
        member.api.patch(&org.member(&member), json!({ "role": "admin" })).expect(403);
        admin.api.patch(&org.member(&admin), json!({ "role": "owner" })).expect(403);
        admin.api.post(&org.api("/transfer"), json!({ "user_id": admin.id })).expect(403);
    });
}

#[test]
fn role_in_one_organization_grants_nothing_in_another() {
    let app = App::start();
    let Team { org, owner, member, .. } = app.team();
    let own = member.create_organization("Side Project");
    app.db.unchanged_by(|| {
        member.api.delete(&org.api("")).expect(403);
        member.api.get(&own.member(&owner)).expect(404);
        member.api.patch(&own.member(&owner), json!({ "role": "member" })).expect(404);
        member.api.delete(&own.member(&owner)).expect(404);
    });
}

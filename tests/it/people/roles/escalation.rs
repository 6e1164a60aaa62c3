//! Privilege escalation: granting more or longer access than your own, or changing higher roles.

use serde_json::json;

use super::{
    APPROVE, HAS_MORE_PERMISSIONS, HIGHER_ROLE, add_to_team, assert_forbidden, create_finance_team,
    create_role, create_team, expire_in, has_permission, import, invite, remove_from_team,
};
use crate::harness::{App, Client, Organization, Response, Team, User};

const OUTLASTS_CALLER: &str = "longer than your own";

fn bulk_change(client: &Client, org: &Organization, user: &User, role: &str) -> Response {
    let change = json!({ "action": "change_role", "role": role, "user_ids": [user.id] });
    client.post(&org.api("/members/bulk"), change)
}

#[test]
fn cannot_add_a_permission_you_lack_to_a_role() {
    let app = App::start();
    let Team { org, owner, admin, .. } = app.team();
    let own = create_role(&app, &org, "Steward", &["roles:manage"]);
    let steward = app.member(&org, "steward", "steward");
    let bound = app.bound_token(&owner, &org, "admin");
    owner.api.patch(&org.api(""), json!({ "members_can_invite": true })).expect(200);

    app.db.unchanged_by(|| {
        for (client, missing) in [
            (&admin.api, APPROVE),
            (&admin.api, "webhooks:manage"),
            (&bound.api, APPROVE),
            (&steward.api, "audit:read"),
            // The steward has this permission only through `members_can_invite`.
            (&steward.api, "members:add"),
        ] {
            let body = json!({ "name": "More", "permissions": ["roles:manage", missing] });
            assert_forbidden(
                client.post(&org.api("/roles"), body.clone()),
                "a permission that you don't have",
            );
            assert_forbidden(client.patch(&own, body), "a permission that you don't have");
        }
    });
}

#[test]
fn cannot_assign_a_higher_role_by_any_route() {
    let app = App::start();
    let (Team { org, admin, member, .. }, pat) = (app.team(), app.user("pat"));
    let (api, team) = (&admin.api, create_finance_team(&app, &org, &[]));
    let clerk = create_role(&app, &org, "Clerk", &[]);
    let office = create_team(&app, &org, "Office", "clerk", &[&admin]);
    app.root.api.patch(&org.api(""), json!({ "privacy": "public" })).expect(200);
    let join_request = pat.api.post(&org.api("/join-requests"), json!({})).expect(201);
    let role = || json!({ "role": "approver" });

    app.db.unchanged_by(|| {
        for response in [
            api.patch(&org.member(&admin), role()),
            api.patch(&org.member(&member), role()),
            bulk_change(api, &org, &member, "approver"),
            api.post(&org.api("/members"), json!({ "user_id": pat.id, "role": "approver" })),
            invite(api, &org, &pat.email, "approver"),
            api.post(&format!("{}/approve", join_request.header("location")), role()),
            api.post(&org.api("/teams"), json!({ "name": "Mine", "role": "approver" })),
            api.patch(&office, role()),
            api.delete(&format!("{clerk}?replacement=approver")),
        ] {
            assert_forbidden(response, "You can't give a role above your own.");
        }
        assert_forbidden(add_to_team(api, &team, &admin), HAS_MORE_PERMISSIONS);
        for email in ["admin@example.com", "pat@example.com", "new@example.com"] {
            let file = format!("email,role\n{email},approver");
            import(api, &org, &file).expect(422).expect_text("a role above your own");
        }
    });
}

#[test]
fn can_grant_permissions_obtained_through_a_team() {
    let app = App::start();
    let Team { org, admin, member, .. } = app.team();
    create_finance_team(&app, &org, &[&admin]);

    admin.api.patch(&org.member(&member), json!({ "role": "approver" })).expect(200);
    assert!(has_permission(&app, &org, &member, APPROVE));
}

#[test]
fn cannot_change_or_remove_a_member_with_more_permissions() {
    let app = App::start();
    let Team { org, owner, admin, member } = app.team();
    create_finance_team(&app, &org, &[&member]);
    let (approver, peer) = (app.member(&org, "pat", "approver"), app.member(&org, "kim", "member"));
    owner.api.patch(&org.api(""), json!({ "members_can_remove_members": true })).expect(200);

    app.db.unchanged_by(|| {
        for above in [&approver, &member] {
            let path = org.member(above);
            assert_forbidden(admin.api.patch(&path, json!({ "role": "admin" })), HIGHER_ROLE);
            assert_forbidden(bulk_change(&admin.api, &org, above, "admin"), HIGHER_ROLE);
            assert_forbidden(admin.api.delete(&path), HIGHER_ROLE);
            assert_forbidden(peer.api.delete(&path), HIGHER_ROLE);
            let file = format!("email,role\n{},admin", above.email);
            import(&admin.api, &org, &file).expect(422).expect_text(HIGHER_ROLE);
        }
    });
    approver.api.delete(&org.member(&approver)).expect(204);
}

#[test]
fn cannot_change_a_role_or_team_with_more_permissions() {
    let app = App::start();
    let Team { org, admin, member, .. } = app.team();
    let (team, role) = (create_finance_team(&app, &org, &[&member]), org.api("/roles/approver"));

    app.db.unchanged_by(|| {
        for path in [&role, &team] {
            assert_forbidden(
                admin.api.patch(path, json!({ "name": "Mine" })),
                HAS_MORE_PERMISSIONS,
            );
            assert_forbidden(admin.api.delete(path), HAS_MORE_PERMISSIONS);
        }
        assert_forbidden(remove_from_team(&admin.api, &team, &member), HAS_MORE_PERMISSIONS);
    });
}

#[test]
fn cannot_affect_a_higher_member_through_a_lower_role_or_team() {
    let app = App::start();
    let Team { org, admin, member, .. } = app.team();
    create_finance_team(&app, &org, &[&member]);
    let role = create_role(&app, &org, "Clerk", &["audit:read"]);
    let team = create_team(&app, &org, "Office", "clerk", &[&member]);

    app.db.unchanged_by(|| {
        for response in [
            admin.api.patch(&role, json!({ "permissions": [] })),
            admin.api.delete(&format!("{role}?replacement=member")),
            admin.api.patch(&team, json!({ "role": null })),
            admin.api.delete(&team),
            remove_from_team(&admin.api, &team, &member),
        ] {
            assert_forbidden(response, HIGHER_ROLE);
        }
    });
    for path in [&role, &team] {
        admin.api.patch(path, json!({ "name": "Records" })).expect(200);
    }
}

#[test]
fn cannot_grant_access_that_outlasts_your_own_through_a_role_or_team() {
    let app = App::start();
    let Team { org, admin, member, .. } = app.team();
    let role = create_role(&app, &org, "Clerk", &["audit:read"]);
    let office = create_team(&app, &org, "Office", "clerk", &[&member]);
    let leads = create_team(&app, &org, "Leads", "admin", &[]);
    let more = || json!({ "permissions": ["audit:read", "members:remove"] });
    expire_in(&app, &org, &admin, 3);

    app.db.unchanged_by(|| {
        for response in [
            admin.api.patch(&org.member(&member), json!({ "role": "clerk" })),
            admin.api.patch(&role, more()),
            admin.api.delete(&format!("{role}?replacement=admin")),
            admin.api.patch(&office, json!({ "role": "admin" })),
            add_to_team(&admin.api, &leads, &member),
        ] {
            assert_forbidden(response, OUTLASTS_CALLER);
        }
    });
    // Removing permissions is still allowed.
    admin.api.patch(&role, json!({ "permissions": [] })).expect(200);

    expire_in(&app, &org, &member, 2);
    admin.api.patch(&role, more()).expect(200);
    add_to_team(&admin.api, &leads, &member).expect(204);
}

#[test]
fn cannot_raise_an_invitations_access_if_it_outlasts_your_own() {
    let app = App::start();
    let Team { org, owner, admin, .. } = app.team();
    let role = create_role(&app, &org, "Clerk", &[]);
    invite(&owner.api, &org, "new@example.com", "clerk").expect(201);
    expire_in(&app, &org, &admin, 3);

    app.db.unchanged_by(|| {
        assert_forbidden(
            admin.api.patch(&role, json!({ "permissions": ["audit:read"] })),
            OUTLASTS_CALLER,
        );
        assert_forbidden(admin.api.delete(&format!("{role}?replacement=admin")), OUTLASTS_CALLER);
    });
}

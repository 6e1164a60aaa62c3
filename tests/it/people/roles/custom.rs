//! Creating, changing and deleting custom roles.

use serde_json::json;

use super::{APPROVE, assert_forbidden, create_role, create_team, has_permission, invite, role_at};
use crate::harness::{App, Team, column};

#[test]
fn custom_role_is_listed_after_built_in_roles_and_only_in_its_organization() {
    let app = App::start();
    let Team { org, owner, member, .. } = app.team();
    let permissions = [APPROVE, "audit:read", APPROVE];
    let new = json!({ "name": " Büro Lead ", "permissions": permissions });

    let created = owner.api.post(&org.api("/roles"), new).expect(201);
    let role = json!({
        "key": "buro-lead",
        "name": "Büro Lead",
        "permissions": [APPROVE, "audit:read"],
        "implied_permissions": [],
        "built_in": false,
        "kind": "custom",
    });
    assert_eq!(created.json(), role);
    assert_eq!(member.api.get(created.header("location")).expect(200).json(), role);
    let listed = member.api.list(&org.api("/roles"), &[("limit", "2")]);
    assert_eq!(column(&listed, "key"), ["member", "admin", "owner", "buro-lead"]);

    let other = owner.create_organization("Other");
    app.db.unchanged_by(|| {
        owner.api.get(&other.api("/roles/buro-lead")).expect(404);
        invite(&owner.api, &other, "new@example.com", "buro-lead").expect_invalid("role");
    });
}

#[test]
fn role_grants_its_permissions_and_changes_apply_immediately() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let role = create_role(&app, &org, "Clerk", &["audit:read"]);
    let clerk = app.member(&org, "clerk", "clerk");
    let statuses =
        || ["/members", "/events", "/members.csv"].map(|path| clerk.api.get(&org.api(path)).status);

    assert_eq!(statuses(), [200, 200, 403]);
    let changes = json!({ "name": "Registrar", "permissions": ["members:export"] });
    assert_eq!(owner.api.patch(&role, changes).expect(200).json()["key"], "clerk");
    assert_eq!(statuses(), [200, 403, 200]);
}

#[test]
fn permission_grants_the_permissions_it_implies() {
    let app = App::start();
    let Team { org, .. } = app.team();
    for (key, permission, implied) in [
        ("importer", "members:import", "members:add"),
        ("inviter", "invitations:manage", "members:add"),
        ("integrator", "webhooks:manage", "audit:read"),
    ] {
        create_role(&app, &org, key, &[permission]);
        assert!(has_permission(&app, &org, &app.member(&org, key, key), implied), "{permission}");
    }
}

#[test]
fn malformed_reserved_and_owner_only_permissions_are_rejected() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let role = create_role(&app, &org, "Clerk", &[]);

    app.db.unchanged_by(|| {
        for (permission, message) in [
            ("approve", "noun:verb"),
            ("Invoices:Approve", "noun:verb"),
            ("invoices:*", "noun:verb"),
            ("members:fly", "reserved for the built-in"),
            ("organization:set_switches", "Only owners"),
            ("organization:export", "Only owners"),
            ("organization:transfer", "Only owners"),
            ("security:manage", "Only owners"),
        ] {
            let body = json!({ "name": "New", "permissions": [APPROVE, permission] });
            let created = owner.api.post(&org.api("/roles"), body.clone());
            for response in [created, owner.api.patch(&role, body)] {
                response.expect_invalid("permissions[1]").expect_text(message);
            }
        }
    });
}

#[test]
fn keys_and_names_are_unique_and_a_key_never_changes() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let role = create_role(&app, &org, "Clerk", &[]);
    let create = |key: &str, name: &str| {
        owner.api.post(&org.api("/roles"), json!({ "key": key, "name": name }))
    };

    app.db.unchanged_by(|| {
        for taken in ["clerk", "Admin", "OWNER"] {
            create(taken, "New").expect_problem(409, "key_taken");
            create("new", taken).expect_problem(409, "name_taken");
        }
        create("two words", "New").expect_invalid("key");
        create(&"k".repeat(41), "New").expect_invalid("key");
        create("new", " ").expect_invalid("name");
        owner.api.patch(&role, json!({ "name": "admin" })).expect_problem(409, "name_taken");
        owner.api.patch(&role, json!({ "key": "other" })).expect_invalid("key");
    });
}

#[test]
fn built_in_roles_are_immutable_and_members_cannot_manage_roles() {
    let app = App::start();
    let Team { org, owner, member, .. } = app.team();
    let role = create_role(&app, &org, "Clerk", &[]);
    let name = || json!({ "name": "New" });

    app.db.unchanged_by(|| {
        for path in ["/roles/member", "/roles/admin", "/roles/owner"].map(|path| org.api(path)) {
            assert_forbidden(owner.api.patch(&path, name()), "can't be changed");
            assert_forbidden(owner.api.delete(&path), "can't be changed");
        }
        assert_forbidden(member.api.post(&org.api("/roles"), name()), "roles:manage");
        assert_forbidden(member.api.patch(&role, name()), "roles:manage");
        assert_forbidden(member.api.delete(&role), "roles:manage");
    });
}

#[test]
fn deleting_a_role_requires_a_replacement_only_if_it_is_in_use() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let [held, given, offered, unused] =
        ["held", "given", "offered", "unused"].map(|key| create_role(&app, &org, key, &[]));
    app.member(&org, "pat", "held");
    create_team(&app, &org, "Office", "given", &[]);
    invite(&owner.api, &org, "new@example.com", "offered").expect(201);

    app.db.unchanged_by(|| {
        for role in [&held, &given, &offered] {
            owner.api.delete(role).expect_problem(409, "role_in_use");
        }
        for key in ["held", "owner", "unknown"] {
            owner.api.delete(&format!("{held}?replacement={key}")).expect_invalid("replacement");
        }
    });
    owner.api.delete(&unused).expect(204);
    owner.api.get(&unused).expect(404);
}

#[test]
fn replacement_role_is_assigned_to_members_teams_and_invitations() {
    let app = App::start();
    let Team { org, owner, member, .. } = app.team();
    let role = create_role(&app, &org, "Approver", &[APPROVE]);
    create_role(&app, &org, "Clerk", &["audit:read"]);
    let pat = app.member(&org, "pat", "approver");
    let team = create_team(&app, &org, "Finance", "approver", &[&member]);
    let invited = invite(&owner.api, &org, "new@example.com", "approver").expect(201);

    let path = format!("{role}?replacement=clerk");
    let events = app.db.events_of(|| owner.api.delete(&path).expect(204));
    let actions: Vec<&str> = events.iter().map(|event| event.action.as_str()).collect();
    assert_eq!(actions, ["member.updated", "team.updated", "invitation.updated", "role.deleted"]);
    for path in [org.member(&pat), team, invited.header("location").to_owned()] {
        assert_eq!(role_at(&app, &path), "clerk", "{path}");
    }

    // A new role with the same key doesn't inherit the old role's members.
    create_role(&app, &org, "Approver", &[APPROVE]);
    for user in [&pat, &member] {
        assert!(
            has_permission(&app, &org, user, "audit:read")
                && !has_permission(&app, &org, user, APPROVE)
        );
    }
}

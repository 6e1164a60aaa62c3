//! Teams and the roles that they grant.

use serde_json::{Value, json};

use super::{
    APPROVE, add_to_team, assert_forbidden, create_finance_team, create_team, expire_in,
    has_permission, remove_from_team,
};
use crate::harness::{App, Team, column};

#[test]
fn team_groups_members_and_membership_changes_are_idempotent() {
    let app = App::start();
    let Team { org, owner, admin, member } = app.team();
    let created = admin.api.post(&org.api("/teams"), json!({ "name": "Office" })).expect(201);
    let team = created.header("location");
    let listed = |path: &str, filter: &[(&str, &str)], field: &str| {
        column(&member.api.list(path, filter), field)
    };

    assert_eq!(created.json()["role"], Value::Null);
    add_to_team(&admin.api, team, &member).expect(204);
    app.db.unchanged_by(|| {
        add_to_team(&admin.api, team, &member).expect(204);
        remove_from_team(&admin.api, team, &owner).expect(204);
    });
    create_team(&app, &org, "Board", "member", &[&owner]);

    assert_eq!(member.api.get(team).expect(200).json()["member_count"], 1);
    assert_eq!(listed(&format!("{team}/members"), &[], "username"), ["member"]);
    assert_eq!(listed(&org.api("/teams"), &[], "name"), ["Board", "Office"]);
    assert_eq!(listed(&org.api("/teams"), &[("user_id", member.id.as_str())], "name"), ["Office"]);
}

#[test]
fn team_role_applies_only_while_the_team_grants_it() {
    let app = App::start();
    let Team { org, owner, member, .. } = app.team();
    let team = create_team(&app, &org, "Leads", "admin", &[]);
    let can_read_audit_log = || member.api.get(&org.api("/events")).status == 200;

    add_to_team(&owner.api, &team, &member).expect(204);
    assert!(can_read_audit_log());
    remove_from_team(&owner.api, &team, &member).expect(204);
    assert!(!can_read_audit_log());

    add_to_team(&owner.api, &team, &member).expect(204);
    owner.api.patch(&team, json!({ "role": null })).expect(200);
    assert!(!can_read_audit_log());

    owner.api.patch(&team, json!({ "role": "admin" })).expect(200);
    assert!(can_read_audit_log());
    owner.api.delete(&team).expect(204);
    assert!(!can_read_audit_log());
    member.api.get(&org.api("")).expect(200);
}

#[test]
fn leaving_the_organization_permanently_removes_team_memberships() {
    let app = App::start();
    let Team { org, owner, admin, member } = app.team();
    let pat = app.member(&org, "pat", "member");
    let team = create_finance_team(&app, &org, &[&admin, &member, &pat]);

    member.api.delete(&org.member(&member)).expect(204);
    owner.api.delete(&org.member(&admin)).expect(204);
    expire_in(&app, &org, &pat, 1);
    app.db.age("memberships", "expires_at", 2 * 24 * 60);
    assert_eq!(owner.api.get(&team).expect(200).json()["member_count"], 0);

    for user in [&admin, &member, &pat] {
        app.join(&org, user, "member");
        assert!(!has_permission(&app, &org, user, APPROVE), "{}", user.email);
    }
    assert_eq!(app.db.count("team_members"), 0);
}

#[test]
fn team_needs_a_unique_name_and_cannot_grant_owner() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    create_finance_team(&app, &org, &[]);
    let team = create_team(&app, &org, "Leads", "admin", &[]);
    let create_and_update = |name: &str, role: &str| {
        let body = json!({ "name": name, "role": role });
        [owner.api.post(&org.api("/teams"), body.clone()), owner.api.patch(&team, body)]
    };

    app.db.unchanged_by(|| {
        for (name, role, field) in
            [("New", "owner", "role"), ("New", "unknown", "role"), (" ", "admin", "name")]
        {
            for response in create_and_update(name, role) {
                response.expect_invalid(field);
            }
        }
        for response in create_and_update("FINANCE", "admin") {
            response.expect_problem(409, "name_taken");
        }
    });
}

#[test]
fn member_cannot_manage_teams() {
    let app = App::start();
    let Team { org, member, .. } = app.team();
    let (api, team) = (&member.api, create_team(&app, &org, "Office", "member", &[]));

    app.db.unchanged_by(|| {
        for response in [
            api.post(&org.api("/teams"), json!({ "name": "Mine" })),
            api.patch(&team, json!({ "name": "Mine" })),
            api.delete(&team),
            add_to_team(api, &team, &member),
        ] {
            assert_forbidden(response, "teams:manage");
        }
    });
}

#[test]
fn team_is_scoped_to_its_organization() {
    let app = App::start();
    let (Team { org, owner, member, .. }, pat) = (app.team(), app.user("pat"));
    let team = create_team(&app, &org, "Leads", "admin", &[&member]);
    let other = pat.create_organization("Other");
    app.join(&other, &member, "member");

    app.db.unchanged_by(|| {
        add_to_team(&owner.api, &team, &pat).expect(404);
        for path in [team.clone(), team.replace(&org.id, &other.id)] {
            pat.api.get(&path).expect(404);
            pat.api.delete(&path).expect(404);
            add_to_team(&pat.api, &path, &pat).expect(404);
        }
    });
    assert!(!has_permission(&app, &other, &member, "audit:read"));
}

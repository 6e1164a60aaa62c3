//! Permission checks and the reasons that they return.

use serde_json::{Value, json};

use super::{
    APPROVE, assert_forbidden, check, create_finance_team, create_role, create_team, expire_in,
    remove_from_team,
};
use crate::harness::{App, Client, NO_SUCH_ID, Organization, Response, Team, column};

const NO_ROLE: &str = "none of the user's roles has this permission";
const NOT_A_MEMBER: &str = "not a member";
const IN_FINANCE: &str = "through team Finance, role Approver";

/// Checks a permission for the caller's own credential.
fn check_own(client: &Client, org: &Organization, permission: &str) -> Response {
    client.get(&org.api(&format!("/check?permission={permission}")))
}

fn check_many(client: &Client, org: &Organization, checks: Value) -> Response {
    client.post(&org.api("/check"), json!({ "checks": checks }))
}

#[track_caller]
fn assert_check(response: Response, allowed: bool, reason: &str) {
    let result = response.expect(200).json();
    assert_eq!((&result["allowed"], &result["reason"]), (&json!(allowed), &json!(reason)));
}

#[test]
fn check_returns_a_readable_reason() {
    let app = App::start();
    let (Team { org, owner, admin, member }, outsider) = (app.team(), app.user("outsider"));
    create_finance_team(&app, &org, &[&member]);
    let pat = app.member(&org, "pat", "approver");
    owner.api.patch(&org.api(""), json!({ "members_can_invite": true })).expect(200);

    for (user, permission, allowed, reason) in [
        (&member, APPROVE, true, IN_FINANCE),
        (&member, "members:read", true, "through role Member"),
        (&member, "members:add", true, "the organization allows this for all members"),
        (&member, "members:remove", false, NO_ROLE),
        (&pat, APPROVE, true, "through role Approver"),
        (&admin, APPROVE, false, NO_ROLE),
        (&owner, "reports:print", true, "through role Owner"),
        (&outsider, "organization:read", false, NOT_A_MEMBER),
        (&app.root, "organization:delete", true, "as an instance administrator"),
    ] {
        assert_check(check(&app.root.api, &org, user, permission), allowed, reason);
    }
}

#[test]
fn member_can_check_only_themselves_and_admin_can_check_anyone() {
    let app = App::start();
    let (Team { org, owner, admin, member }, outsider) = (app.team(), app.user("outsider"));
    create_role(&app, &org, "Gate", &["permissions:check"]);
    let checker = app.member(&org, "gate", "gate");
    let all = format!("{}/permissions", org.member(&owner));

    assert_check(check_own(&member.api, &org, APPROVE), false, NO_ROLE);
    assert_check(check(&member.api, &org, &member, APPROVE), false, NO_ROLE);
    for response in [
        check(&member.api, &org, &owner, APPROVE),
        check(&member.api, &org, &outsider, APPROVE),
        check_many(&member.api, &org, json!([{ "permission": APPROVE, "user_id": owner.id }])),
        member.api.get(&all),
    ] {
        assert_forbidden(response, "permissions:check");
    }
    for caller in [&admin, &checker, &app.root] {
        assert_check(check(&caller.api, &org, &owner, APPROVE), true, "through role Owner");
        caller.api.get(&all).expect(200);
    }
    check_own(&outsider.api, &org, APPROVE).expect(404);
    check_own(&app.anonymous(), &org, APPROVE).expect(401);
}

#[test]
fn batch_check_returns_results_in_order_and_accepts_a_read_token() {
    let app = App::start();
    let Team { org, admin, member, .. } = app.team();
    create_finance_team(&app, &org, &[&member]);
    let reader = app.token(&admin, json!({ "scope": "read" })).api;
    let checks = json!([
        { "permission": APPROVE, "user_id": member.id },
        { "permission": "audit:read" },
        { "permission": APPROVE, "user_id": NO_SUCH_ID },
        { "permission": "audit:read", "user_id": member.id },
    ]);

    let response = app.db.unchanged_by(|| check_many(&reader, &org, checks)).expect(200).json();
    let reasons = column(response["data"].as_array().unwrap(), "reason");
    assert_eq!(reasons, [IN_FINANCE, "through role Admin", NOT_A_MEMBER, NO_ROLE]);
}

#[test]
fn malformed_check_is_rejected() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let valid = json!({ "permission": APPROVE });
    let many = |checks: Value| check_many(&owner.api, &org, checks);

    for permission in ["", "approve", "members:fly"] {
        check_own(&owner.api, &org, permission).expect_invalid("permission");
    }
    check_own(&owner.api, &org, "invoices:approve&user_id=").expect_invalid("user_id");
    many(json!([valid, { "permission": "approve" }])).expect_invalid("checks[1].permission");
    many(json!([{ "permission": APPROVE, "user_id": "pat" }])).expect_invalid("checks[0].user_id");
    many(json!([])).expect_invalid("checks");
    many(Value::Array(vec![valid.clone(); 101])).expect_invalid("checks");
    many(Value::Array(vec![valid; 100])).expect(200);
}

#[test]
fn lost_permission_is_denied_immediately_on_another_server() {
    let app = App::start();
    let Team { org, owner, admin, member } = app.team();
    let [pat, kim, lee] = ["pat", "kim", "lee"].map(|handle| app.member(&org, handle, "member"));
    let team = create_finance_team(&app, &org, &[&admin, &member, &pat, &kim, &lee]);
    let second = app.installation.serve();
    let caller = app.root.api.at(&second);
    for user in [&admin, &member, &pat, &kim, &lee] {
        assert_check(check(&caller, &org, user, APPROVE), true, IN_FINANCE);
    }

    owner.api.delete(&org.member(&admin)).expect(204);
    assert_check(check(&caller, &org, &admin, APPROVE), false, NOT_A_MEMBER);
    remove_from_team(&owner.api, &team, &member).expect(204);
    assert_check(check(&caller, &org, &member, APPROVE), false, NO_ROLE);
    expire_in(&app, &org, &pat, 1);
    app.db.age("memberships", "expires_at", 2 * 24 * 60);
    assert_check(check(&caller, &org, &pat, APPROVE), false, NOT_A_MEMBER);
    app.change_user(&kim, json!({ "disabled": true }));
    assert_check(check(&caller, &org, &kim, APPROVE), false, "the account is disabled");
    owner.api.patch(&org.api("/roles/approver"), json!({ "permissions": [] })).expect(200);
    assert_check(check(&caller, &org, &lee, APPROVE), false, NO_ROLE);
}

#[test]
fn token_role_caps_team_permissions_in_checks_and_operations() {
    let app = App::start();
    let Team { org, member, .. } = app.team();
    create_finance_team(&app, &org, &[&member]);
    create_team(&app, &org, "Leads", "admin", &[&member]);
    let [low, middle, high] =
        ["member", "admin", "owner"].map(|role| app.bound_token(&member, &org, role).api);
    let token_reason = "this token's role doesn't have this permission";

    assert_check(check_own(&low, &org, "audit:read"), false, token_reason);
    low.get(&org.api("/events")).expect(403);
    assert_check(check_own(&middle, &org, "audit:read"), true, "through team Leads, role Admin");
    middle.get(&org.api("/events")).expect(200);
    assert_check(check_own(&middle, &org, APPROVE), false, token_reason);
    assert_check(check_own(&high, &org, APPROVE), true, IN_FINANCE);
    assert_check(check_own(&high, &org, "organization:delete"), false, NO_ROLE);
    // With a user ID, the check applies to the user rather than the token.
    assert_check(check(&low, &org, &member, APPROVE), true, IN_FINANCE);
}

#[test]
fn check_denies_write_permissions_to_a_read_token() {
    let app = App::start();
    let Team { org, admin, member, .. } = app.team();
    let reader = app.token(&admin, json!({ "scope": "read" })).api;

    assert_check(check_own(&reader, &org, "members:remove"), false, "this token is read-only");
    reader.delete(&org.member(&member)).expect_problem(403, "insufficient_scope");
    assert_check(check_own(&reader, &org, "audit:read"), true, "through role Admin");
    reader.get(&org.api("/events")).expect(200);
}

#[test]
fn member_permission_list_includes_custom_permissions() {
    let app = App::start();
    let Team { org, member, .. } = app.team();
    create_finance_team(&app, &org, &[&member]);

    let all = member.api.list(&format!("{}/permissions", org.member(&member)), &[]);
    let (granted, denied): (Vec<Value>, Vec<Value>) =
        all.into_iter().partition(|result| result["allowed"] == true);
    let expected = ["organization:read", "members:read", "resources:register", APPROVE];
    assert_eq!(column(&granted, "permission"), expected);
    assert!(denied.iter().any(|result| result["permission"] == "members:remove"));
}

//! Custom roles in invitations, imports, exports and the compatible APIs.

use serde_json::{Value, json};

use super::{
    APPROVE, create_finance_team, create_role, create_team, has_permission, import, invite,
    remove_from_team, role_at,
};
use crate::harness::{App, Response, Team, User, column, string};

fn accept(user: &User, invited: &Response) -> Response {
    let link = string(&invited.json()["url"]);
    user.api.post("/api/v2/invitations/accept", json!({ "token": link.rsplit('/').next() }))
}

#[test]
fn invitation_grants_a_custom_role_only_while_its_sender_has_it() {
    let app = App::start();
    let (Team { org, owner, admin, .. }, pat, kim) = (app.team(), app.user("pat"), app.user("kim"));
    let team = create_finance_team(&app, &org, &[&admin]);
    let [first, second] =
        [&pat, &kim].map(|user| invite(&admin.api, &org, &user.email, "approver").expect(201));

    assert_eq!(accept(&pat, &first).expect(200).json()["role"], "approver");
    assert!(has_permission(&app, &org, &pat, APPROVE));

    remove_from_team(&owner.api, &team, &admin).expect(204);
    app.db.unchanged_by(|| {
        accept(&kim, &second).expect_problem(409, "invitation_outdated");
        admin.api.post(&format!("{}/resend", second.header("location")), json!({})).expect(403);
        admin.api.delete(second.header("location")).expect(403);
    });
}

#[test]
fn idempotent_retry_is_denied_once_the_caller_cannot_grant_the_role() {
    let app = App::start();
    let Team { org, owner, admin, .. } = app.team();
    let team = create_finance_team(&app, &org, &[&admin]);
    let idempotent = admin.api.with("idempotency-key", "first");
    let send = || invite(&idempotent, &org, "new@example.com", "approver");

    let first = send().expect(201).json();
    assert_eq!(send().expect(201).json(), first);
    remove_from_team(&owner.api, &team, &admin).expect(204);
    send().expect_problem(403, "forbidden");
}

#[test]
fn import_accepts_a_custom_role_by_key_or_name() {
    let app = App::start();
    let (Team { org, owner, member, .. }, pat) = (app.team(), app.user("pat"));
    create_role(&app, &org, "Team Lead", &[APPROVE]);

    let unknown = "email,role\npat@example.com,lead";
    app.db.unchanged_by(|| import(&owner.api, &org, unknown)).expect(422).expect_text("not a role");
    let file = "email,role\nmember@example.com,team-lead\npat@example.com,TEAM LEAD\n\
        new@example.com,Team Lead";
    import(&owner.api, &org, file).expect(200);
    for user in [&member, &pat] {
        assert_eq!(role_at(&app, &org.member(user)), "team-lead");
    }
    assert_eq!(column(&owner.api.list(&org.api("/invitations"), &[]), "role"), ["team-lead"]);
}

#[test]
fn previewed_import_is_rejected_after_the_role_gains_permissions() {
    let app = App::start();
    let Team { org, admin, .. } = app.team();
    let (role, browser) = (create_role(&app, &org, "Clerk", &[]), app.session(&admin));
    let file = b"email,role\nmember@example.com,clerk";
    let preview = browser.multipart("POST", &org.page("/import"), "file", file).expect(303);

    app.root.api.patch(&role, json!({ "permissions": [APPROVE] })).expect(200);
    app.db.unchanged_by(|| browser.form(preview.header("location"), &[])).expect(409);
}

#[test]
fn csv_export_includes_custom_roles_and_reimports_unchanged() {
    let app = App::start();
    let Team { org, owner, admin, member } = app.team();
    create_finance_team(&app, &org, &[&member]);
    let pat = app.member(&org, "pat", "approver");

    let file = admin.api.get(&org.api("/members.csv")).expect(200).text();
    let again = app.db.unchanged_by(|| import(&admin.api, &org, &file));
    assert_eq!(again.expect(200).json()["unchanged"], 4);

    let copy = owner.create_organization("Copy");
    create_role(&app, &copy, "Approver", &[APPROVE]);
    import(&owner.api, &copy, &file).expect(200);
    assert_eq!(role_at(&app, &copy.member(&pat)), "approver");
}

#[test]
fn full_export_includes_roles_teams_and_team_members() {
    let app = App::start();
    let Team { org, owner, member, .. } = app.team();
    create_finance_team(&app, &org, &[&member]);
    create_team(&app, &owner.create_organization("Other"), "Elsewhere", "admin", &[&owner]);

    let export = owner.api.get(&org.api("/export")).expect(200).json();
    for list in ["roles", "teams"] {
        assert_eq!(export[list], Value::Array(owner.api.list(&org.api(&format!("/{list}")), &[])));
    }
    let team_members = json!([{ "team_id": export["teams"][0]["id"], "user_id": member.id }]);
    assert_eq!(export["team_members"], team_members);
}

#[test]
fn hyperclast_and_redbooth_show_a_custom_role_as_member_and_keep_it() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    create_role(&app, &org, "Approver", &[APPROVE]);
    let pat = app.member(&org, "pat", "approver");
    let key = app.db.select("CAST(id AS TEXT)", "memberships WHERE role = 'approver'").remove(0);

    for (method, path, shown) in [
        ("PATCH", format!("/api/orgs/{}/members/{}/", org.id, pat.id), "member"),
        ("PUT", format!("/api/3/memberships/{key}"), "participant"),
    ] {
        let write = |role: &str| {
            let body = json!({ "role": role }).to_string();
            owner.api.send(method, &path, "application/json", body.as_bytes())
        };
        app.db.unchanged_by(|| {
            assert_eq!(write(shown).expect(200).json()["role"], shown);
            write("approver").expect(422);
        });
    }
}

#[test]
fn makerkit_reads_and_writes_a_custom_role_by_its_key() {
    let app = App::start();
    let (Team { org, owner, admin, .. }, pat) = (app.team(), app.user("pat"));
    create_role(&app, &org, "Approver", &[APPROVE]);
    let members = format!("/api/v1/organizations/{}/members", org.id);
    let new = || json!({ "userId": pat.id, "role": "approver" });

    app.db.unchanged_by(|| admin.api.post(&members, new())).expect(403);
    owner.api.post(&members, new()).expect(201);
    assert_eq!(admin.api.get(&members).expect(200).json()["data"][3]["account_role"], "approver");
    app.db.unchanged_by(|| admin.api.delete(&format!("{members}/{}", pat.id))).expect(403);
}

#[test]
fn a_custom_role_works_through_a_compatible_api() {
    let app = App::start();
    let Team { org, .. } = app.team();
    create_role(&app, &org, "Editor", &["organization:update"]);
    let editor = app.member(&org, "editor", "editor");
    let path = format!("/organizations/{}.json", org.id);

    editor.api.patch(&path, json!({ "organization": { "name": "Apex" } })).expect(200);
    app.db.unchanged_by(|| editor.api.delete(&path)).expect(403);
}

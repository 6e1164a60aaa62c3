//! Suspending one member of an organization.

use serde_json::json;

use super::Setup;
use super::fixtures::{
    add_custom_role, assert_hidden_from_compatible_apis, caller_can, grant_through_team,
    suspend_member, suspend_organization, user_can,
};
use crate::federation::{Company, PAT, ScimClient};
use crate::harness::{App, Team, concurrently, string};
use crate::people::invitations::{accept, invite, secret_of};

#[test]
fn a_suspended_member_keeps_their_role_and_teams_but_has_no_access() {
    let Setup { app, notes, browser, org, owner, pat } = &Setup::new();
    add_custom_role(owner, org, "payer", &["bills:pay"]);
    grant_through_team(owner, org, pat, "payer");
    owner.api.patch(&org.member(pat), json!({ "role": "admin" })).expect(200);
    let tokens = notes.sign_in(browser, &[]);
    let suspended = suspend_member(&owner.api, org, pat, true).expect(200).json();
    assert_eq!(
        [&suspended["suspended"], &suspended["role"], &suspended["team_roles"]],
        [&json!(true), &json!("admin"), &json!(["payer"])]
    );

    assert!(!user_can(app, org, pat, "bills:pay") && !caller_can(&pat.api, org, "members:read"));
    app.db.unchanged_by(|| {
        for caller in [&pat.api, browser, &tokens.api] {
            caller.get(&org.api("/members")).expect_problem(403, "member_suspended");
            suspend_member(caller, org, pat, false).expect(403);
        }
        pat.api
            .get(&org.api(&format!("/check?permission=bills:pay&user_id={}", owner.id)))
            .expect(403);
        assert_hidden_from_compatible_apis(app, &pat.api, org);
        notes.try_refresh(&tokens, &[]).expect_oauth_error(400, "invalid_grant");
        browser
            .get(&notes.request(&[("organization_id", &org.id)]))
            .expect_refusal("access_denied");
    });

    suspend_member(&owner.api, org, pat, false).expect(200);
    assert!(user_can(app, org, pat, "bills:pay"));
    assert_eq!(notes.refresh(&tokens, &[]).id_claims()["roles"], json!(["admin", "custom:payer"]));
}

#[test]
fn leaving_and_rejoining_by_any_route_does_not_lift_a_suspension() {
    let app = App::start();
    let Team { org, owner, member, .. } = app.team();
    let link =
        string(&owner.api.post(&org.api("/join-links"), json!({})).expect(201).json()["url"]);
    suspend_member(&owner.api, &org, &member, true).expect(200);
    for route in ["join link", "invitation", "import", "compatible API", "direct"] {
        member.api.delete(&org.member(&member)).expect(204);
        let response = match route {
            "join link" => {
                member.api.post("/api/v2/join-links/accept", json!({ "token": secret_of(&link) }))
            }
            "invitation" => accept(&member.api, &invite(&owner, &org, &member.email, "admin").link),
            "import" => owner.api.send(
                "POST",
                &org.api("/imports"),
                "text/csv",
                b"email\nmember@example.com",
            ),
            "compatible API" => owner
                .api
                .post(&format!("/api/orgs/{}/members", org.id), json!({ "email": member.email })),
            _ => owner.api.post(&org.api("/members"), json!({ "user_id": member.id })),
        };
        assert_eq!(
            owner.api.get(&org.member(&member)).json()["suspended"],
            true,
            "{route}: {response}"
        );
        member.api.get(&org.api("")).expect_problem(403, "member_suspended");
    }

    suspend_member(&owner.api, &org, &member, false).expect(200);
    member.api.delete(&org.member(&member)).expect(204);
    app.join(&org, &member, "member");
    member.api.get(&org.api("")).expect(200);
}

#[test]
fn reactivation_through_scim_does_not_lift_a_suspension() {
    let company = Company::start();
    let Company { app, org, owner, .. } = &company;
    let (pat, scim) = (company.account(PAT), ScimClient::new(app, org, owner));
    let record = scim.add(PAT);
    suspend_member(&owner.api, org, &pat, true).expect(200);
    for active in [false, true] {
        scim.set_active(&record, active).expect(200);
    }
    pat.api.get(&org.api("")).expect_problem(403, "member_suspended");
}

#[test]
fn a_suspended_owner_does_not_count_as_an_owner() {
    let app = App::start();
    let Team { org, owner, admin, .. } = app.team();
    let second = app.member(&org, "second", "owner");
    app.db.unchanged_by(|| suspend_member(&admin.api, &org, &second, true).expect(403));
    suspend_member(&owner.api, &org, &second, true).expect(200);
    app.db.unchanged_by(|| {
        for caller in [&owner.api, &app.root.api] {
            suspend_member(caller, &org, &owner, true).expect_problem(409, "last_owner");
            caller
                .patch(&org.member(&owner), json!({ "role": "admin" }))
                .expect_problem(409, "last_owner");
            caller.delete(&org.member(&owner)).expect_problem(409, "last_owner");
        }
        app.root.api.delete(&owner.path("")).expect_problem(409, "last_owner");
        owner
            .api
            .post(&org.api("/transfer"), json!({ "user_id": second.id }))
            .expect_invalid("user_id");
        second.api.get(&org.api("/export")).expect(403);
    });
    suspend_organization(&app, &org, true);
    second.api.get(&org.api("/export")).expect(403);
}

#[test]
fn two_owners_who_suspend_each_other_at_once_leave_one_active() {
    let app = App::start();
    let [pat, sam] = ["pat", "sam"].map(|handle| app.user(handle));
    let org = pat.create_organization("Acme");
    app.join(&org, &sam, "owner");
    let responses = concurrently(
        || suspend_member(&pat.api, &org, &sam, true),
        || suspend_member(&sam.api, &org, &pat, true),
    );
    let mut statuses = responses.map(|response| response.status);
    statuses.sort_unstable();
    assert_eq!(statuses, [200, 403]);
    assert_eq!(app.root.api.list(&org.api("/members"), &[("suspended", "false")]).len(), 1);
}

#[test]
fn a_suspended_members_invitations_links_and_scim_tokens_stop_working() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let (second, pat) = (app.member(&org, "second", "owner"), app.user("pat"));
    let invitation = invite(&second, &org, &pat.email, "owner");
    let link = string(
        &second.api.post(&org.api("/join-links"), json!({ "role": "admin" })).expect(201).json()["url"],
    );
    let scim = ScimClient::new(&app, &org, &second);
    suspend_member(&owner.api, &org, &second, true).expect(200);
    app.db.unchanged_by(|| {
        accept(&pat.api, &invitation.link).expect_problem(409, "invitation_outdated");
        pat.api
            .post("/api/v2/join-links/accept", json!({ "token": secret_of(&link) }))
            .expect_problem(409, "join_link_outdated");
        scim.get("/Users").expect(401);
    });
    suspend_member(&owner.api, &org, &second, false).expect(200);
    scim.get("/Users").expect(401);
}

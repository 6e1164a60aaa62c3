//! Suspending an organization.

use serde_json::json;

use super::Setup;
use super::fixtures::{
    ApiKey, admin_path, assert_hidden_from_compatible_apis, caller_can, only_event,
    suspend_organization, user_can,
};
use crate::federation::{Company, PAT, ScimClient};
use crate::harness::{App, ORGANIZATIONS, Team, string};
use crate::people::invitations::{accept, invite, secret_of, submit};

#[test]
fn every_check_says_no_and_every_interface_refuses_until_the_suspension_is_lifted() {
    let app = App::start();
    let Team { org, owner, member, .. } = app.team();
    let key = ApiKey::create(&app, &owner, &org, &["organization:read", "notes:read"]);
    let answers = || {
        [
            user_can(&app, &org, &owner, "notes:read"),
            user_can(&app, &org, &app.root, "notes:read"),
            caller_can(&member.api, &org, "organization:read"),
            caller_can(&key.api, &org, "notes:read"),
            key.verify(&app)["valid"] == true,
        ]
    };
    suspend_organization(&app, &org, true);
    assert_eq!(answers(), [false; 5]);
    app.db.unchanged_by(|| {
        for caller in [&owner.api, &member.api, &key.api] {
            caller
                .get(&org.api(""))
                .expect_problem(403, "organization_suspended")
                .expect_text("Unpaid invoice");
        }
        assert!(owner.api.list(ORGANIZATIONS, &[]).is_empty());
        assert_hidden_from_compatible_apis(&app, &owner.api, &org);
        owner.api.patch(&org.api(""), json!({ "name": "Fresh" })).expect(403);
        owner.api.delete(&org.api("")).expect(403);
        owner.api.patch(&admin_path(&org), json!({ "suspended": false })).expect(403);
    });

    suspend_organization(&app, &org, false);
    assert_eq!(answers(), [true; 5]);
    assert_eq!(only_event(&owner, &org, "organization.suspended")["actor"]["id"], app.root.id);
}

#[test]
fn owners_can_still_export_and_members_can_still_leave() {
    let app = App::start();
    let Team { org, owner, admin, member } = app.team();
    let limited = app.bound_token(&owner, &org, "admin").api;
    suspend_organization(&app, &org, true);
    let export = owner.api.get(&org.api("/export")).expect(200).json();
    assert_eq!(export["members"].as_array().unwrap().len(), 3);
    for caller in [&admin.api, &limited] {
        caller.get(&org.api("/export")).expect(403);
    }
    app.db.unchanged_by(|| owner.api.delete(&org.member(&member)).expect(403));
    member.api.delete(&org.member(&member)).expect(204);
}

#[test]
fn nobody_joins_a_suspended_organization_or_learns_the_reason_from_outside() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    owner.api.patch(&org.api(""), json!({ "privacy": "public" })).expect(200);
    let pat = app.user("pat");
    let [to_pat, to_newcomer] =
        [pat.email.as_str(), "kim@example.com"].map(|email| invite(&owner, &org, email, "member"));
    let link =
        string(&owner.api.post(&org.api("/join-links"), json!({})).expect(201).json()["url"]);
    suspend_organization(&app, &org, true);

    let refusals = app.db.unchanged_by(|| {
        [
            accept(&pat.api, &to_pat.link),
            submit(&app.anonymous(), &to_newcomer.link),
            pat.api.post("/api/v2/join-links/accept", json!({ "token": secret_of(&link) })),
            pat.api.post(&org.api("/join-requests"), json!({})),
            pat.api.post(&org.api("/join"), json!({})),
            pat.api.get(&org.api("")),
            pat.api.get(&format!("/api/v2/directory/{}", org.slug)),
        ]
    });
    for response in refusals {
        assert!(
            [403, 404].contains(&response.status) && !response.text().contains("Unpaid"),
            "{response}"
        );
    }
    suspend_organization(&app, &org, false);
    accept(&pat.api, &to_pat.link).expect(200);
}

#[test]
fn no_token_is_issued_for_a_suspended_organization() {
    let Setup { app, notes, browser, org, pat, .. } = &Setup::new();
    let (tokens, code) = (notes.sign_in(browser, &[]), notes.code(browser, &[]));
    suspend_organization(app, org, true);
    app.db.unchanged_by(|| {
        notes.exchange(&code, &[]).expect_oauth_error(400, "invalid_grant");
        notes.try_refresh(&tokens, &[]).expect_oauth_error(400, "invalid_grant");
        for parameter in [("organization_id", org.id.as_str()), ("scope", "openid")] {
            browser.get(&notes.request(&[parameter])).expect_refusal("access_denied");
        }
        tokens.api.get(&org.api("")).expect_problem(403, "organization_suspended");
        let inspected = notes.post("/oauth/introspect", &[("token", &tokens.get("access_token"))]);
        assert_eq!(inspected.expect(200).json()["active"], false);
    });

    let own = pat.create_organization("Own");
    let elsewhere = notes.refresh(&tokens, &[("organization_id", &own.id)]);
    assert_eq!(elsewhere.userinfo()["organizations"].as_array().unwrap().len(), 1);
    let switch_back = || notes.try_refresh(&elsewhere, &[("organization_id", &org.id)]);
    app.db.unchanged_by(switch_back).expect_oauth_error(400, "invalid_grant");
    suspend_organization(app, org, false);
    switch_back().expect(200);
}

#[test]
fn scim_can_still_deactivate_but_cannot_grant_access() {
    let Company { app, org, owner, .. } = &Company::start();
    let scim = ScimClient::new(app, org, owner);
    let [pat, sam] = [PAT, "sam@acme.example"].map(|email| scim.add(email));
    suspend_organization(app, org, true);
    scim.set_active(&pat, false).expect(200);
    scim.delete(&sam).expect(204);
    assert_eq!(app.root.api.list(&org.api("/members"), &[]).len(), 1);
    app.db.unchanged_by(|| {
        scim.get(&pat).expect(200);
        scim.set_active(&pat, true).expect(403);
        scim.send("POST", "/Users", json!({ "userName": "kim@acme.example" })).expect(403);
        scim.send("POST", "/Groups", json!({ "displayName": "Finance" })).expect(403);
    });
}

//! Choosing an organization, its claims, and its rules.

use serde_json::{Value, json};

use super::{Setup, assert_allows_leaving, next_of, require, sign_in_at};
use crate::harness::authenticator::{Authenticator, TWO_FACTOR_SETUP, between, submit_code};
use crate::harness::{App, PASSWORD, RelyingParty, column, in_days, string};

const WITHOUT_ORGANIZATION: (&str, &str) = ("scope", "openid offline_access");

fn has(list: &Value, item: &str) -> bool {
    list.as_array().unwrap().contains(&json!(item))
}

#[test]
fn both_tokens_have_the_current_roles_and_permissions() {
    let Setup { app, notes, browser, org, owner, pat } = &Setup::new();
    let tokens = notes.sign_in(browser, &[]);
    assert_eq!(tokens.id_claims()["roles"], json!(["member"]));
    assert!(!has(&tokens.id_claims()["permissions"], "members:add"));

    let post = |path, body| owner.api.post(&org.api(path), body).expect(201).json();
    post("/roles", json!({ "key": "editor", "name": "Editor", "permissions": ["notes:write"] }));
    post("/roles", json!({ "name": "Approver", "permissions": ["invoices:approve"] }));
    owner.api.patch(&org.member(pat), json!({ "role": "editor" })).expect(200);
    let team = string(&post("/teams", json!({ "name": "Admins", "role": "admin" }))["id"]);
    owner.api.put(&org.api(&format!("/teams/{team}/members/{}", pat.id)), b"").expect(204);
    let tokens = notes.refresh(&tokens, &[]);
    for claims in [tokens.id_claims(), tokens.access_claims(), tokens.userinfo()] {
        assert_eq!(
            [&claims["org_id"], &claims["org_slug"], &claims["org_name"]],
            [&org.id, "acme", "Acme"]
        );
        assert_eq!(claims["roles"], json!(["custom:editor", "admin"]));
        let granted = ["notes:write", "members:add", "invoices:approve", "security:manage"]
            .map(|name| has(&claims["permissions"], name));
        assert_eq!(granted, [true, true, false, false]);
    }
    let permissions = &notes.sign_in(&app.link_session(owner), &[]).access_claims()["permissions"];
    assert!(has(permissions, "invoices:approve") && has(permissions, "security:manage"));
}

#[test]
fn a_user_with_several_organizations_picks_one_and_switches_by_refreshing() {
    let Setup { app, notes, browser, org, owner, pat } = &Setup::new();
    let (second, foreign) = (pat.create_organization("Beta"), owner.create_organization("Foreign"));
    let picker = browser.get(&notes.request(&[])).expect_redirect_to("/login/organization");
    let page = browser.get(&picker).expect(200).text();
    assert!(page.contains("Beta") && !page.contains("Foreign"));
    let first_link = between(&page, r#"option-link" href=""#, "\"").replace("&#38;", "&");
    let tokens = notes.tokens(notes.exchange(&browser.get(&first_link).expect_code(), &[]));
    assert_eq!(tokens.id_claims()["org_id"], org.id);
    assert_eq!(
        column(tokens.userinfo()["organizations"].as_array().unwrap(), "name"),
        ["Acme", "Beta"]
    );

    let refused =
        app.db.unchanged_by(|| notes.try_refresh(&tokens, &[("organization_id", &foreign.id)]));
    refused.expect_oauth_error(400, "invalid_grant");
    let switched = notes.refresh(&tokens, &[("organization_id", &second.id)]);
    assert_eq!(switched.access_claims()["roles"], json!(["owner"]));
    assert_eq!(notes.refresh(&switched, &[]).id_claims()["org_id"], second.id);
    assert_eq!(tokens.userinfo()["org_id"], org.id);
    browser
        .get(&notes.request(&[("organization_id", &foreign.id)]))
        .expect_refusal("access_denied");
    let unscoped = notes.sign_in(browser, &[WITHOUT_ORGANIZATION]);
    notes
        .try_refresh(&unscoped, &[("organization_id", &second.id)])
        .expect_oauth_error(400, "invalid_request");
}

#[test]
fn a_user_without_an_organization_accepts_an_invitation_or_creates_one() {
    let Setup { app, notes, org, owner, .. } = &Setup::new();
    let invitation = owner
        .api
        .post(&org.api("/invitations"), json!({ "email": "kim@example.com" }))
        .expect(201)
        .json();
    for (handle, choice, expected) in [
        ("kim", ("invitation", &*string(&invitation["id"])), "Acme"),
        ("lee", ("name", "Lee's"), "Lee's"),
    ] {
        let browser = app.link_session(&app.user(handle));
        let named = if handle == "kim" { &org.id } else { "" };
        let picker = browser
            .get(&notes.request(&[("organization_id", named)]))
            .expect_redirect_to("/login/organization");
        assert_allows_leaving(&browser.form(&picker, &[("name", " ")]).expect(422));
        let request = browser.form(&picker, &[choice]).expect_redirect_to("/oauth/authorize");
        let tokens = notes.tokens(notes.exchange(&browser.get(&request).expect_code(), &[]));
        assert_eq!(tokens.id_claims()["org_name"], expected);
    }
}

#[test]
fn a_removed_or_expired_member_gets_no_more_tokens_for_the_organization() {
    let Setup { app, notes, browser, org, owner, pat } = &Setup::new();
    let own = pat.create_organization("Own");
    let expire = || {
        owner.api.patch(&org.member(pat), json!({ "expires_at": in_days(1) })).expect(200);
        app.db.age("memberships", "expires_at", 2 * 24 * 60);
    };
    let remove = || drop(owner.api.delete(&org.member(pat)).expect(204));
    for end_membership in [&remove as &dyn Fn(), &expire] {
        let in_acme = [("organization_id", &*org.id)];
        let (tokens, code) = (notes.sign_in(browser, &in_acme), notes.code(browser, &in_acme));
        end_membership();
        notes.exchange(&code, &[]).expect_oauth_error(400, "invalid_grant");
        notes
            .try_refresh(&tokens, &[])
            .expect_oauth_error(400, "invalid_grant")
            .expect_text("not a member");
        tokens.api.get("/oauth/userinfo").expect(401);
        tokens.api.get(&org.api("")).expect(404);
        notes.refresh(&tokens, &[("organization_id", &own.id)]);
        app.join(org, pat, "member");
    }
}

#[test]
fn an_instance_administrator_gets_only_their_own_memberships() {
    let Setup { app, notes, org, .. } = &Setup::new();
    let browser = app.session(&app.root);
    browser.get(&notes.request(&[("organization_id", &org.id)])).expect_refusal("access_denied");
    app.join(org, &app.root, "member");
    let tokens = notes.sign_in(&browser, &[]);
    assert!(!has(&tokens.id_claims()["permissions"], "members:add"));
    tokens.api.patch(&org.api(""), json!({ "name": "Mine" })).expect(403);
    require(app, org, "require_two_factor");
    notes.try_refresh(&tokens, &[]).expect(400).expect_text("two-factor");
}

#[test]
fn required_two_factor_stops_refreshes_and_leads_the_user_through_setup() {
    let Setup { app, notes, browser, org, pat, .. } = &Setup::new();
    let in_acme = [("organization_id", &*org.id)];
    let (scoped, unscoped) =
        (notes.sign_in(browser, &[]), notes.sign_in(browser, &[WITHOUT_ORGANIZATION]));
    require(app, org, "require_two_factor");
    notes.try_refresh(&scoped, &[]).expect(400).expect_text("two-factor");
    notes.try_refresh(&unscoped, &[]).expect(400).expect_text("two-factor");
    // Another organization is no way around it, except in tokens for that organization.
    let own = pat.create_organization("Own");
    notes.try_refresh(&unscoped, &[]).expect(400);
    notes.refresh(&scoped, &[("organization_id", &own.id)]);

    let setup = browser.get(&notes.request(&in_acme)).expect_redirect_to(TWO_FACTOR_SETUP);
    browser.get(&setup).expect_text("Your organization requires two-factor authentication");
    let authenticator = Authenticator::enroll(browser);
    let tokens = notes.tokens(notes.exchange(&browser.get(&next_of(&setup)).expect_code(), &[]));
    assert_eq!(tokens.id_claims()["amr"], json!(["pwd", "otp", "mfa"]));

    let halfway = app.anonymous();
    halfway.sign_in(&pat.email, PASSWORD).expect(303);
    halfway.get(&notes.request(&in_acme)).expect_redirect_to("/login");
    submit_code(&halfway, &authenticator.next_code(app)).expect(303);
    notes.sign_in(&halfway, &in_acme);
}

#[test]
fn an_instance_that_requires_two_factor_requires_it_for_applications() {
    let app = App::start();
    let (notes, pat) = (RelyingParty::register(&app), app.user_with_password("pat"));
    let app = app.restart(|installation, _| installation.set("ORGDESK_REQUIRE_TWO_FACTOR", "true"));
    let browser = app.anonymous();
    let login = browser.get(&notes.request(&[WITHOUT_ORGANIZATION])).expect_redirect_to("/login");
    sign_in_at(&browser, &login, &pat.email).expect_redirect_to(TWO_FACTOR_SETUP);
}

//! An organization's identity provider protects the product, and speaks only for that organization.

use serde_json::json;

use super::{next_of, require, sign_in_at};
use crate::federation::{Company, PAT, ScimClient};
use crate::harness::{ORGANIZATIONS, RelyingParty, column, parameter, query};

const WITHOUT_ORGANIZATION: (&str, &str) = ("scope", "openid api offline_access");

#[test]
fn an_employee_of_an_organization_that_requires_sso_gets_in_only_through_sso() {
    let company = Company::start();
    let Company { app, org, provider, .. } = &company;
    let (notes, pat) = (RelyingParty::register(app), company.account(PAT));
    app.join(org, &pat, "member");
    let browser = app.sign_in(&pat);
    let earlier = [notes.sign_in(&browser, &[]), notes.sign_in(&browser, &[WITHOUT_ORGANIZATION])];
    require(app, org, "require_sso");
    for tokens in &earlier {
        notes
            .try_refresh(tokens, &[])
            .expect_oauth_error(400, "invalid_grant")
            .expect_text("single sign-on");
        tokens.api.get(&org.api("")).expect_problem(403, "sso_required");
    }
    browser.get(&notes.request(&[("prompt", "none")])).expect_refusal("login_required");
    browser.get(&notes.request(&[WITHOUT_ORGANIZATION])).expect_redirect_to(&company.sso_path());
    app.link_session(&pat).get(&notes.request(&[])).expect_redirect_to(&company.sso_path());

    // This request is too long for a cookie.
    let start = browser
        .get(&notes.request(&[("state", &"s".repeat(5000))]))
        .expect_redirect_to(&company.sso_path());
    let request = provider
        .sign_in(&browser, &start, json!({ "email": PAT }))
        .expect_redirect_to("/oauth/authorize");
    assert!(browser.get(&start).set_cookies().iter().all(|cookie| cookie.len() < 4096));
    let tokens = notes.tokens(notes.exchange(&browser.get(&request).expect_code(), &[]));
    assert_eq!(
        (&tokens.id_claims()["amr"], &tokens.id_claims()["org_id"]),
        (&json!(["sso"]), &json!(org.id))
    );
    notes.refresh(&tokens, &[]).api.get(&org.api("")).expect(200);
}

#[test]
fn a_demand_for_a_new_sign_in_is_passed_on_to_the_identity_provider() {
    let company = Company::start();
    let (notes, browser) = (RelyingParty::register(&company.app), company.app.anonymous());
    for (extra, expected) in
        [(("prompt", "login"), Some("0")), (("max_age", "60"), Some("0")), (("prompt", ""), None)]
    {
        let next = next_of(&browser.get(&notes.request(&[extra])).expect_redirect_to("/login"));
        let start = browser.get(&format!("{}?{}", company.sso_path(), query(&[("next", &next)])));
        assert_eq!(parameter(start.header("location"), "max_age").as_deref(), expected);
    }
}

#[test]
fn an_sso_session_reaches_and_reveals_no_other_organization() {
    let company = Company::start();
    let Company { app, org, .. } = &company;
    let (notes, pat) = (RelyingParty::register(app), company.account(PAT));
    let browser = company.sign_in_with_sso(PAT);
    let unscoped = notes.sign_in(&browser, &[WITHOUT_ORGANIZATION]);
    assert_eq!(unscoped.id_claims()["org_id"], org.id);
    let private = pat.create_organization("Private");
    notes.try_refresh(&unscoped, &[]).expect_oauth_error(400, "invalid_grant");
    unscoped.api.get("/oauth/userinfo").expect(401);

    let tokens = notes.sign_in(&browser, &[]);
    assert_eq!(column(tokens.userinfo()["organizations"].as_array().unwrap(), "name"), ["Acme"]);
    assert_eq!(column(&tokens.api.list(ORGANIZATIONS, &[]), "name"), ["Acme"]);
    let switch =
        |id: &str| notes.try_refresh(&tokens, &[("organization_id", id)]).expect(400).json();
    assert_eq!(switch(&private.id), switch(crate::harness::NO_SUCH_ID));
    let picker = browser
        .get(&notes.request(&[("prompt", "select_account")]))
        .expect_redirect_to("/login/organization");
    assert!(!browser.get(&picker).expect(200).text().contains("Private"));
    browser.form(&picker, &[("name", "Another")]).expect(403);

    browser.get(&notes.request(&[WITHOUT_ORGANIZATION])).expect_redirect_to("/login");
    let login = browser
        .get(&notes.request(&[("organization_id", &private.id)]))
        .expect_redirect_to("/login");
    browser.get(&login).expect_text("restricted to one organization");
    sign_in_at(&browser, &login, PAT).expect_code();
}

#[test]
fn an_sso_session_sees_only_the_applications_of_sso_sessions() {
    let company = Company::start();
    let (notes, pat) = (RelyingParty::register(&company.app), company.account(PAT));
    let tokens = notes.sign_in(&company.app.sign_in(&pat), &[WITHOUT_ORGANIZATION]);
    let browser = company.sign_in_with_sso(PAT);
    assert!(!browser.get("/account/sessions").expect(200).text().contains("Notes"));
    let id = notes.path.rsplit('/').next().unwrap();
    browser.form(&format!("/account/applications/{id}/sign-out"), &[]).expect(404);
    notes.refresh(&tokens, &[]);
}

#[test]
fn whatever_revokes_sso_credentials_revokes_application_tokens() {
    let revocations: [fn(&Company); 4] = [
        |company| drop(company.change_sso(json!({ "enabled": false }))),
        |company| drop(company.owner.api.delete(&company.org.api("/sso")).expect(204)),
        |company| {
            let scim = ScimClient::new(&company.app, &company.org, &company.owner);
            scim.set_active(&scim.add(PAT), false).expect(200);
        },
        |company| {
            company.app.db.execute(&format!("UPDATE users SET admin = TRUE WHERE email = '{PAT}'"))
        },
    ];
    for revoke in revocations {
        let company = Company::start();
        let notes = RelyingParty::register(&company.app);
        let tokens = notes.sign_in(&company.sign_in_with_sso(PAT), &[]);
        revoke(&company);
        notes.assert_revoked(&tokens);
    }
}

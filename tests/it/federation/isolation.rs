//! An organization's SSO and SCIM are restricted to that organization and its verified domains.

use serde_json::json;

use super::{Company, PAT, ScimClient};
use crate::harness::authenticator::{TWO_FACTOR_SETUP, shown_secret};
use crate::harness::{ME, ORGANIZATIONS, PASSWORD, column, query};

#[test]
fn provider_cannot_sign_in_users_outside_its_domains_or_administrators() {
    let company = Company::start();
    let Company { app, org, owner, .. } = &company;
    let guest = app.member(org, "guest", "member");
    owner.api.post(&org.api("/domains"), json!({ "name": "example.com" })).expect(201);
    let other = app.user("rival");
    company.dns.add_verified_domain(
        &other.api,
        &other.create_organization("Rival"),
        "rival.example",
    );
    let (instance_admin, unverified) =
        (company.account("operator@acme.example"), company.account("kim@acme.example"));
    app.change_user(&instance_admin, json!({ "admin": true }));
    app.db.execute(&format!("UPDATE users SET verified = FALSE WHERE uuid = '{}'", unverified.id));
    for email in [
        &guest.email,
        &owner.email,
        &instance_admin.email,
        &unverified.email,
        "new@rival.example",
        "new@sub.acme.example",
        "pat@acme.example@example.com",
    ] {
        company.assert_sso_rejected(json!({ "email": email })).expect(403);
    }
}

#[test]
fn sso_access_ends_when_a_user_leaves_the_domain_or_becomes_an_administrator() {
    let company = Company::start();
    for (email, change) in [
        (PAT, json!({ "email": "pat@example.com" })),
        ("sam@acme.example", json!({ "admin": true })),
    ] {
        let (user, browser) = (company.account(email), company.sign_in_with_sso(email));
        let created =
            browser.form("/account/tokens/new", &[("name", "Mine"), ("scope", "read")]).expect(303);
        let token = company.app.server.bearer(&shown_secret(&browser, &created));
        token.get(ME).expect(200);
        company.app.change_user(&user, change);
        browser.get(ME).expect(401);
        token.get(ME).expect(401);
        company.assert_sso_rejected(json!({ "email": email })).expect(403);
    }
}

#[test]
fn sso_session_cannot_access_other_organizations() {
    let company = Company::start();
    let Company { app, org, .. } = &company;
    let (pat, other_owner) = (company.account(PAT), app.user("stranger"));
    let (own, inviting) =
        (pat.create_organization("Hidden Own"), other_owner.create_organization("Hidden Host"));
    pat.api.patch(&own.api(""), json!({ "privacy": "restricted" })).expect(200);
    let invitation = other_owner
        .api
        .post(&inviting.api("/invitations"), json!({ "email": PAT }))
        .expect(201)
        .json();
    app.bound_token(&pat, &own, "owner");
    app.sign_in(&pat);
    let browser = company.sign_in_with_sso(PAT);

    assert_eq!(column(&browser.list(ORGANIZATIONS, &[]), "id"), [org.id.as_str()]);
    for page in [
        "/orgs",
        "/orgs/acme",
        "/directory",
        "/account",
        "/account/tokens",
        "/account/tokens/new",
        "/account/delete",
        "/api/v2/invitations",
        "/api/v2/directory",
        "/search?q=own",
        "/search?q=pat",
    ] {
        assert!(!browser.get(page).text().contains("Hidden"), "{page}");
    }
    assert!(
        !browser.get("/account/sessions").expect(200).text().contains("Revoke all other sessions")
    );
    app.db.unchanged_by(|| {
        browser.get(&own.api("/members")).expect(404);
        browser.delete(&own.api("")).expect(404);
        browser.form(&own.page("/leave"), &[]).expect(404);
        browser.post(ORGANIZATIONS, json!({ "name": "New" })).expect(403);
        browser.post("/api/v2/invitations/accept", json!({ "id": invitation["id"] })).expect(403);
        browser.form("/account/sessions/others/end", &[]).expect(303);
    });
}

#[test]
fn sso_session_cannot_change_credentials_or_create_a_broader_token() {
    let company = Company::start();
    let Company { app, org, .. } = &company;
    let pat = company.account(PAT);
    let own = pat.create_organization("Own");
    let (earlier, browser) =
        (app.token(&pat, json!({ "scope": "write" })), company.sign_in_with_sso(PAT));
    let fields = [
        ("current_password", PASSWORD),
        ("password", "quiet harbour lantern 82"),
        ("email", "new@acme.example"),
        ("name", "Renamed"),
    ];
    let create_token = |extra: &[(&str, &str)]| {
        browser
            .form("/account/tokens/new", &[&[("name", "Mine"), ("scope", "write")], extra].concat())
    };
    app.db.unchanged_by(|| {
        for path in [
            "/account",
            "/account/password",
            "/account/address",
            "/account/delete",
            TWO_FACTOR_SETUP,
        ] {
            browser.form(path, &fields).expect(403);
        }
        browser.form(&format!("/account/tokens/{}/revoke", earlier.id), &[]).expect(404);
        create_token(&[("reach", "chosen"), (&format!("binding-{}", own.id), "owner")]).expect(422);
        create_token(&[("reach", "all"), ("unbound_creates", "true")]).expect(403);
    });
    let token =
        app.server.bearer(&shown_secret(&browser, &create_token(&[("reach", "all")]).expect(303)));
    token.get(&org.api("")).expect(200);
    token.get(&own.api("")).expect(404);

    company.owner.api.delete(&company.domain).expect(204);
    token.get(ME).expect(401);
    browser.get(ME).expect(401);
    earlier.api.get(&org.api("")).expect(200);
}

#[test]
fn scim_cannot_read_or_change_user_accounts() {
    let company = Company::start();
    let Company { app, org, owner, .. } = &company;
    let outsider = app.user_from(json!({ "email": "out@example.com", "name": "Secret Name" }));
    let (pat, instance_admin) = (company.account(PAT), company.account("operator@acme.example"));
    app.change_user(&instance_admin, json!({ "admin": true }));
    let own = pat.create_organization("Own");
    let scim = ScimClient::new(app, org, owner);
    let accounts = || app.root.api.list("/api/v2/admin/users", &[]);
    let before = accounts();

    let filter = query(&[("filter", r#"userName eq "out@example.com""#)]);
    assert_eq!(scim.get(&format!("/Users?{filter}")).json()["totalResults"], 0);
    scim.get(&format!("/Users/{}", outsider.id)).expect(404);
    let records = [&outsider, &pat, &instance_admin].map(|user| scim.add(&user.email));
    assert_eq!(
        (company.members(), company.invited()),
        (vec![pat.email.clone()], vec![instance_admin.email.clone(), outsider.email.clone()])
    );
    assert!(!scim.get("/Users").text().contains("Secret Name"));
    for (index, record) in records.iter().enumerate() {
        let taken = json!({ "userName": format!("taken{index}@example.com"), "displayName": "Taken", "password": "quiet harbour lantern 82" });
        scim.send("PUT", record, taken).expect(200);
        scim.delete(record).expect(204);
    }
    assert_eq!(accounts(), before);
    assert!(company.members().is_empty() && company.invited().is_empty());
    app.sign_in(&pat).get(&own.api("")).expect(200);
}

#[test]
fn scim_token_only_works_for_its_own_scim_endpoint() {
    let company = Company::start();
    let Company { app, org, owner, .. } = &company;
    let (scim, other) = (
        ScimClient::new(app, org, owner),
        ScimClient::new(app, &owner.create_organization("Other"), owner),
    );
    let other_user = other.add("someone");
    scim.get(&other_user).expect(404);
    scim.send("POST", "/Groups", json!({ "displayName": "Mine", "members": [{ "value": other_user.strip_prefix("/Users/") }] })).expect(400);
    scim.client.get(&format!("{}/Users", other.root)).expect(404);
    for path in [ME, &org.api("/members"), "/api/3/organizations"] {
        scim.client.get(path).expect(401);
    }
    for caller in [&owner.api, &app.root.api, &app.session(owner)] {
        caller.get(&format!("{}/Users", scim.root)).expect(401);
    }
    assert!(!app.db.dump().contains(&scim.secret));
}

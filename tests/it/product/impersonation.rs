//! An instance administrator's impersonation of a user.

use serde_json::{Value, json};

use super::fixtures::{ALL_EVENTS, only_event, suspend_member};
use super::{Setup, require};
use crate::harness::authenticator::TWO_FACTOR_SETUP;
use crate::harness::{
    App, Client, ME, ORGANIZATIONS, PASSWORD, Receiver, Team, USERS, User, path_of, string,
};
use crate::people::invitations::{NEW_PASSWORD, invite};

const REASON: &str = "Ticket 4711";

/// Returns the link's path.
#[track_caller]
fn link(administrator: &Client, user: &User, mut fields: Value) -> String {
    fields["reason"] = json!(REASON);
    let created = administrator.post(&user.path("/impersonations"), fields).expect(201).json();
    path_of(&string(&created["url"]))
}

#[track_caller]
fn open(app: &App, link: &str) -> Client {
    let browser = app.anonymous();
    browser.form(link, &[]).expect(303);
    browser
}

#[track_caller]
fn impersonate(app: &App, user: &User, read_only: bool) -> Client {
    open(app, &link(&app.root.api, user, json!({ "read_only": read_only })))
}

#[test]
fn a_link_works_once_and_its_session_is_read_only_by_default() {
    let Setup { app, notes, org, owner, pat, .. } = &Setup::new();
    let invitation = invite(pat, &pat.create_organization("Other"), &owner.email, "member");
    let link = link(&app.root.api, owner, json!({}));
    let browser = open(app, &link);
    assert_eq!(browser.get(ME).expect(200).json()["id"], owner.id);
    let application = notes.sign_in(&browser, &[("scope", "openid api")]).api;
    app.db.unchanged_by(|| {
        app.anonymous().form(&link, &[]).expect(404);
        for caller in [&browser, &application] {
            caller.get(&org.api("/members")).expect(200);
            caller.get(USERS).expect(403);
            caller.patch(&org.api(""), json!({ "name": "Changed" })).expect(403);
            caller.delete(&org.member(pat)).expect(403);
            caller.post(ORGANIZATIONS, json!({ "name": "New" })).expect(403);
            for answer in ["accept", "decline"] {
                caller
                    .post(&format!("/api/v2/invitations/{answer}"), json!({ "id": invitation.id }))
                    .expect(403);
            }
        }
    });
}

#[test]
fn only_an_administrator_impersonates_and_never_another_administrator() {
    let app = App::start();
    let Team { owner, admin, member, .. } = app.team();
    let (unused, browser) =
        (link(&app.root.api, &admin, json!({})), impersonate(&app, &admin, false));
    app.change_user(&admin, json!({ "admin": true }));
    app.db.unchanged_by(|| {
        for (caller, user) in [(&owner, &member), (&app.root, &admin), (&app.root, &app.root)] {
            caller.api.post(&user.path("/impersonations"), json!({ "reason": REASON })).expect(403);
        }
        app.root
            .api
            .post(&member.path("/impersonations"), json!({ "reason": " " }))
            .expect_invalid("reason");
        app.anonymous().form(&unused, &[]).expect(404);
    });
    browser.get(USERS).expect(401);

    app.change_user(&admin, json!({ "admin": false }));
    browser.get(ME).expect(401);
    app.anonymous().form(&unused, &[]).expect(404);
}

#[test]
fn events_name_both_people_and_each_of_the_users_organizations_sees_it() {
    let app = App::start();
    let Team { org, owner, admin, member } = app.team();
    let (own, unrelated) =
        (admin.create_organization("Own"), owner.create_organization("Unrelated"));
    impersonate(&app, &admin, false).delete(&org.member(&member)).expect(204);

    let actor = &only_event(&owner, &org, "member.removed")["actor"];
    assert_eq!(actor["id"], admin.id);
    assert_eq!(actor["impersonator"], json!({ "id": app.root.id, "email": app.root.email }));
    for org in [&org, &own] {
        let started = only_event(&admin, org, "impersonation.started");
        assert_eq!(
            [&started["actor"]["id"], &started["target"]["id"]],
            [app.root.id.as_str(), admin.id.as_str()]
        );
        assert!(!started.to_string().contains(REASON), "{started}");
    }
    assert!(owner.api.list(&unrelated.api("/events"), &[("action", "impersonation.*")]).is_empty());
    app.root.api.get(ALL_EVENTS).expect(200).expect_text(REASON);

    let verify = || app.installation.run(&["audit", "verify"]).code;
    assert_eq!(verify(), Some(0));
    app.db.execute("UPDATE events SET impersonator = NULL, impersonator_email = NULL");
    assert_eq!(verify(), Some(1));
}

#[test]
fn it_bypasses_sign_in_requirements_but_not_a_suspension() {
    let Setup { app, notes, org, pat, .. } = &Setup::new();
    require(app, org, "require_two_factor");
    let browser = impersonate(app, pat, true);
    pat.api.get(&org.api("")).expect_problem(403, "two_factor_required");
    browser.get(&org.api("")).expect(200);
    assert_eq!(notes.sign_in(&browser, &[]).id_claims()["org_id"], org.id);
    let started = only_event(&app.root, org, "impersonation.started");
    assert_eq!(started["changes"]["bypasses_sign_in_requirements"]["new"], true);

    suspend_member(&app.root.api, org, pat, true).expect(200);
    browser.get(&org.api("")).expect_problem(403, "member_suspended");
}

#[test]
fn it_cannot_change_the_account_or_security_settings_or_create_credentials_links_or_webhooks() {
    let Setup { app, notes, org, owner, pat, .. } = &Setup::new();
    owner.api.patch(&org.member(pat), json!({ "role": "owner" })).expect(200);
    let (invitation, receiver) =
        (invite(owner, org, "kim@example.com", "member"), Receiver::start());
    let browser = impersonate(app, pat, false);
    let application = notes.sign_in(&browser, &[]).api;
    app.db.unchanged_by(|| {
        for caller in [&browser, &application] {
            for (path, fields) in [
                ("/api-keys", json!({ "name": "Mine" })),
                ("/scim-tokens", json!({})),
                ("/join-links", json!({})),
                ("/invitations", json!({ "email": "sam@example.com" })),
                ("/webhooks", json!({ "url": receiver.url })),
                ("/domains", json!({ "name": "acme.example" })),
            ] {
                caller.post(&org.api(path), fields).expect(403);
            }
            caller.post(&format!("{}/resend", invitation.path), json!({})).expect(403);
            caller
                .send("POST", &org.api("/imports"), "text/csv", b"email\nsam@example.com")
                .expect(403);
            caller.patch(&org.api("/security"), json!({ "require_two_factor": false })).expect(403);
        }
        let fields = [
            ("current_password", PASSWORD),
            ("password", NEW_PASSWORD),
            ("email", "new@example.com"),
            ("name", "Mine"),
            ("scope", "write"),
        ];
        for path in [
            "/account/address",
            "/account/password",
            "/account/tokens/new",
            "/account/sessions/others/end",
            "/account/delete",
            TWO_FACTOR_SETUP,
        ] {
            browser.form(path, &fields).expect(403);
        }
    });
}

#[test]
fn its_tokens_name_the_administrator_cannot_be_refreshed_and_end_with_it_after_30_minutes() {
    let Setup { app, notes, browser: own_browser, pat, .. } = &Setup::new();
    let own = notes.sign_in(own_browser, &[]).access_claims();
    assert!(own.get("act").is_none() && own.get("read_only").is_none(), "{own}");
    let browsers = [true, false].map(|read_only| (impersonate(app, pat, read_only), read_only));
    app.db.age("sessions", "created_at", 28);
    let issued = browsers.each_ref().map(|(browser, read_only)| {
        let tokens = notes.sign_in(browser, &[]);
        assert!(tokens.body.get("refresh_token").is_none(), "{}", tokens.body);
        for claims in [tokens.id_claims(), tokens.access_claims()] {
            assert_eq!(
                [&claims["sub"], &claims["act"]["sub"]],
                [pat.id.as_str(), app.root.id.as_str()]
            );
            assert_eq!(claims["read_only"], *read_only);
            assert!(
                claims["exp"].as_i64().unwrap() - claims["iat"].as_i64().unwrap() <= 120,
                "{claims}"
            );
        }
        tokens
    });

    app.db.age("sessions", "created_at", 2);
    for ((browser, _), tokens) in browsers.iter().zip(issued) {
        browser.get(ME).expect(401);
        tokens.api.get(ME).expect(401);
        tokens.api.get("/oauth/userinfo").expect_oauth_error(401, "invalid_token");
    }
    own_browser.get(ME).expect(200);
}

#[test]
fn it_ends_when_the_administrator_loses_their_access() {
    let app = App::start();
    let pat = app.user("pat");
    let losses =
        [json!({ "admin": false }), json!({ "disabled": true }), json!({ "password": PASSWORD })];
    for (index, loss) in losses.into_iter().enumerate() {
        let support =
            app.user_from(json!({ "email": format!("support{index}@example.com"), "admin": true }));
        let token = app.token(&support, json!({ "scope": "admin" })).api;
        let browser = open(&app, &link(&token, &pat, json!({})));
        let unused = link(&token, &pat, json!({}));
        app.change_user(&support, loss);
        browser.get(ME).expect(401);
        app.db.unchanged_by(|| app.anonymous().form(&unused, &[]).expect(404));
    }
}

//! RP-initiated logout, back-channel logout, and everything else that ends an application's tokens.

use serde_json::{Value, json};

use super::{Setup, assert_allows_leaving};
use crate::harness::authenticator::{Authenticator, submit_code};
use crate::harness::{
    Client, ME, PASSWORD, Receiver, RelyingParty, SIGNED_OUT, jwt_part, query, until,
};

fn logout_url(fields: &[(&str, &str)]) -> String {
    format!("/oauth/logout?{}", query(fields))
}

/// The claims of the `count`th logout token.
fn logout_claims(receiver: &Receiver, count: usize) -> Value {
    let post = receiver.wait_for(count).remove(count - 1);
    assert_eq!(post.header("content-type"), "application/x-www-form-urlencoded");
    let body = String::from_utf8(post.body).unwrap();
    let token = body.strip_prefix("logout_token=").unwrap();
    assert_eq!(jwt_part(token, 0)["typ"], "logout+jwt");
    jwt_part(token, 1)
}

#[test]
fn a_hint_for_the_current_session_signs_out_without_asking() {
    let Setup { app, notes, browser, pat, .. } = &Setup::new();
    let (tokens, elsewhere) =
        (notes.sign_in(browser, &[]), notes.sign_in(&app.link_session(pat), &[]));
    let url = logout_url(&[
        ("id_token_hint", &tokens.get("id_token")),
        ("post_logout_redirect_uri", SIGNED_OUT),
        ("state", "a b"),
    ]);
    let (stolen, destination) = (browser.copy(), format!("{SIGNED_OUT}?state=a+b"));
    browser.get(&url).expect_redirect(&destination);
    stolen.get(ME).expect(401);
    notes.assert_revoked(&tokens);
    notes.refresh(&elsewhere, &[]);
    browser.get(&url).expect_redirect(&destination);

    // The application's server has no cookie.
    notes
        .server
        .form("/oauth/logout", &[("id_token_hint", &elsewhere.get("id_token"))])
        .expect(303);
    notes.assert_revoked(&elsewhere);
}

#[test]
fn any_other_logout_request_needs_confirmation() {
    let Setup { app, notes, owner, pat, .. } = &Setup::new();
    let foreign = notes.sign_in(&app.link_session(owner), &[]);
    for identification in
        [("client_id", &*notes.client_id), ("id_token_hint", &foreign.get("id_token"))]
    {
        let browser = app.link_session(pat);
        let url = logout_url(&[identification, ("post_logout_redirect_uri", SIGNED_OUT)]);
        let confirmation = browser.get(&url).expect_redirect_to("/logout/confirm");
        assert_allows_leaving(&browser.get(&confirmation).expect(200));
        browser
            .get(&browser.form(&confirmation, &[]).expect_redirect_to("/oauth/logout"))
            .expect_redirect(SIGNED_OUT);
        browser.get(ME).expect(401);
    }
    notes.refresh(&foreign, &[]);
}

#[test]
fn an_invalid_logout_request_gets_an_error_page_and_changes_nothing() {
    let Setup { app, notes, browser, .. } = &Setup::new();
    let (tokens, other) = (notes.sign_in(browser, &[]), RelyingParty::register(app));
    let hint = ("id_token_hint", &*tokens.get("id_token"));
    for fields in [
        [hint, ("post_logout_redirect_uri", "https://evil.example/")],
        [hint, ("post_logout_redirect_uri", crate::harness::CALLBACK)],
        [hint, ("client_id", &other.client_id)],
        [("id_token_hint", &tokens.get("access_token")), ("state", "")],
        [("post_logout_redirect_uri", SIGNED_OUT), ("state", "")],
    ] {
        assert!(
            !app.db
                .unchanged_by(|| browser.get(&logout_url(&fields)))
                .expect(400)
                .has_header("location")
        );
    }
}

#[test]
fn every_way_of_ending_a_session_revokes_its_tokens_and_notifies_the_application() {
    let (Setup { app, notes, pat, .. }, receiver) = (&Setup::new(), Receiver::start());
    app.root.api.patch(&notes.path, json!({ "backchannel_logout_uri": receiver.url })).expect(200);
    let sign_out_of_notes =
        format!("/account/applications/{}/sign-out", notes.path.rsplit('/').next().unwrap());
    let endings: [&dyn Fn(&Client); 8] = [
        &|browser| drop(browser.form("/logout", &[])),
        &|browser| drop(browser.form(&sign_out_of_notes, &[])),
        &|_| drop(app.link_session(pat).form("/account/sessions/others/end", &[])),
        &|browser| {
            drop(browser.form(
                "/account/password",
                &[("current_password", PASSWORD), ("password", "another plum tractor 48")],
            ))
        },
        &|_| app.change_user(pat, json!({ "password": PASSWORD })),
        &|_| {
            [true, false]
                .into_iter()
                .for_each(|disabled| app.change_user(pat, json!({ "disabled": disabled })))
        },
        &|_| {
            drop(app.root.api.post(&pat.path("/offboard"), json!({ "disable": false })).expect(200))
        },
        &|_| drop(app.root.api.delete(&pat.path("")).expect(204)),
    ];
    for (index, end) in endings.into_iter().enumerate() {
        let browser = app.link_session(pat);
        let tokens = notes.sign_in(&browser, &[("scope", "openid api offline_access")]);
        end(&browser);
        notes.assert_revoked(&tokens);
        let claims = logout_claims(&receiver, index + 1);
        assert_eq!(
            [&claims["sid"], &claims["sub"], &claims["aud"]],
            [&tokens.id_claims()["sid"], &json!(pat.id), &json!(notes.client_id)]
        );
        assert_eq!(
            claims["events"],
            json!({ "http://schemas.openid.net/event/backchannel-logout": {} })
        );
        assert!(claims["jti"].is_string() && claims.get("nonce").is_none());
    }
    until("the cleanup", || app.db.count("application_sessions") + app.db.count("grants") == 0);
    assert_eq!(receiver.connections(), 8);
}

#[test]
fn signing_in_again_keeps_applications_signed_in_unless_the_user_changes() {
    let Setup { app, notes, browser, pat, .. } = &Setup::new();
    let authenticator = Authenticator::enroll(browser);
    app.db.age("sessions", "created_at", 2);
    let before = notes.sign_in(browser, &[]);
    browser.sign_in(&pat.email, PASSWORD).expect(303);
    submit_code(browser, &authenticator.next_code(app)).expect(303);
    assert_eq!(app.db.count("sessions"), 1);
    let after = notes.refresh(&before, &[]);
    ["sid", "auth_time", "amr"]
        .iter()
        .for_each(|name| assert_eq!(before.id_claims()[name], after.id_claims()[name]));
    browser
        .get(&logout_url(&[("id_token_hint", &before.get("id_token"))]))
        .expect_redirect("/logout/done");
    notes.assert_revoked(&after);

    let browser = app.link_session(&app.user("kim"));
    let tokens = notes.sign_in(&browser, &[("scope", "openid api offline_access")]);
    browser.sign_in(&app.user_with_password("lee").email, PASSWORD).expect(303);
    notes.assert_revoked(&tokens);
}

#[test]
fn a_failed_logout_is_retried_and_an_unused_code_causes_none() {
    let (Setup { app, notes, browser, owner, .. }, receiver) = (&Setup::new(), Receiver::start());
    app.root.api.patch(&notes.path, json!({ "backchannel_logout_uri": receiver.url })).expect(200);
    receiver.respond_with(503, &[]);
    let (tokens, never_returned) = (notes.sign_in(browser, &[]), app.link_session(owner));
    notes.code(&never_returned, &[]);
    never_returned.form("/logout", &[]).expect(303);
    browser.form("/logout", &[]).expect(303);
    receiver.wait_for(1);
    receiver.respond_with(200, &[]);
    until("the retry", || app.db.count("application_sessions") == 0);
    for count in 1..=receiver.wait_for(2).len() {
        assert_eq!(logout_claims(&receiver, count)["sid"], tokens.id_claims()["sid"]);
    }
}

#[test]
fn the_account_lists_applications_and_signs_out_of_one() {
    let Setup { app, notes, browser, owner, pat, .. } = &Setup::new();
    let mobile = RelyingParty::register_with(app, json!({ "name": "<Mobile>" }));
    let listed =
        || browser.get("/account/sessions").expect(200).text().matches("/sign-out\"").count();
    assert_eq!(listed(), 0);
    let own = [notes.sign_in(browser, &[]), notes.sign_in(&app.link_session(pat), &[])];
    let (kept, someone_elses) =
        (mobile.sign_in(browser, &[]), notes.sign_in(&app.link_session(owner), &[]));
    assert_eq!(listed(), 2);
    browser.get("/account/sessions").expect_text("&#60;Mobile&#62;");
    browser
        .form(
            &format!("/account/applications/{}/sign-out", notes.path.rsplit('/').next().unwrap()),
            &[],
        )
        .expect(303);
    assert_eq!(listed(), 1);
    own.iter().for_each(|tokens| notes.assert_revoked(tokens));
    assert_ne!(notes.sign_in(browser, &[]).id_claims()["sid"], own[0].id_claims()["sid"]);
    mobile.refresh(&kept, &[]);
    notes.refresh(&someone_elses, &[]);
}

//! The token, userinfo, introspection and revocation endpoints, including the attacks in RFC 9700.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde_json::{Value, json};

use super::Setup;
use crate::harness::{CALLBACK, ME, RelyingParty, VERIFIER, concurrently, jwt_part, until};

#[test]
fn a_replayed_code_revokes_what_it_issued() {
    let Setup { app, notes, browser, .. } = &Setup::new();
    let (unrelated, code) = (notes.sign_in(browser, &[]), notes.code(browser, &[]));
    let first = notes.tokens(notes.exchange(&code, &[]));
    let refreshed = notes.refresh(&first, &[]);
    // Someone who has only the code can't sign the user out.
    notes.exchange(&code, &[("code_verifier", "")]).expect(400);
    refreshed.userinfo();

    let events =
        app.db.events_of(|| notes.exchange(&code, &[]).expect_oauth_error(400, "invalid_grant"));
    assert_eq!(Vec::from_iter(events.iter().map(|event| &event.action)), ["grant.reused"]);
    notes.assert_revoked(&first);
    notes.assert_revoked(&refreshed);
    notes.refresh(&unrelated, &[]);
}

#[test]
fn concurrent_redemptions_of_one_code_succeed_once() {
    let Setup { notes, browser, .. } = &Setup::new();
    for _ in 0..5 {
        let code = notes.code(browser, &[]);
        let mut statuses =
            concurrently(|| notes.exchange(&code, &[]), || notes.exchange(&code, &[]))
                .map(|response| response.status);
        statuses.sort();
        assert_eq!(statuses, [200, 400]);
    }
}

#[test]
fn a_wrong_verifier_client_or_redirect_uri_gets_nothing() {
    let Setup { app, notes, browser, .. } = &Setup::new();
    let others = [json!({}), json!({ "type": "public" })]
        .map(|fields| RelyingParty::register_with(app, fields));
    notes.sign_in(browser, &[]);
    let (code, wrong_verifier) = (notes.code(browser, &[]), VERIFIER.replace('d', "e"));
    let forged = format!("{}.0", code.split('.').next().unwrap());
    app.db.unchanged_by(|| {
        for wrong in [
            ("code_verifier", &*wrong_verifier),
            ("code_verifier", ""),
            ("code_verifier", "E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM"),
            ("redirect_uri", "https://notes.example/other"),
            ("redirect_uri", ""),
            ("code", &forged),
            ("code", "\0"),
        ] {
            notes.exchange(&code, &[wrong]).expect_oauth_error(400, "invalid_grant");
        }
        others.iter().for_each(|other| {
            drop(other.exchange(&code, &[]).expect_oauth_error(400, "invalid_grant"))
        });
    });
    let tokens = notes.tokens(notes.exchange(&code, &[]));
    others.iter().for_each(|other| {
        drop(other.try_refresh(&tokens, &[]).expect_oauth_error(400, "invalid_grant"))
    });
    notes.refresh(&tokens, &[]);
}

#[test]
fn a_verifier_without_a_challenge_is_refused() {
    let Setup { notes, browser, .. } = &Setup::new();
    let code = notes.code(browser, &[("code_challenge", ""), ("code_challenge_method", "")]);
    notes.exchange(&code, &[]).expect_oauth_error(400, "invalid_grant");
    notes.exchange(&code, &[("code_verifier", "")]).expect(200);
}

#[test]
fn a_code_expires_after_a_minute() {
    let Setup { app, notes, browser, .. } = &Setup::new();
    let code = notes.code(browser, &[]);
    app.db.age("grants", "expires_at", 1);
    notes.exchange(&code, &[]).expect_oauth_error(400, "invalid_grant");
}

#[test]
fn a_grant_without_a_refresh_token_ends_with_its_access_token() {
    let Setup { app, notes, browser, .. } = &Setup::new();
    let (online, offline) =
        (notes.sign_in(browser, &[("scope", "openid")]), notes.sign_in(browser, &[]));
    app.db.age("grants", "expires_at", 3);
    online.userinfo();
    app.db.age("grants", "expires_at", 2);
    online.api.get("/oauth/userinfo").expect(401);
    notes.refresh(&offline, &[]);
}

#[test]
fn a_confidential_client_must_send_its_secret_in_one_way() {
    let Setup { notes, browser, .. } = &Setup::new();
    let (code, secret) = (notes.code(browser, &[]), notes.secret.clone().unwrap());
    let with_secret =
        |secret: Option<&str>| RelyingParty { secret: secret.map(Into::into), ..notes.clone() };
    for wrong in [Some("wrong"), Some(""), None] {
        let response =
            with_secret(wrong).exchange(&code, &[]).expect_oauth_error(401, "invalid_client");
        assert!(response.header("www-authenticate").starts_with("Basic"));
    }
    notes.exchange(&code, &[("client_secret", &secret)]).expect_oauth_error(400, "invalid_request");
    let tokens = notes.tokens(with_secret(None).exchange(&code, &[("client_secret", &secret)]));
    with_secret(Some(&secret.replace('_', "%5F")))
        .refresh(&tokens, &[("client_id", &notes.client_id)]);
}

#[test]
fn other_grants_and_malformed_requests_are_refused() {
    let Setup { notes, .. } = &Setup::new();
    for grant in ["password", "client_credentials", "implicit"] {
        notes
            .post("/oauth/token", &[("grant_type", grant)])
            .expect_oauth_error(400, "unsupported_grant_type");
    }
    notes.post("/oauth/token", &[]).expect_oauth_error(400, "invalid_request");
    notes
        .exchange("a", &[("redirect_uri", CALLBACK), ("redirect_uri", CALLBACK)])
        .expect_oauth_error(400, "invalid_request");
    notes
        .server
        .post("/oauth/token", json!({}))
        .expect_oauth_error(400, "invalid_request")
        .expect_text("not as JSON");
    notes.server.get("/oauth/token").expect(405);
}

#[test]
fn reusing_a_refresh_token_after_the_grace_period_revokes_its_family() {
    let Setup { app, notes, browser, .. } = &Setup::new();
    let first = notes.sign_in(browser, &[("nonce", "n")]);
    let second = notes.refresh(&first, &[]);
    assert_ne!(first.get("refresh_token"), second.get("refresh_token"));
    let (before, after) = (first.id_claims(), second.id_claims());
    ["iss", "sub", "aud", "auth_time", "sid"]
        .iter()
        .for_each(|name| assert_eq!(before[name], after[name]));
    assert!(after.get("nonce").is_none());
    app.db.age("grants", "rotated_at", 1);
    notes.try_refresh(&first, &[]).expect_oauth_error(400, "invalid_grant");
    notes.assert_revoked(&second);

    // Only the previous token has a grace period.
    let first = notes.sign_in(browser, &[]);
    let third = notes.refresh(&notes.refresh(&first, &[]), &[]);
    notes.try_refresh(&first, &[]).expect(400);
    notes.assert_revoked(&third);
}

#[test]
fn concurrent_refreshes_get_the_same_working_token() {
    let Setup { notes, browser, .. } = &Setup::new();
    let mut tokens = notes.sign_in(browser, &[]);
    for _ in 0..5 {
        let [one, other] =
            concurrently(|| notes.try_refresh(&tokens, &[]), || notes.try_refresh(&tokens, &[]))
                .map(|response| notes.tokens(response));
        assert_eq!(one.get("refresh_token"), other.get("refresh_token"));
        tokens = one;
    }
}

#[test]
fn a_forged_refresh_token_neither_works_nor_revokes() {
    let Setup { app, notes, browser, .. } = &Setup::new();
    let tokens = notes.refresh(&notes.sign_in(browser, &[]), &[]);
    let token = tokens.get("refresh_token");
    assert!(!app.db.dump().contains(token.rsplit('.').next().unwrap()));
    for forged in [
        token.replace(".2.", ".3."),
        token.replace(".2.", ".1."),
        format!("{token}0"),
        tokens.get("access_token"),
    ] {
        notes
            .try_refresh(&tokens, &[("refresh_token", &forged)])
            .expect_oauth_error(400, "invalid_grant");
    }
    notes.refresh(&tokens, &[]);
}

#[test]
fn a_refresh_can_narrow_the_scopes_but_not_widen_them_or_lose_its_organization() {
    let Setup { notes, browser, org, .. } = &Setup::new();
    let tokens = notes.sign_in(browser, &[("scope", "openid organization api offline_access")]);
    notes
        .try_refresh(&tokens, &[("scope", "openid email")])
        .expect_oauth_error(400, "invalid_scope");
    let narrow = notes.refresh(&tokens, &[("scope", "openid")]);
    narrow.api.get(ME).expect(401);
    let narrow = notes.refresh(&narrow, &[("scope", "openid api")]);
    assert_eq!(narrow.access_claims()["org_id"], org.id);
    assert_eq!(notes.refresh(&narrow, &[]).body["scope"], tokens.body["scope"]);
}

#[test]
fn refreshing_keeps_the_session_active_but_not_beyond_its_lifetime() {
    let Setup { app, notes, browser, .. } = &Setup::new();
    let tokens = notes.sign_in(browser, &[]);
    app.db.age("sessions", "last_seen_at", 10);
    let tokens = notes.refresh(&tokens, &[]);
    until("the session's last use", || {
        app.db.count("sessions WHERE last_seen_at >= created_at") == 1
    });
    app.db.age("sessions", "created_at", 366 * 24 * 60);
    notes.assert_revoked(&tokens);
}

#[test]
fn userinfo_takes_the_token_from_the_header_or_the_body_but_not_the_url() {
    let Setup { notes, browser, .. } = &Setup::new();
    let tokens = notes.sign_in(browser, &[]);
    let (token, expected) = (tokens.get("access_token"), tokens.userinfo());
    assert_eq!(tokens.api.form("/oauth/userinfo", &[]).json(), expected);
    assert_eq!(notes.server.form("/oauth/userinfo", &[("access_token", &token)]).json(), expected);
    let response = browser.get(&format!("/oauth/userinfo?access_token={token}")).expect(401);
    assert_eq!(response.header("www-authenticate"), "Bearer");
}

#[test]
fn altered_tokens_and_tokens_of_other_types_are_not_access_tokens() {
    let Setup { app, notes, browser, owner, pat, .. } = &Setup::new();
    let tokens = notes.sign_in(browser, &[]);
    let token = tokens.get("access_token");
    let parts: Vec<_> = token.split('.').collect();
    let with = |index, name: &str, value: Value| {
        let mut part = jwt_part(&token, index);
        part[name] = value;
        URL_SAFE_NO_PAD.encode(part.to_string())
    };
    for forged in [
        [parts[0], &with(1, "sub", json!(owner.id)), parts[2]].join("."),
        [&with(0, "alg", json!("none")), parts[1], ""].join("."),
        [&with(0, "kid", json!("other")), parts[1], parts[2]].join("."),
        tokens.get("id_token"),
        tokens.get("refresh_token"),
        "a.b.c".into(),
    ] {
        let response = app.server.bearer(&forged).get("/oauth/userinfo").expect(401);
        assert!(response.header("www-authenticate").contains("invalid_token"));
        app.server.bearer(&forged).get(ME).expect(401);
    }
    pat.api.get("/oauth/userinfo").expect(401);
}

#[test]
fn introspection_describes_only_the_clients_own_active_tokens() {
    let Setup { app, notes, browser, org, owner, pat } = &Setup::new();
    let first = notes.sign_in(browser, &[]);
    let tokens = notes.refresh(&first, &[]);
    let inspect = |client: &RelyingParty, token: String| {
        client.post("/oauth/introspect", &[("token", &token)])
    };
    let (other, inactive) = (RelyingParty::register(app), json!({ "active": false }));
    for name in ["access_token", "refresh_token"] {
        let found = inspect(notes, tokens.get(name)).json();
        assert_eq!(
            [&found["active"], &found["sub"], &found["org_id"]],
            [&json!(true), &json!(pat.id), &json!(org.id)]
        );
        assert_eq!(inspect(&other, tokens.get(name)).json(), inactive);
    }
    for token in [first.get("refresh_token"), tokens.get("id_token"), "unknown".into()] {
        assert_eq!(inspect(notes, token).json(), inactive);
    }
    let public = RelyingParty::register_with(app, json!({ "type": "public" }));
    inspect(&public, tokens.get("access_token")).expect_oauth_error(401, "invalid_client");
    owner.api.delete(&org.member(pat)).expect(204);
    assert_eq!(inspect(notes, tokens.get("access_token")).json(), inactive);
}

#[test]
fn revoking_either_token_ends_the_grant_but_not_the_session() {
    let Setup { app, notes, browser, .. } = &Setup::new();
    let other = RelyingParty::register(app);
    for name in ["access_token", "refresh_token"] {
        let tokens = notes.sign_in(browser, &[]);
        let fields = [("token", &*tokens.get(name)), ("token_type_hint", "access_token")];
        other.post("/oauth/revoke", &fields).expect(400);
        tokens.userinfo();
        notes.post("/oauth/revoke", &fields).expect(200);
        notes.assert_revoked(&tokens);
        notes.post("/oauth/revoke", &fields).expect(200);
    }
}

//! Discovery and the authorization endpoint, including what the Basic and Config plans of the OpenID
//! conformance suite check.

use serde_json::json;

use super::{Setup, assert_allows_leaving, next_of, sign_in_at};
use crate::harness::authenticator::between;
use crate::harness::smtp::start_with_mail_and;
use crate::harness::{
    App, CALLBACK, NO_SUCH_ID, PASSWORD, RelyingParty, jwt_part, parameter, string,
};

#[test]
fn discovery_lists_endpoints_under_the_public_url() {
    let issuer = "https://id.notes.example";
    let app = App::start_with(&[("ORGDESK_PUBLIC_URL", &format!("{issuer}/"))]);
    let response = app.anonymous().get("/.well-known/openid-configuration").expect(200);
    assert_eq!(response.header("access-control-allow-origin"), "*");
    let metadata = response.json();
    assert_eq!(metadata["issuer"], issuer);
    for (name, path) in [
        ("authorization_endpoint", "authorize"),
        ("token_endpoint", "token"),
        ("userinfo_endpoint", "userinfo"),
        ("jwks_uri", "jwks"),
        ("introspection_endpoint", "introspect"),
        ("revocation_endpoint", "revoke"),
        ("end_session_endpoint", "logout"),
    ] {
        assert_eq!(metadata[name], format!("{issuer}/oauth/{path}"));
        assert_ne!(app.anonymous().get(&format!("/oauth/{path}")).status, 404);
    }
    assert_eq!(metadata["response_types_supported"], json!(["code"]));
    assert_eq!(metadata["code_challenge_methods_supported"], json!(["S256"]));
    assert_eq!(metadata["request_uri_parameter_supported"], false);
    assert_eq!(app.anonymous().get("/.well-known/oauth-authorization-server").json(), metadata);
}

#[test]
fn a_visitor_signs_in_and_the_application_gets_their_claims() {
    let Setup { app, notes, pat, .. } = Setup::new();
    let (browser, state) = (app.anonymous(), "a&b=c ü+%".repeat(100));
    let request = notes.request(&[("nonce", "n-1"), ("state", &state), ("login_hint", &pat.email)]);
    let login = app.db.unchanged_by(|| browser.get(&request)).expect_redirect_to("/login");
    browser.get(&login).expect_text(r#"value="pat@example.com""#);
    let callback = sign_in_at(&browser, &login, &pat.email).expect_redirect_to(CALLBACK);
    assert_eq!(parameter(&callback, "state"), Some(state));
    assert_eq!(parameter(&callback, "iss").as_ref(), Some(&app.server.url));

    let response = notes.exchange(&parameter(&callback, "code").unwrap(), &[]);
    assert_eq!(response.header("cache-control"), "no-store");
    let tokens = notes.tokens(response);
    assert_eq!(
        (&tokens.body["token_type"], &tokens.body["expires_in"]),
        (&json!("Bearer"), &json!(300))
    );
    let (id, access) = (tokens.id_claims(), tokens.access_claims());
    let expected = json!({
        "iss": app.server.url, "sub": pat.id, "aud": notes.client_id, "nonce": "n-1", "amr": ["pwd"],
        "email": pat.email, "email_verified": true, "preferred_username": "pat",
    });
    expected
        .as_object()
        .unwrap()
        .iter()
        .for_each(|(name, value)| assert_eq!(&id[name], value, "{name}"));
    assert_eq!(access["exp"].as_i64().unwrap() - access["iat"].as_i64().unwrap(), 300);
    assert_eq!((&access["sid"], &access["client_id"]), (&id["sid"], &json!(notes.client_id)));
    assert_eq!(jwt_part(&tokens.get("access_token"), 0)["typ"], "at+jwt");
    assert_eq!(tokens.userinfo()["email"], pat.email);
}

#[test]
fn scopes_limit_the_claims_and_unknown_ones_are_left_out() {
    let Setup { notes, browser, .. } = &Setup::new();
    let tokens = notes.sign_in(browser, &[("scope", "phone openid groups")]);
    assert_eq!((&tokens.body["scope"], tokens.body.get("refresh_token")), (&json!("openid"), None));
    let mut names: Vec<_> = tokens.id_claims().as_object().unwrap().keys().cloned().collect();
    names.sort();
    assert_eq!(names, ["amr", "aud", "auth_time", "exp", "iat", "iss", "sid", "sub"]);
    assert_eq!(tokens.userinfo().as_object().unwrap().len(), 1);
    let userinfo = notes.sign_in(browser, &[("scope", "email openid")]).userinfo();
    assert!(userinfo["email"].is_string() && userinfo.get("name").is_none());
}

#[test]
fn optional_and_unknown_parameters_are_accepted() {
    let Setup { notes, browser, .. } = &Setup::new();
    for extra in [
        ("display", "popup"),
        ("ui_locales", "se"),
        ("claims_locales", "se"),
        ("acr_values", "1 2"),
        ("claims", r#"{"userinfo": {"name": {"essential": true}}}"#),
        ("login_hint", "nobody@example.com"),
        ("prompt", "consent"),
        ("response_mode", "query"),
        ("extra", "foobar"),
    ] {
        notes.sign_in(browser, &[extra]);
    }
    let callback = browser.get(&notes.request(&[("state", "")])).expect_redirect_to(CALLBACK);
    assert_eq!(parameter(&callback, "state"), None);
}

#[test]
fn an_untrusted_redirect_uri_gets_an_error_page_and_never_a_redirect() {
    let Setup { app, notes, browser, .. } = &Setup::new();
    let other =
        RelyingParty::register_with(app, json!({ "redirect_uris": ["https://other.example/cb"] }));
    let uris = [
        "",
        "https://other.example/cb",
        "https://notes.example/callback/",
        "https://notes.example/callback/x",
        "https://notes.example/callback?x=1",
        "https://notes.example/callback#x",
        "https://notes.example/x/../callback",
        "https://notes.example/Callback",
        "https://NOTES.example/callback",
        "https://notes.example:8443/callback",
        "https://notes.example@evil.example/callback",
        "https://notes.example.evil.example/callback",
        "http://notes.example/callback",
        "javascript:alert(1)",
    ];
    let mut requests: Vec<_> =
        uris.iter().map(|uri| notes.request(&[("redirect_uri", uri)])).collect();
    requests.extend(
        ["", "unknown", "a\0b", &other.client_id].map(|id| notes.request(&[("client_id", id)])),
    );
    requests.push(
        notes.request(&[("redirect_uri", "https://evil.example"), ("redirect_uri", CALLBACK)]),
    );
    for request in requests {
        // Neither another error nor `prompt=none` may cause a redirect.
        for (visitor, extra) in [(browser, ""), (&app.anonymous(), "&prompt=none&request=x")] {
            let page =
                app.db.unchanged_by(|| visitor.get(&format!("{request}{extra}"))).expect(400);
            assert!(
                !page.has_header("location")
                    && page.header("content-type").starts_with("text/html")
            );
            assert_eq!(page.header("x-frame-options"), "DENY");
        }
    }
}

#[test]
fn only_the_port_of_a_loopback_uri_can_vary() {
    let Setup { app, browser, .. } = &Setup::new();
    let uris = [
        "http://127.0.0.1/cb",
        "http://[::1]:80/cb",
        "com.example.notes:/cb",
        "https://notes.example/cb?tenant=a",
    ];
    let native =
        RelyingParty::register_with(app, json!({ "type": "public", "redirect_uris": uris }));
    let send = |uri| browser.get(&native.request(&[("redirect_uri", uri)]));
    for uri in
        ["http://127.0.0.1:5123/cb", "http://[::1]:5123/cb", "http://[::1]/cb", uris[2], uris[3]]
    {
        let location = send(uri).expect(303).header("location").to_owned();
        assert!(location.starts_with(uri), "{location}");
        native
            .exchange(&parameter(&location, "code").unwrap(), &[("redirect_uri", uri)])
            .expect(200);
    }
    for uri in [
        "http://127.0.0.1:5123/other",
        "http://localhost:5123/cb",
        "http://127.0.0.1:1@evil.example/cb",
        "http://127.0.0.1:1.evil.example/cb",
    ] {
        send(uri).expect(400);
    }
}

#[test]
fn invalid_requests_are_reported_to_the_application() {
    let Setup { app, notes, browser, .. } = &Setup::new();
    let cases: [(&[(&str, &str)], &str); 19] = [
        (&[("response_type", "")], "invalid_request"),
        (&[("response_type", "token")], "unsupported_response_type"),
        (&[("response_type", "code id_token")], "unsupported_response_type"),
        (&[("response_mode", "fragment")], "invalid_request"),
        (&[("scope", "email")], "invalid_scope"),
        (&[("request", "a.b.")], "request_not_supported"),
        (&[("request_uri", "https://notes.example/request")], "request_uri_not_supported"),
        (&[("code_challenge_method", "plain")], "invalid_request"),
        (&[("code_challenge_method", "")], "invalid_request"),
        (&[("code_challenge", "short")], "invalid_request"),
        (&[("nonce", "a"), ("nonce", "b")], "invalid_request"),
        (&[("nonce", "a\0")], "invalid_request"),
        (&[("prompt", "none login")], "invalid_request"),
        (&[("prompt", "dance")], "invalid_request"),
        (&[("max_age", "-1")], "invalid_request"),
        (&[("id_token_hint", "a.b.c")], "invalid_request"),
        (&[("organization_id", "acme")], "invalid_request"),
        (&[("organization_id", NO_SUCH_ID), ("scope", "openid")], "invalid_request"),
        (&[("organization_id", NO_SUCH_ID)], "access_denied"),
    ];
    for (overrides, error) in cases {
        app.db.unchanged_by(|| browser.get(&notes.request(overrides))).expect_refusal(error);
    }
    let public = RelyingParty::register_with(app, json!({ "type": "public" }));
    browser
        .get(&public.request(&[("code_challenge", ""), ("code_challenge_method", "")]))
        .expect_refusal("invalid_request");
}

#[test]
fn prompt_none_never_shows_a_page() {
    let Setup { app, notes, browser, owner, pat, .. } = &Setup::new();
    let silently = |extra| notes.request(&[("prompt", "none"), extra]);
    app.anonymous().get(&silently(("", ""))).expect_refusal("login_required");
    let first = notes.sign_in(browser, &[]);
    let again = notes.sign_in(
        browser,
        &[("prompt", "none"), ("id_token_hint", &first.get("id_token")), ("max_age", "10000")],
    );
    assert_eq!(again.id_claims()["auth_time"], first.id_claims()["auth_time"]);
    browser.get(&silently(("max_age", "0"))).expect_refusal("login_required");
    let other_user = notes.sign_in(&app.link_session(owner), &[]).get("id_token");
    browser.get(&silently(("id_token_hint", &other_user))).expect_refusal("login_required");
    pat.create_organization("Second");
    browser.get(&silently(("", ""))).expect_refusal("interaction_required");
}

#[test]
fn prompt_login_and_max_age_need_a_new_sign_in() {
    let Setup { app, notes, browser, pat, .. } = &Setup::new();
    for demand in [("prompt", "login"), ("max_age", "60"), ("max_age", "0")] {
        app.db.age("sessions", "created_at", 2);
        let before = notes.sign_in(browser, &[]).id_claims()["auth_time"].as_i64();
        let login = browser.get(&notes.request(&[demand])).expect_redirect_to("/login");
        browser.get(&next_of(&login)).expect_redirect_to("/login");
        let code = sign_in_at(browser, &login, &pat.email).expect_code();
        assert!(
            notes.tokens(notes.exchange(&code, &[])).id_claims()["auth_time"].as_i64() > before
        );
    }
}

#[test]
fn select_account_lets_the_user_continue_or_switch() {
    let Setup { app, notes, browser, .. } = &Setup::new();
    let request = notes.request(&[("prompt", "select_account"), ("scope", "openid")]);
    let chooser = browser.get(&request).expect_redirect_to("/login/account");
    let page = browser.get(&chooser).expect_text("pat@example.com").text();
    browser.get(&next_of(&chooser)).expect_code();
    let kim = app.user_with_password("kim");
    let switch = between(&page, r#"<a class="button" href=""#, "\"").replace("&#38;", "&");
    let code = sign_in_at(browser, &switch, &kim.email).expect_code();
    assert_eq!(notes.tokens(notes.exchange(&code, &[])).id_claims()["sub"], kim.id);
}

#[test]
fn sign_up_and_password_reset_return_to_the_application() {
    let (app, smtp) = start_with_mail_and(&[("ORGDESK_SIGNUP", "open")]);
    let (notes, email) = (RelyingParty::register(&app), "new@example.org");
    let finish = |browser: &crate::harness::Client, page: &str| {
        browser.form(page, &[("email", email)]).expect(303);
        let link = smtp.only_mail(&app, email).link();
        assert_allows_leaving(&browser.get(&link));
        let done = browser.form(&link, &[("name", "New"), ("password", PASSWORD)]);
        browser.get(&done.expect_redirect_to("/oauth/authorize")).expect_code();
    };
    let browser = app.anonymous();
    finish(
        &browser,
        &browser
            .get(&notes.request(&[("prompt", "create"), ("scope", "openid")]))
            .expect_redirect_to("/signup"),
    );

    let browser = app.anonymous();
    let login = browser.get(&notes.request(&[("scope", "openid")])).expect_redirect_to("/login");
    finish(
        &browser,
        &format!(
            "/forgot-password{}",
            between(&browser.get(&login).text(), r#"href="/forgot-password"#, "\"")
        ),
    );
}

#[test]
fn prompt_create_shows_the_sign_in_page_if_sign_up_is_closed() {
    let Setup { app, notes, pat, .. } = &Setup::new();
    let browser = app.anonymous();
    let login = browser.get(&notes.request(&[("prompt", "create")])).expect_redirect_to("/login");
    sign_in_at(&browser, &login, &pat.email).expect_code();
}

#[test]
fn requests_and_responses_can_be_posted() {
    let Setup { app, notes, browser, .. } = &Setup::new();
    let request = notes.request(&[]);
    let post = |client: &crate::harness::Client| {
        let form = request.split_once('?').unwrap().1.as_bytes();
        client.with("sec-fetch-site", "cross-site").send(
            "POST",
            "/oauth/authorize",
            "application/x-www-form-urlencoded",
            form,
        )
    };
    post(browser).expect_code();
    // A browser sends no cookie with the form, but does with the redirect.
    browser.get(&post(&app.anonymous()).expect_redirect_to("/oauth/authorize")).expect_code();

    let page = browser
        .get(&notes.request(&[("response_mode", "form_post"), ("state", "\"><b>")]))
        .expect(200);
    assert_allows_leaving(&page);
    let text = page.expect_text(&format!(r#"action="{CALLBACK}""#)).text();
    assert!(!text.contains("<b>"));
    let tokens = notes.tokens(notes.exchange(&between(&text, r#"name="code" value=""#, "\""), &[]));
    assert_eq!(string(&tokens.id_claims()["aud"]), notes.client_id);
}

//! Signing in with a password, and where it leads.

use serde_json::json;

use crate::harness::{App, ME, PASSWORD, query};

#[test]
fn an_address_signs_in_however_it_is_typed() {
    let app = App::start();
    let pat = app.user_with_password("pat");
    for spelling in ["pat@example.com", " Pat@Example.com ", "PAT@EXAMPLE.COM"] {
        let browser = app.anonymous();
        browser.sign_in(spelling, PASSWORD).expect_redirect("/orgs");
        assert_eq!(browser.get(ME).expect(200).json()["id"], pat.id, "{spelling:?}");
    }
}

#[test]
fn every_failed_sign_in_looks_the_same() {
    let app = App::start();
    let known = app.user_with_password("known");
    let disabled = app.user_with_password("disabled");
    app.change_user(&disabled, json!({ "disabled": true }));
    let passwordless = app.user("passwordless");
    let page = |email: &str, password: &str| {
        let response = app.anonymous().sign_in(email, password).expect(401);
        assert!(response.set_cookies().is_empty(), "{response}");
        response.text().replace(email, "").replace(response.header("x-request-id"), "")
    };

    app.db.unchanged_by(|| {
        let unknown = page("nobody@example.com", PASSWORD);
        assert!(unknown.contains("The e-mail address or the password is wrong."), "{unknown}");
        assert_eq!(page(&known.email, "not the right password"), unknown);
        assert_eq!(page(&known.email, ""), unknown);
        assert_eq!(page(&known.email, &"x".repeat(10_000)), unknown);
        assert_eq!(page(&disabled.email, PASSWORD), unknown);
        assert_eq!(page(&passwordless.email, PASSWORD), unknown);
        assert_eq!(page(&passwordless.email, ""), unknown);
        app.anonymous().sign_in("pat\0@example.com", PASSWORD).expect(401);
        app.anonymous().form("/login", &[]).expect(401);
    });
}

#[test]
fn a_password_is_taken_exactly_as_typed() {
    let app = App::start();
    let password = " Caf\u{e9} tractor + whistles & 47% ";
    let pat = app.user_from(json!({ "email": "pat@example.com", "password": password }));
    let near_misses = [
        password.trim().to_owned(),
        password.to_lowercase(),
        password.replace('\u{e9}', "e\u{301}"),
    ];

    app.db.unchanged_by(|| {
        for near_miss in near_misses {
            app.anonymous().sign_in(&pat.email, &near_miss).expect(401);
        }
    });
    app.anonymous().sign_in(&pat.email, password).expect(303);
}

#[test]
fn a_password_is_stored_only_as_a_salted_argon2id_hash() {
    let app = App::start();
    app.user_with_password("sam");
    app.sign_in(&app.user_with_password("pat"));

    let hashes = app.db.select("password_hash", "users WHERE password_hash IS NOT NULL");
    assert_eq!(hashes.len(), 2);
    assert!(hashes.iter().all(|hash| hash.starts_with("$argon2id$")), "{hashes:?}");
    assert_ne!(hashes[0], hashes[1]);
    assert!(!app.db.dump().holds(PASSWORD));
}

#[test]
fn signing_in_returns_to_the_page_that_asked_for_it() {
    let app = App::start();
    let pat = app.user_with_password("pat");
    let browser = app.anonymous();
    let wanted = "/orgs?q=acme&sort=-name";
    let login = format!("/login?{}", query(&[("next", wanted)]));

    browser.get(wanted).expect_redirect(&login);
    browser.get(&login).expect(200);
    let fields = [("email", pat.email.as_str()), ("password", PASSWORD)];
    browser.form(&login, &fields).expect_redirect(wanted);
    browser.get(&login).expect_redirect(wanted);
}

#[test]
fn the_redirect_after_sign_in_stays_on_this_site() {
    let app = App::start();
    let pat = app.user_with_password("pat");
    let sign_in = |next: &str| {
        let browser = app.anonymous();
        let fields = [("email", pat.email.as_str()), ("password", PASSWORD), ("next", next)];
        let submitted = browser.form("/login", &fields);
        [submitted, browser.get(&format!("/login?{}", query(&[("next", next)])))]
    };

    for response in sign_in("/account") {
        response.expect_redirect("/account");
    }
    let elsewhere = [
        "https://other.example/",
        "//other.example",
        "/\\other.example",
        "/\t/other.example",
        " //other.example",
        "other.example",
        "javascript:void(0)",
        "/account\r\nX-Extra: 1",
    ];
    for response in elsewhere.into_iter().flat_map(sign_in) {
        response.expect_redirect("/orgs");
    }
}

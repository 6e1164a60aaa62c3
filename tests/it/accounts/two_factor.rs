//! Two-factor authentication: setup, sign-in and recovery.

use serde_json::json;

use crate::harness::authenticator::{
    Authenticator, TWO_FACTOR_SETUP, between, shown_secret, submit_code, totp_code,
};
use crate::harness::smtp::start_with_mail;
use crate::harness::{App, ME, PASSWORD, User, concurrently, path_of, string};

const CODE_PAGE: &str = "/login/code?next=%2Forgs";

fn enrolled_user(app: &App) -> (User, Authenticator) {
    let user = app.user_with_password("pat");
    let authenticator = Authenticator::enroll(&app.sign_in(&user));
    (user, authenticator)
}

#[test]
fn enrolling_requires_the_password_and_a_code_and_revokes_other_sessions() {
    let app = App::start();
    let user = app.user_with_password("pat");
    let (browser, other) = (app.sign_in(&user), app.sign_in(&user));
    let page = browser.get(TWO_FACTOR_SETUP).expect(200).text();
    let (key, offer) =
        (between(&page, "<code>", "</code>"), between(&page, r#"name="offer" value=""#, "\""));
    let send = |client: &crate::harness::Client, code: &str, password| {
        client.form(
            TWO_FACTOR_SETUP,
            &[("offer", &offer), ("code", code), ("current_password", password)],
        )
    };
    app.db.unchanged_by(|| {
        send(&browser, &totp_code(&key, 0), "not the password").expect(422).expect_text(&key);
        send(&browser, &totp_code(&key, 600), PASSWORD).expect(422).expect_text(&key);
        send(&other, &totp_code(&key, 0), PASSWORD).expect(422);
    });

    let done = send(&browser, &totp_code(&key, 0), PASSWORD).expect(303);
    let codes = shown_secret(&browser, &done);
    assert_eq!(codes.lines().count(), 10);
    other.get(ME).expect(401);
    assert_eq!(app.root.api.get(&user.path("")).json()["two_factor"], true);

    let stored = app.db.dump();
    let secret = totp_rs::Secret::try_from_base32(&key).unwrap();
    let hex: String = secret.as_bytes().iter().map(|byte| format!("{byte:02x}")).collect();
    assert!(
        !stored.contains(&key) && !stored.contains(&hex) && !stored.contains(&hex.to_uppercase())
    );
    assert!(
        codes
            .lines()
            .all(|code| !stored.contains(code) && !stored.contains(&code.replace('-', "")))
    );
}

#[test]
fn password_alone_grants_no_access_and_codes_are_single_use() {
    let app = App::start();
    let (user, authenticator) = enrolled_user(&app);
    let (browser, attacker) = (app.anonymous(), app.sign_in(&user));
    browser.sign_in(&user.email, PASSWORD).expect_redirect(CODE_PAGE);
    browser.get(ME).expect(401);
    browser.get(TWO_FACTOR_SETUP).expect(303);
    browser
        .form("/account/tokens/new", &[("name", "Mine"), ("scope", "write")])
        .expect_redirect("/login");

    let (before, code) = (browser.copy(), authenticator.next_code(&app));
    submit_code(&browser, &format!("{} {}", &code[..3], &code[3..])).expect_redirect("/orgs");
    browser.get(ME).expect(200);
    before.get(ME).expect(401);
    submit_code(&attacker, &code).expect(422);
    submit_code(&attacker, &totp_code(&authenticator.key, -30)).expect(422);
}

#[test]
fn only_one_concurrent_use_of_a_code_succeeds() {
    let app = App::start();
    let (user, authenticator) = enrolled_user(&app);
    for code in [authenticator.next_code(&app), authenticator.recovery[0].clone()] {
        let (first, other) = (app.sign_in(&user), app.sign_in(&user));
        let mut statuses =
            concurrently(|| submit_code(&first, &code), || submit_code(&other, &code))
                .map(|response| response.status);
        statuses.sort();
        assert_eq!(statuses, [303, 422]);
    }
}

#[test]
fn code_rate_limit_spans_sign_ins_but_a_recovery_code_still_works() {
    let app = App::start();
    let (user, authenticator) = enrolled_user(&app);
    for _ in 0..2 {
        let browser = app.sign_in(&user);
        for _ in 0..5 {
            submit_code(&browser, &totp_code(&authenticator.key, 900)).expect(422);
        }
    }
    let browser = app.sign_in(&user);
    assert!(
        submit_code(&browser, &authenticator.next_code(&app)).expect(429).has_header("retry-after")
    );
    submit_code(&browser, &authenticator.recovery[3].to_uppercase()).expect(303);
    browser.get("/account/two-factor").expect_text("9 recovery codes");
}

#[test]
fn pending_sign_in_expires() {
    let app = App::start();
    let (user, authenticator) = enrolled_user(&app);
    let browser = app.sign_in(&user);
    app.db.age("sessions", "created_at", 11);
    submit_code(&browser, &authenticator.next_code(&app)).expect_redirect("/login");
    browser.get(ME).expect(401);
}

#[test]
fn sign_in_and_reset_links_still_require_a_code() {
    let (app, smtp) = start_with_mail();
    let (user, authenticator) = enrolled_user(&app);
    assert_eq!(smtp.only_mail(&app, &user.email).subject, "Two-factor authentication enabled");
    let link = app.root.api.post(&user.path("/sign-in-links"), json!({})).expect(201).json();
    let by_link = app.anonymous();
    by_link.form(&path_of(&string(&link["url"])), &[]).expect_redirect(CODE_PAGE);
    by_link.get(ME).expect(401);

    let browser = app.anonymous();
    browser.form("/forgot-password", &[("email", &user.email)]).expect(303);
    browser
        .form(
            &smtp.only_mail(&app, &user.email).link(),
            &[("password", "quiet harbour lantern 82")],
        )
        .expect_redirect(CODE_PAGE);
    browser.get(ME).expect(401);
    submit_code(&by_link, &authenticator.next_code(&app)).expect_redirect("/login");
    submit_code(&browser, &authenticator.next_code(&app)).expect_redirect("/orgs");
}

#[test]
fn changing_credentials_requires_both_factors() {
    let (app, _smtp) = start_with_mail();
    let user = app.user_with_password("pat");
    let browser = app.sign_in(&user);
    let authenticator = Authenticator::enroll(&browser);
    let forms = [
        ("/account/address", ("email", "new@example.com")),
        ("/account/password", ("password", "quiet harbour lantern 82")),
        ("/account/two-factor", ("action", "renew")),
        ("/account/two-factor", ("action", "turn_off")),
        ("/account/delete", ("", "")),
    ];
    for (path, field) in forms {
        browser
            .form(path, &[field, ("current_password", PASSWORD)])
            .expect(422)
            .expect_text("This code is incorrect");
        browser
            .form(path, &[field, ("code", &authenticator.next_code(&app))])
            .expect(422)
            .expect_text("Your current password is incorrect");
    }
    let send = |action, code: &str| {
        browser.form(
            "/account/two-factor",
            &[("action", action), ("current_password", PASSWORD), ("code", code)],
        )
    };
    let renewed =
        shown_secret(&browser, &send("renew", &authenticator.next_code(&app)).expect(303));
    send("turn_off", &authenticator.recovery[0]).expect(422);
    send("turn_off", renewed.lines().next().unwrap()).expect(303);
    app.sign_in(&user).get(ME).expect(200);
    assert_eq!(app.db.count("second_factors") + app.db.count("recovery_codes"), 0);
}

#[test]
fn user_without_a_password_can_enroll_only_soon_after_signing_in() {
    let app = App::start();
    let user = app.user("pat");
    let signed_in = || {
        let (browser, link) =
            (app.anonymous(), app.root.api.post(&user.path("/sign-in-links"), json!({})).json());
        browser.form(&path_of(&string(&link["url"])), &[]).expect(303);
        browser
    };
    let stale = signed_in();
    app.db.age("sessions", "created_at", 11);
    stale.form(TWO_FACTOR_SETUP, &[]).expect(403).expect_text("Sign in again");
    assert_eq!(Authenticator::enroll(&signed_in()).recovery.len(), 10);
}

#[test]
fn administrator_or_cli_can_disable_two_factor() {
    let app = App::start();
    let (user, _) = enrolled_user(&app);
    user.api.delete(&user.path("/two-factor")).expect(403);
    app.root.api.delete(&app.root.path("/two-factor")).expect(403);
    app.root.api.delete(&user.path("/two-factor")).expect(204);

    let browser = app.sign_in(&user);
    Authenticator::enroll(&browser);
    assert_eq!(
        app.installation.run(&["user", "reset-two-factor", "--email", &user.email]).result(),
        user.id
    );
    browser.get(ME).expect(401);
    app.sign_in(&user).get(ME).expect(200);
}

#[test]
fn password_link_removes_two_factor_from_an_unverified_account() {
    let app = App::start();
    let (user, _) = enrolled_user(&app);
    app.db.execute(&format!("UPDATE users SET verified = FALSE WHERE uuid = '{}'", user.id));
    let (browser, link) =
        (app.anonymous(), app.root.api.post(&user.path("/password-links"), json!({})).json());
    browser
        .form(&path_of(&string(&link["url"])), &[("password", "quiet harbour lantern 82")])
        .expect_redirect("/orgs");
    assert_eq!(app.db.count("second_factors"), 0);
}

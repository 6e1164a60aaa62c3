//! Changing your own profile and password.

use serde_json::json;

use crate::harness::{App, Client, ME, PASSWORD, Response};

const NEW_PASSWORD: &str = "quiet harbour lantern 82";

fn change_password(browser: &Client, current: &str, new: &str) -> Response {
    browser.form("/account/password", &[("current_password", current), ("password", new)])
}

#[test]
fn profile_form_changes_only_the_name_and_username() {
    let app = App::start();
    let pat = app.user_with_password("pat");
    let fields = [
        ("name", " 山田 Pat "),
        ("username", "Pat.Yamada"),
        ("email", "boss@example.com"),
        ("admin", "true"),
    ];
    app.sign_in(&pat).form("/account", &fields).expect_redirect("/account");

    let stored = app.root.api.get(&pat.path("")).expect(200).json();
    assert_eq!(stored["name"], "山田 Pat");
    assert_eq!(stored["username"], "pat.yamada");
    assert_eq!(stored["email"], "pat@example.com");
    assert_eq!(stored["admin"], false);
}

#[test]
fn invalid_profile_shows_an_error_and_saves_nothing() {
    let app = App::start();
    app.user_from(json!({ "email": "sam@example.com", "username": "taken" }));
    let browser = app.sign_in(&app.user_with_password("pat"));
    let save = |name: &str, username: &str| {
        browser.form("/account", &[("name", name), ("username", username)])
    };

    app.db.unchanged_by(|| {
        save(" ", "free").expect(422).expect_text("Enter a name.");
        save(&"é".repeat(256), "free").expect(422).expect_text("Use at most 255 characters.");
        save("Pat\u{202E}", "free").expect(422).expect_text("direction-override characters");
        save("Patricia", "two words").expect(422).expect_text("Use a to z");
        save("Patricia", "TAKEN").expect(409).expect_text("Another account has this username.");
    });
}

#[test]
fn password_change_requires_the_current_password_and_a_valid_new_password() {
    let app = App::start();
    let browser = app.sign_in(&app.user_with_password("pat"));
    let cases = [
        ("not the right password", NEW_PASSWORD, "Your current password is incorrect."),
        ("", NEW_PASSWORD, "Your current password is incorrect."),
        // Eleven characters, in twenty bytes.
        (PASSWORD, "жёлтый кот7", "Use 12 to 256 characters."),
        (PASSWORD, "password1234", "too common"),
        (PASSWORD, "aaaaaaaaaaaaaaaa", "too common"),
    ];

    app.db.unchanged_by(|| {
        for (current, new, message) in cases {
            let page = change_password(&browser, current, new).expect(422).expect_text(message);
            assert!(!page.text().contains(new), "the page contains the submitted password: {page}");
        }
        let too_long = format!("{NEW_PASSWORD:é<257}");
        change_password(&browser, PASSWORD, &too_long).expect(422).expect_text("Use 12 to 256");
    });
    browser.get(ME).expect(200);
}

#[test]
fn shortest_and_longest_passwords_are_accepted_without_truncation() {
    let app = App::start();
    let pat = app.user_with_password("pat");
    let browser = app.sign_in(&pat);
    let (shortest, longest) = ("k7#vQ zp2!Lw", format!("{NEW_PASSWORD:é<256}"));
    let sign_in = |password: &str| app.anonymous().sign_in(&pat.email, password);

    change_password(&browser, PASSWORD, shortest).expect_redirect("/account/password");
    sign_in(PASSWORD).expect(401);
    sign_in(shortest).expect(303);

    change_password(&browser, shortest, &longest).expect_redirect("/account/password");
    sign_in(&format!("{NEW_PASSWORD:é<255}")).expect(401);
    sign_in(&longest).expect(303);
}

#[test]
fn current_password_attempts_are_rate_limited() {
    let app = App::start();
    let browser = app.sign_in(&app.user_with_password("pat"));
    app.db.unchanged_by(|| {
        for _ in 0..10 {
            change_password(&browser, "not the right password", NEW_PASSWORD).expect(422);
        }
        assert!(
            change_password(&browser, PASSWORD, NEW_PASSWORD).expect(429).has_header("retry-after")
        );
    });
}

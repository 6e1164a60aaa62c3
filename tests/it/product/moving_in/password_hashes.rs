//! Signing in with a password hash from another system.

use serde_json::json;

use super::{BCRYPT, OLD_PASSWORD, assert_line, assert_signs_in, import, script, write};
use crate::harness::{App, USERS};

#[test]
fn a_hash_given_to_the_api_is_replaced_at_the_first_sign_in() {
    let app = App::start();
    let fields = json!({ "email": "pat@example.com", "password_hash": BCRYPT });
    let created = app.root.api.post(USERS, fields).expect(201);
    assert!(!created.text().contains(BCRYPT));

    assert_signs_in(&app, "pat", OLD_PASSWORD);
    app.anonymous().sign_in("pat@example.com", OLD_PASSWORD).expect(303);
}

#[test]
fn the_api_rejects_an_unknown_format_and_an_excessive_cost() {
    let app = App::start();
    for (hash, message) in [
        ("5f4dcc3b5aa765d61d8327deb882cf99".to_owned(), "supported format"),
        (BCRYPT.replace("$04$", "$31$"), "4 to 14"),
    ] {
        let fields = json!({ "email": "pat@example.com", "password_hash": hash });
        let response = app.db.unchanged_by(|| app.root.api.post(USERS, fields));
        let text = response.expect_invalid("password_hash").text();
        assert!(text.contains(message) && !text.contains(&hash), "{text}");
    }
}

#[test]
#[ignore = "needs python3 with tests/requirements.txt on PATH"]
fn people_sign_in_with_hashes_from_django_and_bcrypt() {
    let (app, password) = (App::start(), "Straße 12, 3° étage");
    let file = write(&app, "users.ndjson", script("python3", "password_hashes.py", password));

    let report = import(&app, "ndjson", &[&file, "--strict"]);
    assert_line(&report, &["Users: 8 created"]);
    assert_line(&report, &["Warnings: 0"]);
    for name in app.db.select("email", "users WHERE password_hash IS NOT NULL") {
        assert_signs_in(&app, name.trim_end_matches("@example.com"), password);
    }
}

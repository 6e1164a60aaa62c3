//! Auth0's exports. The samples follow the documented formats.

use serde_json::json;

use super::{
    BCRYPT, OLD_PASSWORD, assert_line, assert_refused, assert_signs_in, import, lines, state,
    stored_hash, user, write,
};
use crate::harness::App;

/// Writes both exports to the directory `export`, and returns their paths.
fn sample(app: &App) -> (String, String) {
    let users = [
        json!({ "user_id": "auth0|a1", "email": "ada@example.com", "email_verified": true, "name": "Ada", "multifactor": ["guardian"], "app_metadata": { "plan": "pro" } }),
        json!({ "Id": "auth0|custom", "Email": "bob@example.com", "Email Verified": false, "blocked": true }),
        json!({ "user_id": "google-oauth2|7", "email": "cyd@example.com", "email_verified": true, "picture": "https://example.com/cyd.png" }),
        json!({ "user_id": "sms|8", "phone_number": "+15555550100" }),
    ];
    let hashes = [
        json!({ "_id": { "$oid": "a1" }, "email": "ada@example.com", "email_verified": true, "passwordHash": BCRYPT }),
        json!({ "_id": { "$oid": "b2" }, "alt_id": "custom", "identifiers": [{ "type": "email", "value": "bob@example.com", "verified": true }], "passwordHash": BCRYPT }),
        json!({ "_id": { "$oid": "c3" }, "email": "cyd@example.com", "passwordHash": BCRYPT }),
    ];
    (
        write(app, "export/users.json", lines(&users)),
        write(app, "export/hashes.json", lines(&hashes)),
    )
}

#[test]
fn users_are_joined_with_their_hashes_by_id() {
    let app = App::start();
    let (users, hashes) = sample(&app);
    let report = import(&app, "auth0", &[&users, "--passwords", &hashes]);

    assert_line(&report, &["warning: line 1", "second factor"]);
    assert_line(&report, &["warning: line 3", "google-oauth2"]);
    assert_line(&report, &["skipped: line 4", "no email address"]);
    assert_line(&report, &["skipped: hashes.json, line 3", "auth0|c3"]);
    assert_line(&report, &["note:", "picture (1)"]);
    assert_eq!(state(&app, "auth0|a1"), (true, false));
    assert_eq!(state(&app, "auth0|custom"), (false, true));
    assert_eq!(user(&app, "auth0|a1")["private_metadata"]["app_metadata"]["plan"], "pro");
    assert_signs_in(&app, "ada", OLD_PASSWORD);
    assert_eq!([stored_hash(&app, "bob"), stored_hash(&app, "cyd")], [BCRYPT, ""]);
}

#[test]
fn a_directory_can_have_both_exports() {
    let app = App::start();
    sample(&app);
    assert_line(&import(&app, "auth0", &[&app.installation.file("export")]), &["Users: 3 created"]);
    assert_eq!(stored_hash(&app, "ada"), BCRYPT);
}

#[test]
fn the_hash_export_can_be_imported_alone() {
    let app = App::start();
    let (users, hashes) = sample(&app);
    assert_refused(&app, "auth0", &[&hashes, "--passwords", &users], "not a password hash export");

    assert_line(&import(&app, "auth0", &[&hashes, "--strict"]), &["note:", "blocked"]);
    assert_eq!(state(&app, "auth0|custom"), (true, false));
    assert_eq!(stored_hash(&app, "bob"), BCRYPT);
}

#[test]
fn users_in_another_format_are_refused() {
    let app = App::start();
    for (user, cause) in [
        (json!({ "id": "z1", "email": "zoe@example.com" }), "starts with a provider"),
        (json!({ "email": "zoe@example.com", "disabled": true }), "not “disabled”"),
    ] {
        assert_refused(&app, "auth0", &[&write(&app, "users.json", lines(&[user]))], cause);
    }
}

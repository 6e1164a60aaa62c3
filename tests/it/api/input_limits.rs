//! Input limits, each tested at the limit and just over it.

use serde_json::{Value, json};

use crate::harness::{App, ORGANIZATIONS, USERS, query};

const KIB: usize = 1024;

/// Pads `start` to `length` characters with a four-byte character.
fn padded(start: &str, length: usize) -> String {
    start.to_owned() + &"𠮷".repeat(length - start.chars().count())
}

/// An email address of `length` characters (about 254) whose parts are each within their limits.
fn email_of_length(length: usize) -> String {
    let (local, label) = (format!("é{}", "a".repeat(59)), "b".repeat(60));
    let start = format!("{local}@{label}.{label}.{label}.");
    format!("{start}{}", "c".repeat(length - start.chars().count()))
}

/// A password of two-byte characters with no guessable pattern.
fn password(length: usize) -> String {
    let letters = (1..).map(|i: u32| char::from_u32(0x410 + i * i * 7 % 257 % 64).unwrap());
    letters.take(length).collect()
}

#[test]
fn organization_text_fields_are_limited_by_character_count() {
    let app = App::start();
    let pat = app.user("pat");
    let path = pat.create_organization("Acme").api("");
    let site = format!("{}/", app.server.url);
    let text = |field: &str, length: usize| match field {
        "website" | "logo_url" => padded(&site, length),
        "management_email" => email_of_length(length),
        "slug" => "s".repeat(length),
        _ => padded("", length),
    };
    let limits = [
        ("name", 255),
        ("slug", 64),
        ("description", 2000),
        ("website", 2000),
        ("logo_url", 2000),
        ("management_email", 254),
    ];

    for (field, limit) in limits {
        let (valid, too_long) = (text(field, limit), text(field, limit + 1));
        let saved = pat.api.patch(&path, json!({ field: valid })).expect(200).json();
        assert_eq!(saved[field], valid);
        let mut body = json!({ "name": "Other" });
        body[field] = json!(too_long);
        let responses = app.db.unchanged_by(|| {
            [pat.api.patch(&path, body.clone()), pat.api.post(ORGANIZATIONS, body)]
        });
        for response in responses {
            response.expect_invalid(field).expect_text(&format!("{limit} characters"));
        }
    }
}

#[test]
fn names_are_trimmed_and_must_have_1_to_255_safe_characters() {
    let app = App::start();
    let pat = app.user("pat");
    let (org, root) = (pat.create_organization("Acme"), &app.root.api);
    let set_all_names = |name: &str| {
        [
            pat.api.patch(&org.api(""), json!({ "name": name })),
            root.patch(&pat.path(""), json!({ "name": name })),
            root.post(&pat.path("/tokens"), json!({ "name": name, "scope": "read" })),
        ]
    };

    let (longest, too_long) = (padded("", 255), padded("", 256));
    for name in ["x", "شركة النور", "👩\u{200D}💻", "<b>'\"&\\", &longest] {
        for response in set_all_names(&format!("  {name}\n")) {
            assert_eq!(response.json()["name"], name, "{response}");
        }
    }
    let blank = ["", " \t ", "\u{200B}"];
    let controls = ["a\0b", "a\nb", "a\u{1B}b", "a\u{85}b", "a\u{202E}b", "a\u{2066}b"];
    app.db.unchanged_by(|| {
        for name in blank.into_iter().chain(controls).chain([too_long.as_str()]) {
            for response in set_all_names(name) {
                response.expect_invalid("name");
            }
        }
    });
}

#[test]
fn user_email_and_password_are_limited_by_character_count() {
    let app = App::start();
    let pat = app.user_from(json!({ "email": email_of_length(254) }));
    let root = &app.root.api;
    assert_eq!(pat.email, email_of_length(254));

    let spaced = format!(" {} ", password(10));
    for valid in [password(256), password(12), spaced.clone()] {
        app.change_user(&pat, json!({ "password": valid }));
        app.anonymous().sign_in(&pat.email, &valid).expect(303);
    }
    app.db.unchanged_by(|| {
        assert_ne!(app.anonymous().sign_in(&pat.email, spaced.trim()).status, 303);
        for invalid in [password(11), password(257)] {
            let response = root.patch(&pat.path(""), json!({ "password": invalid }));
            response.expect_invalid("password").expect_text("12 to 256");
        }
        let common = json!({ "email": "sam@example.com", "password": "password1234" });
        root.post(USERS, common).expect_invalid("password").expect_text("common");
        let long = json!({ "email": email_of_length(255) });
        root.post(USERS, long.clone()).expect_invalid("email").expect_text("254 characters");
        root.patch(&pat.path(""), long).expect_invalid("email");
    });
}

#[test]
fn urls_must_be_http_or_https() {
    let app = App::start();
    let pat = app.user("pat");
    let path = pat.create_organization("Acme").api("");
    app.db.unchanged_by(|| {
        for url in ["javascript:void(0)", "ftp://acme.example", "//acme.example", "https://"] {
            for field in ["website", "logo_url"] {
                pat.api.patch(&path, json!({ field: url })).expect_invalid(field);
            }
        }
    });
}

#[test]
fn json_objects_are_limited_to_64_kib_and_bodies_to_32_levels() {
    let app = App::start();
    let pat = app.user("pat");
    let path = pat.create_organization("Acme").api("");
    let sized = |bytes: usize| json!({ "a": "x".repeat(bytes - r#"{"a":""}"#.len()) });
    let nested = |depth: usize| (0..depth).fold(Value::Null, |inner, _| json!({ "a": inner }));

    // The body itself is the first level.
    for valid in [sized(64 * KIB), nested(31), json!({ "nul\0": "\0" })] {
        pat.api.patch(&path, json!({ "metadata": valid, "settings": valid })).expect(200);
        let saved = pat.api.get(&path).expect(200).json();
        assert_eq!((&saved["metadata"], &saved["settings"]), (&valid, &valid));
    }
    app.db.unchanged_by(|| {
        for field in ["metadata", "settings"] {
            let large = pat.api.patch(&path, json!({ field: sized(64 * KIB + 1) }));
            large.expect_invalid(field).expect_text("64 KiB");
            pat.api.patch(&path, json!({ field: nested(32) })).expect(422).expect_text("32 deep");
        }
        let deeply_nested = "[".repeat(100_000);
        pat.api.send("PATCH", &path, "application/json", deeply_nested.as_bytes()).expect(422);
    });
}

/// PostgreSQL can't store NUL in text, and fails any query with a NUL in a parameter.
#[test]
fn nul_character_is_rejected_or_matches_nothing_in_every_input() {
    let app = App::start();
    let pat = app.user("pat");
    let (org, root) = (pat.create_organization("Acme"), &app.root.api);
    let fields = json!({
        "slug": "a\0b", "description": "a\0b", "privacy": "public\0", "domain": "a\0b.example",
        "website": "https://acme.example/a\0b", "management_email": "a\0b@example.com",
    });

    app.db.unchanged_by(|| {
        for (field, text) in fields.as_object().unwrap() {
            root.patch(&org.api(""), json!({ field.as_str(): text })).expect_invalid(field);
        }
        let account = json!({ "email": "a\0b@example.com" });
        root.post(&org.api("/members"), account.clone()).expect_invalid("email");
        root.post(USERS, account).expect_invalid("email");
        root.patch(&pat.path(""), json!({ "username": "a\0b" })).expect_invalid("username");
        root.get(&format!("{USERS}?{}", query(&[("email", "a\0b@example.com")]))).expect(422);
        for parameter in ["q", "slug"] {
            assert!(pat.api.list(ORGANIZATIONS, &[(parameter, "x\0y")]).is_empty());
        }
        for list in [ORGANIZATIONS, USERS, "/logos", &org.api("/members"), &pat.path("/tokens")] {
            root.get(&format!("{list}/a%00b")).expect(404);
        }
    });
}

//! Each limit on input, from just inside and from just past it.

use serde_json::{Value, json};

use crate::harness::{App, ORGANIZATIONS, USERS, query};

const KIB: usize = 1024;

/// `start`, filled up to `length` characters with one that takes four bytes.
fn filled(start: &str, length: usize) -> String {
    start.to_owned() + &"𠮷".repeat(length - start.chars().count())
}

/// A valid address of about 254 characters, with no part too long by itself.
fn address(length: usize) -> String {
    let (local, label) = (format!("é{}", "a".repeat(59)), "b".repeat(60));
    let start = format!("{local}@{label}.{label}.{label}.");
    format!("{start}{}", "c".repeat(length - start.chars().count()))
}

/// Text with no pattern in it, of two bytes a character.
fn password(length: usize) -> String {
    let letters = (1..).map(|at: u32| char::from_u32(0x410 + at * at * 7 % 257 % 64).unwrap());
    letters.take(length).collect()
}

#[test]
fn an_organizations_texts_are_limited_in_characters() {
    let app = App::start();
    let pat = app.user("pat");
    let path = pat.create_organization("Acme").api("");
    let site = format!("{}/", app.server.url);
    let text = |field: &str, length: usize| match field {
        "website" | "logo_url" => filled(&site, length),
        "management_email" => address(length),
        "slug" => "s".repeat(length),
        _ => filled("", length),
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
        let (inside, past) = (text(field, limit), text(field, limit + 1));
        let saved = pat.api.patch(&path, json!({ field: inside })).expect(200).json();
        assert_eq!(saved[field], inside);
        let mut body = json!({ "name": "Other" });
        body[field] = json!(past);
        let refusals = app.db.unchanged_by(|| {
            [pat.api.patch(&path, body.clone()), pat.api.post(ORGANIZATIONS, body)]
        });
        for refusal in refusals {
            refusal.expect_invalid(field).expect_text(&format!("{limit} characters"));
        }
    }
}

#[test]
fn every_name_is_trimmed_and_holds_1_to_255_harmless_characters() {
    let app = App::start();
    let pat = app.user("pat");
    let (org, root) = (pat.create_organization("Acme"), &app.root.api);
    let name_everything = |name: &str| {
        [
            pat.api.patch(&org.api(""), json!({ "name": name })),
            root.patch(&pat.path(""), json!({ "name": name })),
            root.post(&pat.path("/tokens"), json!({ "name": name, "scope": "read" })),
        ]
    };

    let (longest, too_long) = (filled("", 255), filled("", 256));
    for name in ["x", "شركة النور", "👩\u{200D}💻", "<b>'\"&\\", &longest] {
        for answer in name_everything(&format!("  {name}\n")) {
            assert_eq!(answer.json()["name"], name, "{answer}");
        }
    }
    let blank = ["", " \t ", "\u{200B}"];
    let controls = ["a\0b", "a\nb", "a\u{1B}b", "a\u{85}b", "a\u{202E}b", "a\u{2066}b"];
    app.db.unchanged_by(|| {
        for name in blank.into_iter().chain(controls).chain([too_long.as_str()]) {
            for answer in name_everything(name) {
                answer.expect_invalid("name");
            }
        }
    });
}

#[test]
fn an_accounts_address_and_password_are_limited_in_characters() {
    let app = App::start();
    let pat = app.user_from(json!({ "email": address(254) }));
    let root = &app.root.api;
    assert_eq!(pat.email, address(254));

    let spaced = format!(" {} ", password(10));
    for inside in [password(256), password(12), spaced.clone()] {
        app.change_user(&pat, json!({ "password": inside }));
        app.anonymous().sign_in(&pat.email, &inside).expect(303);
    }
    app.db.unchanged_by(|| {
        assert_ne!(app.anonymous().sign_in(&pat.email, spaced.trim()).status, 303);
        for past in [password(11), password(257)] {
            let refusal = root.patch(&pat.path(""), json!({ "password": past }));
            refusal.expect_invalid("password").expect_text("12 to 256");
        }
        let common = json!({ "email": "sam@example.com", "password": "password1234" });
        root.post(USERS, common).expect_invalid("password").expect_text("common");
        let long = json!({ "email": address(255) });
        root.post(USERS, long.clone()).expect_invalid("email").expect_text("254 characters");
        root.patch(&pat.path(""), long).expect_invalid("email");
    });
}

#[test]
fn a_url_is_http_or_https() {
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
fn free_objects_hold_64_kib_each_and_a_body_nests_32_deep() {
    let app = App::start();
    let pat = app.user("pat");
    let path = pat.create_organization("Acme").api("");
    let sized = |bytes: usize| json!({ "a": "x".repeat(bytes - r#"{"a":""}"#.len()) });
    let nested = |depth: usize| (0..depth).fold(Value::Null, |inner, _| json!({ "a": inner }));

    // The body itself is the first level.
    for inside in [sized(64 * KIB), nested(31), json!({ "nul\0": "\0" })] {
        pat.api.patch(&path, json!({ "metadata": inside, "settings": inside })).expect(200);
        let saved = pat.api.get(&path).expect(200).json();
        assert_eq!((&saved["metadata"], &saved["settings"]), (&inside, &inside));
    }
    app.db.unchanged_by(|| {
        for field in ["metadata", "settings"] {
            let large = pat.api.patch(&path, json!({ field: sized(64 * KIB + 1) }));
            large.expect_invalid(field).expect_text("64 KiB");
            pat.api.patch(&path, json!({ field: nested(32) })).expect(422).expect_text("32 deep");
        }
        let endless = "[".repeat(100_000);
        pat.api.send("PATCH", &path, "application/json", endless.as_bytes()).expect(422);
    });
}

/// PostgreSQL can't hold NUL in text, and fails any query that is given one.
#[test]
fn a_nul_is_refused_or_finds_nothing_wherever_it_is_sent() {
    let app = App::start();
    let pat = app.user("pat");
    let (org, root) = (pat.create_organization("Acme"), &app.root.api);
    let texts = json!({
        "slug": "a\0b", "description": "a\0b", "privacy": "public\0", "domain": "a\0b.example",
        "website": "https://acme.example/a\0b", "management_email": "a\0b@example.com",
    });

    app.db.unchanged_by(|| {
        for (field, text) in texts.as_object().unwrap() {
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

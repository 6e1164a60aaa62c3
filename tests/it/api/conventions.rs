//! Conventions that apply to every API route.

use std::collections::BTreeSet;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::time::Duration;

use serde_json::json;

use crate::harness::{App, ME, ORGANIZATIONS, Team, USERS, string};

const MIB: usize = 1024 * 1024;

/// Sends a create request over a raw socket, possibly with an incomplete body, and returns the
/// status line. The harness client always sends the full body and fails if the server stops
/// reading.
fn send_raw_create_request(app: &App, token: &str, header: &str, body: &str) -> String {
    let host = app.server.url.strip_prefix("http://").unwrap();
    let mut stream = TcpStream::connect(host).unwrap();
    stream.set_read_timeout(Some(Duration::from_secs(100))).unwrap();
    let request = format!(
        "POST {ORGANIZATIONS} HTTP/1.1\r\nHost: {host}\r\nAuthorization: Bearer {token}\r\n\
         Content-Type: application/json\r\n{header}\r\n\r\n{body}"
    );
    stream.write_all(request.as_bytes()).unwrap();
    BufReader::new(stream).lines().next().unwrap().unwrap()
}

#[test]
fn every_error_is_a_problem_document_with_a_unique_request_id() {
    let app = App::start();
    let Team { org, owner, member, .. } = app.team();
    let (api, path) = (&owner.api, org.api(""));
    let errors = app.db.unchanged_by(|| {
        [
            (400, "unreadable", api.send("PATCH", &path, "application/json", b"{")),
            (401, "unauthorized", app.anonymous().get(ME)),
            (403, "forbidden", member.api.delete(&path)),
            (403, "insufficient_scope", api.get(USERS)),
            (404, "not_found", api.get("/api/v2/no-such-route")),
            (404, "not_found", api.delete(&org.api("/no-such-route"))),
            (404, "not_found", api.get(&org.api("/members/not-a-uuid"))),
            (405, "method_not_allowed", api.delete(ME)),
            (409, "last_owner", api.delete(&org.member(&owner))),
            (422, "invalid", api.patch(&path, json!({ "name": "" }))),
        ]
    });

    let mut ids = BTreeSet::from([api.get(ME).expect(200).header("x-request-id").to_owned()]);
    for (status, code, response) in errors {
        let response = response.expect_problem(status, code);
        let problem = response.json();
        assert_eq!(response.header("content-type"), "application/problem+json");
        assert_eq!(problem["status"], status);
        for field in ["type", "title", "detail"] {
            assert!(!string(&problem[field]).is_empty(), "{response}");
        }
        assert_eq!(problem["request_id"], response.header("x-request-id"));
        assert!(ids.insert(string(&problem["request_id"])), "{response}");
        match status {
            401 => assert_eq!(response.header("www-authenticate"), "Bearer"),
            405 => assert_eq!(response.header("allow"), "GET"),
            422 => assert!(!string(&problem["errors"][0]["message"]).is_empty()),
            _ => {}
        }
    }
}

#[test]
fn created_entity_is_available_at_its_location_until_deleted() {
    let app = App::start();
    let (root, pat) = (&app.root.api, app.user("pat"));
    let org = app.root.create_organization("Acme");
    let creations = [
        (ORGANIZATIONS.to_owned(), json!({ "name": "Initech" })),
        (org.api("/members"), json!({ "user_id": pat.id })),
        (USERS.to_owned(), json!({ "email": "sam@example.com" })),
        (pat.path("/tokens"), json!({ "name": "Script", "scope": "read" })),
    ];
    for (path, body) in creations {
        let created = root.post(&path, body).expect(201);
        let (location, mut entity) = (created.header("location"), created.json());
        assert_eq!(created.header("content-type"), "application/json");
        assert!(string(&entity["created_at"]).ends_with('Z'), "{created}");
        entity.as_object_mut().unwrap().remove("token");
        assert_eq!(root.get(location).expect(200).json(), entity);
        assert!(root.delete(location).expect(204).has_header("x-request-id"));
        root.get(location).expect_problem(404, "not_found");
    }
}

#[test]
fn body_must_be_a_single_utf_8_json_object() {
    let app = App::start();
    let create = |body: &[u8]| app.root.api.send("POST", ORGANIZATIONS, "application/json", body);
    let malformed: [&[u8]; 5] =
        [b"", b"name=Acme", b"{\"name\": \"A\"} x", b"{\"name\": \"\xE9\"}", b"{\0}\0"];

    app.db.unchanged_by(|| {
        for body in malformed {
            create(body).expect_problem(400, "unreadable");
        }
        create(br#"["Acme"]"#).expect_invalid("body");
        create(b"null").expect_invalid("body");
    });
    create("\u{FEFF}{\"name\": \"Acme\"}".as_bytes()).expect(201);
}

#[test]
fn body_over_1_mib_is_rejected_before_it_is_fully_sent() {
    let app = App::start();
    let token = app.token(&app.root, json!({ "scope": "write" }));
    let fields = r#"{"name": "Acme"}"#;
    let full = fields.to_owned() + &" ".repeat(MIB - fields.len());

    app.db.unchanged_by(|| {
        let declared = format!("Content-Length: {}", MIB + 1);
        let chunk = format!("{:x}\r\n{full} ", MIB + 1);
        for (header, body) in
            [(declared.as_str(), ""), ("Transfer-Encoding: chunked", chunk.as_str())]
        {
            let status = send_raw_create_request(&app, &token.secret, header, body);
            assert!(status.starts_with("HTTP/1.1 413"), "{header}: {status}");
        }
    });
    token.api.send("POST", ORGANIZATIONS, "application/json", full.as_bytes()).expect(201);
}

#[test]
fn session_cookie_is_same_origin_only_and_a_token_takes_precedence() {
    let app = App::start();
    let pat = app.user_with_password("pat");
    let browser = app.sign_in(&pat);
    let create = |name: &str, value: &str| {
        browser.with(name, value).post(ORGANIZATIONS, json!({ "name": "Acme" }))
    };

    let me = json!({ "id": pat.id, "email": pat.email, "username": "pat", "name": "pat" });
    assert_eq!(browser.get(ME).expect(200).json(), me);
    create("origin", &app.server.url).expect(201);
    app.db.unchanged_by(|| {
        create("origin", "https://elsewhere.example").expect_problem(403, "forbidden");
        create("sec-fetch-site", "cross-site").expect_problem(403, "forbidden");
        create("authorization", "Bearer odk_wrong").expect_problem(401, "unauthorized");
    });
}

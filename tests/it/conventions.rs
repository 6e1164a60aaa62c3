//! What holds for every route of the API.

use std::collections::BTreeSet;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::time::Duration;

use serde_json::json;

use crate::harness::{App, ME, ORGANIZATIONS, Team, USERS, string};

const MIB: usize = 1024 * 1024;

/// The status line for a creation that is sent as it is, finished or not. The harness's client
/// always sends a whole body, and fails if the server has stopped reading.
fn raw_creation(app: &App, token: &str, header: &str, body: &str) -> String {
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
fn every_refusal_is_a_problem_with_its_own_request_id() {
    let app = App::start();
    let Team { org, owner, member, .. } = app.team();
    let (api, path) = (&owner.api, org.api(""));
    let refusals = app.db.unchanged_by(|| {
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
    for (status, code, refusal) in refusals {
        let refusal = refusal.expect_problem(status, code);
        let problem = refusal.json();
        assert_eq!(refusal.header("content-type"), "application/problem+json");
        assert_eq!(problem["status"], status);
        for field in ["type", "title", "detail"] {
            assert!(!string(&problem[field]).is_empty(), "{refusal}");
        }
        assert_eq!(problem["request_id"], refusal.header("x-request-id"));
        assert!(ids.insert(string(&problem["request_id"])), "{refusal}");
        match status {
            401 => assert_eq!(refusal.header("www-authenticate"), "Bearer"),
            405 => assert_eq!(refusal.header("allow"), "GET"),
            422 => assert!(!string(&problem["errors"][0]["message"]).is_empty()),
            _ => {}
        }
    }
}

#[test]
fn what_is_created_is_at_its_location_until_it_is_deleted() {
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
        let (location, mut thing) = (created.header("location"), created.json());
        assert_eq!(created.header("content-type"), "application/json");
        assert!(string(&thing["created_at"]).ends_with('Z'), "{created}");
        thing.as_object_mut().unwrap().remove("token");
        assert_eq!(root.get(location).expect(200).json(), thing);
        assert!(root.delete(location).expect(204).has_header("x-request-id"));
        root.get(location).expect_problem(404, "not_found");
    }
}

#[test]
fn a_body_is_one_json_object_in_utf_8() {
    let app = App::start();
    let create = |body: &[u8]| app.root.api.send("POST", ORGANIZATIONS, "application/json", body);
    let unreadable: [&[u8]; 5] =
        [b"", b"name=Acme", b"{\"name\": \"A\"} x", b"{\"name\": \"\xE9\"}", b"{\0}\0"];

    app.db.unchanged_by(|| {
        for body in unreadable {
            create(body).expect_problem(400, "unreadable");
        }
        create(br#"["Acme"]"#).expect_invalid("body");
        create(b"null").expect_invalid("body");
    });
    create("\u{FEFF}{\"name\": \"Acme\"}".as_bytes()).expect(201);
}

#[test]
fn a_body_past_1_mib_is_refused_without_waiting_for_its_end() {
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
            let status = raw_creation(&app, &token.secret, header, body);
            assert!(status.starts_with("HTTP/1.1 413"), "{header}: {status}");
        }
    });
    token.api.send("POST", ORGANIZATIONS, "application/json", full.as_bytes()).expect(201);
}

#[test]
fn the_session_cookie_serves_the_same_origin_and_yields_to_a_token() {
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

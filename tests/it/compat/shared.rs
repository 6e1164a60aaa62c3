//! Behavior shared by all five APIs.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use serde_json::{Value, json};

use super::apis::ALL;
use super::apis::Api::{Capgo, Hyperclast, Makerkit, Redbooth};
use super::{ExpectExact, JSON, change, newest, stored};
use crate::harness::{App, Installation, ME, NO_SUCH_ID, Team};

#[test]
fn only_a_valid_token_authenticates_and_a_session_does_not() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let browser = app.session(&owner);
    browser.get(ME).expect(200);
    for api in ALL {
        let message = match api {
            Capgo => "Invalid API key",
            Hyperclast => "Unauthorized",
            _ => "Sign in, or send a valid token.",
        };
        let path = api.organization_path(&app, &org);
        for caller in [&browser, &app.anonymous(), &app.server.bearer("odk_wrong")] {
            let responses = app.db.unchanged_by(|| {
                [
                    caller.get(api.list()),
                    caller.post(api.list(), json!({ "name": "Kiln" })),
                    caller.get(&path),
                    caller.get(&api.path("no-id")),
                    api.update(caller, &path, json!({ "name": "Kiln" })),
                    caller.delete(&path),
                ]
            });
            for response in responses {
                assert_eq!(
                    api.expect_error(response, 401, message).header("www-authenticate"),
                    "Bearer"
                );
            }
        }
        assert!(owner.api.get(&path).expect(200).set_cookies().is_empty());
    }
}

#[test]
fn trailing_slash_is_ignored() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    for api in ALL {
        for path in [api.list().to_owned(), api.organization_path(&app, &org)] {
            let slashed =
                if path.contains('?') { path.replace('?', "/?") } else { format!("{path}/") };
            owner.api.get(&slashed).expect_json(200, owner.api.get(&path).expect(200).json());
        }
        api.create(&owner, &format!("{}/", api.list()), json!({ "name": api.name() }));
        assert_eq!(newest(&app).slug, api.name());
    }
}

#[test]
fn unknown_fields_are_ignored_even_if_the_native_api_has_them() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let fields = json!({ "name": "Acme", "colour": [1], "privacy": "public", "member_count": 9 });
    for api in ALL {
        let path = api.organization_path(&app, &org);
        app.db.unchanged_by(|| api.update(&owner.api, &path, fields.clone()).expect(200));
        api.create(&owner, api.list(), fields.clone());
        assert_eq!(stored(&app, &newest(&app))["privacy"], "private");
        owner.api.get(&format!("{}?colour=red", api.list())).expect(200);
    }
}

#[test]
fn list_contains_only_the_callers_organizations() {
    let app = App::start();
    let Team { org, member, .. } = app.team();
    member.create_organization("Kiln");
    app.root.create_organization("Loom");
    let (bound, outsider) = (app.bound_token(&member, &org, "member").api, app.user("pat"));
    for api in ALL {
        assert_eq!(api.names(&member.api), ["Acme", "Kiln"], "{api:?}");
        assert_eq!(api.names(&bound), ["Acme"], "{api:?}");
        assert_eq!(api.names(&app.root.api), ["Loom"], "{api:?}");
        assert!(api.names(&outsider.api).is_empty(), "{api:?}");
    }
}

#[test]
fn inaccessible_organization_and_malformed_id_look_like_a_missing_organization() {
    let app = App::start();
    let (org, outsider) = (app.team().org, app.user("pat").api);
    change(&app, &org, json!({ "privacy": "public" }));
    for api in ALL {
        let attempts = |path: &str| {
            let rename = api.update(&outsider, path, json!({ "name": "Kiln" }));
            [outsider.get(path), rename, outsider.delete(path)]
                .map(|response| (response.status, response.json()))
        };
        app.db.unchanged_by(|| {
            let absent = attempts(&api.path(if api == Redbooth { "987654" } else { NO_SUCH_ID }));
            assert!(absent.iter().all(|(status, _)| *status == 404), "{absent:?}");
            assert_eq!(attempts(&api.organization_path(&app, &org)), absent);
            for id in ["x", "-1", "%00", "%ff", "99999999999999999999"] {
                if api == Makerkit {
                    api.expect_field_error(outsider.get(&api.path(id)), "id", "Give a UUID.");
                } else {
                    assert_eq!(attempts(&api.path(id)), absent, "{id}");
                }
            }
        });
    }
}

#[test]
fn unknown_route_or_method_uses_each_apis_error_format() {
    let app = App::start();
    for api in ALL {
        let unknown = app.root.api.get(&format!("{}/no/such/route", api.list()));
        api.expect_error(unknown, 404, "Route not found.");
        let wrong_method = app.root.api.send("PATCH", api.list(), JSON, b"");
        assert!(
            api.expect_error(wrong_method, 405, "Method Not Allowed")
                .header("allow")
                .contains("POST")
        );
    }
}

#[test]
fn malformed_body_uses_each_apis_error_format() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    for api in ALL {
        let path = api.organization_path(&app, &org);
        let send = |body: &[u8]| api.update_with(&owner.api, &path, body);
        let rename = |name: Value| api.update(&owner.api, &path, json!({ "name": name }));
        app.db.unchanged_by(|| {
            let truncated =
                "The body is not valid JSON: EOF while parsing an object at line 1 column 1.";
            api.expect_error(send(b"{"), 400, truncated);
            api.expect_error(send(b"{\"name\": \"\xff\"}"), 400, "The body is not UTF-8 text.");
            api.expect_field_error(send(b"[]"), "body", "Send a JSON object.");
            api.expect_field_error(rename(json!(7)), "name", "Give a string.");
            api.expect_field_error(
                rename(json!("x".repeat(256))),
                "name",
                "Use at most 255 characters.",
            );
        });
    }
}

/// Declares a 2 MiB body without sending it. The harness's client would send the whole body, and
/// fail because the server has stopped reading.
fn send_oversized_content_length(app: &App, token: &str, path: &str) -> (String, Value) {
    let host = app.server.url.strip_prefix("http://").unwrap();
    let mut stream = TcpStream::connect(host).unwrap();
    stream.set_read_timeout(Some(Duration::from_secs(100))).unwrap();
    let request = format!(
        "POST {path} HTTP/1.1\r\nHost: {host}\r\nAuthorization: Bearer {token}\r\n\
         Content-Type: {JSON}\r\nContent-Length: 2097152\r\n\r\n"
    );
    stream.write_all(request.as_bytes()).unwrap();
    let mut stream_reader = BufReader::new(stream);
    let lines = stream_reader.by_ref().lines().map(Result::unwrap);
    let head: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();
    let length = head.iter().find_map(|line| line.strip_prefix("content-length: ")).unwrap();
    let mut body = vec![0; length.parse().unwrap()];
    stream_reader.read_exact(&mut body).unwrap();
    (head[0].clone(), serde_json::from_slice(&body).unwrap())
}

#[test]
fn oversized_body_uses_each_apis_error_format() {
    let app = App::start();
    let token = app.token(&app.team().owner, json!({ "scope": "write" })).secret;
    for api in ALL {
        let (status, body) =
            app.db.unchanged_by(|| send_oversized_content_length(&app, &token, api.list()));
        assert!(status.starts_with("HTTP/1.1 413"), "{api:?}: {status}");
        assert_eq!(body, api.error(413, "A request body can be at most 1 MiB."));
    }
}

#[test]
fn daily_add_limit_is_shared_by_all_apis() {
    let app = App::start_with(&[("ORGDESK_DAILY_ADD_LIMIT", "1")]);
    let Team { owner, admin, member, .. } = app.team();
    let org = owner.create_organization("Kiln");
    Makerkit.add(&app, &owner, &org, &admin).expect(201);
    for api in [Redbooth, Makerkit, Hyperclast] {
        let response = app.db.unchanged_by(|| api.add(&app, &owner, &org, &member));
        let response = api.expect_error(
            response,
            429,
            "You can add 1 addresses a day. Try again in 24 hours.",
        );
        assert!(response.header("retry-after").parse::<u32>().unwrap() > 0);
    }
}

#[test]
fn seat_limit_applies_to_every_api_that_adds_members() {
    let app = App::start();
    let Team { owner, member, .. } = app.team();
    let full = "No seat is free: the plan's limit is 1, and this goes past it by 1. \
        Remove a member or an invitation, or change the plan.";
    for (api, status) in [(Redbooth, 422), (Makerkit, 409), (Hyperclast, 400)] {
        let org = owner.create_organization("Kiln");
        app.subscribe(&org, json!({ "seats": 1 }));
        api.expect_error(
            app.db.unchanged_by(|| api.add(&app, &owner, &org, &member)),
            status,
            full,
        );

        app.subscribe(&org, json!({ "seats": 2 }));
        app.db.age("counters", "expires_at", 1);
        let events = app.db.events_of(|| api.add(&app, &owner, &org, &member).expect(201));
        assert_eq!((events[0].action.as_str(), &events[0].door), ("member.added", &api.name()));
    }
}

#[test]
fn audit_event_records_which_api_was_used() {
    let app = App::start();
    let owner = app.team().owner;
    for api in ALL {
        let events = app.db.events_of(|| {
            api.create(&owner, api.list(), json!({ "name": "Kiln" }));
            let path = api.organization_path(&app, &newest(&app));
            api.update(&owner.api, &path, json!({ "name": "Loom" })).expect(200);
            owner.api.delete(&path).expect(if api == Capgo { 200 } else { 204 });
        });
        let actions: Vec<_> = events.iter().map(|event| event.action.as_str()).collect();
        let expected = [
            "organization.created",
            "member.added",
            "organization.updated",
            "organization.deleted",
        ];
        assert_eq!(actions, expected);
        for event in events {
            assert_eq!((event.door, event.actor), (api.name(), Some(owner.id.clone())));
        }
    }
}

#[test]
fn the_operator_chooses_which_apis_are_served() {
    for (setting, served) in [("none", vec![]), ("capgo, Redbooth", vec![Redbooth, Capgo])] {
        let app = App::start_with(&[("ORGDESK_COMPAT", setting)]);
        for api in ALL {
            app.root.api.get(api.list()).expect(if served.contains(&api) { 200 } else { 404 });
        }
        app.root.api.get("/api/users/me/").expect(404);
        app.root.api.get(ME).expect(200);
    }
}

#[test]
fn unknown_api_in_the_setting_is_rejected_with_the_valid_names() {
    let installation = Installation::new(&[("ORGDESK_COMPAT", "capgo,kiln")]);
    let output = installation.run(&["user", "create", "--email", "pat@example.com"]);
    assert_eq!(output.code, Some(2), "{output:#?}");
    assert!(output.stderr.contains("ORGDESK_COMPAT"), "{output:#?}");
    assert!(ALL.iter().all(|api| output.stderr.contains(&api.name())), "{output:#?}");
}

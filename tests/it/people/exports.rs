//! CSV export of members and JSON export of an organization.

use serde_json::json;

use super::{counts, expire_soon, import, roles};
use crate::harness::{App, Organization, Team, column, string};

#[test]
fn csv_export_is_excel_compatible_and_escapes_formulas() {
    let app = App::start();
    let Team { org, admin, member, .. } = app.team();
    let names = ["=1+1", "+1", "-1", "@SUM(A1)", "Al;=1+1", "Peña, \"Núria\""];
    for (index, name) in names.into_iter().enumerate() {
        let user = app.user_from(json!({ "email": format!("p{index}@example.com"), "name": name }));
        app.join(&org, &user, "member");
    }

    member.api.get(&org.api("/members.csv")).expect_problem(403, "forbidden");
    let file = admin.api.get(&org.api("/members.csv")).expect(200);
    assert_eq!(file.header("content-type"), "text/csv; charset=utf-8");
    assert!(file.header("content-disposition").starts_with("attachment"));
    let text = file.text();
    assert!(text.starts_with("\u{FEFF}email,name,username,role,joined,expires_at\r\n"), "{text}");
    assert_eq!((text.matches("\r\n").count(), text.matches('\n').count()), (10, 10));
    let mut reader = csv::Reader::from_reader(text.as_bytes());
    let written: Vec<_> = reader.records().skip(3).map(|row| row.unwrap()[1].to_owned()).collect();
    assert_eq!(written, ["'=1+1", "'+1", "'-1", "'@SUM(A1)", "Al;'=1+1", "Peña, \"Núria\""]);
}

#[test]
fn csv_export_round_trips_with_roles_and_expiration_dates() {
    let app = App::start();
    let Team { org, owner, admin, member } = app.team();
    let tagged = app.user_from(json!({ "email": "+tag@example.com", "name": "=Tag" }));
    app.join(&org, &tagged, "member");
    let expires_at = "2090-03-04T05:06:07.123456Z";
    owner.api.patch(&org.member(&member), json!({ "expires_at": expires_at })).expect(200);
    expire_soon(&app, &org, &admin);

    let file = admin.api.get(&org.api("/members.csv")).expect(200).bytes;
    assert_eq!(counts(app.db.unchanged_by(|| import(&admin.api, &org, &file))), [0, 0, 0, 4]);

    let copy = owner.create_organization("Copy");
    assert_eq!(counts(import(&owner.api, &copy, &file)), [3, 0, 0, 1]);
    assert_eq!(roles(&app, &copy, "/members"), roles(&app, &org, "/members"));
    assert_eq!(owner.api.get(&copy.member(&member)).json()["expires_at"], expires_at);
}

#[test]
fn exports_include_more_than_a_thousand_members() {
    let app = App::start();
    let seed = ["seed", "--organizations", "1", "--members", "1200", "--owner", &app.root.email];
    let org = Organization { id: app.installation.run(&seed).result(), slug: String::new() };
    let root = &app.root.api;

    let file = root.get(&org.api("/members.csv")).expect(200).text();
    assert_eq!(file.lines().count(), 1201);
    assert_eq!(counts(app.db.unchanged_by(|| import(root, &org, &file))), [0, 0, 0, 1200]);

    let export = root.get(&org.api("/export")).expect(200).json();
    let mut ids = column(export["members"].as_array().unwrap(), "user_id");
    assert_eq!(ids.len(), 1200);
    ids.sort();
    ids.dedup();
    assert_eq!(ids.len(), 1200);
}

#[test]
fn json_export_contains_all_data_and_no_secrets() {
    let app = App::start();
    let (Team { org, owner, admin, .. }, pat) = (app.team(), app.user("pat"));
    let (api, token) = (&owner.api, app.bound_token(&owner, &org, "owner"));
    app.session(&owner);
    owner.create_organization("Elsewhere");
    app.subscribe(&org, json!({ "plan": "team" }));
    api.patch(&org.api(""), json!({ "privacy": "public", "metadata": { "tier": 2 } })).expect(200);
    let square = r#"<svg xmlns="http://www.w3.org/2000/svg" width="8" height="8"><rect width="8" height="8"/></svg>"#;
    api.put(&org.api("/logo"), square.as_bytes()).expect(200);
    api.post(&org.api("/resources"), json!({ "kind": "page", "name": "Winter" })).expect(201);
    pat.api.post(&org.api("/join-requests"), json!({ "message": "Hello" })).expect(201);
    let invited = api.post(&org.api("/invitations"), json!({ "email": "new@example.com" }));
    let link = string(&invited.expect(201).json()["url"]);

    admin.api.get(&org.api("/export")).expect_problem(403, "forbidden");
    let response = api.get(&org.api("/export")).expect(200);
    let (export, text) = (response.json(), response.text());
    assert_eq!(export["organization"], api.get(&org.api("")).json());
    assert_eq!(export["subscription"], api.get(&org.api("/subscription")).json());
    assert!(!string(&export["logo"]["base64"]).is_empty());
    let values = |list: &str, field: &str| column(export[list].as_array().unwrap(), field);
    assert_eq!(values("members", "username"), ["owner", "admin", "member"]);
    assert_eq!(values("invitations", "email"), ["new@example.com"]);
    assert_eq!(values("join_requests", "message"), ["Hello"]);
    assert_eq!(values("resources", "name"), ["Winter"]);
    let events_query = format!("events WHERE organization = '{}' ORDER BY id", org.id);
    assert_eq!(values("events", "action"), app.db.select("action", &events_query));

    let mut secrets = vec![token.secret, link.rsplit('/').next().unwrap().to_owned()];
    secrets.extend(app.db.select("mailed_hash", "invitations"));
    secrets.extend(app.db.select("copied_hash", "invitations"));
    secrets.extend(["$argon2", "Elsewhere"].map(String::from));
    for secret in secrets {
        assert!(!text.contains(&secret), "{secret}");
    }
}

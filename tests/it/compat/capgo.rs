//! Capgo's organizations.

use serde_json::{Value, json};

use super::apis::Api::Capgo;
use super::{Exactly, JSON, change, newest, put, reader, register, stored, with};
use crate::harness::{App, Organization, Team, User, images};

const PATH: &str = "/organization/";

fn one(org: &Organization) -> String {
    format!("{PATH}?orgId={}", org.id)
}

/// An organization with no logo, address or billing id of its own.
fn plain(app: &App, org: &Organization, name: &str, owner: &User) -> Value {
    let stored = stored(app, org);
    json!({
        "id": org.id,
        "created_by": owner.id,
        "created_at": stored["created_at"],
        "updated_at": stored["updated_at"],
        "logo": null,
        "name": name,
        "management_email": owner.email,
        "customer_id": null,
    })
}

#[test]
fn get_answers_with_all_organizations_or_the_one_named() {
    let app = App::start();
    let Team { org, owner, member, .. } = app.team();
    let own = member.create_organization("Kiln");
    let (logo, email) = ("https://acme.example/mark.png", "office@acme.example");
    change(&app, &org, json!({ "logo_url": logo, "management_email": email }));
    app.subscribe(&org, json!({ "customer_id": "c-77" }));
    let filled = json!({ "logo": logo, "management_email": email, "customer_id": "c-77" });
    let acme = with(plain(&app, &org, "Acme", &owner), filled);
    let secret = app.token(&member, json!({ "scope": "read" })).secret;

    for header in ["x-api-key", "authorization"] {
        let api = app.anonymous().with(header, &secret);
        let kiln = plain(&app, &own, "Kiln", &member);
        api.get(PATH).expect_json(200, json!({ "data": [acme, kiln] }));
        api.get(&one(&org)).expect_json(200, json!({ "data": acme }));
        Capgo.refuses(api.with(header, "odk_wrong").get(PATH), 401, "Invalid API key");
    }
    app.root.api.get(PATH).expect_json(200, json!({ "data": [] }));
}

#[test]
fn the_primary_owner_stands_in_where_the_command_line_was_the_creator() {
    let app = App::start();
    let pat = app.user("pat");
    let seed = ["seed", "--organizations", "1", "--members", "1", "--owner", "pat@example.com"];
    app.installation.run(&seed).result();
    assert_eq!(app.db.count("organizations WHERE created_by IS NULL"), 1);
    let org = newest(&app);
    change(&app, &org, json!({ "name": "Kiln" }));
    pat.api.get(&one(&org)).expect_json(200, json!({ "data": plain(&app, &org, "Kiln", &pat) }));
}

#[test]
fn creating_keeps_each_field_and_defaults_to_the_creators_address() {
    let app = App::start();
    let admin = app.team().admin;
    let site = "https://kiln.example";
    let all =
        json!({ "name": "Kiln", "email": "a@kiln.example", "estimatedMau": 40, "website": site });
    let kept = json!(["Kiln", "a@kiln.example", { "estimated_mau": 40 }, site]);
    let defaults = json!(["Loom", admin.email, {}, null]);
    for (fields, expected) in [(all, kept), (json!({ "name": "Loom" }), defaults)] {
        let created = admin.api.post(PATH, fields);
        let org = newest(&app);
        created.expect_json(200, json!({ "id": org.id }));
        let ours = stored(&app, &org);
        let fields = ["name", "management_email", "settings", "website"].map(|name| &ours[name]);
        assert_eq!(json!(fields), expected);
    }
}

#[test]
fn a_bound_key_becomes_owner_of_what_it_creates_and_of_nothing_else() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let bindings = json!([org.binding("admin")]);
    let fields =
        json!({ "scope": "write", "bindings": bindings, "can_create_organizations": true });
    let api = app.token(&owner, fields).api;

    api.post(PATH, json!({ "name": "Kiln" })).expect(200);
    let created = newest(&app);
    assert_eq!(api.get(&created.api("")).expect(200).json()["role"], "owner");
    Capgo.refuses(app.db.unchanged_by(|| api.delete(&one(&org))), 403, "Admin role required");
    api.delete(&one(&created)).expect_json(200, json!({ "status": "ok" }));
}

#[test]
fn creating_needs_the_permission_and_an_admins_role_somewhere() {
    let app = App::start();
    let Team { org, owner, member, .. } = app.team();
    let creating = |role: &str| json!({ "scope": "write", "bindings": [org.binding(role)], "can_create_organizations": true });
    let callers = [
        app.token(&owner, json!({ "scope": "write", "can_create_organizations": false })).api,
        app.bound_token(&owner, &org, "owner").api,
        app.token(&owner, creating("member")).api,
        reader(&app, &owner),
        member.api,
        app.user("pat").api,
        app.root.api.clone(),
    ];
    for caller in callers {
        let refusal = app.db.unchanged_by(|| caller.post(PATH, json!({ "name": "Kiln" })));
        refusal.expect_json(403, json!({ "error": "permission_denied" }));
    }
}

#[test]
fn an_admin_updates_the_organization_named_in_the_body_or_the_query() {
    let app = App::start();
    let Team { org, admin, .. } = app.team();
    let (logo, email) = ("https://kiln.example/mark.png", "office@kiln.example");
    let updated = |name: &str| {
        let data = json!({ "id": org.id, "name": name, "management_email": email });
        json!({ "status": "Organization updated", "data": data })
    };
    let fields =
        json!({ "orgId": org.id, "name": "Kiln", "management_email": email, "logo": logo });
    put(&admin.api, PATH, fields).expect_json(200, updated("Kiln"));
    put(&admin.api, &one(&org), json!({ "name": "Loom" })).expect_json(200, updated("Loom"));
    assert_eq!(stored(&app, &org)["logo_url"], logo);
}

#[test]
fn sending_back_the_url_of_an_upload_changes_nothing() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    owner.api.put(&org.api("/logo"), &images::png()).expect(200);
    let logo = owner.api.get(&one(&org)).json()["data"]["logo"].clone();
    assert!(logo.as_str().unwrap().starts_with(&app.server.url), "{logo}");
    app.db.unchanged_by(|| put(&owner.api, &one(&org), json!({ "logo": logo })).expect(200));
}

#[test]
fn each_refusal_has_capgos_status_and_words() {
    let app = App::start();
    let Team { org, owner, admin, member } = app.team();
    let (read, path) = (reader(&app, &owner), one(&org));
    let elsewhere = app.bound_token(&owner, &owner.create_organization("Kiln"), "owner").api;
    let create = |fields: Value| owner.api.post(PATH, fields);
    let rename = || json!({ "name": "Loom" });
    app.db.unchanged_by(|| {
        let blank = || json!({ "name": " " });
        for nameless in [create(json!({})), create(blank()), put(&owner.api, &path, blank())] {
            Capgo.refuses(nameless, 400, "Name is required");
        }
        for low in [
            put(&member.api, &path, rename()),
            put(&read, &path, rename()),
            admin.api.delete(&path),
        ] {
            Capgo.refuses(low, 403, "Admin role required");
        }
        for unnamed in [put(&owner.api, PATH, rename()), owner.api.delete(PATH)] {
            Capgo.blames(unnamed, "orgId", "This field is required.");
        }
        Capgo.refuses(elsewhere.get(&path), 404, "Organization not found.");
        let email = create(json!({ "name": "Loom", "email": "loom" }));
        Capgo.blames(email, "email", "Enter an e-mail address, such as pat@example.com.");
        let users = create(json!({ "name": "Loom", "estimatedMau": -1 }));
        Capgo.blames(users, "estimatedMau", "Give a whole number from 0 up.");
        let logo = put(&owner.api, &path, json!({ "logo": "mark.png" }));
        Capgo.blames(logo, "logo", "Enter a full address that starts with http:// or https://.");
    });
}

#[test]
fn deleting_takes_apps_and_bundles_along_unless_something_blocks_it() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    register(&app, &org, "app");
    register(&app, &org, "bundle");
    app.subscribe(&org, json!({ "plan": "gold", "status": "past_due" }));
    let blocked = app.db.unchanged_by(|| owner.api.delete(&one(&org)));
    Capgo.refuses(
        blocked,
        409,
        "Deleting the organization is blocked by an active subscription (gold).",
    );

    app.subscribe(&org, json!({ "status": "canceled" }));
    let body = json!({ "orgId": org.id }).to_string();
    owner
        .api
        .send("DELETE", PATH, JSON, body.as_bytes())
        .expect_json(200, json!({ "status": "ok" }));
    assert_eq!((app.db.count("organizations"), app.db.count("resources")), (0, 0));
}

#[test]
fn a_read_key_is_refused_for_its_scope_before_a_missing_id() {
    let app = App::start();
    let read = reader(&app, &app.user("pat"));
    for refusal in [put(&read, PATH, json!({})), read.delete(PATH)] {
        Capgo.refuses(refusal, 403, "Admin role required");
    }
}

//! Redbooth's organizations.

use serde_json::{Value, json};
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

use super::apis::Api::Redbooth;
use super::{ExpectExact, FORM, JSON, change, key, newest, put, reader, register, stored, with};
use crate::harness::{App, Organization, Response, Team, string};

pub const PREFIXES: [&str; 2] = ["/api", "/api/3"];

/// The expected JSON for a free organization with one member and no limits.
pub fn organization_json(app: &App, org: &Organization, name: &str) -> Value {
    let stored = stored(app, org);
    let unix = |field: &str| {
        OffsetDateTime::parse(&string(&stored[field]), &Rfc3339).unwrap().unix_timestamp()
    };
    json!({
        "type": "Organization",
        "created_at": unix("created_at"),
        "updated_at": unix("updated_at"),
        "id": key(app, "organizations", &org.id),
        "name": name,
        "permalink": org.slug,
        "domain": null,
        "shortcut_apps": null,
        "settings": { "allow_comment_deletion": true },
        "omit_email_processing": false,
        "product": null,
        "product_name": "free",
        "feature_level": "freeu",
        "subscription_id": null,
        "seats": 999_999,
        "remaining_users": 999_998,
        "available_users": 999_999,
        "used_users": 1,
        "remaining_projects": 999_999,
        "available_projects": 999_999,
        "used_projects": 0,
        "metadata": {},
        "square_logo_url": "/images/logos/square/missing.png",
        "top_logo_url": "/images/logos/top/missing.png",
        "has_logo": false,
        "is_pro": false,
        "description": null,
    })
}

/// Asserts the exact response, and the header that Redbooth adds to every response.
#[track_caller]
pub fn expect_response(response: Response, status: u16, body: Value) -> Response {
    assert!(response.header("x-runtime").parse::<f64>().is_ok(), "{response}");
    response.expect_json(status, body)
}

#[track_caller]
pub fn expect_unprocessable(response: Response, reason: &str) {
    let response = expect_response(response, 422, json!({ "error": "Unprocessable Entity" }));
    assert_eq!(response.header("x-error-reason"), reason);
}

#[test]
fn new_organization_has_the_default_seat_and_project_limits() {
    let app = App::start_with(&[("ORGDESK_DEFAULT_SEATS", "5"), ("ORGDESK_DEFAULT_PROJECTS", "5")]);
    let pat = app.user("pat");
    let limits = json!({
        "seats": 5, "available_users": 5, "remaining_users": 4,
        "available_projects": 5, "remaining_projects": 5,
    });
    for (prefix, permalink) in PREFIXES.into_iter().zip(["old_kiln", "new_kiln"]) {
        let fields = json!({ "name": "Kiln", "permalink": permalink, "domain": "kiln.example" });
        let created = pat.api.post(&format!("{prefix}/organizations"), fields.clone());
        let expected =
            with(with(organization_json(&app, &newest(&app), "Kiln"), limits.clone()), fields);
        let path = format!("{prefix}/organizations/{}", expected["id"]);
        expect_response(created, 201, expected.clone());
        expect_response(pat.api.get(&path), 200, expected);
    }
}

#[test]
fn form_creates_an_organization_and_false_means_no_permalink_or_domain() {
    let app = App::start();
    let pat = app.user("pat");
    let created = pat.api.form("/api/3/organizations", &[("name", "Old Mill")]);
    expect_response(created, 201, organization_json(&app, &newest(&app), "Old Mill"));
    assert_eq!(newest(&app).slug, "old-mill");

    let fields = json!({ "name": "Loom", "permalink": false, "domain": false });
    let created = pat.api.post("/api/organizations", fields);
    expect_response(created, 201, organization_json(&app, &newest(&app), "Loom"));
}

#[test]
fn response_reflects_the_plan_counts_settings_and_logo() {
    let app = App::start();
    let Team { org, member, .. } = app.team();
    let (path, logo) = (Redbooth.organization_path(&app, &org), "https://acme.example/mark.png");
    let settings = json!({
        "allow_comment_deletion": false, "omit_email_processing": true, "shortcut_apps": ["chat"],
    });
    let own = json!({ "settings": settings, "metadata": { "tier": 2 }, "description": "Pots." });
    change(&app, &org, with(own.clone(), json!({ "logo_url": logo })));
    for kind in ["project", "project", "page"] {
        register(&app, &org, kind);
    }

    app.subscribe(&org, json!({ "plan": "gold", "status": "active", "seats": 8, "projects": 6 }));
    let derived = json!({
        "omit_email_processing": true, "shortcut_apps": ["chat"],
        "product": "gold", "product_name": "gold", "feature_level": "gold",
        "is_pro": true, "subscription_id": key(&app, "organizations", &org.id),
        "seats": 8, "available_users": 8, "used_users": 3, "remaining_users": 5,
        "available_projects": 6, "used_projects": 2, "remaining_projects": 4,
        "has_logo": true, "square_logo_url": logo, "top_logo_url": logo,
    });
    let paid = || with(with(organization_json(&app, &org, "Acme"), own.clone()), derived.clone());
    expect_response(member.api.get(&path), 200, paid());

    app.subscribe(&org, json!({ "status": "canceled", "seats": 2, "projects": 1 }));
    let lapsed = json!({
        "is_pro": false, "subscription_id": null,
        "seats": 2, "available_users": 2, "remaining_users": 0,
        "available_projects": 1, "remaining_projects": 0,
    });
    expect_response(member.api.get(&path), 200, with(paid(), lapsed));
}

#[test]
fn put_updates_only_the_given_fields_and_accepts_a_trailing_comma_or_a_form() {
    let app = App::start();
    let pat = app.user("pat");
    let org = pat.create_organization("Kiln");
    let path = Redbooth.organization_path(&app, &org);
    let domain = json!({ "domain": "old_kiln.example" });

    let changed = pat.api.send("PUT", &path, JSON, b"{\n  \"domain\": \"old_kiln.example\",\n}");
    expect_response(changed, 200, with(organization_json(&app, &org, "Kiln"), domain.clone()));
    let changed = pat.api.send("PUT", &path, FORM, b"name=Loom&permalink=the_loom");
    let expected = with(
        organization_json(&app, &org, "Loom"),
        with(domain, json!({ "permalink": "the_loom" })),
    );
    expect_response(changed, 200, expected);
    assert_eq!(stored(&app, &org)["slug"], "the_loom");
}

#[test]
fn invalid_field_or_taken_permalink_is_unprocessable() {
    let app = App::start();
    let owner = app.team().owner;
    let path = Redbooth.organization_path(&app, &owner.create_organization("Kiln"));
    let create = |fields: Value| owner.api.post("/api/organizations", fields);
    app.db.unchanged_by(|| {
        expect_unprocessable(create(json!({})), "name: Enter a name.");
        let taken = json!({ "name": "Loom", "permalink": "acme" });
        expect_unprocessable(create(taken.clone()), "Another organization has this slug.");
        expect_unprocessable(put(&owner.api, &path, taken), "Another organization has this slug.");
        let reserved = put(&owner.api, &path, json!({ "permalink": "new" }));
        expect_unprocessable(reserved, "permalink: This slug is reserved.");
    });
}

#[test]
fn a_read_token_or_a_low_role_is_forbidden() {
    let app = App::start();
    let Team { org, owner, admin, member } = app.team();
    let (read, path) = (reader(&app, &owner), Redbooth.organization_path(&app, &org));
    let rename = || json!({ "name": "Kiln" });
    let responses = app.db.unchanged_by(|| {
        [
            read.post("/api/organizations", rename()),
            put(&read, &path, rename()),
            read.delete(&path),
            put(&member.api, &path, rename()),
            admin.api.delete(&path),
        ]
    });
    for response in responses {
        expect_response(response, 403, json!({ "error": { "message": "Forbidden" } }));
    }
    expect_response(
        app.anonymous().get(&path),
        401,
        json!({ "error": { "message": "Unauthorized" } }),
    );
}

#[test]
fn delete_fails_while_blocked_and_returns_404_when_repeated() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let path = Redbooth.organization_path(&app, &org);
    app.subscribe(&org, json!({ "plan": "gold", "status": "trialing" }));
    let blocked = app.db.unchanged_by(|| owner.api.delete(&path));
    expect_unprocessable(
        blocked,
        "Deleting the organization is blocked by an active subscription (gold).",
    );

    app.subscribe(&org, json!({ "status": "canceled" }));
    assert!(owner.api.delete(&path).expect_no_content().has_header("x-runtime"));
    // A new organization doesn't reuse the integer key.
    owner.create_organization("Kiln");
    expect_response(owner.api.delete(&path), 404, json!({ "error": "Organization not found" }));
    let description = "No organization found with the given id";
    for gone in [owner.api.get(&path), put(&owner.api, &path, json!({ "name": "Loom" }))] {
        expect_response(
            gone,
            404,
            json!({ "error": { "message": "Not Found", "description": description } }),
        );
    }
}

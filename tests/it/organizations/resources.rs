//! Resources that the host product registers, and how they block deleting an organization.

use serde_json::json;

use crate::harness::{App, Team, column};

#[test]
fn resources_are_registered_listed_by_kind_and_removed() {
    let app = App::start();
    let Team { org, admin, member, .. } = app.team();
    let path = org.api("/resources");
    let register = |fields| member.api.post(&path, fields).expect(201);
    let names = |filter: &[(&str, &str)]| column(&member.api.list(&path, filter), "name");

    let site = register(json!({ "kind": "project", "external_id": "p1", "name": "Café site" }));
    let spring = register(json!({ "kind": " Campaign", "external_id": "p1" })).json();
    assert_eq!([&site.json()["on_delete"], &spring["on_delete"]], ["cascade", "block"]);
    assert_eq!(member.api.get(site.header("location")).json(), site.json());
    assert_eq!(names(&[("external_id", "p1")]), ["Café site", "p1"]);
    assert_eq!(names(&[("kind", "campaign")]), ["p1"]);
    assert_eq!(names(&[("q", "CAFE")]), ["Café site"]);

    admin.api.delete(site.header("location")).expect(204);
    assert_eq!(names(&[]), ["p1"]);
}

#[test]
fn invalid_or_duplicate_resource_is_rejected() {
    let app = App::start();
    let path = app.root.create_organization("Acme").api("/resources");
    let register = |fields| app.root.api.post(&path, fields);
    let first = json!({ "kind": "app", "external_id": "a1" });
    register(first.clone()).expect(201);

    app.db.unchanged_by(|| {
        register(first).expect_problem(409, "resource_exists");
        register(json!({ "name": "A" })).expect_invalid("kind");
        register(json!({ "kind": "two words", "name": "A" })).expect_invalid("kind");
        register(json!({ "kind": "app" })).expect_invalid("name");
        register(json!({ "kind": "app", "external_id": "a\u{0}" })).expect_invalid("external_id");
        register(json!({ "kind": "app", "name": "A", "on_delete": "keep" }))
            .expect_invalid("on_delete");
    });
}

#[test]
fn resource_is_accessible_only_through_its_own_organization() {
    let app = App::start();
    let Team { org, owner, member, .. } = app.team();
    let created =
        owner.api.post(&org.api("/resources"), json!({ "kind": "app", "name": "A" })).json();
    let other_org = member.create_organization("Side project");
    let path = other_org.api(&format!("/resources/{}", created["id"].as_str().unwrap()));
    app.db.unchanged_by(|| member.api.delete(&path).expect(404));
}

#[test]
fn project_limit_counts_only_projects() {
    let app = App::start_with(&[("ORGDESK_DEFAULT_PROJECTS", "1")]);
    let org = app.root.create_organization("Acme");
    let register =
        |kind| app.root.api.post(&org.api("/resources"), json!({ "kind": kind, "name": "A" }));

    let first = register("project").expect(201);
    register("page").expect(201);
    app.db.unchanged_by(|| register("project").expect_problem(409, "project_limit"));
    app.root.api.delete(first.header("location")).expect(204);
    register("project").expect(201);
    assert_eq!(app.root.api.get(&org.api("/subscription")).json()["projects_used"], 1);
}

#[test]
fn api_error_and_delete_page_list_the_blocking_resources() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let register = |fields| owner.api.post(&org.api("/resources"), fields).expect(201);
    register(json!({ "kind": "project", "name": "Cascading" }));
    register(json!({ "kind": "project", "name": "Archive", "on_delete": "block" }));
    for number in 10..31 {
        register(json!({ "kind": "campaign", "name": format!("Spring {number}") }));
    }
    let (browser, page) = (app.session(&owner), org.page("/settings/delete"));

    app.db.unchanged_by(|| {
        let response = owner.api.delete(&org.api("")).expect_problem(409, "delete_blocked");
        let blockers = &response.expect_text("the project “Archive”").json()["blockers"];
        let names = column(blockers["resources"].as_array().unwrap(), "name");
        assert_eq!((names.len(), &blockers["more_resources"]), (20, &json!(2)));
        assert!(!names.contains(&"Cascading".into()));
        browser.get(&page).expect(200).expect_text("Spring 10").expect_text("2 more resources");
        browser.form(&page, &[("name", "Acme")]).expect(409).expect_text("Archive");
    });
}

#[test]
fn cascading_resources_are_deleted_with_their_organization() {
    let app = App::start();
    let org = app.root.create_organization("Acme");
    for kind in ["project", "page", "app", "bundle"] {
        app.root.api.post(&org.api("/resources"), json!({ "kind": kind, "name": "A" })).expect(201);
    }
    let events = app.db.events_of(|| app.root.api.delete(&org.api("")).expect(204));
    assert_eq!(events[0].changes()["resources"]["old"]["bundle"], 1);
    assert_eq!(app.db.count("resources"), 0);
}

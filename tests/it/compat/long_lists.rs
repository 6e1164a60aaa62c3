//! Lists that are longer than the 1,000 rows of one batch.

use serde_json::json;

use super::items;
use crate::harness::{App, ORGANIZATIONS, User, column};

/// Returns the owner of all seeded organizations, and the first organization's ID.
fn seed(app: &App, organizations: &str, members: &str) -> (User, String) {
    let owner = app.user("owner");
    let arguments =
        ["seed", "--organizations", organizations, "--members", members, "--owner", &owner.email];
    let first = app.installation.run(&arguments).result();
    (owner, first)
}

#[test]
fn every_organization_is_listed_once_and_in_order() {
    let app = App::start();
    let (owner, _) = seed(&app, "1010", "1");
    let all = owner.api.list(ORGANIZATIONS, &[("sort", "created_at"), ("limit", "1000")]);
    let all = column(&all, "id");
    assert_eq!(all.len(), 1010);
    let get = |path: &str| owner.api.get(path).expect(200).json();

    assert_eq!(column(items(&get("/organization/")["data"]), "id"), all);
    assert_eq!(column(items(&get("/api/orgs/")), "external_id"), all);
    let makerkit = get("/api/v1/organizations");
    assert_eq!(column(items(&makerkit["data"]), "id"), all);
    assert_eq!(makerkit["count"], 1010);
    let sliced = get("/api/v1/organizations?offset=3&limit=1004");
    assert_eq!(column(items(&sliced["data"]), "id"), all[3..1007]);

    for (path, length) in [
        ("/organizations.json", 25),
        ("/organizations.json?per_page=101", 100),
        ("/organizations.json?per_page=100&page=11", 10),
        ("/api/organizations", 1000),
        ("/api/organizations?per_page=70000", 1000),
        ("/api/organizations?per_page=1001&page=2", 10),
    ] {
        assert_eq!(items(&get(path)).len(), length, "{path}");
    }
}

#[test]
fn every_member_is_listed_once_and_in_order_wherever_a_slice_starts_and_ends() {
    let app = App::start();
    let (owner, id) = seed(&app, "1", "2100");
    let native = format!("{ORGANIZATIONS}/{id}/members");
    let all =
        column(&owner.api.list(&native, &[("sort", "created_at"), ("limit", "1000")]), "user_id");
    assert_eq!(all.len(), 2100);
    let get = |path: String| owner.api.get(&path).expect(200).json();
    let makerkit = |query: &str| {
        let body = get(format!("/api/v1/organizations/{id}/members?{query}"));
        assert_eq!((&body["success"], &body["count"]), (&json!(true), &json!(2100)));
        column(items(&body["data"]), "user_id")
    };

    assert_eq!(column(items(&get(format!("/api/orgs/{id}/members/"))), "external_id"), all);
    for (query, range) in [
        ("", 0..2100),
        ("limit=1000", 0..1000),
        ("limit=1001", 0..1001),
        ("limit=2000&offset=7", 7..2007),
        ("limit=5000&offset=999", 999..2100),
        ("offset=100", 100..2100),
        ("offset=2100", 2100..2100),
    ] {
        assert_eq!(makerkit(query), all[range], "{query}");
    }
    let backwards: Vec<_> = all.into_iter().rev().skip(5).take(1500).collect();
    assert_eq!(makerkit("order=desc&offset=5&limit=1500"), backwards);
}

//! Redbooth's list ordering and pagination, and its query string token.

use serde_json::json;

use super::redbooth::{PREFIXES, expect_response, expect_unprocessable, organization_json};
use super::{change, items};
use crate::harness::{App, column};

#[test]
fn a_list_is_paged_with_five_headers() {
    let app = App::start();
    let pat = app.user("pat");
    let [kiln, loom, anvil] = ["Kiln", "Loom", "Anvil"]
        .map(|name| organization_json(&app, &pat.create_organization(name), name));
    let names = ["TotalPages", "PerPage", "CurrentPage", "TotalObjects"];
    for prefix in PREFIXES {
        let path = format!("{prefix}/organizations");
        for (query, body, numbers) in [
            ("", json!([anvil, loom, kiln]), ["1", "1000", "1", "3"]),
            ("per_page=1001", json!([anvil, loom, kiln]), ["1", "1000", "1", "3"]),
            ("per_page=2&page=2", json!([kiln]), ["2", "2", "2", "3"]),
            ("per_page=2&page=3", json!([]), ["2", "2", "3", "3"]),
        ] {
            let page = expect_response(pat.api.get(&format!("{path}?{query}")), 200, body);
            let headers = names.map(|name| page.header(&format!("Pagination{name}")).to_owned());
            assert_eq!(headers, numbers, "{query}");
        }
        let url = format!("{}{path}?order=id-ASC", app.server.url);
        let links = [(1, "first"), (1, "previous"), (3, "next"), (3, "last")]
            .map(|(page, relation)| format!("<{url}&page={page}&per_page=1>; rel=\"{relation}\""));
        let middle = pat.api.get(&format!("{path}?order=id-ASC&per_page=1&page=2"));
        assert_eq!(middle.header("PaginationLinks"), links.join(", "));
    }
}

#[test]
fn list_is_ordered_by_id_or_timestamp_in_either_direction() {
    let app = App::start();
    let pat = app.user("pat");
    let [kiln, ..] = ["Kiln", "Loom", "Anvil"].map(|name| pat.create_organization(name));
    change(&app, &kiln, json!({ "description": "Changed last." }));
    app.db.execute("UPDATE organizations SET created_at = 1000000 WHERE slug = 'anvil'");
    let get = |query: &str| pat.api.get(&format!("/api/organizations?{query}"));
    let names = |query: String| column(items(&get(&query).expect(200).json()), "name");

    for (field, mut expected) in [
        ("id", ["Kiln", "Loom", "Anvil"]),
        ("created_at", ["Anvil", "Kiln", "Loom"]),
        ("updated_at", ["Loom", "Anvil", "Kiln"]),
    ] {
        assert_eq!(names(format!("order={field}-ASC")), expected);
        expected.reverse();
        assert_eq!(names(format!("order={field}-DESC")), expected);
    }
    for invalid in ["order=name-ASC", "order=id-UP"] {
        expect_unprocessable(
            get(invalid),
            "order: Give id, created_at or updated_at, then -ASC or -DESC.",
        );
    }
    expect_unprocessable(get("page=0"), "page: Give a whole number from 1 up.");
    expect_unprocessable(get("per_page=many"), "per_page: Give a whole number from 1 up.");
}

#[test]
fn query_token_works_only_for_redbooth_and_never_appears_in_links_events_or_logs() {
    let app = App::start_with(&[("ORGDESK_LOG", "trace")]);
    let pat = app.user("pat");
    let secret = app.token(&pat, json!({ "scope": "write" })).secret;
    let (caller, path) = (app.anonymous(), format!("/api/3/organizations?access_token={secret}"));
    for name in ["Kiln", "Loom"] {
        caller.form(&path, &[("name", name)]).expect(201);
    }
    caller.get(&format!("{path}&page=none")).expect(422);
    caller.get(&format!("/api/3/nothing?access_token={secret}")).expect(404);
    let page = caller.get(&format!("{path}&per_page=1")).expect(200);
    let links = page.header("PaginationLinks");
    assert!(links.contains("page=2") && !links.contains(&secret), "{links}");
    for other in ["/organizations.json", "/organization/", "/api/v1/organizations", "/api/orgs/"] {
        caller.get(&format!("{other}?access_token={secret}")).expect(401);
    }

    assert!(!app.db.dump().contains(&secret));
    let output = app.server.stop();
    assert!(output.stderr.contains(page.header("x-request-id")), "{output:#?}");
    assert!(!output.stderr.contains(&secret) && !output.stdout.contains(&secret), "{output:#?}");
}

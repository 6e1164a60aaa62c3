//! Cursor pagination and sorting.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::harness::{App, Client, ORGANIZATIONS, Team, USERS, column, query, string};

/// Checks a list's order, ascending and descending, with a page size of two.
#[track_caller]
fn assert_order(caller: &Client, path: &str, sort: &str, field: &str, expected: &[&str]) {
    let list_sorted =
        |sort: &str| column(&caller.list(path, &[("sort", sort), ("limit", "2")]), field);
    assert_eq!(list_sorted(sort), expected, "{path} by {sort}");
    let mut descending = list_sorted(&format!("-{sort}"));
    descending.reverse();
    assert_eq!(descending, expected, "{path} by -{sort}");
}

/// Seeds an organization owned by the instance administrator and returns its member list's path.
fn seeded_members(app: &App, members: &str) -> String {
    let seed = ["seed", "--organizations", "1", "--members", members, "--owner", &app.root.email];
    format!("{ORGANIZATIONS}/{}/members", app.installation.run(&seed).result())
}

#[test]
fn organizations_are_paginated_in_every_sort_order() {
    let app = App::start();
    let pat = app.user("pat");
    let orgs =
        ["delta", "Émile", "Zulu", "alpha", "Delta"].map(|name| pat.create_organization(name));
    app.member(&orgs[1], "sam", "member");
    pat.api.patch(&orgs[2].api(""), json!({ "description": "Changed last." })).expect(200);
    let sorts = [
        ("name", ["alpha", "delta", "Delta", "Émile", "Zulu"]),
        ("created_at", ["delta", "Émile", "Zulu", "alpha", "Delta"]),
        ("member_count", ["delta", "Zulu", "alpha", "Delta", "Émile"]),
        ("updated_at", ["delta", "Émile", "alpha", "Delta", "Zulu"]),
    ];
    for (sort, names) in sorts {
        assert_order(&pat.api, ORGANIZATIONS, sort, "name", &names);
        assert_order(&app.root.api, "/api/v2/admin/organizations", sort, "name", &names);
    }
}

#[test]
fn members_and_users_are_paginated_in_every_sort_order_using_current_values() {
    let app = App::start();
    let org = app.root.create_organization("Acme");
    for (handle, name) in [("d", "Sam"), ("b", "Zoë"), ("c", "sam"), ("a", "Åsa")] {
        let user = app.member(&org, &format!("earlier-{name}{handle}"), "member");
        let email = format!("{handle}@example.com");
        app.change_user(&user, json!({ "email": email, "username": handle, "name": name }));
    }
    let sorts = [
        ("name", ["a", "root", "d", "c", "b"]),
        ("email", ["a", "b", "c", "d", "root"]),
        ("created_at", ["root", "d", "b", "c", "a"]),
    ];
    for (sort, usernames) in sorts {
        assert_order(&app.root.api, &org.api("/members"), sort, "username", &usernames);
        assert_order(&app.root.api, USERS, sort, "username", &usernames);
    }
}

#[test]
fn concurrent_changes_do_not_cause_repeated_or_skipped_items() {
    let app = App::start();
    let root = &app.root.api;
    let path = seeded_members(&app, "30");

    for sort in ["name", "-name", "email", "-email", "created_at", "-created_at"] {
        let before = column(&root.list(&path, &[("sort", sort)]), "user_id");
        let (mut seen, mut cursor) = (Vec::new(), String::new());
        loop {
            let parameters = query(&[("sort", sort), ("limit", "7"), ("cursor", &cursor)]);
            let page = root.get(&format!("{path}?{parameters}")).expect(200).json();
            seen.extend(column(page["data"].as_array().unwrap(), "user_id"));
            let Some(next) = page["next_cursor"].as_str() else { break };
            cursor = next.to_owned();
            assert!(seen.len() < 200, "pagination by {sort} doesn't end");

            // Delete the row that the cursor points to, and add a row at each end of the list.
            let last = seen.last().unwrap();
            if *last != app.root.id {
                root.delete(&format!("{path}/{last}")).expect(204);
            }
            for initial in ["a", "z"] {
                let email = format!("{initial}{}{sort}@example.com", seen.len());
                root.post(USERS, json!({ "email": email })).expect(201);
                root.post(&path, json!({ "email": email })).expect(201);
            }
        }
        seen.retain(|id| before.contains(id));
        assert_eq!(seen, before, "{sort}");
    }
}

#[test]
fn invalid_cursor_limit_sort_or_filter_is_named_in_the_error() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let get = |parameters: &str| owner.api.get(&org.api(&format!("/members?{parameters}")));
    let cursor = string(&get("limit=1").expect(200).json()["next_cursor"]);

    for limit in ["0", "1001", "-1", "1.5", "many", "99999999999999999999"] {
        get(&format!("limit={limit}")).expect_invalid("limit").expect_text("1000");
    }
    for sort in ["role", "--name", "name,email", "-"] {
        get(&format!("sort={sort}")).expect_invalid("sort");
    }
    for invalid in ["nonsense", "e30", "%00", &cursor[..cursor.len() - 4]] {
        get(&format!("cursor={invalid}")).expect_invalid("cursor");
    }
    get(&format!("cursor={cursor}&sort=-name")).expect_invalid("cursor");
    get("role=boss").expect_invalid("role");
    assert_eq!(get("limit=3").expect(200).json().get("next_cursor"), Some(&Value::Null));
}

#[test]
fn all_3000_members_can_be_listed_and_searched() {
    let app = App::start();
    let root = &app.root.api;
    let path = seeded_members(&app, "3000");
    let ids = |members: &[Value]| BTreeSet::from_iter(column(members, "user_id"));
    let page_size =
        |path: &str| root.get(path).expect(200).json()["data"].as_array().unwrap().len();
    assert_eq!((page_size(&path), page_size(&format!("{path}?limit=1000"))), (50, 1000));

    let all_members = root.list(&path, &[("limit", "1000")]);
    assert_eq!((all_members.len(), ids(&all_members).len()), (3000, 3000));
    // Seeding gives a whole batch of members the same `created_at`.
    let newest_first = root.list(&path, &[("limit", "333"), ("sort", "-created_at")]);
    assert_eq!((newest_first.len(), ids(&newest_first)), (3000, ids(&all_members)));

    let names = column(&all_members, "name");
    let last_names: BTreeSet<&str> =
        names.iter().filter_map(|name| name.rsplit(' ').next()).collect();
    let found: Vec<Value> = last_names
        .into_iter()
        .flat_map(|last_name| root.list(&path, &[("q", last_name)]))
        .collect();
    assert_eq!(ids(&found), ids(&all_members));
    for member in all_members.iter().rev().step_by(100) {
        let found = root.list(&path, &[("q", &string(&member["email"]))]);
        assert_eq!(found, std::slice::from_ref(member));
    }
}

//! Membership expiration. Owners' memberships never expire.

use serde_json::{Value, json};

use super::{assert_line_errors, expire_soon, import};
use crate::harness::{App, ORGANIZATIONS, Organization, Team, User, in_days};

#[test]
fn expired_membership_is_denied_on_every_interface_before_the_worker_runs() {
    let app = App::start();
    let (Team { org, .. }, pat) = (app.team(), app.user("pat"));
    let (browser, id) = (app.session(&pat), &org.id);
    let key = app.db.select("CAST(id AS TEXT)", "organizations").remove(0);
    let api = &pat.api;
    // For each interface: the client, the list path and the organization's path.
    let interfaces = [
        (&browser, "/orgs", org.page("/members")),
        (api, ORGANIZATIONS, org.api("")),
        (api, "/organizations.json", format!("/organizations/{id}.json")),
        (api, "/api/organizations", format!("/api/organizations/{key}")),
        (api, "/organization", format!("/organization?orgId={id}")),
        (api, "/api/v1/organizations", format!("/api/v1/organizations/{id}")),
        (api, "/api/orgs", format!("/api/orgs/{id}")),
    ];

    // Retry if the worker deleted the expired membership during the round.
    for _ in 0..5 {
        app.join(&org, &pat, "admin");
        expire_soon(&app, &org, &pat);
        for (client, list, detail) in &interfaces {
            client.get(list).expect(200).expect_text("Acme");
            client.get(detail).expect(200);
        }
        app.db.age("memberships", "expires_at", 4 * 24 * 60);
        for (client, list, detail) in &interfaces {
            assert!(!client.get(list).expect(200).text().contains("Acme"), "{list}");
            client.get(detail).expect(404);
        }
        api.patch(&org.api(""), json!({ "name": "Mine" })).expect(404);
        api.get(&org.api("/members.csv")).expect(404);
        import(api, &org, "new@example.com").expect(404);
        if app.db.count("memberships WHERE expires_at IS NOT NULL") == 1 {
            return;
        }
    }
    panic!("the worker deleted the membership before the checks finished in every round");
}

#[test]
fn every_way_of_becoming_an_owner_clears_the_expiration() {
    let app = App::start();
    let root = &app.root.api;
    let assert_cleared_by = |method: &str, promote: &dyn Fn(&Organization, &User, &User)| {
        let first = app.user(&format!("before-{method}"));
        let org = first.create_organization(method);
        let successor = app.member(&org, method, "admin");
        expire_soon(&app, &org, &successor);
        promote(&org, &first, &successor);
        let membership = root.get(&org.member(&successor)).expect(200).json();
        assert_eq!(
            (&membership["role"], &membership["expires_at"]),
            (&json!("owner"), &Value::Null),
            "{method}"
        );
    };

    assert_cleared_by("change", &|org, first, successor| {
        first.api.patch(&org.member(successor), json!({ "role": "owner" })).expect(200);
    });
    assert_cleared_by("transfer", &|org, first, successor| {
        first.api.post(&org.api("/transfer"), json!({ "user_id": successor.id })).expect(200);
    });
    assert_cleared_by("bulk", &|org, first, successor| {
        let change =
            json!({ "action": "change_role", "role": "owner", "user_ids": [successor.id] });
        first.api.post(&org.api("/members/bulk"), change).expect(200);
    });
    assert_cleared_by("import", &|org, first, successor| {
        import(&first.api, org, format!("email,role\n{},owner", successor.email)).expect(200);
    });
    assert_cleared_by("successor", &|org, first, successor| {
        let plan =
            json!({ "successors": [{ "organization_id": org.id, "user_id": successor.id }] });
        root.post(&first.path("/offboard"), plan).expect(200);
    });
}

#[test]
fn import_cannot_expire_an_owner_or_grant_access_for_longer_than_the_importers() {
    let app = App::start();
    let (Team { org, owner, admin, .. }, pat) = (app.team(), app.user("pat"));
    let (expires_at, later) = (expire_soon(&app, &org, &admin), in_days(30));
    let file = |row: &str| format!("email,role,expires\n{row},{later}\n");

    app.db.unchanged_by(|| {
        for row in ["owner@example.com,", "member@example.com,owner", "new@example.com,owner"] {
            assert_line_errors(import(&owner.api, &org, file(row)), &[(2, "never expires")]);
        }
        for row in ["admin@example.com,", "pat@example.com,"] {
            assert_line_errors(import(&admin.api, &org, file(row)), &[(2, "longer than your own")]);
        }
    });
    import(&admin.api, &org, &pat.email).expect(200);
    assert_eq!(owner.api.get(&org.member(&pat)).json()["expires_at"], expires_at);
}

//! Memberships that end on their own, and owners' that never do.

use serde_json::{Value, json};

use super::{assert_blames, end_soon, import};
use crate::harness::{App, ORGANIZATIONS, Organization, Team, User, in_days};

#[test]
fn an_expired_membership_opens_no_door_before_the_worker_runs() {
    let app = App::start();
    let (Team { org, .. }, pat) = (app.team(), app.user("pat"));
    let (browser, id) = (app.session(&pat), &org.id);
    let key = app.db.select("CAST(id AS TEXT)", "organizations").remove(0);
    let api = &pat.api;
    // Each door's list, and its path for the organization.
    let doors = [
        (&browser, "/orgs", org.page("/members")),
        (api, ORGANIZATIONS, org.api("")),
        (api, "/organizations.json", format!("/organizations/{id}.json")),
        (api, "/api/organizations", format!("/api/organizations/{key}")),
        (api, "/organization", format!("/organization?orgId={id}")),
        (api, "/api/v1/organizations", format!("/api/v1/organizations/{id}")),
        (api, "/api/orgs", format!("/api/orgs/{id}")),
    ];

    // A round counts only if the worker didn't come by during it.
    for _ in 0..5 {
        app.join(&org, &pat, "admin");
        end_soon(&app, &org, &pat);
        for (client, list, one) in &doors {
            client.get(list).expect(200).expect_text("Acme");
            client.get(one).expect(200);
        }
        app.db.age("memberships", "expires_at", 4 * 24 * 60);
        for (client, list, one) in &doors {
            assert!(!client.get(list).expect(200).text().contains("Acme"), "{list}");
            client.get(one).expect(404);
        }
        api.patch(&org.api(""), json!({ "name": "Mine" })).expect(404);
        api.get(&org.api("/members.csv")).expect(404);
        import(api, &org, "new@example.com").expect(404);
        if app.db.count("memberships WHERE expires_at IS NOT NULL") == 1 {
            return;
        }
    }
    panic!("the membership was always cleared away before the doors were tried");
}

#[test]
fn an_owner_never_expires_however_they_became_one() {
    let app = App::start();
    let root = &app.root.api;
    let promoted = |way: &str, promote: &dyn Fn(&Organization, &User, &User)| {
        let first = app.user(&format!("before-{way}"));
        let org = first.create_organization(way);
        let heir = app.member(&org, way, "admin");
        end_soon(&app, &org, &heir);
        promote(&org, &first, &heir);
        let held = root.get(&org.member(&heir)).expect(200).json();
        assert_eq!((&held["role"], &held["expires_at"]), (&json!("owner"), &Value::Null), "{way}");
    };

    promoted("change", &|org, first, heir| {
        first.api.patch(&org.member(heir), json!({ "role": "owner" })).expect(200);
    });
    promoted("transfer", &|org, first, heir| {
        first.api.post(&org.api("/transfer"), json!({ "user_id": heir.id })).expect(200);
    });
    promoted("bulk", &|org, first, heir| {
        let change = json!({ "action": "change_role", "role": "owner", "user_ids": [heir.id] });
        first.api.post(&org.api("/members/bulk"), change).expect(200);
    });
    promoted("import", &|org, first, heir| {
        import(&first.api, org, format!("email,role\n{},owner", heir.email)).expect(200);
    });
    promoted("successor", &|org, first, heir| {
        let plan = json!({ "successors": [{ "organization_id": org.id, "user_id": heir.id }] });
        root.post(&first.path("/offboard"), plan).expect(200);
    });
}

#[test]
fn an_import_gives_no_owner_an_end_and_nobody_more_time_than_its_sender_has() {
    let app = App::start();
    let (Team { org, owner, admin, .. }, pat) = (app.team(), app.user("pat"));
    let (end, later) = (end_soon(&app, &org, &admin), in_days(30));
    let file = |row: &str| format!("email,role,expires\n{row},{later}\n");

    app.db.unchanged_by(|| {
        for row in ["owner@example.com,", "member@example.com,owner", "new@example.com,owner"] {
            assert_blames(import(&owner.api, &org, file(row)), &[(2, "never expires")]);
        }
        for row in ["admin@example.com,", "pat@example.com,"] {
            assert_blames(import(&admin.api, &org, file(row)), &[(2, "longer than your own")]);
        }
    });
    import(&admin.api, &org, &pat.email).expect(200);
    assert_eq!(owner.api.get(&org.member(&pat)).json()["expires_at"], end);
}

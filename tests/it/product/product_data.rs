//! External IDs, upserts and private metadata.

use serde_json::{Value, json};

use super::Setup;
use super::fixtures::{
    ALL_EVENTS, ALL_ORGANIZATIONS, COMPATIBLE_LISTS, admin_path, compatible_paths,
};
use crate::federation::{ScimClient, put};
use crate::harness::{
    App, ME, ORGANIZATIONS, PASSWORD, PRIVATE_TARGETS, Receiver, Response, Team, USERS, column,
    concurrently, string,
};

fn upsert(app: &App, list: &str, external_id: &str, fields: Value) -> Response {
    put(&app.root.api, &format!("{list}/external/{external_id}"), fields)
}

#[test]
fn a_user_upsert_matches_on_the_external_id_alone() {
    let app = App::start();
    let sam = app.user("sam");
    let fields = json!({ "email": "pat@example.com", "private_metadata": { "tier": 1 } });
    let created = upsert(&app, USERS, "u1", fields.clone()).expect(201).json();
    assert_eq!(
        app.db.unchanged_by(|| upsert(&app, USERS, "u1", fields)).expect(200).json(),
        created
    );
    let updated =
        upsert(&app, USERS, "u1", json!({ "email": "patricia@example.com" })).expect(200).json();
    assert_eq!(
        [&updated["id"], &updated["external_id"], &updated["private_metadata"]],
        [&created["id"], &json!("u1"), &json!({ "tier": 1 })]
    );

    app.db.unchanged_by(|| {
        for external_id in ["u1", "u2"] {
            upsert(&app, USERS, external_id, json!({ "email": sam.email }))
                .expect_problem(409, "email_taken");
        }
        app.root
            .api
            .patch(&sam.path(""), json!({ "name": "Samuel", "external_id": "u1" }))
            .expect_problem(409, "external_id_taken");
    });
    let found =
        |name: &str, value: &str| column(&app.root.api.list(USERS, &[(name, value)]), "email");
    assert_eq!(found("external_id", "u1"), ["patricia@example.com"]);
    assert_eq!(found("user_id", &sam.id), ["sam@example.com"]);
    assert!(found("external_id", "U1").is_empty());

    app.root.api.delete(&format!("{USERS}/{}", string(&created["id"]))).expect(204);
    app.change_user(&sam, json!({ "external_id": "u1" }));
}

#[test]
fn an_upsert_signs_the_user_out_only_if_it_changes_the_password() {
    let app = App::start();
    let set = |password| {
        upsert(&app, USERS, "u1", json!({ "email": "ada@example.com", "password": password }))
    };
    set(PASSWORD).expect(201);
    let browser = app.anonymous();
    browser.sign_in("ada@example.com", PASSWORD).expect(303);

    app.db.unchanged_by(|| set(PASSWORD).expect(200));
    browser.get(ME).expect(200);
    set("another long passphrase").expect(200);
    browser.get(ME).expect(401);
}

#[test]
fn an_organization_upsert_sets_the_owner_only_at_creation() {
    let app = App::start();
    let [pat, sam] = ["pat", "sam"].map(|handle| app.user(handle));
    app.change_user(&pat, json!({ "external_id": "o1" }));
    app.db
        .unchanged_by(|| upsert(&app, ALL_ORGANIZATIONS, "o1", json!({ "name": "Acme" })))
        .expect_invalid("owner_id");
    let created =
        upsert(&app, ALL_ORGANIZATIONS, "o1", json!({ "name": "Acme", "owner_id": pat.id }))
            .expect(201)
            .json();
    let updated =
        upsert(&app, ALL_ORGANIZATIONS, "o1", json!({ "name": "Acme Ltd", "owner_id": sam.id }))
            .expect(200)
            .json();
    assert_eq!(updated["id"], created["id"]);
    let members =
        app.root.api.list(&format!("{ORGANIZATIONS}/{}/members", string(&created["id"])), &[]);
    assert_eq!(column(&members, "email"), ["pat@example.com"]);

    let second = |external_id: &str| {
        app.root.api.post(
            ALL_ORGANIZATIONS,
            json!({ "name": "Beta", "owner_id": sam.id, "external_id": external_id }),
        )
    };
    app.db.unchanged_by(|| second("o1")).expect_problem(409, "external_id_taken");
    second("o2").expect(201);
    let found = |name: &str, value: &str| {
        column(&app.root.api.list(ALL_ORGANIZATIONS, &[(name, value)]), "name")
    };
    assert_eq!(found("external_id", "o1"), ["Acme Ltd"]);
    assert_eq!(found("user_id", &sam.id), ["Beta"]);
    let memberships = app.root.api.list(&pat.path("/memberships"), &[]);
    assert_eq!(column(&memberships, "organization_id"), [string(&created["id"])]);
    assert_eq!(column(&memberships, "role"), ["owner"]);
}

#[test]
fn concurrent_upserts_create_one_record_and_both_succeed() {
    let app = App::start();
    let root = &app.root.api;
    for round in 0..5 {
        let user = json!({ "email": format!("pat{round}@example.com") });
        let organization = json!({ "name": "Acme", "owner_id": app.root.id });
        for (list, fields) in [(USERS, user), (ALL_ORGANIZATIONS, organization)] {
            let send = || put(root, &format!("{list}/external/{round}"), fields.clone());
            let mut responses = concurrently(send, send);
            responses.sort_by_key(|response| response.status);
            let [updated, created] = responses;
            assert_eq!(updated.expect(200).json()["id"], created.expect(201).json()["id"]);
        }
    }
    assert_eq!([app.db.count("users"), app.db.count("organizations")], [6, 5]);
}

#[test]
fn private_metadata_reaches_customers_through_no_route_token_event_webhook_or_export() {
    let Setup { app, notes, org, owner, .. } =
        &Setup::on(App::start_with(&[(PRIVATE_TARGETS, "true")]));
    let (receiver, scim) = (Receiver::start(), ScimClient::new(app, org, owner));
    let webhook = owner.api.post(&org.api("/webhooks"), json!({ "url": receiver.url })).expect(201);
    let mut data = json!({ "external_id": "confidential-id", "private_metadata": { "risk": "confidential-risk" } });
    app.change_user(owner, data.clone());
    data["description"] = json!("Changed in the same request");
    data["privacy"] = json!("public");
    app.root.api.patch(&admin_path(org), data).expect(200).expect_text("confidential-risk");
    let with_data = json!({ "name": "Beta", "owner_id": owner.id, "private_metadata": { "risk": "confidential" } });
    let second = string(
        &upsert(app, ALL_ORGANIZATIONS, "confidential-2", with_data).expect(201).json()["id"],
    );

    let deliveries = format!("{}/deliveries", webhook.header("location"));
    let in_organization = [
        "",
        "/members",
        "/members.csv",
        "/events",
        "/events.csv",
        "/access",
        "/overview",
        "/export",
    ];
    let mut paths = Vec::from(in_organization.map(|rest| org.api(rest)));
    paths.extend(
        [ME, ORGANIZATIONS, "/api/v2/directory", "/api/users/me"]
            .into_iter()
            .chain(COMPATIBLE_LISTS)
            .map(String::from),
    );
    paths.extend(compatible_paths(app, org));
    paths.push(format!("{ORGANIZATIONS}/{second}/export"));
    let mut seen = Vec::from_iter(paths.iter().map(|path| owner.api.get(path).expect(200).text()));
    seen.push(scim.get("/Users").expect(200).text());
    let tokens = notes.sign_in(&app.link_session(owner), &[("organization_id", &org.id)]);
    seen.extend(
        [tokens.id_claims(), tokens.access_claims(), tokens.userinfo()]
            .map(|claims| claims.to_string()),
    );
    let queued = owner.api.list(&deliveries, &[]).len();
    assert_ne!(queued, 0);
    seen.extend(receiver.wait_for(queued).iter().map(|post| post.json().to_string()));
    for text in seen {
        assert!(!text.contains("confidential") && !text.contains("private_metadata"), "{text}");
    }
    assert!(owner.api.list(&org.api("/events"), &[("q", "confidential")]).is_empty());
    let logged = app.root.api.get(ALL_EVENTS).expect(200).expect_text("product_data.updated");
    assert!(!logged.text().contains("confidential-risk"), "{logged}");
}

#[test]
fn customers_cannot_change_the_products_data() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let data = json!({ "external_id": "o1", "private_metadata": { "tier": 1 } });
    app.root.api.patch(&admin_path(&org), data).expect(200);
    app.db.unchanged_by(|| {
        for changes in [
            json!({ "private_metadata": {} }),
            json!({ "external_id": "o2" }),
            json!({ "suspended": true }),
        ] {
            owner.api.patch(&org.api(""), changes.clone()).expect(422);
            owner.api.patch(&admin_path(&org), changes).expect(403);
        }
        owner
            .api
            .post(ORGANIZATIONS, json!({ "name": "Claimed", "external_id": "o2" }))
            .expect(422);
        for list in [USERS, ALL_ORGANIZATIONS] {
            put(&owner.api, &format!("{list}/external/o1"), json!({ "name": "Mine" })).expect(403);
        }
        for path in [admin_path(&org), owner.path(""), owner.path("/memberships")] {
            owner.api.get(&path).expect(403);
        }
        put(&owner.api, &org.api("/subscription"), json!({ "entitlements": ["sso"] })).expect(403);
    });
    owner.api.patch(&org.api(""), json!({ "metadata": { "tier": 2 } })).expect(200);
    assert_eq!(
        app.root.api.get(&admin_path(&org)).expect(200).json()["private_metadata"],
        json!({ "tier": 1 })
    );
}

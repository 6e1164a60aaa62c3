//! SCIM groups, which map to teams.

use serde_json::json;

use super::{Company, PAT, ScimClient};
use crate::harness::{column, in_days, query, string};

fn id(path: &str) -> &str {
    path.rsplit('/').next().unwrap()
}

fn team_members(company: &Company, group: &str) -> Vec<String> {
    column(
        &company
            .owner
            .api
            .list(&company.org.api(&format!("/teams/{}/members", id(group))), &[("sort", "email")]),
        "email",
    )
}

fn create_group(scim: &ScimClient, records: &[&String]) -> String {
    let members: Vec<_> = records.iter().map(|record| json!({ "value": id(record) })).collect();
    let group = scim.send(
        "POST",
        "/Groups",
        json!({ "displayName": "Finance", "externalId": "g1", "members": members }),
    );
    format!("/Groups/{}", string(&group.expect(201).json()["id"]))
}

#[test]
fn patch_changes_only_the_listed_members() {
    let company = Company::start();
    let Company { app, org, owner, .. } = &company;
    let scim = ScimClient::new(app, org, owner);
    let [kim, pat, sam] =
        ["kim@acme.example", PAT, "sam@acme.example"].map(|email| scim.add(email));
    let group = create_group(&scim, &[&kim, &pat]);
    let manually_added = app.member(org, "zoe", "member");
    owner
        .api
        .put(&org.api(&format!("/teams/{}/members/{}", id(&group), manually_added.id)), b"")
        .expect(204);

    scim.patch(&group, json!({ "op": "Add", "path": "members", "value": [{ "value": id(&sam) }, { "value": id(&pat) }] })).expect(204);
    scim.patch(&group, json!({ "op": "Remove", "path": "members", "value": [{ "$ref": null, "value": id(&pat) }] })).expect(204);
    assert_eq!(
        team_members(&company, &group),
        ["kim@acme.example", "sam@acme.example", "zoe@example.com"]
    );
    scim.patch(
        &group,
        json!({ "op": "remove", "path": format!(r#"members[value eq "{}"]"#, id(&kim)) }),
    )
    .expect(204);
    scim.patch(
        &group,
        json!({ "op": "replace", "value": { "id": id(&group), "displayName": "Money" } }),
    )
    .expect(204);
    let shown = scim.get(&group).json();
    assert_eq!((&shown["displayName"], &shown["externalId"]), (&json!("Money"), &json!("g1")));
    assert_eq!(column(shown["members"].as_array().unwrap(), "value"), [id(&sam)]);

    let filter = format!(r#"displayName eq "money" and members[value eq "{}"]"#, id(&sam));
    let found = scim
        .get(&format!(
            "/Groups?{}",
            query(&[("filter", &filter), ("excludedAttributes", "members")])
        ))
        .json();
    assert!(
        found["totalResults"] == 1 && found["Resources"][0].get("members").is_none(),
        "{found}"
    );
    app.db.unchanged_by(|| {
        scim.send("POST", "/Groups", json!({ "displayName": "MONEY" })).expect(409).expect_text("uniqueness");
        scim.patch(&group, json!({ "op": "add", "path": "members", "value": [{ "value": id(&kim) }, { "value": "nobody" }] })).expect(400);
    });
    scim.send("PUT", &group, json!({ "displayName": "Money" })).expect(200);
    assert_eq!(team_members(&company, &group), ["zoe@example.com"]);
    scim.delete(&group).expect(204);
    assert_eq!(company.members().len(), 4);
}

#[test]
fn group_membership_applies_once_a_user_accepts_or_is_reactivated() {
    let company = Company::start();
    let Company { app, org, owner, .. } = &company;
    let (scim, guest) = (ScimClient::new(app, org, owner), app.user("guest"));
    let [invited, pat] = [&guest.email, PAT].map(|email| scim.add(email));
    let group = create_group(&scim, &[&invited, &pat]);
    owner
        .api
        .patch(&org.api(&format!("/teams/{}", id(&group))), json!({ "role": "admin" }))
        .expect(200);
    scim.set_active(&pat, false).expect(200);
    assert!(team_members(&company, &group).is_empty());

    scim.set_active(&pat, true).expect(200);
    let invitation = guest.api.get("/api/v2/invitations").json()["data"][0]["id"].clone();
    guest.api.post("/api/v2/invitations/accept", json!({ "id": invitation })).expect(200);
    assert_eq!(team_members(&company, &group), [&guest.email, PAT]);
    guest.api.get(&org.api("/events")).expect(200);

    owner.api.delete(&org.api(&format!("/teams/{}/members/{}", id(&group), guest.id))).expect(204);
    assert_eq!(column(scim.get(&group).json()["members"].as_array().unwrap(), "value"), [id(&pat)]);
}

#[test]
fn imported_user_is_added_to_their_groups() {
    let company = Company::start();
    let Company { app, org, owner, .. } = &company;
    let (scim, guest) = (ScimClient::new(app, org, owner), app.user("guest"));
    let group = create_group(&scim, &[&scim.add(&guest.email)]);
    owner
        .api
        .send("POST", &org.api("/imports"), "text/csv", b"email\nguest@example.com")
        .expect(200);
    assert_eq!(team_members(&company, &group), [guest.email]);
}

#[test]
fn admin_with_expiring_access_cannot_grant_permissions_to_a_pending_group_member() {
    let company = Company::start();
    let Company { app, org, owner, .. } = &company;
    let (scim, admin) = (ScimClient::new(app, org, owner), app.member(org, "temp", "admin"));
    owner.api.patch(&org.member(&admin), json!({ "expires_at": in_days(1) })).expect(200);
    owner.api.post(&org.api("/roles"), json!({ "key": "clerk", "name": "Clerk" })).expect(201);
    let invited = scim.add("guest@example.com");
    let group = create_group(&scim, &[&invited]);
    let team = org.api(&format!("/teams/{}", id(&group)));
    let add_permission = || json!({ "permissions": ["members:add"] });

    admin.api.patch(&team, json!({ "role": "admin" })).expect(403);
    owner.api.patch(&team, json!({ "role": "clerk" })).expect(200);
    admin.api.patch(&org.api("/roles/clerk"), add_permission()).expect(403);

    scim.delete(&invited).expect(204);
    admin.api.patch(&org.api("/roles/clerk"), add_permission()).expect(200);
    admin.api.patch(&team, json!({ "role": "admin" })).expect(200);
}

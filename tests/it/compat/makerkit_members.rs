//! The Makerkit-style memberships.

use serde_json::{Value, json};

use super::apis::Api::Makerkit;
use super::makerkit::{counted, success};
use super::{ExpectExact, membership};
use crate::harness::{App, NO_SUCH_ID, Organization, Team, User};

fn members(org: &Organization) -> String {
    format!("/api/v1/organizations/{}/members", org.id)
}

/// The expected JSON for a membership that hasn't changed since `by` added it.
fn member_json(app: &App, org: &Organization, user: &User, role: &str, by: &User) -> Value {
    let joined = membership(app, org, user)["created_at"].clone();
    json!({
        "user_id": user.id,
        "account_id": org.id,
        "account_role": role,
        "created_at": joined,
        "updated_at": joined,
        "created_by": by.id,
        "updated_by": by.id,
    })
}

#[test]
fn members_are_listed_with_their_roles_and_a_count() {
    let app = App::start();
    let Team { org, owner, admin, member } = app.team();
    let first = member_json(&app, &org, &owner, "owner", &owner);
    let second = member_json(&app, &org, &admin, "admin", &app.root);
    let third = member_json(&app, &org, &member, "member", &app.root);
    let get = |query: &str| member.api.get(&format!("{}?{query}", members(&org)));

    get("").expect_json(200, counted(3, json!([first, second, third])));
    get("sort=email&limit=2").expect_json(200, counted(3, json!([second, third])));
    Makerkit.expect_error(app.user("pat").api.get(&members(&org)), 404, "Organization not found.");

    owner.api.patch(&org.member(&member), json!({ "role": "admin" })).expect(200);
    let changed = get("offset=2").json()["data"][0].clone();
    assert_eq!(
        [&changed["created_by"], &changed["updated_by"]],
        [&json!(app.root.id), &json!(owner.id)]
    );
    assert_ne!(changed["updated_at"], changed["created_at"]);
}

#[test]
fn a_user_is_added_in_any_role_and_removed() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let pat = app.user("pat");
    let path = format!("{}/{}", members(&org), pat.id);
    for role in ["member", "admin", "owner"] {
        let added = owner.api.post(&members(&org), json!({ "userId": pat.id, "role": role }));
        added.expect_json(201, success(member_json(&app, &org, &pat, role, &owner)));
        owner.api.delete(&path).expect_no_content();
    }
    Makerkit.expect_error(owner.api.delete(&path), 404, "Member not found.");
}

#[test]
fn each_add_member_error_has_the_expected_status() {
    let app = App::start();
    let Team { org, owner, admin, member } = app.team();
    let (pat, path) = (app.user("pat"), members(&org));
    let add = |caller: &User, id: &str, role: &str| {
        caller.api.post(&path, json!({ "userId": id, "role": role }))
    };
    app.db.unchanged_by(|| {
        for (field, body) in
            [("userId", json!({ "role": "member" })), ("role", json!({ "userId": pat.id }))]
        {
            Makerkit.expect_field_error(
                owner.api.post(&path, body),
                field,
                "This field is required.",
            );
        }
        Makerkit.expect_field_error(add(&owner, "pat", "member"), "userId", "Give a UUID.");
        let unknown = add(&owner, &pat.id, "guest");
        Makerkit.expect_field_error(unknown, "role", "Use one of: member, admin, owner.");
        for (response, status, message) in [
            (add(&member, &pat.id, "member"), 403, "Only admins and owners can add members here."),
            (add(&admin, &pat.id, "owner"), 403, "You can't give a role above your own."),
            (add(&owner, NO_SUCH_ID, "member"), 404, "No active, verified account matches."),
            (add(&owner, &member.id, "member"), 409, "This person is already a member."),
        ] {
            Makerkit.expect_error(response, status, message);
        }
    });
}

#[test]
fn primary_owner_cannot_be_removed_even_if_there_is_another_owner() {
    let app = App::start();
    let Team { org, owner, admin, .. } = app.team();
    let second_owner = app.member(&org, "heir", "owner");
    let remove = |caller: &User, id: &str| caller.api.delete(&format!("{}/{id}", members(&org)));
    app.db.unchanged_by(|| {
        for caller in [&owner, &second_owner, &app.root] {
            let primary = "The primary owner can't be removed. Transfer the organization first.";
            Makerkit.expect_error(remove(caller, &owner.id), 409, primary);
        }
        let above = "You can't remove someone whose role is above your own.";
        Makerkit.expect_error(remove(&admin, &second_owner.id), 403, above);
        Makerkit.expect_field_error(remove(&owner, "heir"), "userId", "Give a UUID.");
    });
}

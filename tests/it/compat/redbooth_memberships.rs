//! Redbooth's memberships.

use serde_json::{Value, json};

use super::apis::Api::Redbooth;
use super::redbooth::{PREFIXES, expect_response, expect_unprocessable};
use super::{ExpectExact, FORM, key, membership, put, reader};
use crate::harness::{App, Organization, Team, User};

const LIST: &str = "/api/3/memberships";

fn member_json(app: &App, org: &Organization, user: &User, role: &str) -> Value {
    let (org, user) = (key(app, "organizations", &org.id), key(app, "users", &user.id));
    let row = format!("memberships WHERE organization_id = {org} AND user_id = {user}");
    let id: i64 = app.db.select("CAST(id AS TEXT)", &row)[0].parse().unwrap();
    json!({ "type": "Membership", "id": id, "user_id": user, "organization_id": org, "role": role })
}

fn path(app: &App, org: &Organization, user: &User) -> String {
    format!("{LIST}/{}", member_json(app, org, user, "")["id"])
}

fn not_found() -> Value {
    let description = "No membership found with the given id";
    json!({ "error": { "message": "Not Found", "description": description } })
}

#[test]
fn the_list_covers_the_callers_organizations_or_one_of_them() {
    let app = App::start();
    let Team { org, owner, admin, member } = app.team();
    let (own, foreign) = (member.create_organization("Kiln"), admin.create_organization("Loom"));
    let side = member_json(&app, &own, &member, "admin");
    let [first, second, third] = [(&owner, "admin"), (&admin, "admin"), (&member, "participant")]
        .map(|(user, role)| member_json(&app, &org, user, role));
    let only = |org: &Organization| {
        format!("{LIST}?organization_id={}", key(&app, "organizations", &org.id))
    };

    for prefix in PREFIXES {
        let all = member.api.get(&format!("{prefix}/memberships"));
        let all = expect_response(all, 200, json!([side, third, second, first]));
        assert_eq!(all.header("PaginationTotalObjects"), "4");
        expect_response(
            member.api.get(&format!("{prefix}/memberships/{}", first["id"])),
            200,
            first.clone(),
        );
    }
    let filtered = expect_response(member.api.get(&only(&own)), 200, json!([side]));
    assert!(filtered.header("PaginationLinks").contains(&only(&own)));
    expect_response(member.api.get(&only(&foreign)), 200, json!([]));
    expect_response(app.bound_token(&member, &own, "owner").api.get(LIST), 200, json!([side]));
    expect_response(app.root.api.get(LIST), 200, json!([]));
    let invalid = member.api.get(&format!("{LIST}?organization_id=acme"));
    expect_unprocessable(invalid, "organization_id: Give a whole number from 0 up.");
}

#[test]
fn only_a_user_who_shares_an_organization_with_the_caller_can_be_added() {
    let app = App::start();
    let Team { owner, admin, member, .. } = app.team();
    let (org, outsider) = (owner.create_organization("Kiln"), app.user("pat"));
    let org_key = key(&app, "organizations", &org.id).to_string();
    let add = |user: i64, role: &str| {
        let user = user.to_string();
        owner.api.form(LIST, &[("organization_id", &org_key), ("user_id", &user), ("role", role)])
    };

    let added = Redbooth.add(&app, &owner, &org, &member);
    expect_response(added, 201, member_json(&app, &org, &member, "participant"));
    let admin_key = key(&app, "users", &admin.id);
    app.db.unchanged_by(|| {
        for unknown in [key(&app, "users", &outsider.id), 987_654] {
            expect_unprocessable(
                add(unknown, "participant"),
                "No active, verified account matches.",
            );
        }
        expect_unprocessable(add(admin_key, "owner"), "role: Use admin or participant.");
        expect_unprocessable(
            Redbooth.add(&app, &owner, &org, &member),
            "This person is already a member.",
        );
        let nobody = owner.api.form(LIST, &[("organization_id", &org_key)]);
        expect_unprocessable(nobody, "user_id: This field is required.");
        Redbooth.add(&app, &admin, &org, &member).expect(404);
    });
    expect_response(add(admin_key, "admin"), 201, member_json(&app, &org, &admin, "admin"));
    assert_eq!(membership(&app, &org, &admin)["role"], "admin");
}

#[test]
fn setting_admin_grants_admin_and_does_not_demote_an_owner() {
    let app = App::start();
    let Team { org, owner, member, .. } = app.team();
    let (member_path, own) = (path(&app, &org, &member), path(&app, &org, &owner));
    for (role, native) in [("admin", "admin"), ("participant", "member")] {
        let changed = owner.api.send("PUT", &member_path, FORM, format!("role={role}").as_bytes());
        expect_response(changed, 200, member_json(&app, &org, &member, role));
        assert_eq!(membership(&app, &org, &member)["role"], native);
    }
    let same = app.db.unchanged_by(|| put(&owner.api, &own, json!({ "role": "admin" })));
    expect_response(same, 200, member_json(&app, &org, &owner, "admin"));
}

#[test]
fn roles_and_the_last_owner_are_protected() {
    let app = App::start();
    let Team { org, owner, admin, member } = app.team();
    let (read, outsider) = (reader(&app, &owner), app.user("pat").api);
    let (owners, members) = (path(&app, &org, &owner), path(&app, &org, &member));
    let role = |role: &str| json!({ "role": role });
    app.db.unchanged_by(|| {
        for response in [
            put(&member.api, &members, role("admin")),
            put(&admin.api, &owners, role("participant")),
            admin.api.delete(&owners),
            read.delete(&members),
        ] {
            Redbooth.expect_error(response, 403, "Forbidden");
        }
        for last in [put(&owner.api, &owners, role("participant")), owner.api.delete(&owners)] {
            expect_unprocessable(
                last,
                "An organization needs an owner. Make someone else an owner first.",
            );
        }
        for hidden in [
            outsider.get(&members),
            put(&outsider, &members, role("admin")),
            outsider.delete(&members),
            owner.api.get(&format!("{LIST}/first")),
        ] {
            expect_response(hidden, 404, not_found());
        }
    });
    admin.api.delete(&members).expect_no_content();
    expect_response(admin.api.get(&members), 404, not_found());
}

#[test]
fn read_token_scope_is_checked_before_missing_fields() {
    let app = App::start();
    Redbooth.expect_error(reader(&app, &app.user("pat")).post(LIST, json!({})), 403, "Forbidden");
}

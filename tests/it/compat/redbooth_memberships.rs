//! Redbooth's memberships.

use serde_json::{Value, json};

use super::apis::Api::Redbooth;
use super::redbooth::{PREFIXES, answers, unprocessable};
use super::{Exactly, FORM, key, membership, put, reader};
use crate::harness::{App, Organization, Team, User};

const LIST: &str = "/api/3/memberships";

fn shape(app: &App, org: &Organization, user: &User, role: &str) -> Value {
    let (org, user) = (key(app, "organizations", &org.id), key(app, "users", &user.id));
    let row = format!("memberships WHERE organization_id = {org} AND user_id = {user}");
    let id: i64 = app.db.select("CAST(id AS TEXT)", &row)[0].parse().unwrap();
    json!({ "type": "Membership", "id": id, "user_id": user, "organization_id": org, "role": role })
}

fn path(app: &App, org: &Organization, user: &User) -> String {
    format!("{LIST}/{}", shape(app, org, user, "")["id"])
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
    let side = shape(&app, &own, &member, "admin");
    let [first, second, third] = [(&owner, "admin"), (&admin, "admin"), (&member, "participant")]
        .map(|(user, role)| shape(&app, &org, user, role));
    let only = |org: &Organization| {
        format!("{LIST}?organization_id={}", key(&app, "organizations", &org.id))
    };

    for prefix in PREFIXES {
        let all = member.api.get(&format!("{prefix}/memberships"));
        let all = answers(all, 200, json!([side, third, second, first]));
        assert_eq!(all.header("PaginationTotalObjects"), "4");
        answers(
            member.api.get(&format!("{prefix}/memberships/{}", first["id"])),
            200,
            first.clone(),
        );
    }
    let filtered = answers(member.api.get(&only(&own)), 200, json!([side]));
    assert!(filtered.header("PaginationLinks").contains(&only(&own)));
    answers(member.api.get(&only(&foreign)), 200, json!([]));
    answers(app.bound_token(&member, &own, "owner").api.get(LIST), 200, json!([side]));
    answers(app.root.api.get(LIST), 200, json!([]));
    let wrong = member.api.get(&format!("{LIST}?organization_id=acme"));
    unprocessable(wrong, "organization_id: Give a whole number from 0 up.");
}

#[test]
fn only_someone_who_shares_an_organization_with_the_caller_can_be_added() {
    let app = App::start();
    let Team { owner, admin, member, .. } = app.team();
    let (org, stranger) = (owner.create_organization("Kiln"), app.user("pat"));
    let org_key = key(&app, "organizations", &org.id).to_string();
    let add = |user: i64, role: &str| {
        let user = user.to_string();
        owner.api.form(LIST, &[("organization_id", &org_key), ("user_id", &user), ("role", role)])
    };

    let added = Redbooth.add(&app, &owner, &org, &member);
    answers(added, 201, shape(&app, &org, &member, "participant"));
    let admin_key = key(&app, "users", &admin.id);
    app.db.unchanged_by(|| {
        for unknown in [key(&app, "users", &stranger.id), 987_654] {
            unprocessable(add(unknown, "participant"), "No active, verified account matches.");
        }
        unprocessable(add(admin_key, "owner"), "role: Use admin or participant.");
        unprocessable(
            Redbooth.add(&app, &owner, &org, &member),
            "This person is already a member.",
        );
        let nobody = owner.api.form(LIST, &[("organization_id", &org_key)]);
        unprocessable(nobody, "user_id: This field is required.");
        Redbooth.add(&app, &admin, &org, &member).expect(404);
    });
    answers(add(admin_key, "admin"), 201, shape(&app, &org, &admin, "admin"));
    assert_eq!(membership(&app, &org, &admin)["role"], "admin");
}

#[test]
fn writing_admin_grants_admin_and_leaves_an_owner_as_they_are() {
    let app = App::start();
    let Team { org, owner, member, .. } = app.team();
    let (theirs, own) = (path(&app, &org, &member), path(&app, &org, &owner));
    for (role, ours) in [("admin", "admin"), ("participant", "member")] {
        let changed = owner.api.send("PUT", &theirs, FORM, format!("role={role}").as_bytes());
        answers(changed, 200, shape(&app, &org, &member, role));
        assert_eq!(membership(&app, &org, &member)["role"], ours);
    }
    let same = app.db.unchanged_by(|| put(&owner.api, &own, json!({ "role": "admin" })));
    answers(same, 200, shape(&app, &org, &owner, "admin"));
}

#[test]
fn roles_and_the_last_owner_are_protected() {
    let app = App::start();
    let Team { org, owner, admin, member } = app.team();
    let (read, outsider) = (reader(&app, &owner), app.user("pat").api);
    let (owners, members) = (path(&app, &org, &owner), path(&app, &org, &member));
    let role = |role: &str| json!({ "role": role });
    app.db.unchanged_by(|| {
        for refusal in [
            put(&member.api, &members, role("admin")),
            put(&admin.api, &owners, role("participant")),
            admin.api.delete(&owners),
            read.delete(&members),
        ] {
            Redbooth.refuses(refusal, 403, "Forbidden");
        }
        for last in [put(&owner.api, &owners, role("participant")), owner.api.delete(&owners)] {
            unprocessable(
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
            answers(hidden, 404, not_found());
        }
    });
    admin.api.delete(&members).expect_no_content();
    answers(admin.api.get(&members), 404, not_found());
}

#[test]
fn a_read_token_is_refused_for_its_scope_before_a_missing_field() {
    let app = App::start();
    Redbooth.refuses(reader(&app, &app.user("pat")).post(LIST, json!({})), 403, "Forbidden");
}

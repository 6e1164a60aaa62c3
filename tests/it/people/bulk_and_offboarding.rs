//! Bulk member changes and offboarding.

use serde_json::json;

use super::{roles, unverify};
use crate::harness::{App, ME, Organization, Response, Team, User};

/// Assigns `role` to `users`, or removes them if `role` is `None`.
fn bulk(caller: &User, org: &Organization, users: &[&User], role: Option<&str>) -> Response {
    let ids: Vec<_> = users.iter().map(|user| user.id.as_str()).collect();
    let action = if role.is_some() { "change_role" } else { "remove" };
    let body = json!({ "action": action, "user_ids": ids, "role": role });
    caller.api.post(&org.api("/members/bulk"), body)
}

fn offboard(app: &App, user: &User, successors: &[(&Organization, &User)]) -> Response {
    let successors: Vec<_> = (successors.iter())
        .map(|(org, successor)| json!({ "organization_id": org.id, "user_id": successor.id }))
        .collect();
    app.root.api.post(&user.path("/offboard"), json!({ "successors": successors }))
}

#[test]
fn bulk_change_applies_once_per_member_and_records_events() {
    let app = App::start();
    let Team { org, owner, admin, member } = app.team();
    let pat = app.member(&org, "pat", "member");

    let changed = bulk(&admin, &org, &[&member, &pat, &member], Some("admin")).expect(200);
    assert_eq!(changed.json()["count"], 2);
    let members = roles(&app, &org, "/members");
    assert_eq!(members, ["admin admin", "member admin", "owner owner", "pat admin"]);

    let events = app.db.events_of(|| bulk(&admin, &org, &[&member, &pat], None).expect(200));
    let removed: Vec<_> =
        events.iter().map(|event| (event.action.as_str(), &event.target)).collect();
    assert_eq!(removed, [("member.removed", &member.id), ("member.removed", &pat.id)]);
    assert_eq!(owner.api.get(&org.api("")).json()["member_count"], 2);
}

#[test]
fn one_error_rolls_back_the_whole_bulk_change() {
    let app = App::start();
    let (Team { org, owner, admin, member }, non_member) = (app.team(), app.user("stranger"));
    let second = app.member(&org, "second", "owner");

    app.db.unchanged_by(|| {
        for role in [Some("admin"), None] {
            bulk(&admin, &org, &[&member, &owner], role).expect_problem(403, "forbidden");
            bulk(&owner, &org, &[&member, &non_member], role).expect_invalid("user_ids[1]");
            bulk(&owner, &org, &[&owner, &member, &second], role).expect_problem(409, "last_owner");
            bulk(&owner, &org, &[], role).expect_invalid("user_ids");
        }
        bulk(&admin, &org, &[&member], Some("owner")).expect_problem(403, "forbidden");
    });
}

#[test]
fn bulk_change_can_include_the_caller() {
    let app = App::start();
    let Team { org, owner, admin, member } = app.team();
    let (pat, second) = (app.member(&org, "pat", "admin"), app.member(&org, "second", "owner"));

    bulk(&admin, &org, &[&admin, &pat], Some("member")).expect(200);
    bulk(&owner, &org, &[&owner, &member], None).expect(200);
    assert_eq!(roles(&app, &org, "/members"), ["admin member", "pat member", "second owner"]);
    assert_eq!(second.api.get(&org.api("")).json()["primary_owner_id"], second.id);
}

#[test]
fn bulk_page_asks_for_confirmation_and_enforces_the_same_rules() {
    let app = App::start();
    let Team { org, owner, admin, member } = app.team();
    let browser = app.session(&admin);
    let send = |other: &User, action: &str, confirmed: bool| {
        let mut fields = vec![("user", admin.id.as_str()), ("user", other.id.as_str())];
        fields.extend([("action", action), ("role", "admin")]);
        fields.extend(confirmed.then_some(("confirmed", "true")));
        browser.form(&org.page("/members/bulk"), &fields)
    };

    app.db.unchanged_by(|| {
        send(&member, "remove", false).expect(200).expect_text("Remove 2 members?");
        send(&owner, "remove", true).expect(403).expect_text("above your own");
    });
    send(&member, "change_role", true).expect(303);
    assert_eq!(roles(&app, &org, "/members"), ["admin admin", "member admin", "owner owner"]);
    send(&member, "remove", true).expect_redirect("/orgs");
    assert_eq!(roles(&app, &org, "/members"), ["owner owner"]);
}

#[test]
fn offboarding_removes_memberships_invitations_sessions_and_tokens() {
    let app = App::start();
    let Team { org, owner, admin, .. } = app.team();
    let (shared, inviting) = (admin.create_organization("Both"), owner.create_organization("Next"));
    app.join(&shared, &owner, "owner");
    owner.api.post(&inviting.api("/invitations"), json!({ "email": admin.email })).expect(201);
    let browser = app.session(&admin);
    for client in [&browser, &admin.api] {
        client.get(ME).expect(200);
    }

    let path = admin.path("/offboard");
    app.db.unchanged_by(|| owner.api.post(&path, json!({})).expect(403));
    let result = offboard(&app, &admin, &[]).expect(200).json();
    assert_eq!(result, json!({ "organizations_left": 2, "disabled": false }));
    for client in [&browser, &admin.api] {
        client.get(ME).expect(401);
    }
    assert_eq!(roles(&app, &org, "/members"), ["member member", "owner owner"]);
    assert_eq!(roles(&app, &shared, "/members"), ["owner owner"]);
    assert!(roles(&app, &inviting, "/invitations").is_empty());
    app.sign_in(&admin).get(&org.page("")).expect(404);
}

#[test]
fn offboarding_a_sole_owner_requires_a_successor_for_each_organization() {
    let app = App::start();
    let Team { org, owner, member, .. } = app.team();
    let (solo, pat, sam) = (owner.create_organization("Solo"), app.user("pat"), app.user("sam"));
    app.subscribe(&solo, json!({ "seats": 1 }));
    unverify(&app, &sam);

    app.db.unchanged_by(|| {
        offboard(&app, &owner, &[]).expect_problem(409, "last_owner").expect_text("Acme, Solo");
        offboard(&app, &owner, &[(&org, &member)]).expect(409).expect_text("owner of Solo");
        for ineligible in [&owner, &sam] {
            offboard(&app, &owner, &[(&org, &member), (&solo, ineligible)])
                .expect_invalid("successors[1].user_id");
        }
    });
    offboard(&app, &owner, &[(&org, &member), (&solo, &pat)]).expect(200);
    assert_eq!(roles(&app, &org, "/members"), ["admin admin", "member owner"]);
    assert_eq!(roles(&app, &solo, "/members"), ["pat owner"]);
    for (org, successor) in [(&org, &member), (&solo, &pat)] {
        assert_eq!(successor.api.get(&org.api("")).json()["primary_owner_id"], successor.id);
    }
}

#[test]
fn offboarding_page_asks_for_successors_and_can_disable_the_user() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let (browser, account) = (app.session(&app.root), format!("/admin/users/{}", owner.id));
    let (page, field) = (format!("{account}/offboard"), format!("successor-{}", org.id));
    let send = |email: &str| browser.form(&page, &[(field.as_str(), email), ("disable", "true")]);

    app.db.unchanged_by(|| {
        browser.get(&page).expect(200).expect_text(&field);
        send("nobody@example.com").expect(422).expect_text("No active, verified account");
    });
    send("Admin@Example.com").expect_redirect(&account);
    assert_eq!(roles(&app, &org, "/members"), ["admin owner", "member member"]);
    assert_eq!(app.root.api.get(&owner.path("")).json()["disabled"], true);
}

#[test]
fn offboarding_expires_the_users_sent_invitations_and_frees_their_seats() {
    let app = App::start();
    let Team { org, owner, admin, .. } = app.team();
    admin.api.post(&org.api("/invitations"), json!({ "email": "new@example.com" })).expect(201);
    app.root.api.post(&admin.path("/offboard"), json!({})).expect(200);
    assert_eq!(owner.api.list(&org.api("/invitations"), &[])[0]["status"], "expired");
    assert_eq!(owner.api.get(&org.api("/subscription")).json()["seats_used"], 2);
}

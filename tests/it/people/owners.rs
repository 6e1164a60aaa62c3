//! An organization always has at least one owner, and exactly one primary owner.

use serde_json::json;

use crate::harness::{App, NO_SUCH_ID, Organization, Team, column, in_days, string};

fn primary_owner(app: &App, org: &Organization) -> String {
    string(&app.root.api.get(&org.api("")).expect(200).json()["primary_owner_id"])
}

#[test]
fn last_owner_cannot_leave_or_be_demoted() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let path = org.member(&owner);
    app.db.unchanged_by(|| {
        for caller in [&owner.api, &app.root.api] {
            caller.delete(&path).expect_problem(409, "last_owner");
            for role in ["admin", "member"] {
                caller.patch(&path, json!({ "role": role })).expect_problem(409, "last_owner");
            }
        }
    });
}

#[test]
fn one_of_two_owners_can_leave_but_not_both() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let second = app.member(&org, "second", "owner");

    owner.api.delete(&org.member(&owner)).expect(204);
    assert_eq!(primary_owner(&app, &org), second.id);
    let leave = || second.api.delete(&org.member(&second));
    app.db.unchanged_by(leave).expect_problem(409, "last_owner");
}

#[test]
fn longest_standing_remaining_owner_becomes_the_primary_owner() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    // The join order differs from both alphabetical order and account creation order.
    let [amy, bob, mia, zoe] = ["amy", "bob", "mia", "zoe"].map(|handle| app.user(handle));
    for user in [&mia, &zoe, &amy, &bob] {
        app.join(&org, user, "owner");
    }

    bob.api.delete(&org.member(&bob)).expect(204);
    assert_eq!(primary_owner(&app, &org), owner.id);
    owner.api.patch(&org.member(&owner), json!({ "role": "admin" })).expect(200);
    assert_eq!(primary_owner(&app, &org), mia.id);
    amy.api.delete(&org.member(&mia)).expect(204);
    assert_eq!(primary_owner(&app, &org), zoe.id);
}

#[test]
fn transfer_makes_a_member_the_primary_owner_and_clears_their_expiry() {
    let app = App::start();
    let Team { org, owner, member, .. } = app.team();
    let (non_member, disabled) = (app.user("stranger"), app.member(&org, "off", "member"));
    app.change_user(&disabled, json!({ "disabled": true }));
    owner.api.patch(&org.member(&member), json!({ "expires_at": in_days(3) })).expect(200);
    let transfer = |id: &str| owner.api.post(&org.api("/transfer"), json!({ "user_id": id }));

    app.db.unchanged_by(|| {
        for id in [NO_SUCH_ID, "member", &non_member.id, &disabled.id] {
            transfer(id).expect_invalid("user_id");
        }
    });

    assert_eq!(transfer(&member.id).expect(200).json()["primary_owner_id"], member.id);
    assert_eq!(primary_owner(&app, &org), member.id);
    let owners = owner.api.list(&org.api("/members"), &[("role", "owner")]);
    assert_eq!(column(&owners, "username"), ["member", "owner"]);
    assert!(owners[0]["expires_at"].is_null());
}

#[test]
fn disabled_owner_does_not_count_as_a_remaining_owner() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let disabled_owner = app.member(&org, "absent", "owner");
    app.change_user(&disabled_owner, json!({ "disabled": true }));

    app.db.unchanged_by(|| {
        owner.api.delete(&org.member(&owner)).expect_problem(409, "last_owner");
        app.root.api.delete(&owner.path("")).expect_problem(409, "last_owner").expect_text("Acme");
    });
    app.root.api.delete(&disabled_owner.path("")).expect(204);
}

//! An organization always has an owner, and one of its owners is the primary one.

use serde_json::json;

use crate::harness::{App, NO_SUCH_ID, Organization, Team, column, in_days, string};

fn primary_owner(app: &App, org: &Organization) -> String {
    string(&app.root.api.get(&org.api("")).expect(200).json()["primary_owner_id"])
}

#[test]
fn the_only_owner_can_neither_go_nor_step_down() {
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
fn one_of_two_owners_may_leave_but_not_both() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let second = app.member(&org, "second", "owner");

    owner.api.delete(&org.member(&owner)).expect(204);
    assert_eq!(primary_owner(&app, &org), second.id);
    let leave = || second.api.delete(&org.member(&second));
    app.db.unchanged_by(leave).expect_problem(409, "last_owner");
}

#[test]
fn the_longest_standing_other_owner_succeeds_the_primary_one() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    // Neither their names nor the ages of their accounts are in the order of their joining.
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
fn a_transfer_makes_a_member_the_primary_owner_for_good() {
    let app = App::start();
    let Team { org, owner, member, .. } = app.team();
    let (stranger, disabled) = (app.user("stranger"), app.member(&org, "off", "member"));
    app.change_user(&disabled, json!({ "disabled": true }));
    owner.api.patch(&org.member(&member), json!({ "expires_at": in_days(3) })).expect(200);
    let transfer = |id: &str| owner.api.post(&org.api("/transfer"), json!({ "user_id": id }));

    app.db.unchanged_by(|| {
        for id in [NO_SUCH_ID, "member", &stranger.id, &disabled.id] {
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
fn a_disabled_owner_is_not_the_owner_who_remains() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let absent = app.member(&org, "absent", "owner");
    app.change_user(&absent, json!({ "disabled": true }));

    app.db.unchanged_by(|| {
        owner.api.delete(&org.member(&owner)).expect_problem(409, "last_owner");
        app.root.api.delete(&owner.path("")).expect_problem(409, "last_owner").expect_text("Acme");
    });
    app.root.api.delete(&absent.path("")).expect(204);
}

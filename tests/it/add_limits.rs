//! How fast one user may add people.

use serde_json::json;

use crate::harness::{App, Organization, Response, Team, User};

const DAY: i64 = 24 * 60;

fn add(caller: &User, org: &Organization, handle: &str) -> Response {
    caller.api.post(&org.api("/members"), json!({ "email": format!("{handle}@example.com") }))
}

#[track_caller]
fn assert_limited(app: &App, limit: &str, longest_wait: i64, act: impl FnOnce() -> Response) {
    let refusal = app.db.unchanged_by(act).expect_problem(429, "rate_limited").expect_text(limit);
    let wait: i64 = refusal.header("retry-after").parse().unwrap();
    assert!((1..=longest_wait).contains(&wait), "{wait}");
}

#[test]
fn a_member_adds_one_person_in_ten_seconds_and_a_hundred_a_day() {
    let app = App::start();
    let Team { org, owner, member, .. } = app.team();
    owner.api.patch(&org.api(""), json!({ "members_can_invite": true })).expect(200);
    let (pat, _sam) = (app.user("pat"), app.user("sam"));
    let let_pass = |minutes: i64| app.db.age("counters", "expires_at", minutes);

    add(&member, &org, "pat").expect(201);
    // Holds the ten seconds open, however slow the machine is.
    let_pass(-60);
    assert_limited(&app, "10 seconds", 10, || add(&member, &org, "sam"));
    let_pass(61);

    for _ in 1..100 {
        owner.api.delete(&org.member(&pat)).expect(204);
        add(&member, &org, "pat").expect(201);
        let_pass(1);
    }
    assert_limited(&app, "100 people a day", DAY * 60, || add(&member, &org, "sam"));
    let_pass(DAY);
    add(&member, &org, "sam").expect(201);
}

#[test]
fn the_daily_limit_counts_each_address_once_whether_or_not_it_has_an_account() {
    let app = App::start_with(&[("ORGDESK_DAILY_ADD_LIMIT", "3")]);
    let Team { org, owner, admin, .. } = app.team();
    let elsewhere = admin.create_organization("Elsewhere");
    for handle in ["pat", "sam", "kim"] {
        app.user(handle);
    }

    add(&admin, &org, "pat").expect(201);
    add(&admin, &org, "nobody").expect(422);
    add(&admin, &org, "NOBODY").expect(422);
    add(&admin, &org, "sam").expect(201);
    add(&admin, &elsewhere, "pat").expect(201);
    // The limit is the user's, and its refusal doesn't tell who has an account.
    for (org, handle) in [(&org, "kim"), (&org, "unknown"), (&elsewhere, "kim")] {
        assert_limited(&app, "3 addresses a day", DAY * 60, || add(&admin, org, handle));
    }

    add(&owner, &org, "kim").expect(201);
    app.db.age("counters", "expires_at", DAY);
    add(&admin, &elsewhere, "kim").expect(201);
}

#[test]
fn a_failed_look_up_counts_under_an_idempotency_key_too() {
    let app = App::start_with(&[("ORGDESK_DAILY_ADD_LIMIT", "1")]);
    let Team { org, owner, .. } = app.team();
    let keyed = User { api: owner.api.with("idempotency-key", "k"), ..owner };

    app.db.unchanged_by(|| add(&keyed, &org, "nobody").expect_problem(422, "unknown_account"));
    assert_limited(&app, "a day", DAY * 60, || add(&keyed, &org, "root"));
}

#[test]
fn without_direct_add_only_instance_administrators_add_and_they_have_no_limit() {
    let app = App::start_with(&[("ORGDESK_DIRECT_ADD", "false"), ("ORGDESK_DAILY_ADD_LIMIT", "1")]);
    let owner = app.user("owner");
    let org = owner.create_organization("Acme");
    for handle in ["pat", "sam", "kim"] {
        app.user(handle);
        app.db.unchanged_by(|| add(&owner, &org, handle).expect_problem(403, "forbidden"));
        add(&app.root, &org, handle).expect(201);
    }
}

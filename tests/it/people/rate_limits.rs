//! Rate limits on adding members.

use serde_json::json;

use crate::harness::{App, Organization, Response, Team, User};

const DAY: i64 = 24 * 60;

fn add(caller: &User, org: &Organization, handle: &str) -> Response {
    caller.api.post(&org.api("/members"), json!({ "email": format!("{handle}@example.com") }))
}

#[track_caller]
fn assert_rate_limited(
    app: &App,
    message: &str,
    max_wait: i64,
    request: impl FnOnce() -> Response,
) {
    let response =
        app.db.unchanged_by(request).expect_problem(429, "rate_limited").expect_text(message);
    let wait: i64 = response.header("retry-after").parse().unwrap();
    assert!((1..=max_wait).contains(&wait), "{wait}");
}

#[test]
fn member_can_add_one_user_per_ten_seconds_and_100_per_day() {
    let app = App::start();
    let Team { org, owner, member, .. } = app.team();
    owner.api.patch(&org.api(""), json!({ "members_can_invite": true })).expect(200);
    let (pat, _sam) = (app.user("pat"), app.user("sam"));
    let advance_time = |minutes: i64| app.db.age("counters", "expires_at", minutes);

    add(&member, &org, "pat").expect(201);
    // Extend the 10-second window so that it can't expire on a slow machine.
    advance_time(-60);
    assert_rate_limited(&app, "10 seconds", 10, || add(&member, &org, "sam"));
    advance_time(61);

    for _ in 1..100 {
        owner.api.delete(&org.member(&pat)).expect(204);
        add(&member, &org, "pat").expect(201);
        advance_time(1);
    }
    assert_rate_limited(&app, "100 people a day", DAY * 60, || add(&member, &org, "sam"));
    advance_time(DAY);
    add(&member, &org, "sam").expect(201);
}

#[test]
fn daily_limit_counts_each_email_once_with_or_without_an_account() {
    let app = App::start_with(&[("ORGDESK_DAILY_ADD_LIMIT", "3")]);
    let Team { org, owner, admin, .. } = app.team();
    let other_org = admin.create_organization("Elsewhere");
    for handle in ["pat", "sam", "kim"] {
        app.user(handle);
    }

    add(&admin, &org, "pat").expect(201);
    add(&admin, &org, "nobody").expect(422);
    add(&admin, &org, "NOBODY").expect(422);
    add(&admin, &org, "sam").expect(201);
    add(&admin, &other_org, "pat").expect(201);
    // The limit is per user, and the error doesn't reveal whether an account exists.
    for (org, handle) in [(&org, "kim"), (&org, "unknown"), (&other_org, "kim")] {
        assert_rate_limited(&app, "3 addresses a day", DAY * 60, || add(&admin, org, handle));
    }

    add(&owner, &org, "kim").expect(201);
    app.db.age("counters", "expires_at", DAY);
    add(&admin, &other_org, "kim").expect(201);
}

#[test]
fn failed_lookup_counts_toward_the_limit_even_with_an_idempotency_key() {
    let app = App::start_with(&[("ORGDESK_DAILY_ADD_LIMIT", "1")]);
    let Team { org, owner, .. } = app.team();
    let caller = User { api: owner.api.with("idempotency-key", "k"), ..owner };

    app.db.unchanged_by(|| add(&caller, &org, "nobody").expect_problem(422, "unknown_account"));
    assert_rate_limited(&app, "a day", DAY * 60, || add(&caller, &org, "root"));
}

#[test]
fn disabling_direct_add_leaves_only_instance_administrators_who_have_no_limit() {
    let app = App::start_with(&[("ORGDESK_DIRECT_ADD", "false"), ("ORGDESK_DAILY_ADD_LIMIT", "1")]);
    let owner = app.user("owner");
    let org = owner.create_organization("Acme");
    for handle in ["pat", "sam", "kim"] {
        app.user(handle);
        app.db.unchanged_by(|| add(&owner, &org, handle).expect_problem(403, "forbidden"));
        add(&app.root, &org, handle).expect(201);
    }
}

//! How sessions start and end.

use serde_json::json;

use crate::harness::{App, Client, ME, NO_SUCH_ID, PASSWORD, User, until};

#[track_caller]
fn assert_signed_in(browser: &Client) {
    browser.get("/account").expect(200);
    browser.get(ME).expect(200);
}

#[track_caller]
fn assert_signed_out(browser: &Client) {
    browser.copy().get("/account").expect_redirect("/login?next=%2Faccount");
    browser.copy().get(ME).expect_problem(401, "unauthorized");
}

/// Returns a signed-in browser and the path of the form that ends its session.
fn sign_in_on_device(app: &App, user: &User, name: &str) -> (Client, String) {
    let browser = app.anonymous().with("user-agent", name);
    browser.sign_in(&user.email, PASSWORD).expect(303);
    let id = app.db.select("uuid", &format!("sessions WHERE user_agent = '{name}'")).remove(0);
    (browser, format!("/account/sessions/{id}/end"))
}

fn advance_time(app: &App, minutes: i64) {
    app.db.age("sessions", "created_at", minutes);
    app.db.age("sessions", "last_seen_at", minutes);
}

#[test]
fn signing_in_replaces_the_browsers_existing_session() {
    let app = App::start();
    let (pat, sam) = (app.user_with_password("pat"), app.user_with_password("sam"));
    let browser = app.sign_in(&sam);
    let old_session = browser.copy();
    assert_signed_in(&old_session);

    browser.sign_in(&pat.email, PASSWORD).expect(303);
    assert_eq!(browser.get(ME).expect(200).json()["id"], pat.id);
    assert_signed_out(&old_session);
    assert_signed_out(&app.anonymous().with("cookie", "orgdesk_session=made-up"));
}

#[test]
fn session_expires_after_the_idle_timeout() {
    let app = App::start_with(&[("ORGDESK_SESSION_IDLE_MINUTES", "30")]);
    let browser = app.sign_in(&app.user_with_password("pat"));
    for path in ["/account", ME, "/account"] {
        advance_time(&app, 20);
        let last_seen = || app.db.select("CAST(last_seen_at AS TEXT)", "sessions");
        let before = last_seen();
        // A second request could queue a second write, which would undo the next `advance_time`.
        browser.get(path).expect(200);
        until("the session's last use", || last_seen() != before);
        assert_signed_in(&browser);
    }

    advance_time(&app, 31);
    app.db.unchanged_by(|| {
        browser.copy().form("/account", &[("name", "Late")]).expect_redirect("/login");
    });
    assert_signed_out(&browser);
}

#[test]
fn session_expires_at_its_maximum_age_even_when_active() {
    let app = App::start_with(&[("ORGDESK_SESSION_MAX_HOURS", "1")]);
    let browser = app.sign_in(&app.user_with_password("pat"));
    for _ in 0..2 {
        advance_time(&app, 25);
        assert_signed_in(&browser);
    }

    advance_time(&app, 11);
    assert_signed_out(&browser);
}

#[test]
fn signing_out_ends_only_that_session_on_the_server() {
    let app = App::start();
    let pat = app.user_with_password("pat");
    let (browser, other) = (app.sign_in(&pat), app.sign_in(&pat));
    let copy = browser.copy();
    app.db.unchanged_by(|| browser.get("/logout").expect(405));
    assert!(browser.cookie("orgdesk_session").is_some());

    browser.form("/logout", &[]).expect_redirect("/login");
    assert_eq!(browser.cookie("orgdesk_session"), None);
    assert_signed_out(&copy);
    assert_signed_in(&other);
}

#[test]
fn password_change_ends_all_of_the_users_earlier_sessions() {
    let app = App::start();
    let pat = app.user_with_password("pat");
    let (browser, other) = (app.sign_in(&pat), app.sign_in(&pat));
    let copy = browser.copy();
    let other_user = app.sign_in(&app.user_with_password("sam"));

    let change = [("current_password", PASSWORD), ("password", "quiet harbour lantern 82")];
    browser.form("/account/password", &change).expect_redirect("/account/password");
    assert_signed_in(&browser);
    assert_signed_out(&other);
    assert_signed_out(&copy);

    app.change_user(&pat, json!({ "password": PASSWORD }));
    assert_signed_out(&browser);
    assert_signed_in(&other_user);
}

#[test]
fn disabling_a_user_ends_their_sessions_permanently() {
    let app = App::start();
    let pat = app.user_with_password("pat");
    let browser = app.sign_in(&pat);

    app.change_user(&pat, json!({ "disabled": true }));
    assert_signed_out(&browser);
    app.change_user(&pat, json!({ "disabled": false }));
    assert_signed_out(&browser);
    assert_signed_in(&app.sign_in(&pat));
}

#[test]
fn users_can_end_their_own_sessions_but_not_other_users_sessions() {
    let app = App::start();
    let (pat, sam) = (app.user_with_password("pat"), app.user_with_password("sam"));
    let browser = app.sign_in(&pat);
    let (phone, end_phone) = sign_in_on_device(&app, &pat, "Phone");
    let (tablet, _) = sign_in_on_device(&app, &pat, "Tablet");
    let (sams_laptop, end_sams_laptop) = sign_in_on_device(&app, &sam, "Laptop");
    browser.get("/account/sessions").expect(200);

    app.db.unchanged_by(|| {
        browser.form(&end_sams_laptop, &[]).expect(404);
        browser.form(&format!("/account/sessions/{NO_SUCH_ID}/end"), &[]).expect(404);
        browser.form("/account/sessions/nonsense/end", &[]).expect(404);
    });

    browser.form(&end_phone, &[]).expect_redirect("/account/sessions");
    assert_signed_out(&phone);
    assert_signed_in(&tablet);

    browser.form("/account/sessions/others/end", &[]).expect_redirect("/account/sessions");
    assert_signed_out(&tablet);
    assert_signed_in(&browser);
    assert_signed_in(&sams_laptop);
}

#[test]
fn sessions_and_sign_outs_are_shared_between_servers() {
    let app = App::start();
    let second = app.installation.serve();
    let browser = app.sign_in(&app.user_with_password("pat"));
    let on_second_server = browser.copy().at(&second);

    assert_signed_in(&on_second_server);
    on_second_server.form("/logout", &[]).expect(303);
    assert_signed_out(&browser);
}

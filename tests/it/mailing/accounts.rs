//! What people do with their own account: reset, sign up, move, delete, and sign in by a link.

use serde_json::json;

use super::{
    CHOSEN, DAY, KIM, PAT, SAM, assert_dead, is_verified, register, start, start_with, submit,
};
use crate::harness::{App, Client, ME, PASSWORD, Response, Team, User, path_of, string};

const OPEN: [(&str, &str); 1] = [("ORGDESK_SIGNUP", "open")];

/// Asks for a message, and gives all that the asker then sees.
#[track_caller]
fn ask(browser: &Client, form: &str, email: &str) -> String {
    let fields = [("email", email), ("current_password", PASSWORD)];
    let answer = browser.form(form, &fields).expect(303);
    let next = answer.header("location");
    format!("{next}\n{}", browser.get(next).expect(200).text())
}

fn delete(browser: &Client, password: &str) -> Response {
    browser.form("/account/delete", &[("current_password", password)])
}

fn sign_in_link(app: &App, user: &User) -> String {
    let created = app.root.api.post(&user.path("/sign-in-links"), json!({})).expect(201).json();
    path_of(&string(&created["url"]))
}

#[test]
fn a_reset_link_works_once_within_an_hour_and_ends_the_sessions() {
    let (app, smtp) = start();
    let pat = app.user_with_password("pat");
    let (earlier, browser) = (app.sign_in(&pat), app.anonymous());
    let new_link = || {
        ask(&browser, "/forgot-password", " Pat@Example.com ");
        smtp.only_mail(&app, PAT).link()
    };
    let old = new_link();
    app.db.age("links", "expires_at", 61);
    assert_dead(&app, &old);

    let link = new_link();
    app.db.age("links", "expires_at", 50);
    app.db.unchanged_by(|| (browser.head(&link).expect(200), browser.get(&link).expect(200)));
    earlier.get(ME).expect(200);
    submit(&browser, &link).expect_redirect("/orgs");
    assert_dead(&app, &link);
    earlier.get(ME).expect(401);
    app.anonymous().sign_in(PAT, PASSWORD).expect(401);
    app.anonymous().sign_in(PAT, CHOSEN).expect(303);
}

#[test]
fn a_reset_is_answered_and_limited_alike_for_every_address() {
    let (app, smtp) = start();
    app.user("pat");
    app.change_user(&app.user("sam"), json!({ "disabled": true }));
    let (form, browser) = ("/forgot-password", app.anonymous());

    for _ in 0..5 {
        let [known, disabled, unknown] = [PAT, SAM, KIM].map(|email| ask(&browser, form, email));
        assert_eq!(known, unknown);
        assert_eq!(disabled, unknown);
    }
    assert_eq!(smtp.recipients(&app), [PAT; 5]);
    for email in [PAT, SAM, KIM] {
        app.db.unchanged_by(|| browser.form(form, &[("email", email)])).expect(429);
    }
}

#[test]
fn there_is_no_sign_up_unless_it_is_open() {
    let (app, _smtp) = start();
    app.db.unchanged_by(|| {
        app.anonymous().get("/signup").expect(404);
        app.anonymous().form("/signup", &[("email", PAT)]).expect(404);
    });
}

#[test]
fn signing_up_makes_a_verified_account_only_when_its_link_is_used_within_a_day() {
    let (app, smtp) = start_with(&OPEN);
    let new_link = || {
        ask(&app.anonymous(), "/signup", "Pat@Example.com");
        smtp.only_mail(&app, PAT).link()
    };
    let old = new_link();
    app.db.age("links", "expires_at", DAY + 1);
    assert_dead(&app, &old);

    let link = new_link();
    app.db.age("links", "expires_at", DAY - 60);
    app.db.unchanged_by(|| app.anonymous().get(&link)).expect(200);
    assert_eq!(app.db.count("users"), 1);
    let pat = register(&app, &link);
    assert_eq!(pat.email, PAT);
    assert!(is_verified(&app, &pat));
    assert_dead(&app, &link);
}

#[test]
fn only_its_mailbox_learns_that_an_address_is_taken() {
    let (app, smtp) = start_with(&OPEN);
    app.user("sam");
    let signed_in = app.sign_in(&app.user_with_password("pat"));

    for (browser, form) in [(app.anonymous(), "/signup"), (signed_in, "/account/address")] {
        let taken = ask(&browser, form, SAM);
        assert_eq!(smtp.only_mail(&app, SAM).link(), "/forgot-password");
        assert_eq!(ask(&browser, form, KIM), taken);
        assert_ne!(smtp.only_mail(&app, KIM).link(), "/forgot-password");
    }
}

#[test]
fn an_address_changes_with_the_password_and_the_link_and_the_old_one_is_told() {
    let (app, smtp) = start();
    let pat = app.user_with_password("pat");
    let browser = app.sign_in(&pat);
    let guess = [("email", KIM), ("current_password", CHOSEN)];
    app.db.unchanged_by(|| browser.form("/account/address", &guess)).expect(422);

    ask(&browser, "/account/address", KIM);
    let link = smtp.only_mail(&app, KIM).link();
    assert_eq!(pat.api.get(ME).expect(200).json()["email"], PAT);
    browser.form(&link, &[]).expect_redirect("/account");
    assert!(smtp.only_mail(&app, PAT).text.contains(KIM));
    app.anonymous().sign_in(PAT, PASSWORD).expect(401);
    app.anonymous().sign_in(KIM, PASSWORD).expect(303);
}

#[test]
fn an_address_that_was_taken_meanwhile_is_not_given_to_a_second_account() {
    let (app, smtp) = start_with(&OPEN);
    let browser = app.sign_in(&app.user_with_password("pat"));
    let links = ["/signup", "/account/address"].map(|form| {
        ask(&browser, form, KIM);
        smtp.only_mail(&app, KIM).link()
    });
    app.user("kim");
    for link in links {
        app.db.unchanged_by(|| submit(&browser, &link)).expect(409);
    }
}

#[test]
fn deleting_ones_account_takes_the_password_and_leaves_no_organization_without_an_owner() {
    let app = App::start();
    let Team { org, owner, admin, .. } = app.team();
    let browser = app.session(&owner);
    app.db.unchanged_by(|| delete(&browser, PASSWORD)).expect(409);

    owner.api.patch(&org.member(&admin), json!({ "role": "owner" })).expect(200);
    app.db.unchanged_by(|| delete(&browser, CHOSEN)).expect(422);
    let copied_session = browser.copy();
    delete(&browser, PASSWORD).expect_redirect("/login");
    copied_session.get(ME).expect(401);
    owner.api.get(ME).expect(401);
    app.root.api.get(&owner.path("")).expect(404);
    let left = admin.api.get(&org.api("")).expect(200).json();
    assert_eq!((&left["primary_owner_id"], &left["member_count"]), (&json!(admin.id), &json!(2)));
}

#[test]
fn the_last_administrator_cannot_delete_their_account() {
    let app = App::start();
    let browser = app.session(&app.root);
    app.db.unchanged_by(|| delete(&browser, PASSWORD)).expect(409);

    app.user_from(json!({ "email": PAT, "admin": true }));
    delete(&browser, PASSWORD).expect_redirect("/login");
    assert_eq!(app.db.select("email", "users"), [PAT]);
}

#[test]
fn a_sign_in_link_works_once_within_five_minutes() {
    let app = App::start();
    let (pat, browser) = (app.user("pat"), app.anonymous());
    let old = sign_in_link(&app, &pat);
    app.db.age("links", "expires_at", 5);
    assert_dead(&app, &old);

    let link = sign_in_link(&app, &pat);
    app.db.age("links", "expires_at", 3);
    app.db.unchanged_by(|| {
        browser.head(&link).expect(200);
        browser.get(&link).expect(200);
        browser.get(ME).expect(401);
    });
    browser.form(&format!("{link}?next=/account"), &[]).expect_redirect("/account");
    assert_eq!(browser.get(ME).expect(200).json()["id"], pat.id);
    assert_dead(&app, &link);
}

#[test]
fn a_sign_in_link_never_serves_an_administrator_or_a_disabled_account() {
    let app = App::start();
    for (handle, change, status) in
        [("pat", json!({ "admin": true }), 403), ("sam", json!({ "disabled": true }), 422)]
    {
        let user = app.user(handle);
        let earlier = sign_in_link(&app, &user);
        app.change_user(&user, change);
        assert_dead(&app, &earlier);
        let another = || app.root.api.post(&user.path("/sign-in-links"), json!({}));
        app.db.unchanged_by(another).expect(status);
    }
}

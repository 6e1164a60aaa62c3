//! One-time links for setting a password.

use serde_json::json;

use crate::harness::{App, ME, PASSWORD, User, path_of, string};

const NEW_PASSWORD: &str = "quiet harbour lantern 82";
const DAY: i64 = 24 * 60;

/// Creates a password link and returns its path.
fn create_link(app: &App, user: &User) -> String {
    let created = app.root.api.post(&user.path("/password-links"), json!({})).expect(201).json();
    path_of(&string(&created["url"]))
}

#[track_caller]
fn assert_link_invalid(app: &App, link: &str) {
    let browser = app.anonymous();
    app.db.unchanged_by(|| {
        browser.get(link).expect(404);
        browser.form(link, &[("password", "seven marble kites 19")]).expect(404);
    });
}

#[test]
fn link_is_consumed_only_by_submitting_a_valid_password() {
    let app = App::start();
    let pat = app.user("pat");
    let (link, browser) = (create_link(&app, &pat), app.anonymous());

    app.db.unchanged_by(|| {
        browser.head(&link).expect(200);
        let page = browser.get(&link).expect(200);
        assert_eq!(page.header("referrer-policy"), "same-origin");
        browser.form(&link, &[("password", "short")]).expect(422).expect_text("Use 12 to 256");
        browser.form(&link, &[("password", "password1234")]).expect(422).expect_text("too common");
        browser.get(ME).expect(401);
    });

    browser.form(&link, &[("password", NEW_PASSWORD)]).expect_redirect("/orgs");
    assert_eq!(browser.get(ME).expect(200).json()["id"], pat.id);
    assert_link_invalid(&app, &link);
    app.anonymous().sign_in(&pat.email, NEW_PASSWORD).expect(303);
}

#[test]
fn link_is_stored_as_a_hash_and_expires_after_three_days() {
    let app = App::start();
    let link = create_link(&app, &app.user("pat"));
    assert_eq!(app.db.count("links"), 1);
    assert!(!app.db.dump().contains(link.rsplit('/').next().unwrap()));

    app.db.age("links", "expires_at", 3 * DAY - 60);
    app.anonymous().get(&link).expect(200);
    app.db.age("links", "expires_at", 61);
    assert_link_invalid(&app, &link);
}

#[test]
fn link_is_revoked_by_a_newer_link_or_a_password_email_or_status_change() {
    let app = App::start();
    let pat = app.user("pat");
    let other_users_link = create_link(&app, &app.user("sam"));
    let older = create_link(&app, &pat);
    let newer = create_link(&app, &pat);
    assert_link_invalid(&app, &older);
    app.anonymous().get(&newer).expect(200);

    let changes = [
        json!({ "password": PASSWORD }),
        json!({ "email": "patricia@example.com" }),
        json!({ "disabled": true }),
    ];
    for change in changes {
        let link = create_link(&app, &pat);
        app.change_user(&pat, change);
        assert_link_invalid(&app, &link);
    }
    let create_for_disabled_user = || app.root.api.post(&pat.path("/password-links"), json!({}));
    app.db.unchanged_by(create_for_disabled_user).expect_invalid("disabled");
    app.anonymous().get(&other_users_link).expect(200);
}

#[test]
fn using_a_link_replaces_the_password_and_ends_existing_sessions() {
    let app = App::start();
    let (pat, sam) = (app.user_with_password("pat"), app.user_with_password("sam"));
    let old_session = app.sign_in(&pat);
    let link = create_link(&app, &pat);
    old_session.get(ME).expect(200);

    // The link sets the password of the user it was created for, not of the signed-in user.
    let shared_browser = app.sign_in(&sam);
    shared_browser.form(&link, &[("password", NEW_PASSWORD)]).expect(303);
    assert_eq!(shared_browser.get(ME).expect(200).json()["id"], pat.id);
    old_session.get(ME).expect(401);
    app.anonymous().sign_in(&pat.email, PASSWORD).expect(401);
    app.sign_in(&sam);
}

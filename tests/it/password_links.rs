//! The one-time links with which people choose a password.

use serde_json::json;

use crate::harness::{App, ME, PASSWORD, User, path_of, string};

const CHOSEN: &str = "quiet harbour lantern 82";
const DAY: i64 = 24 * 60;

/// The path of a new link.
fn link_for(app: &App, user: &User) -> String {
    let created = app.root.api.post(&user.path("/password-links"), json!({})).expect(201).json();
    path_of(&string(&created["url"]))
}

#[track_caller]
fn assert_dead(app: &App, link: &str) {
    let browser = app.anonymous();
    app.db.unchanged_by(|| {
        browser.get(link).expect(404);
        browser.form(link, &[("password", "seven marble kites 19")]).expect(404);
    });
}

#[test]
fn only_a_good_password_uses_a_link_up() {
    let app = App::start();
    let pat = app.user("pat");
    let (link, browser) = (link_for(&app, &pat), app.anonymous());

    app.db.unchanged_by(|| {
        browser.head(&link).expect(200);
        let page = browser.get(&link).expect(200);
        assert_eq!(page.header("referrer-policy"), "same-origin");
        browser.form(&link, &[("password", "short")]).expect(422).expect_text("Use 12 to 256");
        browser.form(&link, &[("password", "password1234")]).expect(422).expect_text("too common");
        browser.get(ME).expect(401);
    });

    browser.form(&link, &[("password", CHOSEN)]).expect_redirect("/orgs");
    assert_eq!(browser.get(ME).expect(200).json()["id"], pat.id);
    assert_dead(&app, &link);
    app.anonymous().sign_in(&pat.email, CHOSEN).expect(303);
}

#[test]
fn a_link_is_stored_as_a_hash_and_expires_after_three_days() {
    let app = App::start();
    let link = link_for(&app, &app.user("pat"));
    assert_eq!(app.db.count("links"), 1);
    assert!(!app.db.dump().holds(link.rsplit('/').next().unwrap()));

    app.db.age("links", "expires_at", 3 * DAY - 60);
    app.anonymous().get(&link).expect(200);
    app.db.age("links", "expires_at", 61);
    assert_dead(&app, &link);
}

#[test]
fn a_link_dies_with_a_newer_one_or_a_change_of_password_address_or_status() {
    let app = App::start();
    let pat = app.user("pat");
    let someone_elses = link_for(&app, &app.user("sam"));
    let older = link_for(&app, &pat);
    let newer = link_for(&app, &pat);
    assert_dead(&app, &older);
    app.anonymous().get(&newer).expect(200);

    let changes = [
        json!({ "password": PASSWORD }),
        json!({ "email": "patricia@example.com" }),
        json!({ "disabled": true }),
    ];
    for change in changes {
        let link = link_for(&app, &pat);
        app.change_user(&pat, change);
        assert_dead(&app, &link);
    }
    let for_disabled = || app.root.api.post(&pat.path("/password-links"), json!({}));
    app.db.unchanged_by(for_disabled).expect_invalid("disabled");
    app.anonymous().get(&someone_elses).expect(200);
}

#[test]
fn using_a_link_ends_the_old_password_and_its_sessions() {
    let app = App::start();
    let (pat, sam) = (app.user_with_password("pat"), app.user_with_password("sam"));
    let earlier = app.sign_in(&pat);
    let link = link_for(&app, &pat);
    earlier.get(ME).expect(200);

    // The link decides whose password is set, not whoever is signed in.
    let shared_browser = app.sign_in(&sam);
    shared_browser.form(&link, &[("password", CHOSEN)]).expect(303);
    assert_eq!(shared_browser.get(ME).expect(200).json()["id"], pat.id);
    earlier.get(ME).expect(401);
    app.anonymous().sign_in(&pat.email, PASSWORD).expect(401);
    app.sign_in(&sam);
}

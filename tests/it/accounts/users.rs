//! User management by instance administrators.

use serde_json::{Value, json};

use crate::harness::{App, ME, PASSWORD, Team, USERS, column};

#[test]
fn email_alone_creates_a_verified_user_with_a_unique_username() {
    let app = App::start();
    let create = |body: Value| app.root.api.post(USERS, body).expect(201).json();

    let pat = create(json!({ "email": " Pat@Example.com " }));
    let expected = json!({
        "email": "pat@example.com", "username": "pat", "name": "pat",
        "verified": true, "admin": false, "disabled": false, "has_password": false,
    });
    for (field, value) in expected.as_object().unwrap() {
        assert_eq!(&pat[field], value, "{field}");
    }
    assert_eq!(create(json!({ "email": "pat@other.example" }))["username"], "pat-2");

    let sam =
        create(json!({ "email": "sam@example.com", "username": "S.1", "password": PASSWORD }));
    assert_eq!(sam["username"], "s.1");
    assert_eq!(sam["has_password"], true);
    assert!(!sam.to_string().contains("argon2"));
}

#[test]
fn emails_and_usernames_are_unique_ignoring_case() {
    let app = App::start();
    let (root, sam) = (&app.root.api, app.user("sam"));
    app.user("pat");
    let conflicts = [
        ("email_taken", json!({ "email": " PAT@example.com " })),
        ("username_taken", json!({ "email": "new@example.com", "username": "Pat" })),
    ];

    app.db.unchanged_by(|| {
        for (code, body) in conflicts {
            root.post(USERS, body.clone()).expect_problem(409, code);
            root.patch(&sam.path(""), body).expect_problem(409, code);
        }
        root.post(USERS, json!({ "name": "No Address" })).expect_invalid("email");
        root.patch(&sam.path(""), json!({ "verified": false })).expect_invalid("verified");
        root.patch(&sam.path(""), json!({ "email": null })).expect_invalid("email");
    });
}

#[test]
fn disabled_user_is_listed_as_disabled_and_their_tokens_are_suspended() {
    let app = App::start();
    let (root, pat) = (&app.root.api, app.user("pat"));
    app.user("sam");
    let listed = |name: &str, value: &str| column(&root.list(USERS, &[(name, value)]), "username");

    app.change_user(&pat, json!({ "disabled": true }));
    pat.api.get(ME).expect_problem(401, "unauthorized");
    assert_eq!(listed("status", "disabled"), ["pat"]);
    assert_eq!(listed("status", "active"), ["root", "sam"]);
    assert_eq!(listed("status", "admin"), ["root"]);
    assert_eq!(listed("email", " Sam@Example.com "), ["sam"]);

    app.change_user(&pat, json!({ "disabled": false }));
    pat.api.get(ME).expect(200);
}

#[test]
fn last_active_administrator_cannot_be_demoted_disabled_or_deleted() {
    let app = App::start();
    let (root, path) = (&app.root.api, app.root.path(""));
    let disabled_admin = json!({ "email": "deputy@example.com", "admin": true, "disabled": true });
    let second_admin = root.post(USERS, disabled_admin).expect(201);

    app.db.unchanged_by(|| {
        for changes in [json!({ "admin": false }), json!({ "disabled": true, "name": "Gone" })] {
            root.patch(&path, changes).expect_problem(409, "last_administrator");
        }
        root.delete(&path).expect_problem(409, "last_administrator");
    });

    root.patch(second_admin.header("location"), json!({ "disabled": false })).expect(200);
    root.patch(&path, json!({ "admin": false })).expect(200);
    root.get(USERS).expect_problem(403, "forbidden");
}

#[test]
fn sole_owner_of_an_organization_cannot_be_deleted() {
    let app = App::start();
    let Team { org, owner, admin, .. } = app.team();
    let solo = owner.create_organization("Solo");
    let delete = || app.root.api.delete(&owner.path(""));

    let response = app.db.unchanged_by(|| delete().expect_problem(409, "last_owner"));
    response.expect_text("Acme").expect_text("Solo");
    owner.api.patch(&org.member(&admin), json!({ "role": "owner" })).expect(200);
    let response = app.db.unchanged_by(|| delete().expect_problem(409, "last_owner"));
    assert!(!response.text().contains("Acme"));

    owner.api.delete(&solo.api("")).expect(204);
    delete().expect(204);
    let organization = admin.api.get(&org.api("")).expect(200).json();
    assert_eq!(organization["primary_owner_id"], admin.id);
    assert_eq!(organization["member_count"], 2);
}

#[test]
fn new_user_inherits_nothing_from_a_deleted_user_with_the_same_email() {
    let app = App::start();
    let Team { org, owner, member, .. } = app.team();
    let browser = app.session(&member);

    app.root.api.delete(&member.path("")).expect(204);
    let new_user = app.user("member");
    member.api.get(ME).expect(401);
    browser.get(ME).expect(401);
    new_user.api.get(&org.api("")).expect(404);
    assert_eq!(column(&owner.api.list(&org.api("/members"), &[]), "name"), ["admin", "owner"]);
}

#[test]
fn marking_an_email_as_verified_revokes_existing_credentials() {
    let app = App::start();
    let unverified = app.user_with_password("pat");
    app.db.execute("UPDATE users SET verified = FALSE WHERE email = 'pat@example.com'");
    let browser = app.sign_in(&unverified);
    app.root.api.post(&unverified.path("/sign-in-links"), json!({})).expect_invalid("verified");

    app.change_user(&unverified, json!({ "verified": true }));
    for client in [&browser, &unverified.api] {
        client.get("/api/v2/me").expect(401);
    }
    app.anonymous().sign_in(&unverified.email, crate::harness::PASSWORD).expect(401);
}

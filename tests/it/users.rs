//! Accounts, as instance administrators manage them.

use serde_json::{Value, json};

use crate::harness::{App, ME, PASSWORD, Team, USERS, column};

#[test]
fn an_address_is_enough_for_a_verified_account_with_a_username_of_its_own() {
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
fn an_address_or_a_username_has_one_holder_in_any_spelling() {
    let app = App::start();
    let (root, sam) = (&app.root.api, app.user("sam"));
    app.user("pat");
    let clashes = [
        ("email_taken", json!({ "email": " PAT@example.com " })),
        ("username_taken", json!({ "email": "new@example.com", "username": "Pat" })),
    ];

    app.db.unchanged_by(|| {
        for (code, body) in clashes {
            root.post(USERS, body.clone()).expect_problem(409, code);
            root.patch(&sam.path(""), body).expect_problem(409, code);
        }
        root.post(USERS, json!({ "name": "No Address" })).expect_invalid("email");
        root.patch(&sam.path(""), json!({ "verified": false })).expect_invalid("verified");
        root.patch(&sam.path(""), json!({ "email": null })).expect_invalid("email");
    });
}

#[test]
fn a_disabled_account_is_listed_as_such_and_its_tokens_rest() {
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
fn the_last_active_administrator_is_not_demoted_disabled_or_deleted() {
    let app = App::start();
    let (root, path) = (&app.root.api, app.root.path(""));
    let resting = json!({ "email": "deputy@example.com", "admin": true, "disabled": true });
    let deputy = root.post(USERS, resting).expect(201);

    app.db.unchanged_by(|| {
        for changes in [json!({ "admin": false }), json!({ "disabled": true, "name": "Gone" })] {
            root.patch(&path, changes).expect_problem(409, "last_administrator");
        }
        root.delete(&path).expect_problem(409, "last_administrator");
    });

    root.patch(deputy.header("location"), json!({ "disabled": false })).expect(200);
    root.patch(&path, json!({ "admin": false })).expect(200);
    root.get(USERS).expect_problem(403, "forbidden");
}

#[test]
fn an_organizations_only_owner_is_not_deleted() {
    let app = App::start();
    let Team { org, owner, admin, .. } = app.team();
    let solo = owner.create_organization("Solo");
    let delete = || app.root.api.delete(&owner.path(""));

    let refusal = app.db.unchanged_by(|| delete().expect_problem(409, "last_owner"));
    refusal.expect_text("Acme").expect_text("Solo");
    owner.api.patch(&org.member(&admin), json!({ "role": "owner" })).expect(200);
    let refusal = app.db.unchanged_by(|| delete().expect_problem(409, "last_owner"));
    assert!(!refusal.text().contains("Acme"));

    owner.api.delete(&solo.api("")).expect(204);
    delete().expect(204);
    let left = admin.api.get(&org.api("")).expect(200).json();
    assert_eq!(left["primary_owner_id"], admin.id);
    assert_eq!(left["member_count"], 2);
}

#[test]
fn a_deleted_account_leaves_nothing_to_the_next_holder_of_its_address() {
    let app = App::start();
    let Team { org, owner, member, .. } = app.team();
    let browser = app.session(&member);

    app.root.api.delete(&member.path("")).expect(204);
    let successor = app.user("member");
    member.api.get(ME).expect(401);
    browser.get(ME).expect(401);
    successor.api.get(&org.api("")).expect(404);
    assert_eq!(column(&owner.api.list(&org.api("/members"), &[]), "name"), ["admin", "owner"]);
}

#[test]
fn vouching_for_an_address_revokes_what_its_accounts_maker_holds() {
    let app = App::start();
    let squatter = app.user_with_password("pat");
    app.db.execute("UPDATE users SET verified = FALSE WHERE email = 'pat@example.com'");
    let browser = app.sign_in(&squatter);
    app.root.api.post(&squatter.path("/sign-in-links"), json!({})).expect_invalid("verified");

    app.change_user(&squatter, json!({ "verified": true }));
    for earlier in [&browser, &squatter.api] {
        earlier.get("/api/v2/me").expect(401);
    }
    app.anonymous().sign_in(&squatter.email, crate::harness::PASSWORD).expect(401);
}

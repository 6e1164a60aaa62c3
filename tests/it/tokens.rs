//! Issuing tokens, what they reach, and how they end.

use serde_json::{Value, json};

use crate::harness::{App, Client, ME, ORGANIZATIONS, Team, column, in_days, string};

#[test]
fn a_token_is_shown_once_and_stored_only_as_a_hash() {
    let app = App::start();
    let pat = app.user("pat");
    let token = app.token(&pat, json!({ "scope": "read" }));
    let random = token.secret.strip_prefix("odk_").unwrap();

    assert_eq!(token.api.get(ME).expect(200).json()["id"], pat.id);
    assert!(!app.db.dump().holds(random));
    for path in [pat.path("/tokens"), pat.path(&format!("/tokens/{}", token.id))] {
        assert!(!app.root.api.get(&path).expect_text(&token.id).text().contains(random));
    }
    let hashes = app.db.select("secret_hash", &format!("tokens WHERE uuid = '{}'", token.id));
    for wrong in [random, &token.secret[..token.secret.len() - 1], &hashes[0]] {
        app.server.bearer(wrong).get(ME).expect_problem(401, "unauthorized");
    }
}

#[test]
fn a_token_that_makes_no_sense_is_not_issued() {
    let app = App::start();
    let pat = app.user("pat");
    let (own, foreign) = (pat.create_organization("Own"), app.root.create_organization("Foreign"));
    let twice = [own.binding("member"), own.binding("owner")];
    let cases = [
        ("scope", json!({})),
        ("scope", json!({ "scope": "everything" })),
        ("scope", json!({ "scope": "admin" })),
        ("expires_at", json!({ "scope": "read", "expires_at": in_days(-1) })),
        ("can_create_organizations", json!({ "scope": "read", "can_create_organizations": true })),
        ("bindings", json!({ "scope": "read", "bindings": [] })),
        ("bindings[0].role", json!({ "scope": "read", "bindings": [own.binding("boss")] })),
        ("bindings[1].organization_id", json!({ "scope": "read", "bindings": twice })),
        (
            "bindings[0].organization_id",
            json!({ "scope": "read", "bindings": [foreign.binding("member")] }),
        ),
    ];

    app.db.unchanged_by(|| {
        for (field, mut body) in cases {
            body["name"] = json!("Script");
            app.root.api.post(&pat.path("/tokens"), body).expect_invalid(field);
        }
        let bound =
            json!({ "name": "A", "scope": "admin", "bindings": [foreign.binding("owner")] });
        app.root.api.post(&app.root.path("/tokens"), bound).expect_invalid("bindings");
    });
}

#[test]
fn a_bound_token_reaches_only_its_organizations_even_once_none_is_left() {
    let app = App::start();
    let pat = app.user("pat");
    let [a, b, c] = ["A", "B", "C"].map(|name| pat.create_organization(name));
    let bindings = [a.binding("admin"), b.binding("member")];
    let token = app.token(&pat, json!({ "scope": "write", "bindings": bindings })).api;

    let reached = token.list(ORGANIZATIONS, &[]);
    assert_eq!(column(&reached, "name"), ["A", "B"]);
    assert_eq!(column(&reached, "role"), ["admin", "member"]);
    token.patch(&a.api(""), json!({ "name": "Renamed" })).expect(200);
    app.db.unchanged_by(|| {
        token.delete(&a.api("")).expect_problem(403, "forbidden");
        let owner = json!({ "user_id": app.root.id, "role": "owner" });
        token.post(&a.api("/members"), owner).expect_problem(403, "forbidden");
    });

    pat.api.delete(&a.api("")).expect(204);
    pat.api.delete(&b.api("")).expect(204);
    assert!(token.list(ORGANIZATIONS, &[]).is_empty());
    token.get(&c.api("")).expect(404);
}

#[test]
fn a_token_never_has_more_than_its_user_has_now() {
    let app = App::start();
    let Team { org, owner, admin, .. } = app.team();
    let token = app.bound_token(&admin, &org, "owner").api;
    let rename = |name: &str| token.patch(&org.api(""), json!({ "name": name }));

    assert_eq!(rename("One").expect(200).json()["role"], "admin");
    app.db.unchanged_by(|| token.delete(&org.api("")).expect(403));
    owner.api.patch(&org.member(&admin), json!({ "role": "member" })).expect(200);
    app.db.unchanged_by(|| rename("Two").expect(403));
    owner.api.delete(&org.member(&admin)).expect(204);
    app.db.unchanged_by(|| rename("Three").expect(404));
}

#[test]
fn a_token_expires_and_no_later_than_the_one_that_made_it() {
    let app = App::start();
    let end = in_days(2);
    let maker = app.token(&app.root, json!({ "scope": "admin", "expires_at": end })).api;
    let make = |expires_at: Value| {
        let fields = json!({ "name": "Child", "scope": "read", "expires_at": expires_at });
        maker.post(&app.root.path("/tokens"), fields)
    };

    app.db.unchanged_by(|| make(json!(in_days(3))).expect_invalid("expires_at"));
    assert_eq!(make(Value::Null).expect(201).json()["expires_at"], end);
    let brief = make(json!(in_days(1))).expect(201).json();
    let brief = app.server.bearer(&string(&brief["token"]));
    brief.get(ME).expect(200);

    app.db.age("tokens", "expires_at", 24 * 60 + 1);
    brief.get(ME).expect_problem(401, "unauthorized");
    maker.get(ME).expect(200);
    app.db.age("tokens", "expires_at", 24 * 60);
    app.db.unchanged_by(|| make(Value::Null).expect_problem(401, "unauthorized"));
}

#[test]
fn a_tokens_use_is_noted_until_it_is_revoked() {
    let app = App::start();
    let (root, pat) = (&app.root.api, app.user("pat"));
    let token = app.token(&pat, json!({ "scope": "read" }));
    let rest = format!("/tokens/{}", token.id);
    let last_use = || root.get(&pat.path(&rest)).expect(200).json()["last_used_at"].clone();

    assert!(last_use().is_null());
    token.api.get(ME).expect(200);
    app.db.age("tokens", "last_used_at", 60);
    let earlier = string(&last_use());
    token.api.get(ME).expect(200);
    assert!(string(&last_use()) > earlier);

    // Under another user's path, it is not found.
    app.db.unchanged_by(|| root.delete(&app.root.path(&rest)).expect(404));
    root.delete(&pat.path(&rest)).expect(204);
    token.api.get(ME).expect_problem(401, "unauthorized");
    pat.api.get(ME).expect(200);
}

#[test]
fn a_bound_token_with_the_right_to_create_becomes_bound_to_its_creation() {
    let app = App::start();
    let Team { org, admin, .. } = app.team();
    let fields = json!({
        "scope": "write", "bindings": [org.binding("admin")], "can_create_organizations": true,
    });
    let (token, sibling) = (app.token(&admin, fields.clone()), app.token(&admin, fields));

    let created = token.api.post(ORGANIZATIONS, json!({ "name": "Branch" })).expect(201);
    let details = app.root.api.get(&admin.path(&format!("/tokens/{}", token.id))).json();
    let binding = json!({ "organization_id": created.json()["id"], "role": "owner" });
    assert_eq!(details["bindings"], json!([org.binding("admin"), binding]));
    sibling.api.get(created.header("location")).expect(404);
    token.api.delete(created.header("location")).expect(204);
}

#[test]
fn creating_needs_the_right_and_if_bound_a_live_admin_or_owner_binding() {
    let app = App::start();
    let Team { org, owner, admin, .. } = app.team();
    let creator = |role: &str| {
        let mut fields = json!({ "scope": "write", "can_create_organizations": true });
        fields["bindings"] = json!([org.binding(role)]);
        app.token(&admin, fields).api
    };
    let assert_refused = |caller: &Client| {
        let create = || caller.post(ORGANIZATIONS, json!({ "name": "Branch" }));
        app.db.unchanged_by(create).expect_problem(403, "forbidden");
    };

    let barred = app.token(&admin, json!({ "scope": "write", "can_create_organizations": false }));
    assert_refused(&barred.api);
    assert_refused(&creator("member"));

    let token = creator("admin");
    // Owning an organization that the token isn't bound to doesn't count.
    admin.create_organization("Side Project");
    owner.api.patch(&org.member(&admin), json!({ "role": "member" })).expect(200);
    assert_refused(&token);
    let briefly = json!({ "role": "admin", "expires_at": in_days(1) });
    owner.api.patch(&org.member(&admin), briefly).expect(200);
    app.db.age("memberships", "expires_at", 24 * 60 + 1);
    assert_refused(&token);
}

#[test]
fn a_blank_expiry_is_a_mistake_and_not_for_ever() {
    let app = App::start();
    let token = json!({ "name": "Script", "scope": "read", "expires_at": "" });
    let create = || app.root.api.post(&app.root.path("/tokens"), token);
    app.db.unchanged_by(create).expect_invalid("expires_at");
}

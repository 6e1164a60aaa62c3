//! The order of error checks, which keeps a response from revealing anything to an unauthorized
//! caller.

use serde_json::json;

use crate::harness::{App, NO_SUCH_ID, ORGANIZATIONS, Team, USERS};

#[test]
fn errors_are_checked_in_a_fixed_order() {
    let app = App::start();
    let Team { org, owner, member, .. } = app.team();
    let outsider = app.user("stranger");
    outsider.create_organization("Taken");
    let reader = app.token(&outsider, json!({ "scope": "read" }));
    let (path, invalid) = (org.api(""), json!({ "name": "", "slug": "taken" }));

    app.db.unchanged_by(|| {
        app.anonymous().patch(&path, invalid.clone()).expect_problem(401, "unauthorized");
        reader.api.patch(&path, invalid.clone()).expect_problem(403, "insufficient_scope");
        outsider.api.patch(&path, invalid.clone()).expect_problem(404, "not_found");
        member.api.patch(&path, invalid.clone()).expect_problem(403, "forbidden");
        owner.api.patch(&path, invalid.clone()).expect_invalid("name");
        owner.api.patch(&path, json!({ "slug": "taken" })).expect_problem(409, "slug_taken");
    });
}

#[test]
fn authorization_is_checked_before_the_body_is_parsed() {
    let app = App::start();
    let Team { org, owner, admin, member } = app.team();
    let outsider = app.user("stranger");
    let requests = [
        ("PATCH", org.api("")),
        ("POST", org.api("/members")),
        ("PATCH", org.member(&admin)),
        ("POST", org.api("/transfer")),
    ];
    for (method, path) in requests {
        let callers = [&app.anonymous(), &outsider.api, &member.api, &owner.api];
        let statuses = callers.map(|caller| caller.send(method, &path, "text/plain", b"{").status);
        assert_eq!(statuses, [401, 404, 403, 400], "{method} {path}");
    }
}

#[test]
fn hidden_organization_is_indistinguishable_from_a_missing_one() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let outsider = app.user("stranger");
    let get_problem = |path: String| {
        let mut problem = outsider.api.get(&path).expect(404).json();
        problem["request_id"].take();
        problem
    };

    for privacy in ["private", "restricted", "public"] {
        owner.api.patch(&org.api(""), json!({ "privacy": privacy })).expect(200);
        for rest in ["", "/members", "/members?limit=0", format!("/members/{}", owner.id).as_str()]
        {
            let missing = get_problem(format!("{ORGANIZATIONS}/{NO_SUCH_ID}{rest}"));
            assert_eq!(get_problem(org.api(rest)), missing, "{privacy} {rest}");
        }
        assert!(outsider.api.list(ORGANIZATIONS, &[("slug", "acme")]).is_empty());
    }
}

#[test]
fn hidden_organization_page_is_indistinguishable_from_a_missing_one() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let browser = app.sign_in(&app.user_with_password("stranger"));
    // Consume any flash message left by signing in.
    browser.get("/orgs").expect(200);
    let pages = || {
        ["", "/members", "/settings"].map(|rest| {
            let response = browser.get(&org.page(rest)).expect(404);
            response.text().replace(response.header("x-request-id"), "")
        })
    };

    let hidden = pages();
    owner.api.delete(&org.api("")).expect(204);
    assert_eq!(hidden, pages());
}

#[test]
fn only_instance_administrators_can_tell_whether_a_user_exists() {
    let app = App::start();
    let browser = app.sign_in(&app.user_with_password("pat"));
    browser.get(&app.root.path("")).expect(403);
    browser.get(&format!("{USERS}/{NO_SUCH_ID}")).expect(403);
    app.root.api.get(&format!("{USERS}/{NO_SUCH_ID}")).expect(404);
}

#[test]
fn the_dashboard_ignores_tokens() {
    let app = App::start();
    let root = &app.root.api;
    app.db.unchanged_by(|| {
        for response in [root.get("/admin/users"), root.form("/orgs/new", &[("name", "Acme")])] {
            assert!(response.expect(303).header("location").starts_with("/login"));
        }
    });
}

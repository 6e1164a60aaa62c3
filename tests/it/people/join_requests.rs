//! The organization directory and join requests.

use serde_json::json;

use super::{roles, unverify};
use crate::harness::{App, Organization, Response, Team, User, column, string};

const DIRECTORY: &str = "/api/v2/directory";

fn set_privacy(app: &App, org: &Organization, privacy: &str) {
    app.root.api.patch(&org.api(""), json!({ "privacy": privacy })).expect(200);
}

fn restricted_team(app: &App) -> Team {
    let team = app.team();
    set_privacy(app, &team.org, "restricted");
    team
}

fn request_to_join(user: &User, org: &Organization) -> Response {
    user.api.post(&org.api("/join-requests"), json!({}))
}

/// Creates a join request and returns its API path.
#[track_caller]
fn create_request(user: &User, org: &Organization) -> String {
    org.api(&format!(
        "/join-requests/{}",
        string(&request_to_join(user, org).expect(201).json()["id"])
    ))
}

#[track_caller]
fn pending_requests(app: &App, org: &Organization) -> Vec<String> {
    column(&app.root.api.list(&org.api("/join-requests"), &[]), "name")
}

#[test]
fn privacy_controls_who_can_find_an_organization() {
    let app = App::start();
    let (Team { org, .. }, pat) = (app.team(), app.user("pat"));
    let restricted_token = app.bound_token(&pat, &pat.create_organization("Own"), "owner").api;
    let (anonymous, signed_in) = (app.anonymous(), app.session(&pat));
    let profile = format!("/directory/{}", org.slug);

    for (privacy, to_users, to_anyone) in
        [("private", false, false), ("restricted", true, false), ("public", true, true)]
    {
        set_privacy(&app, &org, privacy);
        for (browser, shown) in [(&signed_in, to_users), (&anonymous, to_anyone)] {
            let listed = browser.get("/directory").expect(200).text().contains(&profile);
            assert_eq!(listed, shown, "{privacy}");
            // A hidden organization gets the same response as one that doesn't exist.
            let status = if shown { 200 } else { browser.get("/directory/no-such").status };
            assert_eq!(browser.get(&profile).expect(status).text().contains("Acme"), shown);
        }
        for (api, shown) in [(&pat.api, to_users), (&restricted_token, to_anyone)] {
            let names = column(&api.list(DIRECTORY, &[]), "name");
            assert_eq!(names, if shown { vec!["Acme"] } else { Vec::new() }, "{privacy}");
            api.get(&org.api("")).expect(404);
            api.get(&org.api("/members")).expect(404);
        }
        signed_in.get(&org.page("/members")).expect(404);
        anonymous.get(DIRECTORY).expect(401);
    }
}

#[test]
fn profile_does_not_show_members() {
    let app = App::start();
    let (Team { org, owner, .. }, pat) = (app.team(), app.user("pat"));
    app.change_user(&owner, json!({ "name": "Odile Marchand" }));
    let (about, website) = ("We make anvils", "https://acme.example/about");
    let fields = json!({ "privacy": "public", "description": about, "website": website });
    owner.api.patch(&org.api(""), fields).expect(200);

    let profile = json!({
        "id": org.id, "name": "Acme", "slug": org.slug,
        "description": about, "website": website, "logo_url": null,
    });
    assert_eq!(pat.api.list(DIRECTORY, &[]), [profile]);
    for path in ["/directory".to_owned(), format!("/directory/{}", org.slug)] {
        let page = app.anonymous().get(&path).expect(200).expect_text(about).text();
        for private in ["Odile", "@example.com", owner.id.as_str()] {
            assert!(!page.contains(private), "{path} shows {private}");
        }
    }
}

#[test]
fn only_a_verified_non_member_who_can_see_the_organization_can_request_to_join_once() {
    let app = App::start();
    let (Team { org, member, .. }, pat, sam) = (app.team(), app.user("pat"), app.user("sam"));
    let restricted_token = app.bound_token(&pat, &pat.create_organization("Own"), "owner").api;
    unverify(&app, &sam);
    let path = org.api("/join-requests");

    app.db.unchanged_by(|| request_to_join(&pat, &org).expect_problem(404, "not_found"));
    set_privacy(&app, &org, "restricted");
    app.db
        .unchanged_by(|| restricted_token.post(&path, json!({})).expect_problem(404, "not_found"));
    set_privacy(&app, &org, "public");
    app.db.unchanged_by(|| {
        app.anonymous().post(&path, json!({})).expect(401);
        restricted_token.post(&path, json!({})).expect(403);
        request_to_join(&sam, &org).expect_problem(403, "forbidden");
        request_to_join(&member, &org).expect_problem(409, "already_member");
    });
    request_to_join(&pat, &org).expect(201);
    app.db.unchanged_by(|| request_to_join(&pat, &org).expect_problem(409, "already_requested"));
    assert_eq!(pending_requests(&app, &org), ["pat"]);
    pat.api.get(&org.api("")).expect(404);
}

#[test]
fn approving_requires_a_seat_and_cannot_grant_a_role_above_the_approvers() {
    let app = App::start();
    let (Team { org, admin, member, .. }, pat) = (restricted_team(&app), app.user("pat"));
    app.subscribe(&org, json!({ "seats": 3 }));
    let path = create_request(&pat, &org) + "/approve";
    let approve = |caller: &User, role: &str| caller.api.post(&path, json!({ "role": role }));

    app.db.unchanged_by(|| {
        approve(&pat, "member").expect_problem(404, "not_found");
        approve(&member, "member").expect_problem(403, "forbidden");
        approve(&admin, "owner").expect_problem(403, "forbidden");
        approve(&admin, "admin").expect_problem(409, "seat_limit");
    });
    app.subscribe(&org, json!({ "seats": 4 }));
    approve(&admin, "admin").expect(200);
    assert_eq!(pat.api.get(&org.api("")).expect(200).json()["role"], "admin");
    app.db.unchanged_by(|| approve(&admin, "admin").expect_problem(404, "not_found"));
}

#[test]
fn declined_request_is_deleted_and_grants_no_access() {
    let app = App::start();
    let (Team { org, admin, member, .. }, pat) = (restricted_team(&app), app.user("pat"));
    let path = create_request(&pat, &org);
    let decline = |caller: &User| caller.api.post(&format!("{path}/decline"), json!({}));

    app.db.unchanged_by(|| decline(&member).expect_problem(403, "forbidden"));
    let events = app.db.events_of(|| decline(&admin).expect(204));
    assert_eq!(events[0].action, "join_request.declined");
    app.db.unchanged_by(|| admin.api.post(&format!("{path}/approve"), json!({})).expect(404));
    pat.api.get(&org.api("")).expect(404);
    request_to_join(&pat, &org).expect(201);
}

#[test]
fn join_requests_can_be_sent_withdrawn_declined_and_approved_in_the_dashboard() {
    let app = App::start();
    let (Team { org, admin, .. }, pat) = (restricted_team(&app), app.user("pat"));
    let (requester, reviewer) = (app.session(&pat), app.session(&admin));
    let (profile, requests) = (format!("/directory/{}", org.slug), org.page("/requests"));
    let submit_request = || {
        requester.form(&profile, &[("message", "From the night shift")]).expect_redirect(&profile);
        requester.get(&profile).expect_text("Your request is pending approval");
        reviewer.get(&requests).expect_text("From the night shift");
        let id = string(&admin.api.list(&org.api("/join-requests"), &[])[0]["id"]);
        format!("{requests}/{id}")
    };

    submit_request();
    requester.form(&format!("{profile}/withdraw"), &[]).expect_redirect(&profile);
    assert!(pending_requests(&app, &org).is_empty());
    reviewer.form(&(submit_request() + "/decline"), &[]).expect_redirect(&requests);
    requester.get(&org.page("")).expect(404);
    reviewer.form(&(submit_request() + "/approve"), &[]).expect_redirect(&requests);
    requester.get(&profile).expect_text("You are a member.");
    assert_eq!(roles(&app, &org, "/members").last().unwrap(), "pat member");
    assert!(pending_requests(&app, &org).is_empty());
}

//! What outsiders see of an organization, and asking to join it.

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

fn ask(user: &User, org: &Organization) -> Response {
    user.api.post(&org.api("/join-requests"), json!({}))
}

/// The API's path for a new request.
#[track_caller]
fn request(user: &User, org: &Organization) -> String {
    org.api(&format!("/join-requests/{}", string(&ask(user, org).expect(201).json()["id"])))
}

#[track_caller]
fn waiting(app: &App, org: &Organization) -> Vec<String> {
    column(&app.root.api.list(&org.api("/join-requests"), &[]), "name")
}

#[test]
fn privacy_decides_who_finds_an_organization() {
    let app = App::start();
    let (Team { org, .. }, pat) = (app.team(), app.user("pat"));
    let bound = app.bound_token(&pat, &pat.create_organization("Own"), "owner").api;
    let (anonymous, signed_in) = (app.anonymous(), app.session(&pat));
    let profile = format!("/directory/{}", org.slug);

    for (privacy, to_users, to_anyone) in
        [("private", false, false), ("restricted", true, false), ("public", true, true)]
    {
        set_privacy(&app, &org, privacy);
        for (browser, shown) in [(&signed_in, to_users), (&anonymous, to_anyone)] {
            let listed = browser.get("/directory").expect(200).text().contains(&profile);
            assert_eq!(listed, shown, "{privacy}");
            // What is hidden looks like what doesn't exist.
            let status = if shown { 200 } else { browser.get("/directory/no-such").status };
            assert_eq!(browser.get(&profile).expect(status).text().contains("Acme"), shown);
        }
        for (api, shown) in [(&pat.api, to_users), (&bound, to_anyone)] {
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
fn a_profile_shows_no_members() {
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
fn only_a_verified_outsider_who_sees_the_organization_asks_and_only_once() {
    let app = App::start();
    let (Team { org, member, .. }, pat, sam) = (app.team(), app.user("pat"), app.user("sam"));
    let bound = app.bound_token(&pat, &pat.create_organization("Own"), "owner").api;
    unverify(&app, &sam);
    let path = org.api("/join-requests");

    app.db.unchanged_by(|| ask(&pat, &org).expect_problem(404, "not_found"));
    set_privacy(&app, &org, "restricted");
    app.db.unchanged_by(|| bound.post(&path, json!({})).expect_problem(404, "not_found"));
    set_privacy(&app, &org, "public");
    app.db.unchanged_by(|| {
        app.anonymous().post(&path, json!({})).expect(401);
        bound.post(&path, json!({})).expect(403);
        ask(&sam, &org).expect_problem(403, "forbidden");
        ask(&member, &org).expect_problem(409, "already_member");
    });
    ask(&pat, &org).expect(201);
    app.db.unchanged_by(|| ask(&pat, &org).expect_problem(409, "already_requested"));
    assert_eq!(waiting(&app, &org), ["pat"]);
    pat.api.get(&org.api("")).expect(404);
}

#[test]
fn approving_needs_a_seat_and_gives_no_more_than_the_approver_holds() {
    let app = App::start();
    let (Team { org, admin, member, .. }, pat) = (restricted_team(&app), app.user("pat"));
    app.subscribe(&org, json!({ "seats": 3 }));
    let path = request(&pat, &org) + "/approve";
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
fn a_declined_request_is_gone_and_gives_no_access() {
    let app = App::start();
    let (Team { org, admin, member, .. }, pat) = (restricted_team(&app), app.user("pat"));
    let path = request(&pat, &org);
    let decline = |caller: &User| caller.api.post(&format!("{path}/decline"), json!({}));

    app.db.unchanged_by(|| decline(&member).expect_problem(403, "forbidden"));
    let events = app.db.events_of(|| decline(&admin).expect(204));
    assert_eq!(events[0].action, "join_request.declined");
    app.db.unchanged_by(|| admin.api.post(&format!("{path}/approve"), json!({})).expect(404));
    pat.api.get(&org.api("")).expect(404);
    ask(&pat, &org).expect(201);
}

#[test]
fn the_pages_ask_withdraw_decline_and_approve() {
    let app = App::start();
    let (Team { org, admin, .. }, pat) = (restricted_team(&app), app.user("pat"));
    let (asker, answerer) = (app.session(&pat), app.session(&admin));
    let (profile, requests) = (format!("/directory/{}", org.slug), org.page("/requests"));
    let ask_by_page = || {
        asker.form(&profile, &[("message", "From the night shift")]).expect_redirect(&profile);
        asker.get(&profile).expect_text("Your request is waiting");
        answerer.get(&requests).expect_text("From the night shift");
        let id = string(&admin.api.list(&org.api("/join-requests"), &[])[0]["id"]);
        format!("{requests}/{id}")
    };

    ask_by_page();
    asker.form(&format!("{profile}/withdraw"), &[]).expect_redirect(&profile);
    assert!(waiting(&app, &org).is_empty());
    answerer.form(&(ask_by_page() + "/decline"), &[]).expect_redirect(&requests);
    asker.get(&org.page("")).expect(404);
    answerer.form(&(ask_by_page() + "/approve"), &[]).expect_redirect(&requests);
    asker.get(&profile).expect_text("You are a member.");
    assert_eq!(roles(&app, &org, "/members").last().unwrap(), "pat member");
    assert!(waiting(&app, &org).is_empty());
}

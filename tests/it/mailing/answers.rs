//! The invitee's side of an invitation.

use serde_json::json;

use super::{
    CHOSEN, DAY, KIM, PAT, RECEIVED, SAM, accept, assert_dead, at_once, invite, invited, register,
    role_of, secret_of, start, submit,
};
use crate::harness::{App, ME, Team, User, column, in_days};

const DECLINE: &str = "/api/v2/invitations/decline";

#[track_caller]
fn assert_outdated(app: &App, invitee: &User, link: &str) {
    app.db.unchanged_by(|| accept(&invitee.api, link)).expect_problem(409, "invitation_outdated");
}

#[test]
fn only_the_button_uses_a_link_up_and_then_both_are_dead() {
    let (app, smtp) = start();
    let Team { org, owner, .. } = app.team();
    let copied = invite(&owner, &org, PAT, "admin").link;
    let (mailed, browser) = (smtp.only_mail(&app, PAT).link(), app.anonymous());

    app.db.unchanged_by(|| {
        for link in [&mailed, &copied] {
            browser.head(link).expect(200);
            browser.get(link).expect(200).expect_text("Acme");
            browser.get(&format!("{link}/decline")).expect(405);
        }
        browser.form(&mailed, &[("name", "Pat"), ("password", "short")]).expect(422);
        browser.get(ME).expect(401);
    });

    let pat = register(&app, &mailed);
    assert_eq!(role_of(&app, &org, &pat), "admin");
    app.anonymous().sign_in(PAT, CHOSEN).expect(303);
    owner.api.delete(&org.member(&pat)).expect(204);
    assert_dead(&app, &mailed);
    assert_dead(&app, &copied);
}

#[test]
fn an_account_accepts_by_link_from_its_own_list_or_by_api() {
    let app = App::start();
    let pat = app.user_with_password("pat");
    let browser = app.sign_in(&pat);
    let orgs = ["One", "Two", "Three", "Four"].map(|name| app.root.create_organization(name));
    let [one, two, three, four] = orgs.each_ref().map(|org| invite(&app.root, org, PAT, "admin"));
    assert_eq!(pat.api.list(RECEIVED, &[]).len(), 4);

    browser.form(&one.link, &[]).expect_redirect(&orgs[0].page(""));
    let button = format!("/account/invitations/{}/accept", two.id);
    browser.get("/orgs").expect(200).expect_text(&button);
    browser.form(&button, &[]).expect_redirect(&orgs[1].page(""));
    assert_eq!(accept(&pat.api, &three.link).expect(200).json()["id"], orgs[2].id);
    pat.api.post("/api/v2/invitations/accept", json!({ "id": four.id })).expect(200);

    for org in &orgs {
        assert_eq!(role_of(&app, org, &pat), "admin");
    }
    assert_eq!(app.db.count("invitations"), 0);
}

#[test]
fn an_invitee_declines_by_link_from_their_own_list_or_by_api() {
    let app = App::start();
    let pat = app.user_with_password("pat");
    let orgs = ["One", "Two", "Three"].map(|name| app.root.create_organization(name));
    let [one, two, three] = orgs.each_ref().map(|org| invite(&app.root, org, PAT, "member"));

    app.anonymous().form(&format!("{}/decline", one.link), &[]).expect_redirect("/login");
    let button = format!("/account/invitations/{}/decline", two.id);
    app.sign_in(&pat).form(&button, &[]).expect_redirect("/orgs");
    assert_eq!(column(&pat.api.list(RECEIVED, &[]), "id"), [three.id.as_str()]);
    pat.api.post(DECLINE, json!({ "token": secret_of(&three.link) })).expect(204);

    for (org, invitation) in orgs.iter().zip([one, two, three]) {
        assert_dead(&app, &invitation.link);
        pat.api.get(&org.api("")).expect(404);
    }
}

#[test]
fn of_two_who_use_a_link_at_once_one_gets_in() {
    let app = App::start();
    let (org, second) = (app.root.create_organization("Acme"), app.installation.serve());
    for email in [PAT, SAM, KIM] {
        let link = invite(&app.root, &org, email, "member").link;
        let (here, there) = (app.anonymous(), second.anonymous());
        let [won, lost] = at_once(|| submit(&here, &link), || submit(&there, &link));
        won.expect(303);
        lost.expect(404);
        assert_ne!(here.get(ME).status, there.get(ME).status);
    }
    assert_eq!(app.root.api.get(&org.api("")).expect(200).json()["member_count"], 4);
}

#[test]
fn another_account_cannot_answer_an_invitation() {
    let (app, smtp) = start();
    let (org, sam) = (app.root.create_organization("Acme"), app.user_with_password("sam"));
    let (invitation, browser) = (invite(&app.root, &org, PAT, "member"), app.sign_in(&sam));
    let mailed = smtp.only_mail(&app, PAT).link();

    app.db.unchanged_by(|| {
        for link in [&mailed, &invitation.link] {
            accept(&sam.api, link).expect_problem(403, "forbidden");
            submit(&browser, link).expect(403);
        }
        for route in ["/api/v2/invitations/accept", DECLINE] {
            sam.api.post(route, json!({ "id": invitation.id })).expect(404);
        }
    });
    assert!(sam.api.list(RECEIVED, &[]).is_empty());
    assert_eq!(invited(&app, &org, "pending"), [PAT]);
}

#[test]
fn an_invitation_gives_no_role_that_its_demoted_sender_cannot() {
    let app = App::start();
    let (Team { org, owner, .. }, pat, sam) = (app.team(), app.user("pat"), app.user("sam"));
    let sender = app.member(&org, "sender", "owner");
    let as_owner = invite(&sender, &org, PAT, "owner");
    let as_admin = invite(&sender, &org, SAM, "admin");
    let as_member = invite(&sender, &org, KIM, "member");

    owner.api.patch(&org.member(&sender), json!({ "role": "admin" })).expect(200);
    assert_outdated(&app, &pat, &as_owner.link);
    accept(&sam.api, &as_admin.link).expect(200);

    owner.api.patch(&org.member(&sender), json!({ "role": "member" })).expect(200);
    // Nor is an account left behind.
    app.db.unchanged_by(|| submit(&app.anonymous(), &as_member.link)).expect(409);
}

#[test]
fn an_invitation_gives_nothing_once_its_sender_is_disabled_removed_or_deleted() {
    let app = App::start();
    let (Team { org, owner, admin, .. }, pat) = (app.team(), app.user("pat"));
    let invitation = invite(&admin, &org, PAT, "member");

    app.change_user(&admin, json!({ "disabled": true }));
    assert_outdated(&app, &pat, &invitation.link);
    app.change_user(&admin, json!({ "disabled": false }));
    owner.api.delete(&org.member(&admin)).expect(204);
    assert_outdated(&app, &pat, &invitation.link);
    app.root.api.delete(&admin.path("")).expect(204);
    app.db.unchanged_by(|| accept(&pat.api, &invitation.link)).expect(404);
    assert_eq!(invited(&app, &org, "expired"), [PAT]);

    owner.api.post(&format!("{}/resend", invitation.path), json!({})).expect(200);
    pat.api.post("/api/v2/invitations/accept", json!({ "id": invitation.id })).expect(200);
}

#[test]
fn an_invitation_gives_access_for_no_longer_than_its_sender_holds_it() {
    let app = App::start();
    let (Team { org, owner, admin, .. }, pat, sam) = (app.team(), app.user("pat"), app.user("sam"));
    let (pats, sams) = (invite(&admin, &org, PAT, "member"), invite(&admin, &org, SAM, "member"));
    let end = in_days(3);
    owner.api.patch(&org.member(&admin), json!({ "expires_at": end })).expect(200);

    accept(&pat.api, &pats.link).expect(200);
    assert_eq!(owner.api.get(&org.member(&pat)).expect(200).json()["expires_at"], end);
    app.db.age("memberships", "expires_at", 4 * DAY);
    assert_outdated(&app, &sam, &sams.link);
}

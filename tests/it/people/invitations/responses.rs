//! Accepting and declining invitations.

use serde_json::json;

use super::{
    DAY, KIM, MY_INVITATIONS, NEW_PASSWORD, PAT, SAM, accept, assert_link_invalid, invite, invited,
    race, register, role_of, secret_of, submit,
};
use crate::harness::smtp::start_with_mail;
use crate::harness::{App, ME, Team, User, column, in_days};

const DECLINE: &str = "/api/v2/invitations/decline";

#[track_caller]
fn assert_outdated(app: &App, invitee: &User, link: &str) {
    app.db.unchanged_by(|| accept(&invitee.api, link)).expect_problem(409, "invitation_outdated");
}

#[test]
fn viewing_a_link_does_not_use_it_and_accepting_invalidates_both_links() {
    let (app, smtp) = start_with_mail();
    let Team { org, owner, .. } = app.team();
    let copied = invite(&owner, &org, PAT, "admin").link;
    let (emailed, browser) = (smtp.only_mail(&app, PAT).link(), app.anonymous());

    app.db.unchanged_by(|| {
        for link in [&emailed, &copied] {
            browser.head(link).expect(200);
            browser.get(link).expect(200).expect_text("Acme");
            browser.get(&format!("{link}/decline")).expect(405);
        }
        browser.form(&emailed, &[("name", "Pat"), ("password", "short")]).expect(422);
        browser.get(ME).expect(401);
    });

    let pat = register(&app, &emailed);
    assert_eq!(role_of(&app, &org, &pat), "admin");
    app.anonymous().sign_in(PAT, NEW_PASSWORD).expect(303);
    owner.api.delete(&org.member(&pat)).expect(204);
    assert_link_invalid(&app, &emailed);
    assert_link_invalid(&app, &copied);
}

#[test]
fn user_can_accept_by_link_dashboard_or_api() {
    let app = App::start();
    let pat = app.user_with_password("pat");
    let browser = app.sign_in(&pat);
    let orgs = ["One", "Two", "Three", "Four"].map(|name| app.root.create_organization(name));
    let [one, two, three, four] = orgs.each_ref().map(|org| invite(&app.root, org, PAT, "admin"));
    assert_eq!(pat.api.list(MY_INVITATIONS, &[]).len(), 4);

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
fn user_can_decline_by_link_dashboard_or_api() {
    let app = App::start();
    let pat = app.user_with_password("pat");
    let orgs = ["One", "Two", "Three"].map(|name| app.root.create_organization(name));
    let [one, two, three] = orgs.each_ref().map(|org| invite(&app.root, org, PAT, "member"));

    app.anonymous().form(&format!("{}/decline", one.link), &[]).expect_redirect("/login");
    let button = format!("/account/invitations/{}/decline", two.id);
    app.sign_in(&pat).form(&button, &[]).expect_redirect("/orgs");
    assert_eq!(column(&pat.api.list(MY_INVITATIONS, &[]), "id"), [three.id.as_str()]);
    pat.api.post(DECLINE, json!({ "token": secret_of(&three.link) })).expect(204);

    for (org, invitation) in orgs.iter().zip([one, two, three]) {
        assert_link_invalid(&app, &invitation.link);
        pat.api.get(&org.api("")).expect(404);
    }
}

#[test]
fn only_one_concurrent_use_of_a_link_succeeds() {
    let app = App::start();
    let (org, second) = (app.root.create_organization("Acme"), app.installation.serve());
    for email in [PAT, SAM, KIM] {
        let link = invite(&app.root, &org, email, "member").link;
        let (first_browser, second_browser) = (app.anonymous(), second.anonymous());
        let [winner, loser] =
            race(|| submit(&first_browser, &link), || submit(&second_browser, &link));
        winner.expect(303);
        loser.expect(404);
        assert_ne!(first_browser.get(ME).status, second_browser.get(ME).status);
    }
    assert_eq!(app.root.api.get(&org.api("")).expect(200).json()["member_count"], 4);
}

#[test]
fn another_user_cannot_accept_or_decline_an_invitation() {
    let (app, smtp) = start_with_mail();
    let (org, sam) = (app.root.create_organization("Acme"), app.user_with_password("sam"));
    let (invitation, browser) = (invite(&app.root, &org, PAT, "member"), app.sign_in(&sam));
    let emailed = smtp.only_mail(&app, PAT).link();

    app.db.unchanged_by(|| {
        for link in [&emailed, &invitation.link] {
            accept(&sam.api, link).expect_problem(403, "forbidden");
            submit(&browser, link).expect(403);
        }
        for route in ["/api/v2/invitations/accept", DECLINE] {
            sam.api.post(route, json!({ "id": invitation.id })).expect(404);
        }
    });
    assert!(sam.api.list(MY_INVITATIONS, &[]).is_empty());
    assert_eq!(invited(&app, &org, "pending"), [PAT]);
}

#[test]
fn invitation_cannot_grant_a_role_above_its_demoted_sender() {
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
    // No account is created either.
    app.db.unchanged_by(|| submit(&app.anonymous(), &as_member.link)).expect(409);
}

#[test]
fn invitation_is_rejected_after_its_sender_is_disabled_removed_or_deleted() {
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
fn invited_access_expires_no_later_than_the_senders_access() {
    let app = App::start();
    let (Team { org, owner, admin, .. }, pat, sam) = (app.team(), app.user("pat"), app.user("sam"));
    let (pat_invitation, sam_invitation) =
        (invite(&admin, &org, PAT, "member"), invite(&admin, &org, SAM, "member"));
    let expires_at = in_days(3);
    owner.api.patch(&org.member(&admin), json!({ "expires_at": expires_at })).expect(200);

    accept(&pat.api, &pat_invitation.link).expect(200);
    assert_eq!(owner.api.get(&org.member(&pat)).expect(200).json()["expires_at"], expires_at);
    app.db.age("memberships", "expires_at", 4 * DAY);
    assert_outdated(&app, &sam, &sam_invitation.link);
}

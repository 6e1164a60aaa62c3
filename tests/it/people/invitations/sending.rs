//! Sending, resending and revoking invitations.

use serde_json::json;

use super::{
    DAY, KIM, PAT, SAM, accept, assert_link_invalid, invite, invite_by_form, invited, race,
    register, role_of, secret_of, try_to_invite,
};
use crate::harness::smtp::start_with_mail;
use crate::harness::{App, Response, Team, path_of, string};

/// Returns the paths of the copyable invitation links on a page.
fn links_on(page: &Response) -> Vec<String> {
    let text = page.text();
    let codes = text.split("<code>").skip(1).map(|rest| rest.split('<').next().unwrap());
    codes.filter(|code| code.contains("/invitations/")).map(path_of).collect()
}

#[test]
fn pasted_list_invites_each_new_email_address_once_and_is_atomic() {
    let (app, smtp) = start_with_mail();
    let Team { org, owner, .. } = app.team();
    let browser = app.session(&owner);
    invite_by_form(&browser, &org, SAM).expect_redirect(&org.page("/invitations"));
    smtp.only_mail(&app, SAM);

    let mistyped = || invite_by_form(&browser, &org, "pat@example.com, kim.example.com");
    app.db.unchanged_by(mistyped).expect(422).expect_text("is not a valid email address");

    let list = "\"Park, Kim\" <Kim@Example.com>; pat@example.com,\r\n\
        PAT@example.com sam@example.com\nMember <member@example.com>";
    let page = invite_by_form(&browser, &org, list).expect(200);
    page.expect_text("Already members").expect_text("Already invited");
    assert_eq!(invited(&app, &org, "pending"), [KIM, PAT, SAM]);
    assert_eq!(smtp.recipients(&app), [KIM, PAT]);
}

#[test]
fn email_addresses_are_case_insensitive() {
    let app = App::start();
    let (Team { org, owner, .. }, pat) = (app.team(), app.user("pat"));
    let invitation = invite(&owner, &org, " Pat@Example.com ", "member");
    assert_eq!(invited(&app, &org, "pending"), [PAT]);

    let again = || try_to_invite(&owner.api, &org, "PAT@example.COM", "member");
    app.db.unchanged_by(again).expect_problem(409, "already_invited");
    accept(&pat.api, &invitation.link).expect(200);
    app.db.unchanged_by(again).expect_problem(409, "already_member");
}

#[test]
fn invitation_expires_after_seven_days_and_is_listed_as_expired() {
    let (app, smtp) = start_with_mail();
    let Team { org, owner, .. } = app.team();
    let copied = invite(&owner, &org, PAT, "member").link;
    let emailed = smtp.only_mail(&app, PAT).link();

    app.db.age("invitations", "expires_at", 7 * DAY - 60);
    app.anonymous().get(&emailed).expect(200);
    assert_eq!(invited(&app, &org, "pending"), [PAT]);
    app.db.age("invitations", "expires_at", 61);
    assert_link_invalid(&app, &emailed);
    assert_link_invalid(&app, &copied);

    invite(&owner, &org, SAM, "member");
    assert_eq!(invited(&app, &org, "pending"), [SAM]);
    assert_eq!(invited(&app, &org, "expired"), [PAT]);
    let page = app.session(&owner).get(&org.page("/invitations?status=expired"));
    assert!(!page.expect(200).expect_text(PAT).text().contains(SAM));
}

#[test]
fn resending_replaces_both_links_and_renews_an_expired_invitation() {
    let (app, smtp) = start_with_mail();
    let Team { org, owner, .. } = app.team();
    let first = invite(&owner, &org, PAT, "admin");
    let first_emailed = smtp.only_mail(&app, PAT).link();
    let resend = || owner.api.post(&format!("{}/resend", first.path), json!({})).expect(200);

    let copied = path_of(&string(&resend().json()["url"]));
    for link in [smtp.only_mail(&app, PAT).link(), copied] {
        app.anonymous().get(&link).expect(200);
    }
    assert_link_invalid(&app, &first.link);
    assert_link_invalid(&app, &first_emailed);

    app.db.age("invitations", "expires_at", 8 * DAY);
    assert_eq!(resend().json()["status"], "pending");
    let pat = register(&app, &smtp.only_mail(&app, PAT).link());
    assert_eq!(role_of(&app, &org, &pat), "admin");
}

#[test]
fn revoking_invalidates_both_links() {
    let (app, smtp) = start_with_mail();
    let Team { org, owner, admin, .. } = app.team();
    let invitation = invite(&owner, &org, PAT, "member");
    let emailed = smtp.only_mail(&app, PAT).link();

    admin.api.delete(&invitation.path).expect(204);
    assert_link_invalid(&app, &invitation.link);
    assert_link_invalid(&app, &emailed);
    assert!(invited(&app, &org, "pending").is_empty());
}

#[test]
fn both_links_are_stored_only_as_hashes() {
    let (app, smtp) = start_with_mail();
    let copied = invite(&app.root, &app.root.create_organization("Acme"), PAT, "member").link;
    let emailed = smtp.only_mail(&app, PAT).link();

    let dump = app.db.dump();
    assert!(dump.contains(PAT));
    assert!(!dump.contains(secret_of(&copied)) && !dump.contains(secret_of(&emailed)));
}

#[test]
fn pending_invitation_uses_a_seat_but_expired_invitation_does_not() {
    let app = App::start();
    let (Team { org, owner, .. }, sam) = (app.team(), app.user("sam"));
    app.subscribe(&org, json!({ "seats": 4 }));
    let pat_invitation = invite(&owner, &org, PAT, "member");
    assert_eq!(owner.api.get(&org.api("/subscription")).expect(200).json()["seats_used"], 4);
    app.db.unchanged_by(|| {
        try_to_invite(&owner.api, &org, SAM, "member").expect_problem(409, "seat_limit");
        let added = owner.api.post(&org.api("/members"), json!({ "email": SAM }));
        added.expect_problem(409, "seat_limit");
    });

    app.db.age("invitations", "expires_at", 8 * DAY);
    let sam_invitation = invite(&owner, &org, SAM, "member");
    let resend = || owner.api.post(&format!("{}/resend", pat_invitation.path), json!({}));
    app.db.unchanged_by(resend).expect_problem(409, "seat_limit");
    accept(&sam.api, &sam_invitation.link).expect(200);
}

#[test]
fn only_one_concurrent_invitation_gets_the_last_seat() {
    let app = App::start();
    let Team { org, owner, admin, .. } = app.team();
    let second = app.installation.serve();
    for round in 1..=8_usize {
        app.subscribe(&org, json!({ "seats": 3 + round }));
        let (first_email, second_email) =
            (format!("a{round}@example.com"), format!("b{round}@example.com"));
        let [winner, loser] = race(
            || try_to_invite(&owner.api, &org, &first_email, "member"),
            || try_to_invite(&admin.api.at(&second), &org, &second_email, "member"),
        );
        winner.expect(201);
        loser.expect_problem(409, "seat_limit");
        assert_eq!(app.db.count("invitations"), round);
    }
}

#[test]
fn members_need_permission_to_invite_and_can_only_invite_one_member_at_a_time() {
    let app = App::start();
    let Team { org, owner, member, .. } = app.team();
    let browser = app.session(&member);
    let as_member = |email: &str, role: &str| try_to_invite(&member.api, &org, email, role);
    app.db.unchanged_by(|| as_member(PAT, "member")).expect_problem(403, "forbidden");

    owner.api.patch(&org.api(""), json!({ "members_can_invite": true })).expect(200);
    app.db.unchanged_by(|| {
        as_member(PAT, "admin").expect_problem(403, "forbidden");
        invite_by_form(&browser, &org, "pat@example.com, sam@example.com").expect(422);
    });
    let invitation = invite(&member, &org, PAT, "member");
    // Extend the ten-second rate limit window so that it doesn't expire on a slow machine.
    app.db.age("counters", "expires_at", -10);
    app.db.unchanged_by(|| {
        assert!(as_member(SAM, "member").expect(429).has_header("retry-after"));
        member.api.get(&org.api("/invitations")).expect(403);
        member.api.delete(&invitation.path).expect(403);
    });
}

#[test]
fn without_email_the_pages_show_a_notice_and_the_invitation_links() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let browser = app.session(&owner);
    invite_by_form(&browser, &org, PAT).expect(303);
    let list = || browser.get(&org.page("/invitations")).expect(200);
    let mut links = links_on(&list().expect_text("Email isn&#39;t configured"));
    assert!(links_on(&list()).is_empty());

    let many = invite_by_form(&browser, &org, "sam@example.com, kim@example.com").expect(200);
    links.extend(links_on(&many.expect_text("Email isn't configured")));
    let joined: Vec<String> = links.iter().map(|link| register(&app, link).email).collect();
    assert_eq!(joined, [PAT, SAM, KIM]);
    assert_eq!(app.db.count("outbox"), 0);

    let visitor = app.anonymous();
    visitor.get("/forgot-password").expect(200).expect_text("Ask an instance administrator");
    app.db.unchanged_by(|| {
        visitor.form("/forgot-password", &[("email", PAT)]).expect(409);
        app.root.api.post("/api/v2/admin/mail/test", json!({})).expect_problem(409, "no_mail");
    });
}

#[test]
fn resending_an_invitation_is_rate_limited() {
    let (app, _smtp) = start_with_mail();
    let owner = app.user("owner");
    let org = owner.create_organization("Acme");
    let resend = format!("{}/resend", invite(&owner, &org, PAT, "member").path);
    let statuses = [(); 5].map(|()| owner.api.post(&resend, json!({})).status);
    assert_eq!(statuses, [200, 200, 200, 200, 429]);
}

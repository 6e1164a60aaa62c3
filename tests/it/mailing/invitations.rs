//! The sender's side of an invitation.

use serde_json::json;

use super::{
    DAY, KIM, PAT, SAM, accept, assert_dead, at_once, invite, invited, paste, register, role_of,
    secret_of, start, try_to_invite,
};
use crate::harness::{App, Response, Team, path_of, string};

/// The paths of the links that a page offers to copy.
fn links_on(page: &Response) -> Vec<String> {
    let text = page.text();
    let codes = text.split("<code>").skip(1).map(|rest| rest.split('<').next().unwrap());
    codes.filter(|code| code.contains("/invitations/")).map(path_of).collect()
}

#[test]
fn a_pasted_list_invites_each_newcomer_once_or_nobody() {
    let (app, smtp) = start();
    let Team { org, owner, .. } = app.team();
    let browser = app.session(&owner);
    paste(&browser, &org, SAM).expect_redirect(&org.page("/invitations"));
    smtp.only_mail(&app, SAM);

    let mistyped = || paste(&browser, &org, "pat@example.com, kim.example.com");
    app.db.unchanged_by(mistyped).expect(422).expect_text("is not an e-mail address");

    let list = "\"Park, Kim\" <Kim@Example.com>; pat@example.com,\r\n\
        PAT@example.com sam@example.com\nMember <member@example.com>";
    let page = paste(&browser, &org, list).expect(200);
    page.expect_text("Already members").expect_text("Already invited");
    assert_eq!(invited(&app, &org, "pending"), [KIM, PAT, SAM]);
    assert_eq!(smtp.recipients(&app), [KIM, PAT]);
}

#[test]
fn an_address_is_the_same_person_in_any_case() {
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
fn an_invitation_lasts_seven_days_and_is_then_listed_as_expired() {
    let (app, smtp) = start();
    let Team { org, owner, .. } = app.team();
    let copied = invite(&owner, &org, PAT, "member").link;
    let mailed = smtp.only_mail(&app, PAT).link();

    app.db.age("invitations", "expires_at", 7 * DAY - 60);
    app.anonymous().get(&mailed).expect(200);
    assert_eq!(invited(&app, &org, "pending"), [PAT]);
    app.db.age("invitations", "expires_at", 61);
    assert_dead(&app, &mailed);
    assert_dead(&app, &copied);

    invite(&owner, &org, SAM, "member");
    assert_eq!(invited(&app, &org, "pending"), [SAM]);
    assert_eq!(invited(&app, &org, "expired"), [PAT]);
    let page = app.session(&owner).get(&org.page("/invitations?status=expired"));
    assert!(!page.expect(200).expect_text(PAT).text().contains(SAM));
}

#[test]
fn resending_replaces_both_links_and_revives_an_expired_invitation() {
    let (app, smtp) = start();
    let Team { org, owner, .. } = app.team();
    let first = invite(&owner, &org, PAT, "admin");
    let first_mailed = smtp.only_mail(&app, PAT).link();
    let resend = || owner.api.post(&format!("{}/resend", first.path), json!({})).expect(200);

    let copied = path_of(&string(&resend().json()["url"]));
    for link in [smtp.only_mail(&app, PAT).link(), copied] {
        app.anonymous().get(&link).expect(200);
    }
    assert_dead(&app, &first.link);
    assert_dead(&app, &first_mailed);

    app.db.age("invitations", "expires_at", 8 * DAY);
    assert_eq!(resend().json()["status"], "pending");
    let pat = register(&app, &smtp.only_mail(&app, PAT).link());
    assert_eq!(role_of(&app, &org, &pat), "admin");
}

#[test]
fn revoking_ends_both_links() {
    let (app, smtp) = start();
    let Team { org, owner, admin, .. } = app.team();
    let invitation = invite(&owner, &org, PAT, "member");
    let mailed = smtp.only_mail(&app, PAT).link();

    admin.api.delete(&invitation.path).expect(204);
    assert_dead(&app, &invitation.link);
    assert_dead(&app, &mailed);
    assert!(invited(&app, &org, "pending").is_empty());
}

#[test]
fn both_links_are_stored_only_as_hashes() {
    let (app, smtp) = start();
    let copied = invite(&app.root, &app.root.create_organization("Acme"), PAT, "member").link;
    let mailed = smtp.only_mail(&app, PAT).link();

    let dump = app.db.dump();
    assert!(dump.holds(PAT));
    assert!(!dump.holds(secret_of(&copied)) && !dump.holds(secret_of(&mailed)));
}

#[test]
fn a_pending_invitation_holds_a_seat_and_an_expired_one_does_not() {
    let app = App::start();
    let (Team { org, owner, .. }, sam) = (app.team(), app.user("sam"));
    app.subscribe(&org, json!({ "seats": 4 }));
    let pats = invite(&owner, &org, PAT, "member");
    assert_eq!(owner.api.get(&org.api("/subscription")).expect(200).json()["seats_used"], 4);
    app.db.unchanged_by(|| {
        try_to_invite(&owner.api, &org, SAM, "member").expect_problem(409, "seat_limit");
        let added = owner.api.post(&org.api("/members"), json!({ "email": SAM }));
        added.expect_problem(409, "seat_limit");
    });

    app.db.age("invitations", "expires_at", 8 * DAY);
    let sams = invite(&owner, &org, SAM, "member");
    let resend = || owner.api.post(&format!("{}/resend", pats.path), json!({}));
    app.db.unchanged_by(resend).expect_problem(409, "seat_limit");
    accept(&sam.api, &sams.link).expect(200);
}

#[test]
fn of_two_invitations_racing_for_the_last_seat_one_gets_it() {
    let app = App::start();
    let Team { org, owner, admin, .. } = app.team();
    let second = app.installation.serve();
    for round in 1..=8_usize {
        app.subscribe(&org, json!({ "seats": 3 + round }));
        let (one, other) = (format!("a{round}@example.com"), format!("b{round}@example.com"));
        let [won, lost] = at_once(
            || try_to_invite(&owner.api, &org, &one, "member"),
            || try_to_invite(&admin.api.at(&second), &org, &other, "member"),
        );
        won.expect(201);
        lost.expect_problem(409, "seat_limit");
        assert_eq!(app.db.count("invitations"), round);
    }
}

#[test]
fn a_member_invites_only_if_allowed_only_members_and_one_at_a_time() {
    let app = App::start();
    let Team { org, owner, member, .. } = app.team();
    let browser = app.session(&member);
    let as_member = |email: &str, role: &str| try_to_invite(&member.api, &org, email, role);
    app.db.unchanged_by(|| as_member(PAT, "member")).expect_problem(403, "forbidden");

    owner.api.patch(&org.api(""), json!({ "members_can_invite": true })).expect(200);
    app.db.unchanged_by(|| {
        as_member(PAT, "admin").expect_problem(403, "forbidden");
        paste(&browser, &org, "pat@example.com, sam@example.com").expect(422);
    });
    let invitation = invite(&member, &org, PAT, "member");
    // Keeps the ten seconds from running out on a slow machine.
    app.db.age("counters", "expires_at", -10);
    app.db.unchanged_by(|| {
        assert!(as_member(SAM, "member").expect(429).has_header("retry-after"));
        member.api.get(&org.api("/invitations")).expect(403);
        member.api.delete(&invitation.path).expect(403);
    });
}

#[test]
fn without_mail_the_pages_say_so_and_the_sender_gets_the_links() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let browser = app.session(&owner);
    paste(&browser, &org, PAT).expect(303);
    let list = || browser.get(&org.page("/invitations")).expect(200);
    let mut links = links_on(&list().expect_text("No mail is set up"));
    assert!(links_on(&list()).is_empty());

    let many = paste(&browser, &org, "sam@example.com, kim@example.com").expect(200);
    links.extend(links_on(&many.expect_text("No mail is set up")));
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

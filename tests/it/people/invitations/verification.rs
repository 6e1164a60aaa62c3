//! Email verification, and the restrictions on unverified accounts.

use serde_json::json;

use super::{
    DAY, MY_INVITATIONS, NEW_PASSWORD, PAT, SAM, invite, is_verified, register, role_of, submit,
};
use crate::harness::smtp::{Smtp, start_with_mail};
use crate::harness::{App, ME, PASSWORD, User, column};

/// Creates an unverified account for [`PAT`] through a copied link, which anyone could have used.
fn unverified_user(app: &App, smtp: &Smtp) -> User {
    let copied = invite(&app.root, &app.root.create_organization("First"), PAT, "member").link;
    smtp.only_mail(app, PAT);
    register(app, &copied)
}

#[test]
fn only_the_emailed_link_verifies_a_new_account() {
    let (app, smtp) = start_with_mail();
    assert!(!is_verified(&app, &unverified_user(&app, &smtp)));

    invite(&app.root, &app.root.create_organization("Acme"), SAM, "member");
    let sam = register(&app, &smtp.only_mail(&app, SAM).link());
    assert!(is_verified(&app, &sam));
}

#[test]
fn only_the_emailed_link_verifies_an_existing_account() {
    let (app, smtp) = start_with_mail();
    let pat = unverified_user(&app, &smtp);
    let copied = invite(&app.root, &app.root.create_organization("Second"), PAT, "member").link;
    smtp.only_mail(&app, PAT);
    pat.api.form(&copied, &[]).expect_redirect("/orgs/second");
    assert!(!is_verified(&app, &pat));

    invite(&app.root, &app.root.create_organization("Third"), PAT, "member");
    pat.api.form(&smtp.only_mail(&app, PAT).link(), &[]).expect_redirect("/orgs/third");
    assert!(is_verified(&app, &pat));
}

#[test]
fn invitation_links_cannot_sign_in_to_or_reset_an_existing_account() {
    let (app, smtp) = start_with_mail();
    let org = app.root.create_organization("Acme");
    for user in [unverified_user(&app, &smtp), app.user_with_password("sam"), app.user("kim")] {
        let copied = invite(&app.root, &org, &user.email, "member").link;
        for link in [smtp.only_mail(&app, &user.email).link(), copied] {
            let browser = app.anonymous();
            app.db.unchanged_by(|| submit(&browser, &link)).expect(409);
            browser.get(ME).expect(401);
        }
    }
}

#[test]
fn unverified_user_cannot_be_added_and_sees_no_invitations() {
    let (app, smtp) = start_with_mail();
    let (pat, owner) = (unverified_user(&app, &smtp), app.user("owner"));
    let org = owner.create_organization("Acme");
    let invitation = invite(&owner, &org, PAT, "member");
    smtp.only_mail(&app, PAT);

    app.db.unchanged_by(|| {
        for account in [json!({ "email": PAT }), json!({ "user_id": pat.id })] {
            owner.api.post(&org.api("/members"), account).expect_problem(422, "unknown_account");
        }
        assert!(pat.api.list(MY_INVITATIONS, &[]).is_empty());
        assert!(!pat.api.get("/orgs").expect(200).text().contains(&invitation.id));
        for action in ["accept", "decline"] {
            let button = format!("/account/invitations/{}/{action}", invitation.id);
            pat.api.form(&button, &[]).expect(404);
        }
    });

    pat.api.form("/account/address/verify", &[]).expect(303);
    pat.api.form(&smtp.only_mail(&app, PAT).link(), &[]).expect_redirect("/account");
    assert_eq!(column(&pat.api.list(MY_INVITATIONS, &[]), "id"), [invitation.id]);
    app.join(&org, &pat, "admin");
    assert_eq!(role_of(&app, &org, &pat), "admin");
}

#[test]
fn password_reset_verifies_the_account_and_revokes_earlier_credentials() {
    let (app, smtp) = start_with_mail();
    let creator = unverified_user(&app, &smtp);
    let token = app.token(&creator, json!({ "scope": "write" }));
    token.api.get(ME).expect(200);
    creator
        .api
        .form("/account/address", &[("email", SAM), ("current_password", NEW_PASSWORD)])
        .expect(303);
    let email_change_link = smtp.only_mail(&app, SAM).link();

    let browser = app.anonymous();
    browser.form("/forgot-password", &[("email", PAT)]).expect(303);
    browser.form(&smtp.only_mail(&app, PAT).link(), &[("password", PASSWORD)]).expect(303);
    assert_eq!(browser.get(ME).expect(200).json()["id"], creator.id);
    assert!(is_verified(&app, &creator));

    creator.api.get(ME).expect(401);
    token.api.get(ME).expect(401);
    app.anonymous().sign_in(PAT, NEW_PASSWORD).expect(401);
    browser.get(&email_change_link).expect(404);
}

#[test]
fn verification_link_is_single_use_expires_in_a_day_and_requires_the_same_user() {
    let (app, smtp) = start_with_mail();
    let (pat, sam) = (unverified_user(&app, &smtp), app.sign_in(&app.user_with_password("sam")));
    let new_link = || {
        pat.api.form("/account/address/verify", &[]).expect(303);
        smtp.only_mail(&app, PAT).link()
    };
    let old = new_link();
    app.db.age("links", "expires_at", DAY + 1);
    pat.api.form(&old, &[]).expect(404);

    let link = new_link();
    app.db.age("links", "expires_at", DAY - 60);
    app.db.unchanged_by(|| {
        let signed_out = app.anonymous().form(&link, &[]).expect(303);
        assert!(signed_out.header("location").starts_with("/login"));
        sam.form(&link, &[]).expect(403);
        pat.api.head(&link).expect(200);
        pat.api.get(&link).expect(200);
    });
    assert!(!is_verified(&app, &pat));

    pat.api.form(&link, &[]).expect_redirect("/account");
    assert!(is_verified(&app, &pat));
    app.db.unchanged_by(|| pat.api.form(&link, &[])).expect(404);
}

//! Invitations, sign-in links and join links that lead to the product.

use serde_json::{Value, json};

use super::{Setup, assert_allows_leaving, next_of, set_brand};
use crate::harness::authenticator::{Authenticator, submit_code};
use crate::harness::{path_of, query, string};
use crate::people::invitations::submit;

const WELCOME: &str = "https://notes.example/welcome?a=1&b=2";
const HOME: &str = "https://www.notes.example/app";

fn link_in(body: &Value) -> String {
    path_of(&string(&body["url"]))
}

#[test]
fn a_target_must_be_on_the_origin_of_the_home_url_or_of_an_application() {
    let Setup { app, browser, org, owner, pat, .. } = &Setup::new();
    set_brand(app, json!({ "home_url": HOME }));
    let invite = |url: &str| {
        owner.api.post(
            &org.api("/invitations"),
            json!({ "email": "kim@example.com", "redirect_url": url }),
        )
    };
    for url in [
        "https://evil.example/",
        "https://notes.example.evil.example/",
        "https://notes.example@evil.example/",
        "https://evil.example\\@notes.example/",
        "https://user@notes.example/",
        "https://notes.example:8443/",
        "http://notes.example/",
        "//evil.example/",
        "/\\evil.example/",
        "javascript:alert(1)",
    ] {
        app.db.unchanged_by(|| invite(url)).expect_invalid("redirect_url");
        for field in ["next", "return_url"] {
            app.root
                .api
                .post(&pat.path("/sign-in-links"), json!({ field: url }))
                .expect_invalid(field);
        }
        browser.get(&format!("/return?{}", query(&[("url", url)]))).expect_redirect(HOME);
    }
    assert!(
        browser
            .get("/orgs?next=https://evil.example")
            .header("content-security-policy")
            .contains("form-action")
    );
    invite("https://www.notes.example/elsewhere").expect(201);
}

#[test]
fn an_invitee_lands_on_the_redirect_url_or_else_the_home_url() {
    let Setup { app, notes, org, owner, .. } = &Setup::new();
    let invite = |fields| owner.api.post(&org.api("/invitations"), fields).expect(201).json();
    let sent = invite(json!({ "email": "kim@example.org", "redirect_url": WELCOME }));
    let resent = owner
        .api
        .post(&org.api(&format!("/invitations/{}/resend", string(&sent["id"]))), json!({}))
        .json();
    assert_eq!(resent["redirect_url"], WELCOME);
    let browser = app.anonymous();
    assert_allows_leaving(&browser.get(&link_in(&resent)));
    submit(&browser, &link_in(&resent)).expect_redirect(WELCOME);
    assert_eq!(notes.sign_in(&browser, &[]).id_claims()["org_id"], org.id);

    let lee = app.user("lee");
    let sent = invite(json!({ "email": lee.email, "redirect_url": WELCOME }));
    app.link_session(&lee)
        .form(&format!("/account/invitations/{}/accept", string(&sent["id"])), &[])
        .expect_redirect(WELCOME);

    // The target is checked again when it is used.
    let outdated = invite(json!({ "email": "max@example.org", "redirect_url": WELCOME }));
    app.root.api.delete(&notes.path).expect(204);
    submit(&app.anonymous(), &link_in(&outdated)).expect_redirect("/orgs/acme");

    set_brand(app, json!({ "home_url": HOME }));
    submit(&app.anonymous(), &link_in(&invite(json!({ "email": "sam@example.org" }))))
        .expect_redirect(HOME);
    let join_link = owner.api.post(&org.api("/join-links"), json!({})).expect(201).json();
    app.link_session(&app.user("joy")).form(&link_in(&join_link), &[]).expect_redirect(HOME);
}

#[test]
fn a_sign_in_link_sets_the_landing_page_and_the_way_back_even_with_two_factor() {
    let Setup { app, browser, org, pat, .. } = &Setup::new();
    set_brand(app, json!({ "name": "Notes", "home_url": HOME }));
    let create = |fields| {
        link_in(&app.root.api.post(&pat.path("/sign-in-links"), fields).expect(201).json())
    };
    let (members, back_link) =
        (org.page("/members"), format!(r#"href="{}""#, WELCOME.replace('&', "&#38;")));
    let visitor = app.anonymous();
    visitor
        .form(&create(json!({ "next": members, "return_url": WELCOME })), &[])
        .expect_redirect(&members);
    visitor.get(&members).expect_text(&back_link).expect_text("Back to Notes");
    browser.get(&members).expect_text(&format!(r#"href="{HOME}""#));

    let authenticator = Authenticator::enroll(browser);
    let (visitor, link) =
        (app.anonymous(), create(json!({ "next": WELCOME, "return_url": WELCOME })));
    assert_allows_leaving(&visitor.get(&link));
    let code_page = visitor.form(&link, &[]).expect_redirect_to("/login/code");
    assert_allows_leaving(&visitor.get(&code_page));
    submit_code(&visitor, &authenticator.next_code(app)).expect(303);
    visitor.get(&next_of(&code_page)).expect_redirect(WELCOME);
    visitor.get(&members).expect_text(&back_link);
}

#[test]
fn a_sign_in_link_ignores_a_body_that_is_not_a_json_object_unless_it_names_a_field() {
    let Setup { app, pat, .. } = &Setup::new();
    let create = |body: &[u8]| {
        app.root.api.send("POST", &pat.path("/sign-in-links"), "application/json", body)
    };
    for body in ["", " ", "null", "[]", "\"\"", "a=1", "--boundary--", r#"{"a": 1}"#] {
        create(body.as_bytes()).expect(201);
    }
    let utf16 = Vec::from_iter(r#"{"next": "/orgs"}"#.encode_utf16().flat_map(u16::to_le_bytes));
    app.db.unchanged_by(|| {
        create(b"next=/orgs").expect(400);
        create(br#"{"return_url": "#).expect(400);
        create(&utf16).expect(400);
        create(br#"{"next": 1}"#).expect_invalid("next");
    });
}

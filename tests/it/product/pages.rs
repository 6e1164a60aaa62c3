//! The dashboard pages for product roles, API keys, product data, suspension and impersonation.

use serde_json::json;

use super::fixtures::{
    ApiKey, ROLES, admin_path, caller_can, notes_roles, set_roles, suspend_organization, user_can,
};
use crate::harness::authenticator::shown_secret;
use crate::harness::{App, PRIVATE_TARGETS, Receiver, path_of, string};

#[test]
fn product_roles_are_declared_edited_and_replaced_in_the_dashboard() {
    let app = App::start();
    let (root, org) = (app.session(&app.root), app.user("olivia").create_organization("Acme"));
    root.form("/admin/permissions", &[("permissions", "Notes")])
        .expect(422)
        .expect_text(">Notes</textarea>");
    root.form("/admin/permissions", &[("permissions", "notes:read Read notes\r\n\r\nnotes:write")])
        .expect(303);
    root.form("/admin/new-role", &[("key", "admin"), ("name", "Boss")])
        .expect(422)
        .expect_text("is a built-in role");
    root.form(
        "/admin/new-role",
        &[("key", "editor"), ("name", "Editor"), ("permission", "notes:write")],
    )
    .expect(303);
    root.get("/admin/roles").expect(200).expect_text("assign the role editor");
    root.form("/admin/roles/member", &[("permission", "notes:read")]).expect(303);
    let editor = app.member(&org, "ed", "editor");
    assert!(
        user_can(&app, &org, &editor, "notes:read") && user_can(&app, &org, &editor, "notes:write")
    );

    let before = app.root.api.get(ROLES).json();
    root.form("/admin/roles/editor", &[("name", "Writer"), ("version", "old")]).expect(412);
    root.form("/admin/roles/editor/delete", &[]).expect(409).expect_text("1 member");
    assert_eq!(app.root.api.get(ROLES).json(), before);

    root.form("/admin/permissions", &[("permissions", "notes:read")]).expect(303);
    assert_eq!(app.root.api.get(ROLES).json()["roles"][0]["permissions"], json!([]));
    root.form("/admin/roles/editor/delete", &[("replacement", "admin")]).expect(303);
    assert_eq!(app.root.api.get(&org.member(&editor)).json()["role"], "admin");
}

#[test]
fn the_role_editor_offers_declared_permissions_as_checkboxes() {
    let app = App::start();
    let olivia = app.user("olivia");
    let (org, owner) = (olivia.create_organization("Acme"), app.session(&olivia));
    owner.get(&org.page("/new-role")).expect(200).expect_text("<textarea");
    set_roles(&app, notes_roles());

    let page = owner.get(&org.page("/new-role")).expect(200).expect_text("Read notes");
    assert!(
        !page.expect_text(r#"name="permission" value="notes:write""#).text().contains("<textarea")
    );
    owner
        .form(&org.page("/new-role"), &[("name", "Writer"), ("permission", "notes:write")])
        .expect(303);
    assert_eq!(
        olivia.api.get(&org.api("/roles/writer")).json()["permissions"],
        json!(["notes:write"])
    );
    owner.get(&org.page("/roles/editor")).expect(200).expect_text("the same in every organization");
}

#[test]
fn an_api_key_from_the_dashboard_works_until_it_is_revoked() {
    let app = App::start();
    let olivia = app.user("olivia");
    let (org, owner) = (olivia.create_organization("Acme"), app.session(&olivia));
    let created = owner
        .form(&org.page("/api-keys/new"), &[("name", "Deploys"), ("permission", "members:read")]);
    let secret = shown_secret(&owner, &created.expect(303));
    let key = app.server.bearer(&secret);
    assert!(caller_can(&key, &org, "members:read") && !caller_can(&key, &org, "organization:read"));
    assert!(!owner.get(&org.page("/api-keys")).expect_text("Deploys").text().contains(&secret));

    let id = string(&olivia.api.list(&org.api("/api-keys"), &[])[0]["id"]);
    owner.form(&org.page(&format!("/api-keys/{id}/revoke")), &[]).expect(303);
    key.get(&org.api("/members")).expect(401);
}

#[test]
fn removing_members_shows_their_api_keys_and_offers_to_revoke_them() {
    let app = App::start();
    let olivia = app.user("olivia");
    let (org, owner) = (olivia.create_organization("Acme"), app.session(&olivia));
    let [(kept, first), (revoked, second), (revoked_in_bulk, third)] =
        ["ann", "bo", "cy"].map(|handle| {
            let creator = app.member(&org, handle, "owner");
            (ApiKey::create(&app, &creator, &org, &[]), creator)
        });
    let removal = |id: &str| org.page(&format!("/members/{id}/remove"));
    owner.get(&removal(&first.id)).expect_text("Deploys").expect_text("Also revoke these API keys");
    owner.form(&removal(&first.id), &[("revoke_api_keys", "false")]).expect(303);
    owner.form(&removal(&second.id), &[("revoke_api_keys", "true")]).expect(303);

    let mut bulk = vec![("action", "remove"), ("user", third.id.as_str())];
    owner
        .form(&org.page("/members/bulk"), &bulk)
        .expect(200)
        .expect_text("Also revoke these API keys");
    bulk.extend([("confirmed", "true"), ("revoke_api_keys", "true")]);
    owner.form(&org.page("/members/bulk"), &bulk).expect(303);
    assert_eq!(
        [kept, revoked, revoked_in_bulk].map(|key| key.verify(&app)["valid"] == true),
        [true, false, false]
    );
}

#[test]
fn product_data_and_entitlements_are_edited_in_the_dashboard() {
    let app = App::start();
    let (root, olivia) = (app.session(&app.root), app.user("olivia"));
    let org = olivia.create_organization("Acme");
    for (page, api) in [
        (format!("/admin/users/{}/data", olivia.id), olivia.path("")),
        (format!("/admin/organizations/{}", org.id), admin_path(&org)),
    ] {
        let save =
            |metadata| root.form(&page, &[("external_id", "x_1"), ("private_metadata", metadata)]);
        save("{tier").expect(422).expect_text(">{tier</textarea>");
        save(r#"{"tier": "gold"}"#).expect(303);
        root.form(&page, &[("external_id", "x_2"), ("version", "old")]).expect(412);
        let stored = app.root.api.get(&api).json();
        assert_eq!(
            (&stored["external_id"], &stored["private_metadata"]),
            (&json!("x_1"), &json!({ "tier": "gold" }))
        );
    }
    root.form(&org.page("/plan"), &[("entitlements", "sso\r\n audit log \r\n")]).expect(303);
    assert_eq!(
        olivia.api.get(&org.api("/subscription")).json()["entitlements"],
        json!(["sso", "audit log"])
    );
}

#[test]
fn members_of_a_suspended_organization_see_the_reason_and_owners_can_export() {
    let app = App::start();
    let (root, olivia) = (app.session(&app.root), app.user("olivia"));
    let org = olivia.create_organization("Acme");
    let (owner, member) = (app.session(&olivia), app.session(&app.member(&org, "mia", "member")));
    let manage = format!("/admin/organizations/{}", org.id);
    root.form(&manage, &[("suspended", "true"), ("suspension_reason", "Unpaid <b>invoice")])
        .expect(303);

    let (reason, export) = ("Unpaid &#60;b&#62;invoice", org.api("/export"));
    member.get(&org.page("")).expect(403).expect_text(reason);
    assert!(!member.get("/orgs").expect_text(reason).text().contains(&export));
    owner.get("/orgs").expect_text(&export);
    assert_eq!(owner.get(&export).expect(200).json()["organization"]["name"], "Acme");

    root.form(&manage, &[("suspended", "false"), ("suspension_reason", "Unpaid <b>invoice")])
        .expect(303);
    member.get(&org.page("")).expect(200);
    suspend_organization(&app, &org, true);
    root.get(&org.page("")).expect(200).expect_text("This organization is suspended");
}

#[test]
fn a_member_is_suspended_and_reinstated_in_the_dashboard() {
    let app = App::start();
    let olivia = app.user("olivia");
    let (org, owner) = (olivia.create_organization("Acme"), app.session(&olivia));
    let mia = app.member(&org, "mia", "admin");
    let page = org.page(&format!("/members/{}/suspension", mia.id));
    owner.form(&page, &[("suspended", "true")]).expect(303);
    owner
        .get(&org.page("/members?suspended=true"))
        .expect_text(&mia.email)
        .expect_text("Lift suspension");
    assert!(!owner.get(&org.page("/members?suspended=false")).text().contains(&mia.email));
    app.session(&mia).get("/orgs").expect_text("Your access to this organization is suspended");
    owner.form(&page, &[("suspended", "false")]).expect(303);
    assert!(caller_can(&mia.api, &org, "members:add"));
}

#[test]
fn an_impersonation_from_the_dashboard_has_a_banner_on_every_page() {
    let app = App::start();
    let (root, olivia) = (app.session(&app.root), app.user("olivia"));
    let (org, page) =
        (olivia.create_organization("Acme"), format!("/admin/users/{}/impersonate", olivia.id));
    let own_browser = app.session(&olivia);
    root.form(&page, &[("reason", " ")]).expect(422);
    let link =
        path_of(&shown_secret(&root, &root.form(&page, &[("reason", "Ticket 7")]).expect(303)));

    let support = app.anonymous();
    support.get(&link).expect(200).expect_text("without changing anything");
    support.form(&link, &[]).expect_redirect("/orgs");
    for path in ["/orgs".into(), "/account".into(), "/nowhere".into(), org.page("/settings")] {
        support.get(&path).expect_text("This session is read-only.");
    }
    own_browser.get("/account/sessions").expect_text("Impersonation by an administrator");
    support.form("/logout", &[]).expect(303);
    assert_eq!(support.get("/api/v2/me").status, 401);
}

#[test]
fn the_webhook_form_keeps_patterns_for_product_events() {
    let (app, receiver) = (App::start_with(&[(PRIVATE_TARGETS, "true")]), Receiver::start());
    let (root, org) = (app.session(&app.root), app.root.create_organization("Acme"));
    let fields = [
        ("url", receiver.url.as_str()),
        ("which", "chosen"),
        ("events", "team.*"),
        ("product_events", "note.*, invoice.paid"),
    ];
    root.form(&org.page("/webhooks/new"), &fields).expect(303);
    let webhook = app.root.api.list(&org.api("/webhooks"), &[]).remove(0);
    assert_eq!(webhook["events"], json!(["team.*", "note.*", "invoice.paid"]));
    root.get(&org.page(&format!("/webhooks/{}/edit", string(&webhook["id"]))))
        .expect_text(r#"value="note.* invoice.paid""#);
}

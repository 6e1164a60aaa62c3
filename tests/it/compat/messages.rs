//! Messages that the compatible APIs pass through. Scripts match on them, so they never change.

use serde_json::json;

use super::apis::Api::{Hypemarket, Hyperclast, Makerkit, Redbooth};
use super::{FORM, change, key, put};
use crate::harness::{App, Response, Team, in_days, string};

#[track_caller]
fn expect_reason(response: Response, status: u16, reason: &str) {
    assert_eq!(response.expect(status).header("x-error-reason"), reason);
}

#[test]
fn validation_messages_are_unchanged() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let (makerkit, redbooth) = (Makerkit.path(&org.id), Redbooth.organization_path(&app, &org));
    let slug = "Use a to z, digits, hyphens and underscores, starting with a letter or digit.";
    for (field, value, message) in [
        ("name", json!("a\0b"), "Leave out control and direction-override characters."),
        ("slug", json!("a b"), slug),
        ("public_data", json!(7), r#"Give a JSON object, such as {"tier": "gold"}."#),
        ("public_data", json!({ "a": "x".repeat(65536) }), "Use at most 64 KiB."),
    ] {
        let response = put(&owner.api, &makerkit, json!({ field: value }));
        Makerkit.expect_field_error(response, field, message);
    }
    let nested = put(&owner.api, &makerkit, (0..33).fold(json!(1), |a, _| json!({ "a": a })));
    Makerkit.expect_field_error(nested, "body", "Nest at most 32 deep.");
    for (form, status, reason) in [
        ("description=a%00b", 422, "description: Leave out control characters."),
        ("domain=acme", 422, "domain: Enter a domain name alone, such as example.com."),
        ("name=%ff", 400, "The form is not UTF-8 text."),
    ] {
        expect_reason(owner.api.send("PUT", &redbooth, FORM, form.as_bytes()), status, reason);
    }
    let search = format!("{}/members/autocomplete?q=a%00b", Hyperclast.path(&org.id));
    let body = owner.api.get(&search).expect(422).json();
    assert_eq!(body["message"], "q: Give 1 to 255 characters, and no control characters.");
}

#[test]
fn upload_messages_are_unchanged() {
    let app = App::start();
    let path = Hypemarket.path(&app.root.create_organization("Acme").id);
    let upload = |part: &str, file: &[u8]| app.root.api.multipart("PATCH", &path, part, file);
    let huge = b"GIF89a\xff\xff\xff\xff\0\0\0,\0\0\0\0\x01\0\x01\0\x80\0\0\0\0\0\0\x02\x02D\x01\0;";
    let blank = br#"<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>"#;
    let sizeless = br#"<svg xmlns="http://www.w3.org/2000/svg" width="0" height="0"/>"#;
    let files: [(&[u8], &str); 5] = [
        (b"\x89PNG\r\n\x1a\n", "This image is damaged or cut short."),
        (huge, "Use at most 64 megapixels; this image is 65535 × 65535."),
        (b"<svg", "This SVG is not valid XML: the document does not have a root node."),
        (blank, "This SVG draws nothing by itself; files that it links to aren't loaded."),
        (sizeless, "This SVG can't be drawn: SVG has an invalid size."),
    ];
    for (file, message) in files {
        Hypemarket.expect_field_error(upload("organization[logo]", file), "logo", message);
    }
    let wrong_part = "Send the file in the part named organization[logo].";
    Hypemarket.expect_field_error(upload("logo", b"x"), "logo", wrong_part);
    let no_boundary = app.root.api.send("PATCH", &path, "multipart/form-data", b"x");
    let unreadable = "The multipart body can't be read: Multipart boundary is not found.";
    Hypemarket.expect_error(no_boundary, 400, unreadable);
}

#[test]
fn permission_messages_are_unchanged() {
    let app = App::start();
    let Team { org, owner, admin, member } = app.team();
    app.root.api.patch(&org.member(&admin), json!({ "expires_at": in_days(1) })).expect(200);
    for (caller, method, target, reason) in [
        (&member, "PUT", &admin, "Only admins and owners can change a member's access."),
        (&member, "DELETE", &admin, "Only admins and owners can remove members here."),
        (&admin, "PUT", &owner, "You can't change someone whose role is above your own."),
        (&admin, "PUT", &member, "You can't give access that lasts longer than your own."),
    ] {
        let rows = format!("memberships WHERE user_id = {}", key(&app, "users", &target.id));
        let path = format!("/api/3/memberships/{}", app.db.select("CAST(id AS TEXT)", &rows)[0]);
        expect_reason(caller.api.send(method, &path, FORM, b"role=admin"), 403, reason);
    }
    for (can_create, message) in [
        (false, "This token can't create organizations."),
        (true, "This token creates organizations only while it is admin or owner of one."),
    ] {
        let mut token = json!({ "scope": "write", "bindings": [org.binding("member")] });
        token["can_create_organizations"] = json!(can_create);
        let api = app.token(&member, token).api;
        Hyperclast.expect_error(api.post("/api/orgs", json!({ "name": "Kiln" })), 403, message);
    }
}

#[test]
fn messages_for_members_who_add_people_are_unchanged() {
    let app = App::start();
    let (Team { org, member, .. }, pat) = (app.team(), app.user("pat"));
    change(&app, &org, json!({ "members_can_invite": true }));
    app.root
        .api
        .post(&org.api("/roles"), json!({ "name": "Guest", "permissions": [] }))
        .expect(201);
    let path = format!("{}/members", Makerkit.path(&org.id));
    let add = |role: &str| member.api.post(&path, json!({ "userId": pat.id, "role": role }));
    Makerkit.expect_error(add("guest"), 403, "You can add people only as members.");
    add("member").expect(201);
    let wait = string(&add("member").expect(429).json()["error"]);
    assert!(
        wait.starts_with("Members can add one person every 10 seconds. Try again in "),
        "{wait}"
    );
    app.db.execute("UPDATE counters SET used = 100");
    let daily = "Members can add 100 people a day. Try again in 24 hours.";
    Makerkit.expect_error(add("member"), 429, daily);
}

#[test]
fn policy_messages_are_unchanged() {
    let app = App::start_with(&[("ORGDESK_DIRECT_ADD", "false")]);
    let Team { org, owner, member, .. } = app.team();
    let path = Makerkit.path(&org.id);
    let direct_add = "On this installation, only instance administrators add accounts directly.";
    Makerkit.expect_error(Makerkit.add(&app, &owner, &org, &app.root), 403, direct_add);

    app.root.api.post(&org.api("/domains"), json!({ "name": "example.com" })).expect(201);
    app.db.execute("UPDATE domains SET verified_at = created_at");
    for (flags, requirement) in [
        (1, "two-factor sign-in. Set it up in the dashboard first."),
        (2, "single sign-on. Sign in that way, and make its tokens from there."),
    ] {
        app.db.execute(&format!("UPDATE organizations SET requirements = {flags}"));
        let message = format!("This organization requires {requirement}");
        Makerkit.expect_error(member.api.get(&path), 403, &message);
    }

    let app = app.restart(|installation, _| installation.set("ORGDESK_REQUIRE_TWO_FACTOR", "true"));
    let message =
        "This installation requires two-factor sign-in. Set it up in the dashboard first.";
    Makerkit.expect_error(owner.api.at(&app.server).get(&path), 403, message);
}

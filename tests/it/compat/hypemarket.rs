//! Hypemarket's organizations.

use serde_json::{Value, json};

use super::apis::Api::Hypemarket;
use super::{ExpectExact, FORM, change, newest, put, reader, register, stored, with};
use crate::harness::{App, Organization, Team, images, path_of, string};

const LIST: &str = "/organizations.json";

/// The expected JSON for a private organization with no website and no logo.
fn organization_json(app: &App, org: &Organization, name: &str) -> Value {
    let stored = stored(app, org);
    let whole_seconds = |field: &str| format!("{:.19}Z", string(&stored[field]));
    json!({
        "id": org.id,
        "name": name,
        "privacy_setting": "private",
        "website": null,
        "created_at": whole_seconds("created_at"),
        "updated_at": whole_seconds("updated_at"),
        "url": format!("{}/organizations/{}.json", app.server.url, org.id),
    })
}

fn wrapped(fields: Value) -> Value {
    json!({ "organization": fields })
}

#[test]
fn list_is_a_paginated_bare_array_newest_first() {
    let app = App::start();
    let pat = app.user("pat");
    let [kiln, loom, anvil] = ["Kiln", "Loom", "Anvil"]
        .map(|name| organization_json(&app, &pat.create_organization(name), name));
    let api = reader(&app, &pat);
    let link = |page: u8, relation: &str| {
        format!("<{}{LIST}?page={page}&per_page=1>; rel=\"{relation}\"", app.server.url)
    };

    let all = api.get(LIST).expect_json(200, json!([anvil, loom, kiln]));
    assert_eq!(all.header("x-total-count"), "3");
    let second = api.get(&format!("{LIST}?page=2&per_page=1")).expect_json(200, json!([loom]));
    let links = [link(1, "first"), link(1, "prev"), link(3, "next"), link(3, "last")];
    assert_eq!(second.header("link"), links.join(", "));
    assert_eq!(second.header("x-total-count"), "3");
    api.get(&format!("{LIST}?page={}", i64::MAX)).expect_json(200, json!([]));
    for (name, value) in [("page", "0"), ("page", "two"), ("per_page", "-1")] {
        let response = api.get(&format!("{LIST}?{name}={value}"));
        Hypemarket.expect_field_error(response, name, "Give a whole number from 1 up.");
    }
}

#[test]
fn etag_is_valid_until_the_body_changes() {
    let app = App::start();
    let Team { org, member, .. } = app.team();
    let (api, path) = (reader(&app, &member), Hypemarket.path(&org.id));
    let shown = api.get(&path).expect_json(200, organization_json(&app, &org, "Acme"));
    let mut etag = shown.header("etag").to_owned();
    for fields in [
        json!({ "name": "Kiln" }),
        json!({ "privacy": "restricted" }),
        json!({ "website": "https://kiln.example" }),
        json!({ "logo_url": "https://kiln.example/mark.png" }),
    ] {
        let conditional = api.with("if-none-match", &etag);
        let unchanged = conditional.get(&path).expect(304);
        assert_eq!((unchanged.header("etag"), unchanged.bytes.len()), (etag.as_str(), 0));
        change(&app, &org, fields);
        etag = conditional.get(&path).expect(200).header("etag").to_owned();
    }
}

#[test]
fn creator_becomes_the_owner() {
    let app = App::start();
    let pat = app.user("pat");
    for privacy in ["public", "private", "restricted"] {
        let fields = json!({ "name": "Kiln", "privacy_setting": privacy });
        let created = pat.api.post(LIST, wrapped(fields.clone()));
        let org = newest(&app);
        let created = created.expect_json(201, with(organization_json(&app, &org, "Kiln"), fields));
        assert_eq!(created.json()["url"], created.header("location"));
        let native = pat.api.get(&org.api("")).json();
        assert_eq!([&native["role"], &native["privacy"]], ["owner", privacy]);
    }
}

#[test]
fn an_admin_updates_with_patch_or_put_in_json_or_a_form() {
    let app = App::start();
    let Team { org, admin, .. } = app.team();
    let (api, path) = (&admin.api, Hypemarket.path(&org.id));
    let site = json!({ "website": "https://kiln.example" });
    let now = |name: &str| with(organization_json(&app, &org, name), site.clone());

    let fields = with(site.clone(), json!({ "name": "Kiln" }));
    api.patch(&path, wrapped(fields)).expect_json(200, now("Kiln"));
    put(api, &path, wrapped(json!({ "name": "Loom" }))).expect_json(200, now("Loom"));
    api.send("PATCH", &path, FORM, b"organization%5Bname%5D=Old+Mill")
        .expect_json(200, now("Old Mill"));
    let cleared = api.patch(&path, wrapped(json!({ "website": null })));
    cleared.expect_json(200, organization_json(&app, &org, "Old Mill"));
}

#[test]
fn a_multipart_request_creates_an_organization_with_its_logo() {
    let app = App::start();
    let start = "--cut\r\nContent-Disposition: form-data; name=\"organization[name]\"\r\n\r\nKiln\r\n\
        --cut\r\nContent-Disposition: form-data; name=\"organization[logo]\"; filename=\"a.png\"\r\n\r\n";
    let file = images::png();
    let body = [start.as_bytes(), file.as_slice(), "\r\n--cut--\r\n".as_bytes()].concat();

    let created =
        app.user("pat").api.send("POST", LIST, "multipart/form-data; boundary=cut", &body);
    let org = newest(&app);
    let logo = string(&stored(&app, &org)["logo_url"]);
    created
        .expect_json(201, with(organization_json(&app, &org, "Kiln"), json!({ "logo_url": logo })));
    assert!(logo.starts_with(&app.server.url), "{logo}");
    app.anonymous().get(&path_of(&logo)).expect(200);
}

#[test]
fn only_a_true_purge_logo_removes_the_logo() {
    let app = App::start();
    let Team { org, admin, .. } = app.team();
    let path = Hypemarket.path(&org.id);
    let purge = |value: Value| admin.api.patch(&path, wrapped(json!({ "purge_logo": value })));
    for yes in [json!("1"), json!(1), json!(true), json!("true")] {
        let upload = admin.api.multipart("PATCH", &path, "organization[logo]", &images::png());
        let uploaded = upload.expect(200).json();
        for no in [json!("0"), json!(0), json!(false)] {
            purge(no).expect_json(200, uploaded.clone());
        }
        purge(yes).expect_json(200, organization_json(&app, &org, "Acme"));
        app.anonymous().get(&path_of(&string(&uploaded["logo_url"]))).expect(404);
    }
}

#[test]
fn invalid_field_is_reported_with_hypemarkets_field_name() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let path = Hypemarket.path(&org.id);
    let patch = |fields: Value| owner.api.patch(&path, wrapped(fields));
    app.db.unchanged_by(|| {
        Hypemarket.expect_field_error(
            owner.api.post(LIST, wrapped(json!({}))),
            "name",
            "Enter a name.",
        );
        let bare = owner.api.post(LIST, json!({ "name": "Kiln" }));
        Hypemarket.expect_field_error(bare, "organization", "Send the fields inside this object.");
        let invalid_url = "Enter a full address that starts with http:// or https://.";
        Hypemarket.expect_field_error(patch(json!({ "website": "kiln" })), "website", invalid_url);
        let as_file = "Send the image as a file, in a multipart request.";
        Hypemarket.expect_field_error(patch(json!({ "logo": "a.png" })), "logo", as_file);
        let privacy = patch(json!({ "privacy_setting": "secret" }));
        Hypemarket.expect_field_error(
            privacy,
            "privacy_setting",
            "Use one of: private, restricted, public.",
        );
        let upload = owner.api.multipart("PATCH", &path, "organization[logo]", b"no image");
        Hypemarket.expect_field_error(
            upload,
            "logo",
            "Upload a PNG, JPEG, WebP, GIF or SVG image.",
        );
    });
}

#[test]
fn a_read_token_gets_401_a_low_role_403_and_an_outsider_404() {
    let app = App::start();
    let Team { org, owner, admin, member } = app.team();
    let (read, outsider, path) = (reader(&app, &owner), app.user("pat"), Hypemarket.path(&org.id));
    let rename = || wrapped(json!({ "name": "Kiln" }));
    app.db.unchanged_by(|| {
        for response in [read.post(LIST, rename()), read.patch(&path, rename()), read.delete(&path)]
        {
            Hypemarket.expect_error(response, 401, "This needs a token with the write scope.");
        }
        let upload = member.api.multipart("PATCH", &path, "organization[logo]", &images::png());
        for response in [member.api.patch(&path, rename()), upload] {
            Hypemarket.expect_error(
                response,
                403,
                "Only admins and owners can change the settings.",
            );
        }
        Hypemarket.expect_error(
            admin.api.delete(&path),
            403,
            "Only owners can delete the organization.",
        );
        Hypemarket.expect_error(outsider.api.get(&path), 404, "Organization not found.");
    });
}

#[test]
fn a_subscription_a_campaign_or_a_collab_blocks_deleting() {
    let app = App::start();
    let pat = app.user("pat");
    let [paid, campaign, collab, free] =
        ["Kiln", "Loom", "Anvil", "Mill"].map(|name| pat.create_organization(name));
    app.subscribe(&paid, json!({ "plan": "gold", "status": "active" }));
    register(&app, &campaign, "campaign");
    register(&app, &collab, "collab");
    for (org, blocker) in [
        (paid, "an active subscription (gold)"),
        (campaign, "the campaign “Winter”"),
        (collab, "the collab “Winter”"),
    ] {
        let message = format!("Deleting the organization is blocked by {blocker}.");
        let response = app.db.unchanged_by(|| pat.api.delete(&Hypemarket.path(&org.id)));
        response.expect_json(422, json!({ "error": message, "errors": { "base": [message] } }));
    }
    pat.api.delete(&Hypemarket.path(&free.id)).expect_no_content();
    pat.api.get(&free.api("")).expect(404);
}

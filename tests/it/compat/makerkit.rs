//! The Makerkit-style organizations and personal accounts.

use serde_json::{Value, json};

use super::apis::Api::Makerkit;
use super::{ExpectExact, items, newest, put, reader, register, stored, with};
use crate::harness::{App, NO_SUCH_ID, Organization, Team, User, column};

const LIST: &str = "/api/v1/organizations";

pub fn success(data: Value) -> Value {
    json!({ "success": true, "data": data })
}

pub fn counted(count: usize, data: Value) -> Value {
    json!({ "success": true, "data": data, "count": count })
}

/// The expected JSON for an organization that `owner` created with only a name.
fn organization_json(app: &App, org: &Organization, name: &str, owner: &User) -> Value {
    let stored = stored(app, org);
    json!({
        "id": org.id,
        "primary_owner_user_id": owner.id,
        "name": name,
        "slug": org.slug,
        "email": null,
        "is_personal_account": false,
        "picture_url": null,
        "public_data": {},
        "created_at": stored["created_at"],
        "updated_at": stored["updated_at"],
        "created_by": owner.id,
        "updated_by": owner.id,
    })
}

fn owned_by(id: &str) -> Value {
    json!({ "name": "Kiln", "primary_owner_user_id": id })
}

#[test]
fn created_organization_is_returned_in_the_envelope() {
    let app = App::start();
    let pat = app.user("pat");
    let created = pat.api.post(LIST, owned_by(&pat.id));
    let org = newest(&app);
    let expected = success(organization_json(&app, &org, "Kiln", &pat));
    created.expect_json(201, expected.clone());
    reader(&app, &pat).get(&Makerkit.path(&org.id)).expect_json(200, expected);
}

#[test]
fn only_an_admin_token_can_set_another_user_as_primary_owner() {
    let app = App::start();
    let (pat, sam) = (app.user("pat"), app.user("sam"));
    let write_token = app.token(&app.root, json!({ "scope": "write" })).api;
    app.db.unchanged_by(|| {
        for (caller, id) in [(&sam.api, &*pat.id), (&sam.api, NO_SUCH_ID), (&write_token, &*pat.id)]
        {
            let message = "Only an admin token creates an organization for someone else.";
            Makerkit.expect_error(caller.post(LIST, owned_by(id)), 403, message);
        }
        let nobody = app.root.api.post(LIST, owned_by(NO_SUCH_ID));
        Makerkit.expect_error(nobody, 404, "No active, verified account matches.");
    });

    let created = app.root.api.post(LIST, owned_by(&pat.id));
    let org = newest(&app);
    let by_root = json!({ "created_by": app.root.id, "updated_by": app.root.id });
    created.expect_json(201, success(with(organization_json(&app, &org, "Kiln", &pat), by_root)));
    assert_eq!(column(&pat.api.list(&org.api("/members"), &[]), "user_id"), [pat.id.as_str()]);
}

#[test]
fn put_updates_the_given_fields_but_never_the_primary_owner() {
    let app = App::start();
    let Team { org, owner, admin, .. } = app.team();
    let path = Makerkit.path(&org.id);
    let fields = json!({
        "email": "office@kiln.example",
        "picture_url": "https://kiln.example/mark.png",
        "public_data": { "glaze": ["blue"] },
        "slug": "kiln",
        "updated_by": admin.id,
    });
    let now =
        |name: &str| success(with(organization_json(&app, &org, name, &owner), fields.clone()));

    put(&admin.api, &path, fields.clone()).expect_json(200, now("Acme"));
    put(&admin.api, &path, owned_by(&admin.id)).expect_json(200, now("Kiln"));
    let native = stored(&app, &org);
    assert_eq!(native["metadata"], fields["public_data"]);
    assert_eq!(native["management_email"], fields["email"]);
    app.db.unchanged_by(|| put(&owner.api, &path, now("Kiln")["data"].clone()).expect(200));
}

#[test]
fn invalid_field_returns_400_with_makerkits_field_name() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let id = "primary_owner_user_id";
    let personal = "A personal account comes with its user.";
    let invalid_url = "Enter a full address that starts with http:// or https://.";
    app.db.unchanged_by(|| {
        for (field, value, problem) in [
            ("name", Value::Null, "Enter a name."),
            (id, Value::Null, "This field is required."),
            (id, json!("me"), "Give a UUID."),
            ("is_personal_account", json!(true), personal),
            ("email", json!("kiln"), "Enter an e-mail address, such as pat@example.com."),
            ("picture_url", json!("mark.png"), invalid_url),
        ] {
            let fields = with(owned_by(&owner.id), json!({ field: value }));
            Makerkit.expect_field_error(owner.api.post(LIST, fields), field, problem);
        }
        let data = put(&owner.api, &Makerkit.path(&org.id), json!({ "public_data": [1] }));
        Makerkit.expect_field_error(
            data,
            "public_data",
            r#"Give a JSON object, such as {"tier": "gold"}."#,
        );
    });
}

#[test]
fn a_users_own_id_is_a_personal_account_that_cannot_be_changed() {
    let app = App::start();
    let pat = app.user_from(json!({ "email": "pat@example.com", "name": "Pat Potter" }));
    let sam = app.user("sam");
    let user = app.root.api.get(&pat.path("")).expect(200).json();
    let (path, members) = (Makerkit.path(&pat.id), format!("{LIST}/{}/members", pat.id));
    let account = json!({
        "id": pat.id,
        "primary_owner_user_id": pat.id,
        "name": "Pat Potter",
        "slug": null,
        "email": "pat@example.com",
        "is_personal_account": true,
        "picture_url": null,
        "public_data": {},
        "created_at": user["created_at"],
        "updated_at": user["updated_at"],
        "created_by": null,
        "updated_by": null,
    });
    pat.api.get(&path).expect_json(200, success(account));
    pat.api.get(&members).expect_json(200, counted(0, json!([])));
    Makerkit.expect_error(sam.api.get(&path), 404, "Organization not found.");
    app.db.unchanged_by(|| {
        for response in [
            put(&pat.api, &path, json!({ "name": "Kiln" })),
            pat.api.delete(&path),
            pat.api.post(&members, json!({ "userId": sam.id, "role": "member" })),
            pat.api.delete(&format!("{members}/{}", pat.id)),
        ] {
            Makerkit.expect_error(response, 403, "A personal account can't be changed here.");
        }
    });
}

#[test]
fn list_is_sorted_and_sliced_and_has_the_total_count() {
    let app = App::start();
    let pat = app.user("pat");
    let [kiln, loom, anvil] = ["Kiln", "Loom", "Anvil"]
        .map(|name| organization_json(&app, &pat.create_organization(name), name, &pat));
    let get = |query: &str| pat.api.get(&format!("{LIST}?{query}"));

    get("").expect_json(200, counted(3, json!([kiln, loom, anvil])));
    get("limit=1&offset=1").expect_json(200, counted(3, json!([loom])));
    get("offset=9").expect_json(200, counted(3, json!([])));
    get("sort=name&order=desc&limit=2").expect_json(200, counted(3, json!([loom, kiln])));
    assert_eq!(column(items(&get("sort=name").json()["data"]), "name"), ["Anvil", "Kiln", "Loom"]);
    Makerkit.expect_field_error(get("limit=0"), "limit", "Give a whole number from 1 up.");
    Makerkit.expect_field_error(get("offset=-1"), "offset", "Give a whole number from 0 up.");
    Makerkit.expect_field_error(get("order=up"), "order", "Use asc or desc.");
    let sorts = "Use one of: name, created_at, updated_at, member_count. A leading - reverses it.";
    Makerkit.expect_field_error(get("sort=colour"), "sort", sorts);
}

#[test]
fn only_an_owner_deletes_and_only_without_dependent_records() {
    let app = App::start();
    let Team { org, owner, admin, member } = app.team();
    let (read, path) = (reader(&app, &owner), Makerkit.path(&org.id));
    register(&app, &org, "invoice");
    app.db.unchanged_by(|| {
        let rename = put(&member.api, &path, json!({ "name": "Kiln" }));
        Makerkit.expect_error(rename, 403, "Only admins and owners can change the settings.");
        Makerkit.expect_error(read.delete(&path), 403, "This needs a token with the write scope.");
        Makerkit.expect_error(
            admin.api.delete(&path),
            403,
            "Only owners can delete the organization.",
        );
        let blocked = "Deleting the organization is blocked by the invoice “Winter”.";
        Makerkit.expect_error(owner.api.delete(&path), 409, blocked);
    });

    let free = Makerkit.path(&owner.create_organization("Kiln").id);
    owner.api.delete(&free).expect_no_content();
    Makerkit.expect_error(owner.api.get(&free), 404, "Organization not found.");
}

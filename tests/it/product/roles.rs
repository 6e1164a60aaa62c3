//! The roles and permissions that the product defines for every organization.

use serde_json::json;

use super::fixtures::{ROLES, add_custom_role, caller_can, notes_roles, set_roles, user_can};
use crate::federation::put;
use crate::harness::{App, Team, column};
use crate::people::invitations::try_to_invite;

#[test]
fn product_roles_exist_in_old_and_new_organizations_and_change_everywhere_at_once() {
    let app = App::start();
    let Team { org, owner, admin, member } = app.team();
    set_roles(&app, notes_roles());
    let (newer, pat) = (owner.create_organization("Newer"), app.user("pat"));
    for org in [&org, &newer] {
        let roles = owner.api.list(&org.api("/roles"), &[]);
        assert_eq!(column(&roles, "key"), ["member", "admin", "owner", "editor"]);
        assert_eq!(roles[3]["kind"], "product");
        app.join(org, &pat, "editor");
    }
    let granted = [&member, &pat, &admin, &owner].map(|user| {
        ["notes:read", "notes:write", "notes:delete"].map(|name| user_can(&app, &org, user, name))
    });
    assert_eq!(
        granted,
        [[true, false, false], [true, true, false], [true, true, false], [true; 3]]
    );

    let mut document = notes_roles();
    document["roles"][0]["permissions"] = json!(["notes:delete"]);
    let events = app.db.events_of(|| set_roles(&app, document.clone()));
    assert!(events.len() == 1 && events[0].organization.is_none(), "{events:#?}");
    for org in [&org, &newer] {
        let granted = ["notes:read", "notes:write", "notes:delete"]
            .map(|name| user_can(&app, org, &pat, name));
        assert_eq!(granted, [true, false, true]);
    }
    assert_eq!(app.root.api.get(ROLES).expect(200).json(), document);
    app.db.unchanged_by(|| set_roles(&app, document));
}

#[test]
fn customers_cannot_edit_delete_or_redefine_a_product_role() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    set_roles(&app, notes_roles());
    app.db.unchanged_by(|| {
        let editor = org.api("/roles/editor");
        owner.api.patch(&editor, json!({ "permissions": ["notes:delete"] })).expect(403);
        owner.api.delete(&editor).expect(403);
        let own = json!({ "key": "editor", "name": "Ours", "permissions": ["notes:delete"] });
        owner.api.post(&org.api("/roles"), own).expect_problem(409, "key_taken");
        owner.api.get(ROLES).expect(403);
        put(&owner.api, ROLES, json!({})).expect(403);
    });
}

#[test]
fn an_invalid_document_is_refused_whole() {
    let app = App::start();
    set_roles(&app, notes_roles());
    for (pointer, value, field) in [
        ("/permissions/2/key", "members:add", "permissions[2].key"),
        ("/permissions/2/key", "members:fly", "permissions[2].key"),
        ("/roles/0/key", "owner", "roles[0].key"),
        ("/roles/0/key", "custom:editor", "roles[0].key"),
        ("/roles/0/permissions/0", "notes:raed", "roles[0].permissions[0]"),
        ("/roles/0/permissions/0", "security:manage", "roles[0].permissions[0]"),
        ("/built_in/member/0", "members:add", "built_in.member[0]"),
    ] {
        let mut document = notes_roles();
        *document.pointer_mut(pointer).unwrap() = json!(value);
        app.db.unchanged_by(|| put(&app.root.api, ROLES, document)).expect_invalid(field);
    }
    let misspelled = format!("{ROLES}?dryrun=true");
    app.db.unchanged_by(|| put(&app.root.api, &misspelled, json!({}))).expect(422);
}

#[test]
fn admins_manage_a_product_role_only_if_they_have_its_permissions() {
    let app = App::start();
    let Team { org, admin, member, .. } = app.team();
    let mut document = notes_roles();
    document["built_in"]["admin"] = json!([]);
    let warnings = |document| {
        let dry_run = || put(&app.root.api, &format!("{ROLES}?dry_run=true"), document);
        app.db.unchanged_by(dry_run).expect(200).json()["warnings"].to_string()
    };
    assert!(warnings(document.clone()).contains("editor"));
    assert_eq!(warnings(notes_roles()), "[]");

    set_roles(&app, document);
    let pat = app.member(&org, "pat", "editor");
    app.db.unchanged_by(|| {
        try_to_invite(&admin.api, &org, "kim@example.com", "editor").expect(403);
        admin.api.patch(&org.member(&member), json!({ "role": "editor" })).expect(403);
        admin
            .api
            .post(&org.api("/teams"), json!({ "name": "Editors", "role": "editor" }))
            .expect(403);
        admin.api.post(&org.api("/join-links"), json!({ "role": "editor" })).expect(403);
        admin.api.delete(&org.member(&pat)).expect(403);
    });
    set_roles(&app, notes_roles());
    try_to_invite(&admin.api, &org, "kim@example.com", "editor").expect(201);
    admin.api.delete(&org.member(&pat)).expect(204);
}

#[test]
fn existing_token_bindings_neither_gain_nor_pass_on_declared_permissions() {
    let app = App::start();
    let Team { org, admin, member, .. } = app.team();
    let older = app.bound_token(&admin, &org, "admin").api;
    set_roles(&app, notes_roles());
    let newer = app.bound_token(&admin, &org, "admin").api;
    assert_eq!(
        [&older, &newer, &admin.api].map(|api| caller_can(api, &org, "notes:write")),
        [false, true, true]
    );
    assert!(!caller_can(&older, &org, "notes:read"));
    app.db.unchanged_by(|| {
        older.patch(&org.member(&member), json!({ "role": "editor" })).expect(403);
        older
            .post(&org.api("/roles"), json!({ "name": "Writer", "permissions": ["notes:write"] }))
            .expect(403);
    });
    older.patch(&org.member(&member), json!({ "role": "admin" })).expect(200);

    let mut document = notes_roles();
    document["built_in"]["admin"] = json!([]);
    set_roles(&app, document);
    assert!(!caller_can(&newer, &org, "notes:write"));
}

#[test]
fn an_undeclared_permission_is_refused_unless_a_stored_role_names_it() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let other = owner.create_organization("Other");
    assert!(caller_can(&owner.api, &other, "bills:pay"));
    add_custom_role(&owner, &org, "payer", &["bills:pay"]);
    set_roles(&app, notes_roles());

    app.db.unchanged_by(|| {
        for (org, permission) in [(&org, "notes:wirte"), (&other, "bills:pay")] {
            owner
                .api
                .get(&org.api(&format!("/check?permission={permission}")))
                .expect_invalid("permission");
            let checks = json!({ "checks": [{ "permission": permission }] });
            owner.api.post(&org.api("/check"), checks).expect_invalid("checks[0].permission");
            for path in ["/roles", "/api-keys"] {
                let fields = json!({ "name": "New", "permissions": [permission] });
                owner.api.post(&org.api(path), fields).expect_invalid("permissions[0]");
            }
        }
    });
    assert!(caller_can(&owner.api, &org, "bills:pay"));
    add_custom_role(&owner, &org, "clerk", &["bills:pay", "notes:write", "members:add"]);
}

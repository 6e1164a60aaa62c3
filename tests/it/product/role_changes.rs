//! Nobody's access changes silently when the product adds or removes a role.

use serde_json::{Value, json};

use super::fixtures::{
    ROLES, add_custom_role, grant_through_team, notes_roles, only_event, set_roles, suspend_member,
    user_can,
};
use crate::federation::put;
use crate::harness::{App, Team, column, string};
use crate::people::invitations::{MY_INVITATIONS, invite, role_of, secret_of};

/// A document in which `purger`, which admins can't assign, takes the place of `editor`.
fn without_editor(replacements: Value) -> Value {
    let mut document = notes_roles();
    document["roles"] = json!([{ "key": "purger", "permissions": ["notes:delete"] }]);
    document["replacements"] = replacements;
    document
}

#[test]
fn the_dry_run_warns_about_a_custom_role_with_the_same_name() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    let warnings = || {
        let report = put(&app.root.api, &format!("{ROLES}?dry_run=true"), notes_roles());
        report.expect(200).json()["warnings"].to_string()
    };
    assert!(!warnings().contains("two roles"));
    let role = json!({ "key": "ed", "name": "EDITOR", "permissions": [] });
    owner.api.post(&org.api("/roles"), role).expect(201);
    assert!(warnings().contains("named “Editor”, and will see two roles"));
}

#[test]
fn a_custom_role_with_the_same_key_keeps_its_meaning_until_an_owner_gives_it_up() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    add_custom_role(&owner, &org, "editor", &["bills:pay"]);
    let pat = app.member(&org, "pat", "editor");
    let dry_run = || put(&app.root.api, &format!("{ROLES}?dry_run=true"), notes_roles());
    let report = app.db.unchanged_by(dry_run).expect(200).json();
    assert_eq!(
        column(report["conflicts"].as_array().unwrap(), "organization_id"),
        [org.id.as_str()]
    );

    let granted =
        || ["bills:pay", "notes:read", "notes:write"].map(|name| user_can(&app, &org, &pat, name));
    set_roles(&app, notes_roles());
    assert_eq!(granted(), [true, true, false]);
    set_roles(&app, without_editor(json!({ "editor": "purger" })));
    assert_eq!(role_of(&app, &org, &pat), "editor");
    assert_eq!(granted(), [true, true, false]);

    set_roles(&app, notes_roles());
    owner.api.delete(&org.api("/roles/editor?replacement=editor")).expect(204);
    assert!(user_can(&app, &org, &pat, "notes:write"));
}

#[test]
fn holding_a_custom_role_does_not_allow_trading_it_for_a_stronger_product_role() {
    let app = App::start();
    let Team { org, owner, admin, .. } = app.team();
    add_custom_role(&owner, &org, "purger", &["members:read"]);
    set_roles(&app, without_editor(json!({})));
    grant_through_team(&admin, &org, &admin, "purger");

    let adopt = || admin.api.delete(&org.api("/roles/purger?replacement=purger"));
    app.db.unchanged_by(|| adopt().expect(403));
    assert!(!user_can(&app, &org, &admin, "notes:delete"));
}

#[test]
fn removing_a_role_in_use_needs_a_replacement_that_members_teams_and_invitations_get() {
    let app = App::start();
    let Team { org, owner, member, .. } = app.team();
    set_roles(&app, notes_roles());
    let pat = app.member(&org, "pat", "editor");
    grant_through_team(&owner, &org, &member, "editor");
    let invitation = invite(&owner, &org, "kim@example.com", "editor");
    let link =
        owner.api.post(&org.api("/join-links"), json!({ "role": "editor" })).expect(201).json();

    app.db.unchanged_by(|| {
        for path in [ROLES.to_owned(), format!("{ROLES}?dry_run=true")] {
            put(&app.root.api, &path, without_editor(json!({}))).expect_problem(409, "role_in_use");
        }
        for replacement in ["owner", "editor", "unknown"] {
            put(&app.root.api, ROLES, without_editor(json!({ "editor": replacement })))
                .expect_invalid("replacements.editor");
        }
    });
    set_roles(&app, without_editor(json!({ "editor": "purger" })));
    assert_eq!(role_of(&app, &org, &pat), "purger");
    assert!(user_can(&app, &org, &member, "notes:delete"));
    assert_eq!(owner.api.get(&invitation.path).expect(200).json()["role"], "purger");
    assert_eq!(only_event(&owner, &org, "member.updated")["target"]["id"], pat.id);

    // The key could come to mean more than the link was issued for.
    add_custom_role(&owner, &org, "editor", &["members:remove"]);
    let (sam, token) = (app.user("sam"), json!({ "token": secret_of(&string(&link["url"])) }));
    app.db.unchanged_by(|| sam.api.post("/api/v2/join-links/accept", token).expect(404));
}

#[test]
fn a_replacement_cannot_be_a_key_that_a_customer_has_given_its_own_meaning() {
    let app = App::start();
    let Team { org, owner, .. } = app.team();
    set_roles(&app, notes_roles());
    add_custom_role(&owner, &org, "purger", &["organization:delete"]);
    app.member(&org, "pat", "editor");
    let replace = || put(&app.root.api, ROLES, without_editor(json!({ "editor": "purger" })));
    app.db.unchanged_by(replace).expect_problem(409, "role_in_use");
}

#[test]
fn a_replacement_does_not_revive_an_invitation_whose_sender_has_lost_access() {
    let app = App::start();
    let Team { org, owner, admin, .. } = app.team();
    set_roles(&app, notes_roles());
    let kim = app.user("kim");
    let invitation = invite(&admin, &org, &kim.email, "editor");
    suspend_member(&owner.api, &org, &admin, true).expect(200);
    set_roles(&app, without_editor(json!({ "editor": "purger" })));

    let accept =
        || kim.api.post(&format!("{MY_INVITATIONS}/accept"), json!({ "id": invitation.id }));
    let response = app.db.unchanged_by(accept);
    assert!([404, 409].contains(&response.status), "{response}");
}

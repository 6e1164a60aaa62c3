//! Access review across changes to the product's roles, and across suspensions.

use serde_json::{Value, json};
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

use super::fixtures::{
    add_custom_role, grant_through_team, notes_roles, set_roles, suspend_member,
};
use crate::harness::{App, Organization, Team, User};

/// A timestamp after every call so far and before the next call.
fn now() -> String {
    OffsetDateTime::now_utc().format(&Rfc3339).unwrap()
}

#[track_caller]
fn entry(app: &App, org: &Organization, user: &User, at: &str) -> Value {
    app.root.api.list(&org.api("/access"), &[("at", at), ("q", &user.email)]).remove(0)
}

#[test]
fn review_uses_the_role_document_of_the_time() {
    let app = App::start();
    let Team { org, owner, admin, member } = app.team();
    add_custom_role(&owner, &org, "author", &["bills:pay"]);
    let sam = app.member(&org, "sam", "author");
    let before_any = now();
    set_roles(&app, notes_roles());
    let pat = app.member(&org, "pat", "editor");
    grant_through_team(&owner, &org, &member, "editor");
    let first = now();
    let mut document = notes_roles();
    document["roles"] = json!([{ "key": "editor", "name": "Purger", "permissions": ["notes:delete"] }, { "key": "author", "permissions": ["notes:write"] }]);
    set_roles(&app, document.clone());

    assert_eq!(entry(&app, &org, &admin, &before_any)["then"]["custom_permissions"], json!([]));
    for user in [&pat, &member] {
        let entry = entry(&app, &org, user, &first);
        assert_eq!(entry["change"], "changed");
        assert_eq!(entry["then"]["custom_permissions"], json!(["notes:read", "notes:write"]));
        assert_eq!(entry["now"]["custom_permissions"], json!(["notes:delete", "notes:read"]));
    }
    for user in [&admin, &sam] {
        assert_eq!(entry(&app, &org, user, &first)["change"], "unchanged");
    }

    document["roles"] = json!([]);
    document["replacements"] = json!({ "editor": "admin" });
    set_roles(&app, document);
    let replaced = entry(&app, &org, &pat, &first);
    assert_eq!([&replaced["then"]["role_name"], &replaced["now"]["role"]], ["Editor", "admin"]);
}

#[test]
fn review_shows_who_was_suspended_even_after_rejoining() {
    let app = App::start();
    let Team { org, owner, member, .. } = app.team();
    let active = now();
    suspend_member(&owner.api, &org, &member, true).expect(200);
    let suspended = now();
    assert_eq!(entry(&app, &org, &member, &active)["change"], "changed");
    member.api.delete(&org.member(&member)).expect(204);
    app.join(&org, &member, "member");
    let rejoined = now();
    suspend_member(&owner.api, &org, &member, false).expect(200);

    let states = [active, suspended, rejoined, now()]
        .map(|at| entry(&app, &org, &member, &at)["then"]["suspended"].as_bool().unwrap());
    assert_eq!(states, [false, true, true, false]);
}

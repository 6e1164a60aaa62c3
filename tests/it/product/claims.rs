//! The product's roles, permissions and entitlements in OpenID tokens.

use serde_json::{Value, json};

use super::Setup;
use super::fixtures::{add_custom_role, grant_through_team, notes_roles, set_roles};
use crate::federation::put;

/// The permissions that aren't orgdesk's own, sorted.
fn product_permissions(claims: &Value) -> Vec<&str> {
    let names = claims["permissions"].as_array().unwrap().iter().filter_map(Value::as_str);
    let mut found: Vec<_> =
        names.filter(|name| name.starts_with("notes:") || name.starts_with("bills:")).collect();
    found.sort_unstable();
    found
}

#[test]
fn a_product_role_has_no_prefix_and_a_custom_role_with_its_key_cannot_pass_for_it() {
    let Setup { app, notes, browser, org, owner, pat } = &Setup::new();
    let other = owner.create_organization("Other");
    add_custom_role(owner, &other, "editor", &["bills:pay"]);
    app.join(&other, pat, "editor");
    let tokens = notes.sign_in(browser, &[("organization_id", &org.id)]);
    set_roles(app, notes_roles());
    grant_through_team(owner, org, pat, "editor");

    let tokens = notes.refresh(&tokens, &[]);
    for claims in [tokens.id_claims(), tokens.access_claims(), tokens.userinfo()] {
        assert_eq!(claims["roles"], json!(["member", "editor"]));
        assert_eq!(product_permissions(&claims), ["notes:read", "notes:write"]);
    }
    let claims = notes.refresh(&tokens, &[("organization_id", &other.id)]).access_claims();
    assert_eq!(claims["roles"], json!(["custom:editor"]));
    assert_eq!(product_permissions(&claims), ["bills:pay", "notes:read"]);
    let claims =
        notes.sign_in(&app.link_session(owner), &[("organization_id", &other.id)]).access_claims();
    assert_eq!(
        product_permissions(&claims),
        ["bills:pay", "notes:delete", "notes:read", "notes:write"]
    );
}

#[test]
fn tokens_carry_the_current_entitlements_of_their_own_organization() {
    let Setup { app, notes, browser, org, pat, .. } = &Setup::new();
    let tokens = notes.sign_in(browser, &[]);
    assert_eq!(tokens.id_claims()["entitlements"], json!([]));
    let (entitlements, subscription) = (json!(["sso", "pdf export"]), org.api("/subscription"));
    app.subscribe(org, json!({ "entitlements": entitlements }));
    assert_eq!(pat.api.get(&subscription).expect(200).json()["entitlements"], entitlements);
    for invalid in [json!("sso"), json!([1]), json!([""])] {
        app.db
            .unchanged_by(|| put(&app.root.api, &subscription, json!({ "entitlements": invalid })))
            .expect(422);
    }

    let tokens = notes.refresh(&tokens, &[]);
    for claims in [tokens.id_claims(), tokens.access_claims(), tokens.userinfo()] {
        assert_eq!(claims["entitlements"], entitlements);
    }
    assert!(
        notes.sign_in(browser, &[("scope", "openid")]).id_claims().get("entitlements").is_none()
    );
    let own = pat.create_organization("Own");
    assert_eq!(
        notes.refresh(&tokens, &[("organization_id", &own.id)]).id_claims()["entitlements"],
        json!([])
    );
}

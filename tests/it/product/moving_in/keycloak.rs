//! Keycloak's realm export. The samples follow the format of its source code.

use serde_json::{Value, json};

use super::{
    OLD_PASSWORD, assert_line, assert_refused, assert_signs_in, import, members, organization,
    state, stored_hash, write,
};
use crate::harness::App;

/// Each algorithm, with its iterations and its key for [`OLD_PASSWORD`].
const KEYS: [(&str, u32, &str); 4] = [
    ("argon2", 5, "SxEmQa1mhBROhq4nd6wj7NOYrMngtBslX+eP3pbUOg8="),
    (
        "pbkdf2",
        1000,
        "S9z+fKUSLZVQ0wvbw0vWU32oS4hoZW0EIQ9DpjNXv5BC644tJblmiVkaQGs6pRU37OSkjFGJe6DmEgs0w5tVKw==",
    ),
    ("pbkdf2-sha256", 1000, "wxFwe/1Vkxy3ylvF4E8k+gy5G+K0x1HcgYMtXEOslXc="),
    (
        "pbkdf2-sha512",
        1000,
        "/yXmQCwOpjbS78zHajnHpR9tQCL/dFPmLFTygTwDHjZjpXwZ2HckVLlw1YZYPF8ozlRzrI0r8eWo+n9u6b8NFg==",
    ),
];

fn password((algorithm, iterations, key): (&str, u32, &str)) -> Value {
    let parameters = match algorithm {
        "argon2" => {
            json!({ "hashLength": ["32"], "memory": ["7168"], "type": ["id"], "version": ["1.3"], "parallelism": ["1"] })
        }
        _ => json!({}),
    };
    let secret =
        json!({ "value": key, "salt": "c2l4dGVlbiBieXRlIGtleQ==", "additionalParameters": {} });
    let data = json!({ "hashIterations": iterations, "algorithm": algorithm, "additionalParameters": parameters });
    json!({ "type": "password", "secretData": secret.to_string(), "credentialData": data.to_string() })
}

fn user(name: &str, overrides: Value) -> Value {
    let mut user = json!({
        "id": format!("id-{name}"),
        "username": name,
        "email": format!("{name}@example.com"),
        "emailVerified": true,
        "enabled": true,
        "createdTimestamp": 1_700_000_000_000_i64,
    });
    user.as_object_mut().unwrap().extend(overrides.as_object().unwrap().clone());
    user
}

#[test]
fn people_sign_in_with_each_of_keycloaks_algorithms() {
    let app = App::start();
    let users = KEYS.map(|key| user(key.0, json!({ "credentials": [password(key)] })));
    let file = write(&app, "realm.json", json!({ "realm": "shop", "users": users }).to_string());

    assert_line(&import(&app, "keycloak", &[&file, "--strict"]), &["Users: 4 created"]);
    for (name, _, _) in KEYS {
        assert_signs_in(&app, name, OLD_PASSWORD);
    }
}

#[test]
fn a_directory_export_brings_organizations_and_reports_the_rest() {
    let app = App::start();
    let realm = json!({
        "realm": "shop",
        "roles": { "realm": [{ "name": "auditor" }], "client": {} },
        "groups": [{ "name": "Staff" }, { "name": "Sales" }],
        "organizations": [
            { "members": [{ "username": "ada" }], "id": "o1", "name": "Closed", "enabled": false },
            {
                "members": [{ "username": "ada", "membershipType": "UNMANAGED" }, { "username": "bob" }, { "username": "gone" }],
                "id": "o2", "name": "Acme", "alias": "acme-inc", "domains": [{ "name": "example.com" }],
            },
        ],
    });
    let first = json!([
        user("ada", json!({ "credentials": [{ "type": "otp" }], "realmRoles": ["auditor"] })),
        user("service-account-shop", json!({ "serviceAccountClientId": "shop" })),
        "not a user",
    ]);
    let second = json!([
        user(
            "bob",
            json!({ "enabled": false, "emailVerified": null, "federatedIdentities": [{ "identityProvider": "github" }] })
        ),
        user(
            "cyd",
            json!({ "credentials": [password(KEYS[0])], "requiredActions": ["UPDATE_PASSWORD"] })
        ),
    ]);
    write(&app, "export/shop-realm.json", realm.to_string());
    for (number, users) in [first, second].iter().enumerate() {
        let content = json!({ "realm": "shop", "users": users }).to_string();
        write(&app, &format!("export/shop-users-{number}.json"), content);
    }
    let report = import(&app, "keycloak", &[&app.installation.file("export")]);

    assert_line(&report, &["warning: shop-users-0.json, user ada", "second factor (otp)"]);
    assert_line(&report, &["skipped:", "service-account-shop", "Service accounts"]);
    assert_line(&report, &["skipped:", "user number 3"]);
    assert_line(&report, &["warning:", "user bob", "github"]);
    assert_line(&report, &["warning:", "user cyd", "password was not imported"]);
    assert_line(&report, &["skipped: organization Closed", "disabled"]);
    assert_line(&report, &["skipped:", "member gone"]);
    for note in ["realm roles (1)", "groups (2)", "realmRoles (1)", "domains (1)"] {
        assert_line(&report, &["note:", note]);
    }
    assert_eq!([state(&app, "id-ada"), state(&app, "id-bob")], [(true, false), (false, true)]);
    assert_eq!(stored_hash(&app, "cyd"), "");
    assert_eq!(organization(&app, "o2")["slug"], "acme-inc");
    assert_eq!(members(&app, "o2"), ["ada member", "bob member", "root owner"]);
}

#[test]
fn a_damaged_or_ambiguous_export_is_refused_before_anything_is_written() {
    let app = App::start();
    let realm = json!({ "realm": "shop", "users": [user("ada", json!({}))] }).to_string();
    for (content, message) in [
        (realm[..realm.len() - 1].to_owned(), "as JSON"),
        (format!(r#"[{realm}, {{"realm": "master"}}]"#), "several realms"),
        (r#"{"email": "ada@example.com"}"#.to_owned(), "not a Keycloak realm export"),
    ] {
        assert_refused(&app, "keycloak", &[&write(&app, "realm.json", content)], message);
    }
}

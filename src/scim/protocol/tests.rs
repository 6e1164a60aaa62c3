use serde_json::{Value, json};

use super::*;

pub const ENTERPRISE: &str = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User";

pub fn document(value: Value) -> Document {
    value.as_object().unwrap().clone()
}

pub fn pat() -> Document {
    document(json!({
        "schemas": ["urn:ietf:params:scim:schemas:core:2.0:User", ENTERPRISE],
        "id": "Id1",
        "externalId": "Ext",
        "userName": "Pat@Example.com",
        "name": {"givenName": "Pat", "familyName": "Ångström"},
        "active": true,
        "emails": [
            {"value": "pat@work.example", "type": "work", "primary": true},
            {"value": "pat@home.example", "type": "home"},
        ],
        ENTERPRISE: {"department": "Sales", "manager": {"value": "m1", "displayName": "Mo"}},
        "meta": {"created": "2030-01-01T10:00:00Z", "lastModified": "2030-02-01T10:00:00.5Z"},
    }))
}

/// A seeded xorshift generator, so that failures are reproducible.
pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, limit: usize) -> usize {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 7;
        self.0 ^= self.0 << 17;
        (self.0 % limit as u64) as usize
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }

    pub fn mutate(&mut self, text: &str) -> String {
        let mut chars: Vec<char> = text.chars().collect();
        for _ in 0..self.below(3) {
            let at = self.below(chars.len());
            match self.below(3) {
                0 => drop(chars.remove(at)),
                1 => chars[at] = chars[at].to_ascii_uppercase(),
                _ => chars
                    .insert(at, self.pick(&"()[]\"\\.: \0é株\u{a0}1".chars().collect::<Vec<_>>())),
            }
        }
        chars.into_iter().collect()
    }
}

#[test]
fn normalize_keeps_only_writable_attributes() {
    let body = json!({
        "schemas": [], "id": 7, "meta": {}, "password": "secret", "groups": [{"value": "g"}],
        "USERNAME": "pat", "Active": "False", "title": null, "roles": [], "addresses": [{}],
        "name.givenName": "Pat", "Name": {"FAMILYNAME": "Lee", "shoe": 9},
        "emails": [{"Value": "a", "primary": "True"}, null, {"value": "b", "primary": true}],
        ENTERPRISE.to_uppercase(): {"Manager": "m1"}, format!("{ENTERPRISE}:division"): "North",
    });
    let normalized = normalize(Kind::User, body).unwrap();
    assert_eq!(Kind::User.schemas_for(&normalized).last(), Some(&ENTERPRISE));
    let expected = json!({
        "userName": "pat", "active": false, "name": {"givenName": "Pat", "familyName": "Lee"},
        "emails": [{"value": "a", "primary": true}, {"value": "b", "primary": false}],
        ENTERPRISE: {"manager": {"value": "m1"}, "division": "North"},
    });
    assert_eq!(normalized, document(expected));
}

#[test]
fn invalid_value_errors_name_the_attribute() {
    for (kind, body, name) in [
        (Kind::User, json!({}), "userName"),
        (Kind::User, json!({"userName": " "}), "userName"),
        (Kind::User, json!({"userName": "a\0"}), "userName"),
        (Kind::User, json!({"userName": "a".repeat(5_000)}), "userName"),
        (Kind::User, json!({"active": "no"}), "active"),
        (Kind::User, json!({"name": {"givenName": 1}}), "name.givenName"),
        (Kind::User, json!({"emails": "a"}), "emails"),
        (Kind::User, json!({"roles": vec![json!({"value": "a"}); 1_001]}), "roles"),
        (Kind::Group, json!({"members": []}), "displayName"),
        (Kind::Group, json!({"members": [{"display": "Pat"}]}), "members"),
    ] {
        let error = normalize(kind, body).unwrap_err();
        assert_eq!(error.kind.scim_type(), "invalidValue");
        assert!(error.detail.starts_with(name), "{error:?}");
    }
    assert_eq!(normalize(Kind::User, json!([])).unwrap_err().kind, ErrorKind::InvalidSyntax);
}

fn projection(attributes: &str, excluded: &str) -> Projection {
    Projection::parse(Kind::User, &[attributes.into()], &[excluded.into()])
}

#[test]
fn only_requested_attributes_are_returned() {
    let requested =
        projection(&format!("USERNAME, emails.primary,{ENTERPRISE}:manager.value,x"), "");
    let expected = json!({
        "schemas": pat()["schemas"], "id": "Id1", "userName": "Pat@Example.com",
        "emails": [{"primary": true}], ENTERPRISE: {"manager": {"value": "m1"}},
    });
    assert_eq!(requested.apply(pat()), document(expected));
    assert!(
        requested.includes("emails") && requested.includes("id") && !requested.includes("name")
    );
    assert_eq!(projection("unknown", "").apply(pat()).len(), 2);
    assert_eq!(projection("", "").apply(pat()), pat());
}

#[test]
fn anything_but_id_and_schemas_can_be_excluded() {
    let rest = projection("", &format!("id,schemas,emails,name.givenName,{ENTERPRISE}"));
    let mut expected = pat();
    expected.retain(|name, _| name != "emails" && name != ENTERPRISE);
    expected["name"] = json!({"familyName": "Ångström"});
    assert_eq!(rest.apply(pat()), expected);
    assert!(rest.includes("name") && rest.includes("id") && !rest.includes("emails"));
}

#[test]
fn every_referenced_schema_is_published() {
    let base = "https://example.com/scim/v2/";
    let (types, schemas) = (resource_types(base), schemas(base));
    let named =
        [&types[0]["schema"], &types[1]["schema"], &types[0]["schemaExtensions"][0]["schema"]];
    assert_eq!(schemas.iter().map(|schema| &schema["id"]).collect::<Vec<_>>(), named);
    assert_eq!(types[1]["meta"]["location"], "https://example.com/scim/v2/ResourceTypes/Group");
    assert_eq!(service_provider_config(base, 200)["filter"]["maxResults"], 200);
}

//! The SCIM discovery documents. `base_url` is the parent URL of `/Users`.

use serde_json::{Value, json};

use super::schema::{Attribute, Mutability, Type};
use super::{Document, Kind};

pub fn service_provider_config(base_url: &str, max_results: i64) -> Value {
    json!({
        "schemas": ["urn:ietf:params:scim:schemas:core:2.0:ServiceProviderConfig"],
        "patch": {"supported": true},
        "bulk": {"supported": false, "maxOperations": 0, "maxPayloadSize": 0},
        "filter": {"supported": true, "maxResults": max_results},
        "changePassword": {"supported": false},
        "sort": {"supported": false},
        "etag": {"supported": false},
        "authenticationSchemes": [{
            "type": "oauthbearertoken",
            "name": "Bearer token",
            "description": "Send the SCIM token in the Authorization header.",
            "primary": true,
        }],
        "meta": meta("ServiceProviderConfig", base_url, "ServiceProviderConfig"),
    })
}

pub fn resource_types(base_url: &str) -> Vec<Value> {
    let describe = |kind: Kind| {
        let extension =
            kind.extension().map(|schema| json!({"schema": schema.name, "required": false}));
        json!({
            "schemas": ["urn:ietf:params:scim:schemas:core:2.0:ResourceType"],
            "id": kind.name(),
            "name": kind.name(),
            "description": kind.core().description,
            "endpoint": kind.endpoint(),
            "schema": kind.core().name,
            "schemaExtensions": extension.as_slice(),
            "meta": meta("ResourceType", base_url, &format!("ResourceTypes/{}", kind.name())),
        })
    };
    Kind::ALL.map(describe).into()
}

pub fn schemas(base_url: &str) -> Vec<Value> {
    let describe = |name: &str, schema: &Attribute| {
        json!({
            "schemas": ["urn:ietf:params:scim:schemas:core:2.0:Schema"],
            "id": schema.name,
            "name": name,
            "description": schema.description,
            "attributes": children(schema),
            "meta": meta("Schema", base_url, &format!("Schemas/{}", schema.name)),
        })
    };
    let extension = Kind::User.extension().map(|schema| describe("EnterpriseUser", schema));
    Kind::ALL.iter().map(|kind| describe(kind.name(), kind.core())).chain(extension).collect()
}

fn meta(resource_type: &str, base_url: &str, path: &str) -> Value {
    let location = format!("{}/{path}", base_url.trim_end_matches('/'));
    json!({"resourceType": resource_type, "location": location})
}

fn children(parent: &Attribute) -> Value {
    parent.children.iter().map(definition).collect()
}

fn definition(attribute: &Attribute) -> Document {
    let (data_type, detail) = match attribute.data_type {
        Type::String => ("string", None),
        Type::Boolean => ("boolean", None),
        Type::DateTime => ("dateTime", None),
        Type::Reference(target) => ("reference", Some(("referenceTypes", json!([target])))),
        Type::Complex => ("complex", Some(("subAttributes", children(attribute)))),
    };
    let mutability = match attribute.mutability {
        Mutability::ReadWrite => "readWrite",
        Mutability::Immutable => "immutable",
        Mutability::ReadOnly => "readOnly",
    };
    let canonical_values = (!attribute.canonical_values.is_empty())
        .then(|| ("canonicalValues", attribute.canonical_values.into()));
    let common = [
        ("name", Value::from(attribute.name)),
        ("type", data_type.into()),
        ("description", attribute.description.into()),
        ("multiValued", attribute.is_list.into()),
        ("required", attribute.is_required.into()),
        ("caseExact", attribute.is_case_exact.into()),
        ("mutability", mutability.into()),
        ("returned", "default".into()),
        ("uniqueness", if attribute.is_unique { "server" } else { "none" }.into()),
    ];
    let fields = common.into_iter().chain(canonical_values).chain(detail);
    fields.map(|(name, value)| (name.into(), value)).collect()
}

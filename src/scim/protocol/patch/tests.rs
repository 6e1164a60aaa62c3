use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::super::tests::{ENTERPRISE, Random, pat};
use super::super::{Document, ErrorKind, Kind, ProtocolError, normalize};
use super::Patch;

fn patch(kind: Kind, operations: Value) -> Result<Patch, ProtocolError> {
    Patch::parse(kind, json!({"Operations": operations}))
}

fn patched(op: &str, path: &str, value: Value) -> Document {
    let operations = json!([{"op": op, "path": path, "value": value}]);
    patch(Kind::User, operations).unwrap().apply(pat()).unwrap()
}

fn group(ids: impl IntoIterator<Item = impl ToString>) -> Document {
    let members: Vec<_> = ids.into_iter().map(|id| json!({"value": id.to_string()})).collect();
    normalize(Kind::Group, json!({"displayName": "Staff", "members": members})).unwrap()
}

#[test]
fn every_form_of_deactivation_works() {
    for op in ["Replace", "Add", "replace"] {
        assert_eq!(patched(op, "active", json!("False"))["active"], false);
        assert_eq!(patched(op, "", json!({"active": false}))["active"], false);
    }
}

#[test]
fn value_keys_are_paths_when_path_is_omitted() {
    let value = json!({
        "id": "other", "password": "secret", "odd key": 1, "name.givenName": "Sam",
        format!("{ENTERPRISE}:department"): "Legal", "emails[type eq \"home\"].value": "new",
    });
    let user = patched("replace", "", value);
    assert_eq!(user["name"], json!({"givenName": "Sam", "familyName": "Ångström"}));
    assert_eq!(user[ENTERPRISE]["department"], "Legal");
    assert_eq!(user["emails"][1], json!({"value": "new", "type": "home"}));
    assert!(!user.contains_key("id") && !user.contains_key("password"));
}

#[test]
fn unknown_attributes_are_ignored() {
    for path in ["password", "urn:example:2.0:User:badge", "pets[type eq \"cat\"].name", "name.x"] {
        assert_eq!(patched("add", path, json!("x")), normalize(Kind::User, pat().into()).unwrap());
    }
}

#[test]
fn an_object_value_changes_only_its_sub_attributes() {
    let user = patched("replace", "name", json!({"givenName": null, "middleName": "Q"}));
    assert_eq!(user["name"], json!({"familyName": "Ångström", "middleName": "Q"}));
    assert!(!patched("remove", ENTERPRISE, Value::Null).contains_key(ENTERPRISE));
}

#[test]
fn a_new_manager_fully_replaces_the_previous_manager() {
    let path = format!("{ENTERPRISE}:manager");
    for value in [json!("m2"), json!({"value": "m2"}), json!([{"$ref": null, "value": "m2"}])] {
        assert_eq!(patched("Add", &path, value)[ENTERPRISE]["manager"], json!({"value": "m2"}));
    }
    assert_eq!(
        patched("Replace", "manager", json!(""))[ENTERPRISE],
        json!({"department": "Sales"})
    );
}

#[test]
fn a_filter_that_matches_nothing_creates_its_element() {
    let user = patched("Replace", "phoneNumbers[type eq \"mobile\"].value", json!("1"));
    assert_eq!(user["phoneNumbers"], json!([{"type": "mobile", "value": "1"}]));
    let user = patched("Add", "roles[primary eq \"True\"].value", json!("admin"));
    assert_eq!(user["roles"], json!([{"primary": true, "value": "admin"}]));
    assert!(
        !patched("remove", "addresses[type eq \"work\"].region", Value::Null)
            .contains_key("addresses")
    );
}

#[test]
fn every_form_of_element_removal_works() {
    for (path, value) in [
        ("emails[type eq \"work\"]", Value::Null),
        ("emails[type eq \"work\"].value", Value::Null),
        ("emails", json!([{"value": "PAT@work.example"}])),
    ] {
        assert_eq!(patched("remove", path, value)["emails"], json!([pat()["emails"][1]]));
    }
}

#[test]
fn a_new_primary_clears_the_previous_primary() {
    for (path, value) in [
        ("emails[type eq \"home\"].primary", json!(true)),
        ("emails", json!([{"value": "pat@home.example", "primary": true}])),
    ] {
        let user = patched("add", path, value);
        let flags: Vec<_> =
            user["emails"].as_array().unwrap().iter().map(|email| &email["primary"]).collect();
        assert_eq!(flags, [false, true]);
    }
}

#[test]
fn invalid_operations_return_the_right_error_kind() {
    use ErrorKind::*;
    for (operation, kind) in [
        (json!({"op": "move", "path": "title"}), InvalidSyntax),
        (json!({"op": "add", "path": "title"}), InvalidValue),
        (json!({"op": "add", "path": "active", "value": "maybe"}), InvalidValue),
        (json!({"op": "remove"}), NoTarget),
        (json!({"op": "remove", "path": "userName"}), Mutability),
        (json!({"op": "replace", "value": {"userName": null}}), Mutability),
        (json!({"op": "replace", "path": "meta.created", "value": "x"}), Mutability),
        (json!({"op": "remove", "path": "emails[type pr"}), InvalidPath),
        (json!({"op": "remove", "path": "name..x"}), InvalidPath),
        (json!({"op": "remove", "path": "emails[type]"}), InvalidFilter),
        (json!({"op": "replace", "path": "emails[type sw \"x\"].value", "value": "x"}), NoTarget),
    ] {
        let result = patch(Kind::User, json!([operation])).and_then(|patch| patch.apply(pat()));
        assert_eq!(result.unwrap_err().kind, kind, "{operation}");
    }
    let many = vec![json!({"op": "remove", "path": "title"}); 1_001];
    assert_eq!(patch(Kind::User, many.into()).unwrap_err().kind, TooMany);
}

#[test]
fn only_named_members_are_added_or_removed() {
    let operations = json!([
        {"op": "Remove", "path": "members", "value": [{"$ref": null, "value": "a"}]},
        {"op": "Remove", "path": "members", "value": []},
        {"op": "remove", "path": "members[value eq \"b\" or value eq \"x\"]"},
        {"op": "add", "path": "members", "value": [{"value": "c"}, {"value": "e"}, {"value": "e"}]},
        {"op": "replace", "value": {"id": "g", "displayName": "Staff"}},
    ]);
    let patch = patch(Kind::Group, operations).unwrap();
    assert_eq!(patch.named_members().unwrap(), ["a", "b", "x", "c", "e"]);
    assert_eq!(patch.apply(group(["a", "b", "c", "d"])).unwrap(), group(["c", "d", "e"]));
}

#[test]
fn member_operations_match_a_set_model() {
    let mut random = Random(11);
    for _ in 0..1_000 {
        let (mut model, mut operations) = (BTreeSet::from([0, 1, 2]), Vec::new());
        let mut is_named = true;
        for _ in 0..=random.below(6) {
            let (id, variant) = (random.below(5), random.below(6));
            let named = json!([{"value": id.to_string()}]);
            let (op, path, value) = match variant {
                0 => ("add", "members".into(), named),
                1 => ("remove", "members".into(), named),
                2 => ("remove", format!("members[value eq \"{id}\"]"), Value::Null),
                3 => ("remove", format!("members[value sw \"{id}\"]"), Value::Null),
                4 => ("replace", "members".into(), named),
                _ => ("remove", "members".into(), Value::Null),
            };
            model.retain(|member| variant < 4 && *member != id);
            model.extend((op != "remove").then_some(id));
            is_named &= variant < 3;
            operations.push(json!({"op": op, "path": path, "value": value}));
        }
        let patch = patch(Kind::Group, operations.into()).unwrap();
        let mut result = patch.apply(group([0, 1, 2])).unwrap();
        if let Some(Value::Array(members)) = result.get_mut("members") {
            members.sort_by_key(Value::to_string);
        }
        assert_eq!(result, group(model), "{patch:?}");
        assert_eq!(patch.named_members().is_some(), is_named);
    }
}

#[test]
fn a_large_group_allows_many_removals_by_id_but_limits_scans() {
    let removals = |operator| {
        let path = |id| format!("members[value {operator} \"{id}\"]");
        patch(Kind::Group, (0..1_000).map(|id| json!({"op": "remove", "path": path(id)})).collect())
    };
    let large = group(0..100_000);
    let smaller = removals("eq").unwrap().apply(large.clone()).unwrap();
    assert_eq!(smaller["members"].as_array().unwrap().len(), 99_000);
    assert_eq!(removals("lt").unwrap().apply(large).unwrap_err().kind, ErrorKind::TooMany);
}

#[test]
fn mutated_paths_are_rejected_or_produce_a_normalized_document() {
    let manager = format!("{ENTERPRISE}:manager.value");
    let paths = [
        "emails[type eq \"work\"].value",
        "emails[not (primary eq true)]",
        "emails.primary",
        "addresses[type eq \"a]\" and primary eq true].region",
        "name.givenName",
        "roles",
        &manager,
    ];
    let values =
        [json!("x"), json!(true), Value::Null, json!({"value": "x"}), json!([{"type": "t"}])];
    let (mut random, mut applied) = (Random(13), 0);
    for _ in 0..10_000 {
        let (op, path) = (random.pick(&["add", "replace", "remove"]), random.pick(&paths));
        let operation =
            json!({"op": op, "path": random.mutate(path), "value": random.pick(&values)});
        let Ok(patch) = patch(Kind::User, json!([operation])) else { continue };
        let Ok(user) = patch.apply(pat()) else { continue };
        applied += 1;
        assert_eq!(normalize(Kind::User, user.clone().into()).unwrap(), user, "{operation}");
        assert_eq!(user["userName"], pat()["userName"], "{operation}");
        // Identity providers retry requests, so a patch must be idempotent.
        assert_eq!(patch.apply(user.clone()).unwrap(), user, "{operation}");
    }
    assert!((3_000..9_000).contains(&applied), "{applied}");
}

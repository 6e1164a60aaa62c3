//! Compares the organizations' API keys with the model.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::fixture::Fixture;
use super::permissions::Permissions;
use super::state::{Model, OrganizationNumber};
use crate::harness::{ADMIN, string};

/// Lists the organization's keys, and verifies every key that it has ever had.
pub fn check(fixture: &Fixture, model: &Model, number: OrganizationNumber) {
    let (root, state) = (&fixture.app.root.api, model.organizations.get(&number));
    let organization = fixture.organization(number);
    let mut creators = BTreeMap::new();
    for (key, issued) in &fixture.api_keys {
        if issued.organization != number {
            continue;
        }
        let live = state.and_then(|state| state.api_keys.get(key));
        if let Some(live) = live {
            creators.insert(issued.id.clone(), fixture.user(live.creator).id.clone());
        }
        let usable = live.filter(|_| state.is_some_and(|state| !state.suspended));
        let path = format!("{ADMIN}/api-keys/verify");
        let answer = root.post(&path, json!({ "key": issued.secret })).expect(200).json();
        match usable {
            Some(usable) => {
                assert_eq!(answer["valid"], true, "key {key}");
                assert_eq!(string(&answer["id"]), issued.id, "key {key}");
                assert_eq!(string(&answer["organization_id"]), organization.id, "key {key}");
                assert_eq!(Permissions::parse(&answer["permissions"]), usable.listed, "key {key}");
            }
            None => assert_eq!(answer, json!({ "valid": false }), "key {key}"),
        }
    }
    if state.is_some() {
        let creator_of = |key: &Value| (string(&key["id"]), string(&key["created_by"]));
        let actual: BTreeMap<String, String> =
            root.list(&organization.api("/api-keys"), &[]).iter().map(creator_of).collect();
        assert_eq!(actual, creators, "the API keys and their creators");
    }
}

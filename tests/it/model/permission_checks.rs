//! Calls the permission check endpoint before and after each step. The results must match the model
//! and the step's outcome, and no user may gain a permission that the actor lacked.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::fixture::Fixture;
use super::interfaces::Interface;
use super::operations::Step;
use super::permissions::{NAMES, Permissions};
use super::state::{ADMINISTRATOR, Actor, Credential, Model, OrganizationNumber, USERS};
use crate::harness::{Client, Response, string};

const MAX_CHECKS_PER_BATCH: usize = 100;

/// The actor's permissions as the server reported them just before a step, using the step's
/// credential.
pub struct Precheck {
    permissions: Permissions,
    /// The permission that the operation requires, if any.
    required: Option<&'static str>,
}

impl Precheck {
    pub fn fetch(fixture: &Fixture, model: &Model, step: &Step) -> Self {
        let required = step.permission();
        if !model.organizations.contains_key(&step.organization) {
            return Self { permissions: Permissions::NONE, required };
        }
        let client = fixture.client(step.actor, Interface::Api);
        let path = fixture.organization(step.organization).api("/check");
        let check_one = |name: &str| client.get(&format!("{path}?permission={name}"));
        if model.grants(step.actor, step.organization).is_none() {
            check_one("organization:read").expect(404);
            return Self { permissions: Permissions::NONE, required };
        }

        let checks: Vec<Value> =
            NAMES.into_iter().map(|name| json!({ "permission": name })).collect();
        let permissions = check_batch(&client, &path, &checks)[0];
        assert_eq!(
            permissions,
            model.effective_permissions(step.actor, step.organization),
            "the actor's permissions"
        );
        if let Some(name) = required {
            let result = check_one(name).expect(200).json();
            assert_eq!(
                result["allowed"],
                permissions.has(name),
                "{name}, checked individually: {result}"
            );
        }
        Self { permissions, required }
    }

    pub fn assert_matches_success(&self) {
        if let Some(name) = self.required {
            assert!(self.permissions.has(name), "the step succeeded, but the check denied {name}");
        }
    }

    /// Checks only API errors, because other interfaces reword the message or render it in a page.
    pub fn assert_matches_denial(&self, interface: Interface, response: &Response) {
        if let Some(name) = self.required
            && interface == Interface::Api
            && self.permissions.has(name)
        {
            let cites_permission = response.text().contains(&denial_message_fragment(name));
            assert!(
                !cites_permission,
                "the check allowed {name}, but the step was denied for lacking it: {response}"
            );
        }
    }
}

/// Each user's permissions as the server last reported them, by organization.
#[derive(Default)]
pub struct PermissionTracker(BTreeMap<OrganizationNumber, Vec<Permissions>>);

impl PermissionTracker {
    /// Call after a successful step. `model` is the state after the step.
    pub fn check(&mut self, fixture: &Fixture, model: &Model, step: &Step, precheck: &Precheck) {
        let number = step.organization;
        if !model.organizations.contains_key(&number) {
            return;
        }
        let mut checks = Vec::new();
        for user in 0..USERS {
            let id = &fixture.user(user).id;
            checks.extend(NAMES.map(|name| json!({ "permission": name, "user_id": id })));
        }
        let path = fixture.organization(number).api("/check");
        let now = check_batch(&fixture.user(ADMINISTRATOR).api, &path, &checks);

        // Uses only the server's responses, so that this also catches flaws in the rules
        // themselves. A new organization has no earlier responses, which lets its owner gain
        // permissions.
        let earlier = self.0.insert(number, now.clone()).unwrap_or_default();
        for (user, before) in earlier.into_iter().enumerate() {
            let gained = now[user] - before;
            if user == step.actor.user {
                assert_eq!(gained, Permissions::NONE, "the actor raised their own permissions");
            }
            let excess = gained - precheck.permissions;
            assert_eq!(
                excess,
                Permissions::NONE,
                "user {user} gained a permission the actor lacked"
            );
        }

        for (user, permissions) in now.into_iter().enumerate() {
            let signed_in = Actor { user, credential: Credential::Session };
            assert_eq!(
                permissions,
                model.effective_permissions(signed_in, number),
                "the permissions of user {user}"
            );
        }
    }
}

/// Returns each subject's permissions. `checks` must list all of [`NAMES`] for each subject.
fn check_batch(client: &Client, path: &str, checks: &[Value]) -> Vec<Permissions> {
    let mut results: Vec<Value> = Vec::new();
    for batch in checks.chunks(MAX_CHECKS_PER_BATCH) {
        let response = client.post(path, json!({ "checks": batch })).expect(200).json();
        results.extend_from_slice(response["data"].as_array().unwrap());
    }
    assert_eq!(results.len(), checks.len(), "one result per check");
    results.chunks(NAMES.len()).map(allowed_in).collect()
}

fn allowed_in(results: &[Value]) -> Permissions {
    let allowed = results.iter().filter(|result| result["allowed"].as_bool().unwrap());
    allowed.map(|result| Permissions::one(&string(&result["permission"]))).collect()
}

/// Part of the error message for an actor who lacks `permission`.
fn denial_message_fragment(permission: &str) -> String {
    match permission {
        "organization:update" => "can change the settings".into(),
        "organization:set_switches" => "can change what members may do".into(),
        "organization:delete" => "can delete the organization".into(),
        "members:add" => "can add members here".into(),
        "members:update" => "can change a member's access".into(),
        "members:remove" => "can remove members here".into(),
        other => format!("You need the permission {other}"),
    }
}

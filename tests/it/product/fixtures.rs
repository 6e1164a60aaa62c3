//! The product's roles, API keys, suspensions and checks, as several files set them up.

use serde_json::{Value, json};

use crate::federation::put;
use crate::harness::{App, Client, Organization, Response, User, query, string};

pub const ROLES: &str = "/api/v2/admin/roles";
pub const ALL_EVENTS: &str = "/api/v2/admin/events";
pub const ALL_ORGANIZATIONS: &str = "/api/v2/admin/organizations";
pub const VERIFY_KEY: &str = "/api/v2/admin/api-keys/verify";
/// The list of organizations in each compatible API.
pub const COMPATIBLE_LISTS: [&str; 5] = [
    "/organizations.json",
    "/api/organizations",
    "/organization",
    "/api/v1/organizations",
    "/api/orgs",
];

pub struct ApiKey {
    pub id: String,
    /// The key's path in the API.
    pub path: String,
    pub secret: String,
    pub api: Client,
}

impl ApiKey {
    #[track_caller]
    pub fn create(app: &App, creator: &User, org: &Organization, permissions: &[&str]) -> Self {
        let fields = json!({ "name": "Deploys", "permissions": permissions });
        let created = creator.api.post(&org.api("/api-keys"), fields).expect(201).json();
        let (id, secret) = (string(&created["id"]), string(&created["key"]));
        Self {
            path: org.api(&format!("/api-keys/{id}")),
            api: app.server.bearer(&secret),
            id,
            secret,
        }
    }

    #[track_caller]
    pub fn verify(&self, app: &App) -> Value {
        app.root.api.post(VERIFY_KEY, json!({ "key": self.secret })).expect(200).json()
    }
}

/// Members read notes, editors and admins also write them, and only owners delete them.
pub fn notes_roles() -> Value {
    json!({
        "permissions": [{ "key": "notes:read", "description": "Read notes" }, { "key": "notes:write" }, { "key": "notes:delete" }],
        "roles": [{ "key": "editor", "name": "Editor", "permissions": ["notes:read", "notes:write"] }],
        "built_in": { "member": ["notes:read"], "admin": ["notes:read", "notes:write"] },
    })
}

#[track_caller]
pub fn set_roles(app: &App, document: Value) {
    put(&app.root.api, ROLES, document).expect(200);
}

#[track_caller]
pub fn add_custom_role(creator: &User, org: &Organization, key: &str, permissions: &[&str]) {
    let role = json!({ "key": key, "name": format!("Our {key}"), "permissions": permissions });
    creator.api.post(&org.api("/roles"), role).expect(201);
}

/// Creates a team that grants `role`, with `user` in it.
#[track_caller]
pub fn grant_through_team(caller: &User, org: &Organization, user: &User, role: &str) {
    let team =
        caller.api.post(&org.api("/teams"), json!({ "name": role, "role": role })).expect(201);
    caller.api.put(&format!("{}/members/{}", team.header("location"), user.id), b"").expect(204);
}

/// Whether `user` has `permission`, as the product's server asks it.
#[track_caller]
pub fn user_can(app: &App, org: &Organization, user: &User, permission: &str) -> bool {
    check(&app.root.api, org, &[("permission", permission), ("user_id", &user.id)])
}

#[track_caller]
pub fn caller_can(caller: &Client, org: &Organization, permission: &str) -> bool {
    check(caller, org, &[("permission", permission)])
}

#[track_caller]
fn check(caller: &Client, org: &Organization, parameters: &[(&str, &str)]) -> bool {
    let path = org.api(&format!("/check?{}", query(parameters)));
    caller.get(&path).expect(200).json()["allowed"].as_bool().unwrap()
}

pub fn admin_path(org: &Organization) -> String {
    format!("{ALL_ORGANIZATIONS}/{}", org.id)
}

#[track_caller]
pub fn suspend_organization(app: &App, org: &Organization, suspended: bool) {
    let changes = json!({ "suspended": suspended, "suspension_reason": suspended.then_some("Unpaid invoice") });
    app.root.api.patch(&admin_path(org), changes).expect(200);
}

pub fn suspend_member(
    caller: &Client,
    org: &Organization,
    user: &User,
    suspended: bool,
) -> Response {
    caller.patch(&org.member(user), json!({ "suspended": suspended }))
}

/// The organization in each compatible API.
pub fn compatible_paths(app: &App, org: &Organization) -> [String; 5] {
    let key =
        app.db.select("CAST(id AS TEXT)", &format!("organizations WHERE uuid = '{}'", org.id));
    [
        format!("/organizations/{}.json", org.id),
        format!("/api/organizations/{}", key[0]),
        format!("/organization?orgId={}", org.id),
        format!("/api/v1/organizations/{}", org.id),
        format!("/api/orgs/{}", org.id),
    ]
}

/// Asserts that no compatible API shows the organization to `caller`.
#[track_caller]
pub fn assert_hidden_from_compatible_apis(app: &App, caller: &Client, org: &Organization) {
    for (list, path) in COMPATIBLE_LISTS.into_iter().zip(compatible_paths(app, org)) {
        let listed = caller.get(list).expect(200);
        assert!(!listed.text().contains("Acme"), "{listed}");
        caller.get(&path).expect(403);
    }
}

/// The only event with `action` in the organization's log.
#[track_caller]
pub fn only_event(reader: &User, org: &Organization, action: &str) -> Value {
    let mut events = reader.api.list(&org.api("/events"), &[("action", action)]);
    assert_eq!(events.len(), 1, "{events:#?}");
    events.remove(0)
}

//! Custom roles, teams and permission checks.

mod checks;
mod custom;
mod escalation;
mod interfaces;
mod pages;
mod teams;

use serde_json::json;

use crate::harness::{App, Client, Organization, Response, User, in_days, string};

/// An application-defined permission, which admins don't have.
const APPROVE: &str = "invoices:approve";
const HAS_MORE_PERMISSIONS: &str = "has permissions you don't have";
const HIGHER_ROLE: &str = "someone whose role is above your own";

/// Creates a role, whose key is its lowercase name, and returns its API path.
#[track_caller]
fn create_role(app: &App, org: &Organization, name: &str, permissions: &[&str]) -> String {
    let role = json!({ "name": name, "permissions": permissions });
    app.root.api.post(&org.api("/roles"), role).expect(201).header("location").to_owned()
}

/// Creates a team and returns its API path.
#[track_caller]
fn create_team(app: &App, org: &Organization, name: &str, role: &str, members: &[&User]) -> String {
    let created = app.root.api.post(&org.api("/teams"), json!({ "name": name, "role": role }));
    let team = created.expect(201).header("location").to_owned();
    for member in members {
        add_to_team(&app.root.api, &team, member).expect(204);
    }
    team
}

/// Creates the Approver role and the Finance team that grants it. Returns the team's API path.
#[track_caller]
fn create_finance_team(app: &App, org: &Organization, members: &[&User]) -> String {
    create_role(app, org, "Approver", &[APPROVE]);
    create_team(app, org, "Finance", "approver", members)
}

fn add_to_team(client: &Client, team: &str, user: &User) -> Response {
    client.put(&format!("{team}/members/{}", user.id), b"")
}

fn remove_from_team(client: &Client, team: &str, user: &User) -> Response {
    client.delete(&format!("{team}/members/{}", user.id))
}

fn invite(client: &Client, org: &Organization, email: &str, role: &str) -> Response {
    client.post(&org.api("/invitations"), json!({ "email": email, "role": role }))
}

fn import(client: &Client, org: &Organization, file: &str) -> Response {
    client.send("POST", &org.api("/imports"), "text/csv", file.as_bytes())
}

fn check(client: &Client, org: &Organization, user: &User, permission: &str) -> Response {
    client.get(&org.api(&format!("/check?permission={permission}&user_id={}", user.id)))
}

#[track_caller]
fn has_permission(app: &App, org: &Organization, user: &User, permission: &str) -> bool {
    check(&app.root.api, org, user, permission).expect(200).json()["allowed"] == true
}

/// The role of the member, team or invitation at `path`.
#[track_caller]
fn role_at(app: &App, path: &str) -> String {
    string(&app.root.api.get(path).expect(200).json()["role"])
}

/// Sets a membership to expire in `days` days.
#[track_caller]
fn expire_in(app: &App, org: &Organization, user: &User, days: i64) {
    app.root.api.patch(&org.member(user), json!({ "expires_at": in_days(days) })).expect(200);
}

#[track_caller]
fn assert_forbidden(response: Response, message: &str) {
    response.expect_problem(403, "forbidden").expect_text(message);
}

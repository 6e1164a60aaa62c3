//! The dashboard and API requests for operations on custom roles and teams.

use serde_json::json;

use super::fixture::Fixture;
use super::operations::RoleOperation;
use super::permissions::Permissions;
use super::state::{Role, TeamNumber, team_name};
use crate::harness::{Client, Response};

/// `base_path` is the organization's path in the dashboard.
pub fn submit_form(
    client: &Client,
    fixture: &Fixture,
    base_path: &str,
    operation: RoleOperation,
) -> Response {
    let submit =
        |rest: &str, fields: &[(&str, &str)]| client.form(&format!("{base_path}{rest}"), fields);
    let team_path =
        |team: TeamNumber, rest: &str| format!("/teams/{}{rest}", fixture.team_id(team));
    let save_role = |rest: &str, role: Role, listed: Permissions| {
        let product_permissions = (listed & Permissions::PRODUCT).names().join("\n");
        let mut fields = vec![
            ("key", role.key()),
            ("name", role.name()),
            ("own_permissions", product_permissions.as_str()),
        ];
        for name in (listed - Permissions::PRODUCT).names() {
            fields.push(("permission", name));
        }
        submit(rest, fields.as_slice())
    };
    let save_team = |rest: &str, team: TeamNumber, role: Option<Role>| {
        submit(rest, &[("name", team_name(team).as_str()), ("role", role.map_or("", Role::key))])
    };
    match operation {
        RoleOperation::CreateRole { role, listed } => save_role("/new-role", role, listed),
        RoleOperation::EditRole { role, listed } => {
            save_role(&format!("/roles/{}", role.key()), role, listed)
        }
        RoleOperation::DeleteRole { role, replacement } => {
            let path = format!("/roles/{}/delete", role.key());
            submit(&path, &[("replacement", replacement.map_or("", Role::key))])
        }
        RoleOperation::CreateTeam { team, role } => save_team("/teams/new", team, role),
        RoleOperation::EditTeam { team, role } => save_team(&team_path(team, "/edit"), team, role),
        RoleOperation::DeleteTeam { team } => submit(&team_path(team, "/delete"), &[]),
        RoleOperation::AddToTeam { team, user } => {
            submit(&team_path(team, ""), &[("email", fixture.user(user).email.as_str())])
        }
        RoleOperation::RemoveFromTeam { team, user } => {
            submit(&team_path(team, ""), &[("remove", fixture.user(user).id.as_str())])
        }
    }
}

/// `base_path` is the organization's path in the API.
pub fn call_api(
    client: &Client,
    fixture: &Fixture,
    base_path: &str,
    operation: RoleOperation,
) -> Response {
    let role_path = |role: Role| format!("{base_path}/roles/{}", role.key());
    let team_path = |team: TeamNumber| format!("{base_path}/teams/{}", fixture.team_id(team));
    match operation {
        RoleOperation::CreateRole { role, listed } => {
            let fields =
                json!({ "key": role.key(), "name": role.name(), "permissions": listed.names() });
            client.post(&format!("{base_path}/roles"), fields)
        }
        RoleOperation::EditRole { role, listed } => {
            client.patch(&role_path(role), json!({ "permissions": listed.names() }))
        }
        RoleOperation::DeleteRole { role, replacement } => {
            let query = replacement.map(|new| format!("?replacement={}", new.key()));
            client.delete(&format!("{}{}", role_path(role), query.unwrap_or_default()))
        }
        RoleOperation::CreateTeam { team, role } => {
            let fields = json!({ "name": team_name(team), "role": role.map(Role::key) });
            client.post(&format!("{base_path}/teams"), fields)
        }
        RoleOperation::EditTeam { team, role } => {
            client.patch(&team_path(team), json!({ "role": role.map(Role::key) }))
        }
        RoleOperation::DeleteTeam { team } => client.delete(&team_path(team)),
        RoleOperation::AddToTeam { team, user } => {
            client.put(&format!("{}/members/{}", team_path(team), fixture.user(user).id), b"")
        }
        RoleOperation::RemoveFromTeam { team, user } => {
            client.delete(&format!("{}/members/{}", team_path(team), fixture.user(user).id))
        }
    }
}

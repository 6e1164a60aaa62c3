//! Permission tables for teams. See `tables` for the format.

use super::tables::{MANAGE, OWNER_ONLY, Rule, VIEW};

pub const RULES: &[Rule] = &[VIEW_TEAMS, MANAGE_TEAMS, MANAGE_TEAMS_ABOVE_ADMIN];

const VIEW_TEAMS: Rule = Rule {
    table: VIEW.table,
    api: &[
        ("GET /organizations/{org}/teams", "", 200),
        ("GET /organizations/{org}/teams/{approvers}", "", 200),
        ("GET /organizations/{org}/teams/{approvers}/members", "", 200),
    ],
    dashboard: &[("GET /orgs/acme/teams", "", 200), ("GET /orgs/acme/teams/{approvers}", "", 200)],
};

const MANAGE_TEAMS: Rule = Rule {
    table: MANAGE.table,
    api: &[
        ("POST /organizations/{org}/teams", r#"{"name": "Sales"}"#, 201),
        ("POST /organizations/{org}/teams", r#"{"name": "Sales", "role": "admin"}"#, 201),
        ("PATCH /organizations/{org}/teams/{auditors}", r#"{"name": "Renamed"}"#, 200),
        ("DELETE /organizations/{org}/teams/{auditors}", "", 204),
        ("PUT /organizations/{org}/teams/{auditors}/members/{colleague}", "", 204),
        ("DELETE /organizations/{org}/teams/{auditors}/members/{inspector}", "", 204),
    ],
    dashboard: &[
        ("GET /orgs/acme/teams/new", "", 200),
        ("POST /orgs/acme/teams/new", "name=Sales&role=admin", 303),
        ("GET /orgs/acme/teams/{auditors}/edit", "", 200),
        ("POST /orgs/acme/teams/{auditors}/edit", "name=Renamed", 303),
        ("GET /orgs/acme/teams/{auditors}/delete", "", 200),
        ("POST /orgs/acme/teams/{auditors}/delete", "", 303),
        ("POST /orgs/acme/teams/{auditors}", "email=colleague@example.com", 303),
        ("POST /orgs/acme/teams/{auditors}", "remove={inspector}", 303),
    ],
};

/// The team's role, or one of the member's roles, has a permission that admins lack.
const MANAGE_TEAMS_ABOVE_ADMIN: Rule = Rule {
    table: OWNER_ONLY.table,
    api: &[
        ("POST /organizations/{org}/teams", r#"{"name": "Sales", "role": "{approver}"}"#, 201),
        ("PATCH /organizations/{org}/teams/{auditors}", r#"{"role": "{approver}"}"#, 200),
        ("PATCH /organizations/{org}/teams/{approvers}", r#"{"role": null}"#, 200),
        ("DELETE /organizations/{org}/teams/{approvers}", "", 204),
        ("PUT /organizations/{org}/teams/{approvers}/members/{colleague}", "", 204),
        ("PUT /organizations/{org}/teams/{auditors}/members/{treasurer}", "", 204),
        ("DELETE /organizations/{org}/teams/{approvers}/members/{treasurer}", "", 204),
        ("DELETE /organizations/{org}/members/{treasurer}", "", 204),
    ],
    dashboard: &[
        ("POST /orgs/acme/teams/new", "name=Sales&role={approver}", 303),
        ("POST /orgs/acme/teams/{auditors}/edit", "role={approver}", 303),
        ("GET /orgs/acme/teams/{approvers}/edit", "", 200),
        ("POST /orgs/acme/teams/{approvers}/edit", "name=Renamed", 303),
        ("GET /orgs/acme/teams/{approvers}/delete", "", 200),
        ("POST /orgs/acme/teams/{approvers}/delete", "", 303),
        ("POST /orgs/acme/teams/{approvers}", "email=colleague@example.com", 303),
        ("POST /orgs/acme/teams/{approvers}", "remove={treasurer}", 303),
        ("POST /orgs/acme/members/{treasurer}/remove", "", 303),
    ],
};

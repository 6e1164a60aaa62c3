//! Permission tables for roles and permission checks. See `tables` for the format.

use super::membership::VIEW_AS_ADMIN;
use super::tables::{MANAGE, OWNER_ONLY, Rule, VIEW};

pub const RULES: &[Rule] = &[
    VIEW_ROLES,
    MANAGE_ROLES,
    MANAGE_ROLES_ABOVE_ADMIN,
    CHANGE_BUILT_IN_ROLES,
    CHECK_SELF,
    LIST_OWN_PERMISSIONS,
    CHECK_OTHERS,
];

const VIEW_ROLES: Rule = Rule {
    table: VIEW.table,
    api: &[
        ("GET /organizations/{org}/roles", "", 200),
        ("GET /organizations/{org}/roles/{built_in}", "", 200),
        ("GET /organizations/{org}/roles/{approver}", "", 200),
        ("GET /organizations/{org}/roles/{editor}", "", 200),
    ],
    dashboard: &[
        ("GET /orgs/acme/roles", "", 200),
        ("GET /orgs/acme/roles/{editor}", "", 200),
        ("GET /orgs/acme/roles/{built_in}", "", 200),
        ("GET /orgs/acme/roles/{approver}", "", 200),
    ],
};

const MANAGE_ROLES: Rule = Rule {
    table: MANAGE.table,
    api: &[
        (
            "POST /organizations/{org}/roles",
            r#"{"name": "Host", "permissions": ["members:add"]}"#,
            201,
        ),
        ("PATCH /organizations/{org}/roles/{auditor}", r#"{"permissions": ["members:add"]}"#, 200),
        ("DELETE /organizations/{org}/roles/{auditor}?replacement=member", "", 204),
        ("PATCH /organizations/{org}/members/{colleague}", r#"{"role": "{auditor}"}"#, 200),
        ("PATCH /organizations/{org}/members/{colleague}", r#"{"role": "manager"}"#, 200),
    ],
    dashboard: &[
        ("GET /orgs/acme/new-role", "", 200),
        ("POST /orgs/acme/new-role", "name=Host&permission=members:add", 303),
        ("POST /orgs/acme/roles/{auditor}", "permission=members:add", 303),
        ("GET /orgs/acme/roles/{auditor}/delete", "", 200),
        ("POST /orgs/acme/roles/{auditor}/delete", "replacement=member", 303),
        ("POST /orgs/acme/members/{colleague}", "role={auditor}", 303),
    ],
};

/// The role has, or would get, a permission that admins lack.
const MANAGE_ROLES_ABOVE_ADMIN: Rule = Rule {
    table: OWNER_ONLY.table,
    api: &[
        (
            "POST /organizations/{org}/roles",
            r#"{"name": "Payer", "permissions": ["bills:pay"]}"#,
            201,
        ),
        (
            "PATCH /organizations/{org}/roles/{auditor}",
            r#"{"permissions": ["webhooks:manage"]}"#,
            200,
        ),
        ("PATCH /organizations/{org}/roles/{approver}", r#"{"permissions": []}"#, 200),
        ("DELETE /organizations/{org}/roles/{approver}?replacement=member", "", 204),
        ("DELETE /organizations/{org}/roles/{auditor}?replacement={approver}", "", 204),
        ("PATCH /organizations/{org}/members/{colleague}", r#"{"role": "{approver}"}"#, 200),
        ("PATCH /organizations/{org}/members/{colleague}", r#"{"role": "{editor}"}"#, 200),
    ],
    dashboard: &[
        ("POST /orgs/acme/new-role", "name=Payer&own_permissions=bills:pay", 303),
        ("POST /orgs/acme/roles/{auditor}", "permission=webhooks:manage", 303),
        ("POST /orgs/acme/roles/{approver}", "permission=members:add", 303),
        ("GET /orgs/acme/roles/{approver}/delete", "", 200),
        ("POST /orgs/acme/roles/{approver}/delete", "replacement=member", 303),
        ("POST /orgs/acme/roles/{auditor}/delete", "replacement={approver}", 303),
        ("POST /orgs/acme/members/{colleague}", "role={approver}", 303),
        ("POST /orgs/acme/members/{colleague}", "role={editor}", 303),
    ],
};

/// Also applies to product roles.
const CHANGE_BUILT_IN_ROLES: Rule = Rule {
    table: "
                         anonymous  non-member  member  admin  owner  instance
        session          401        404         403     403    403    403
        read token       401        scope       scope   scope  scope  scope
        write token      401        404         403     403    403    404
        bound as owner   401        404         403     403    403    404
        bound as member  401        404         403     403    403    404
        bound elsewhere  401        404         404     404    404    404
        admin token      401        404         403     403    403    403",
    api: &[
        ("PATCH /organizations/{org}/roles/{built_in}", r#"{"name": "Renamed"}"#, 200),
        ("DELETE /organizations/{org}/roles/{built_in}?replacement=admin", "", 204),
        ("PATCH /organizations/{org}/roles/{editor}", r#"{"name": "Renamed"}"#, 200),
        ("DELETE /organizations/{org}/roles/{editor}?replacement=admin", "", 204),
    ],
    dashboard: &[
        ("POST /orgs/acme/roles/{built_in}", "name=Renamed", 303),
        ("GET /orgs/acme/roles/{built_in}/delete", "", 200),
        ("POST /orgs/acme/roles/{built_in}/delete", "replacement=admin", 303),
        ("POST /orgs/acme/roles/{editor}", "name=Renamed", 303),
        ("POST /orgs/acme/roles/{editor}/delete", "replacement=admin", 303),
    ],
};

const CHECK_SELF: Rule = Rule {
    table: VIEW.table,
    api: &[
        ("GET /organizations/{org}/check?permission=members:add", "", 200),
        ("GET /organizations/{org}/check?permission=members:add&user_id={self}", "", 200),
        ("POST /organizations/{org}/check", r#"{"checks": [{"permission": "members:add"}]}"#, 200),
    ],
    dashboard: &[],
};

/// The instance administrator has no membership to list permissions for.
const LIST_OWN_PERMISSIONS: Rule = Rule {
    table: "
                         anonymous  non-member  member  admin  owner  instance
        session          401        404         ok      ok     ok     404
        read token       401        404         ok      ok     ok     404
        write token      401        404         ok      ok     ok     404
        bound as owner   401        404         ok      ok     ok     404
        bound as member  401        404         ok      ok     ok     404
        bound elsewhere  401        404         404     404    404    404
        admin token      401        404         ok      ok     ok     404",
    api: &[("GET /organizations/{org}/members/{self}/permissions", "", 200)],
    dashboard: &[("GET /orgs/acme/members/{self}", "", 200)],
};

const CHECK_OTHERS: Rule = Rule {
    table: VIEW_AS_ADMIN.table,
    api: &[
        ("GET /organizations/{org}/check?permission=members:add&user_id={founder}", "", 200),
        ("GET /organizations/{org}/check?permission=members:add&user_id={newcomer}", "", 200),
        (
            "POST /organizations/{org}/check",
            r#"{"checks": [{"permission": "a:b"}, {"permission": "a:b", "user_id": "{founder}"}]}"#,
            200,
        ),
        ("GET /organizations/{org}/members/{founder}/permissions", "", 200),
    ],
    dashboard: &[],
};

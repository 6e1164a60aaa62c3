//! Permission tables for what the product's operator manages. See `tables` for the format.

use super::tables::{ADMINISTER, Rule};

pub const RULES: &[Rule] = &[APPLICATIONS_AND_BRANDING, PRODUCT_ROLES, CUSTOMERS];

const APPLICATIONS_AND_BRANDING: Rule = Rule {
    table: ADMINISTER.table,
    api: &[
        ("GET /admin/applications", "", 200),
        (
            "POST /admin/applications",
            r#"{"name": "A", "redirect_uris": ["https://a.example"]}"#,
            201,
        ),
        ("GET /admin/applications/{application}", "", 200),
        ("PATCH /admin/applications/{application}", r#"{"name": "B"}"#, 200),
        ("POST /admin/applications/{application}/rotate", "", 200),
        ("DELETE /admin/applications/{application}", "", 204),
        ("GET /admin/signing-keys", "", 200),
        ("POST /admin/signing-keys/rotate", "", 200),
        ("GET /admin/branding", "", 200),
        ("PATCH /admin/branding", r#"{"name": "Notes"}"#, 200),
        ("PUT /admin/branding/logo", "{image}", 200),
        ("DELETE /admin/branding/logo", "", 204),
    ],
    dashboard: &[
        ("GET /admin/applications", "", 200),
        ("GET /admin/applications/new", "", 200),
        ("POST /admin/applications/new", "name=A&redirect_uris=https://a.example", 303),
        ("GET /admin/applications/{application}", "", 200),
        ("POST /admin/applications/{application}", "name=B", 303),
        ("GET /admin/applications/{application}/rotate", "", 200),
        ("POST /admin/applications/{application}/rotate", "", 303),
        ("GET /admin/applications/{application}/delete", "", 200),
        ("POST /admin/applications/{application}/delete", "", 303),
        ("GET /admin/signing-keys/rotate", "", 200),
        ("POST /admin/signing-keys/rotate", "", 303),
        ("GET /admin/branding", "", 200),
        ("POST /admin/branding", "name=Notes", 303),
        ("GET /admin/branding/logo", "", 200),
        ("POST /admin/branding/logo", "{image}", 303),
        ("GET /admin/branding/logo/remove", "", 200),
        ("POST /admin/branding/logo/remove", "", 303),
    ],
};

const PRODUCT_ROLES: Rule = Rule {
    table: ADMINISTER.table,
    api: &[
        ("GET /admin/roles", "", 200),
        ("PUT /admin/roles", r#"{"replacements": {"manager": "admin"}}"#, 200),
        ("PUT /admin/roles?dry_run=true", r#"{"replacements": {"manager": "admin"}}"#, 200),
    ],
    dashboard: &[
        ("GET /admin/roles", "", 200),
        ("GET /admin/new-role", "", 200),
        ("POST /admin/new-role", "key=viewer&name=Viewer", 303),
        ("GET /admin/permissions", "", 200),
        ("POST /admin/permissions", "permissions=notes:read", 303),
        ("GET /admin/roles/{editor}", "", 200),
        ("POST /admin/roles/{editor}", "name=Writer", 303),
        ("GET /admin/roles/{editor}/delete", "", 200),
        ("POST /admin/roles/{editor}/delete", "", 303),
    ],
};

const CUSTOMERS: Rule = Rule {
    table: ADMINISTER.table,
    api: &[
        ("PUT /admin/users/external/{external_id}", r#"{"email": "new@example.com"}"#, 201),
        ("POST /admin/users/{colleague}/impersonations", r#"{"reason": "Support"}"#, 201),
        ("POST /admin/organizations", r#"{"name": "Initech", "owner_id": "{founder}"}"#, 201),
        (
            "PUT /admin/organizations/external/{external_id}",
            r#"{"name": "Initech", "owner_id": "{founder}"}"#,
            201,
        ),
        ("GET /admin/organizations/{org}", "", 200),
        ("PATCH /admin/organizations/{org}", r#"{"private_metadata": {"tier": 1}}"#, 200),
        ("PATCH /admin/organizations/{org}", r#"{"suspended": true}"#, 200),
    ],
    dashboard: &[
        ("GET /admin/organizations/{org}", "", 200),
        ("POST /admin/organizations/{org}", "suspended=true", 303),
        ("GET /admin/users/{colleague}/data", "", 200),
        ("POST /admin/users/{colleague}/data", "external_id={external_id}", 303),
        ("GET /admin/users/{colleague}/impersonate", "", 200),
        ("POST /admin/users/{colleague}/impersonate", "reason=Support", 303),
    ],
};

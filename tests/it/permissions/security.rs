//! Permission tables for sign-in policy, domains and SCIM tokens. See `tables` for the format.

use super::membership::EXPORT;
use super::tables::{ADMINISTER, OWNER_ONLY, Rule};

pub const RULES: &[Rule] = &[VIEW_SECURITY, MANAGE_SECURITY, JOIN_BY_DOMAIN, RESET_TWO_FACTOR];

const VIEW_SECURITY: Rule = Rule {
    table: EXPORT.table,
    api: &[
        ("GET /organizations/{org}/security", "", 200),
        ("GET /organizations/{org}/domains", "", 200),
        ("GET /organizations/{org}/domains/{domain}", "", 200),
        ("GET /organizations/{org}/sso", "", 200),
        ("GET /organizations/{org}/scim-tokens", "", 200),
        ("GET /organizations/{org}/scim-tokens/{scim_token}", "", 200),
    ],
    dashboard: &[
        ("GET /orgs/acme/security", "", 200),
        ("GET /orgs/acme/security/domains", "", 200),
        ("GET /orgs/acme/security/domains/{domain}", "", 200),
        ("GET /orgs/acme/security/domains/{domain}/remove", "", 200),
        ("GET /orgs/acme/security/sso", "", 200),
        ("GET /orgs/acme/security/sso/remove", "", 200),
        ("GET /orgs/acme/security/scim", "", 200),
        ("GET /orgs/acme/security/scim/{scim_token}/revoke", "", 200),
    ],
};

const MANAGE_SECURITY: Rule = Rule {
    table: OWNER_ONLY.table,
    api: &[
        ("PATCH /organizations/{org}/security", r#"{"require_sso": true}"#, 200),
        ("POST /organizations/{org}/domains", r#"{"name": "third.example"}"#, 201),
        ("PATCH /organizations/{org}/domains/{domain}", r#"{"joining": "request"}"#, 200),
        ("POST /organizations/{org}/domains/{pending_domain}/verify", "", 200),
        ("DELETE /organizations/{org}/domains/{domain}", "", 204),
        ("PUT /organizations/{org}/sso", r#"{"client_id": "another"}"#, 200),
        ("PATCH /organizations/{org}/sso", r#"{"enabled": false}"#, 200),
        ("DELETE /organizations/{org}/sso", "", 204),
        ("POST /organizations/{org}/scim-tokens", "", 201),
        ("DELETE /organizations/{org}/scim-tokens/{scim_token}", "", 204),
    ],
    dashboard: &[
        ("POST /orgs/acme/security", "require_sso=true", 303),
        ("POST /orgs/acme/security/domains", "name=third.example", 303),
        ("POST /orgs/acme/security/domains/{domain}", "joining=request", 303),
        ("POST /orgs/acme/security/domains/{pending_domain}", "", 303),
        ("POST /orgs/acme/security/domains/{domain}/remove", "", 303),
        ("POST /orgs/acme/security/sso", "enabled=false", 303),
        ("POST /orgs/acme/security/sso/remove", "", 303),
        ("POST /orgs/acme/security/scim", "name=Okta", 303),
        ("POST /orgs/acme/security/scim/{scim_token}/revoke", "", 303),
    ],
};

const JOIN_BY_DOMAIN: Rule = Rule {
    table: "
                         anonymous  non-member  member  admin  owner  instance
        session          401        ok          ok      ok     ok     ok
        read token       401        scope       scope   scope  scope  scope
        write token      401        ok          ok      ok     ok     ok
        bound as owner   401        404         404     404    404    404
        bound as member  401        404         404     404    404    404
        bound elsewhere  401        404         404     404    404    404
        admin token      401        ok          ok      ok     ok     ok",
    api: &[("POST /organizations/{welcoming}/join", "", 201)],
    dashboard: &[("POST /directory/welcoming/join", "", 303)],
};

const RESET_TWO_FACTOR: Rule = Rule {
    table: ADMINISTER.table,
    api: &[("DELETE /admin/users/{enrolled}/two-factor", "", 204)],
    dashboard: &[("POST /admin/users/{enrolled}/two-factor/reset", "", 303)],
};

//! Permission tables for an organization's API keys. See `tables` for the format.

use super::membership::EXPORT;
use super::tables::{ADMINISTER, OWNER_ONLY, Rule};

pub const RULES: &[Rule] = &[VIEW_KEYS, MANAGE_KEYS, VERIFY_KEYS];

const VIEW_KEYS: Rule = Rule {
    table: EXPORT.table,
    api: &[
        ("GET /organizations/{org}/api-keys", "", 200),
        ("GET /organizations/{org}/api-keys/{api_key}", "", 200),
    ],
    dashboard: &[("GET /orgs/acme/api-keys", "", 200)],
};

const MANAGE_KEYS: Rule = Rule {
    table: OWNER_ONLY.table,
    api: &[
        ("POST /organizations/{org}/api-keys", r#"{"name": "Script"}"#, 201),
        ("DELETE /organizations/{org}/api-keys/{api_key}", "", 204),
        ("DELETE /organizations/{org}/members/{colleague}?revoke_api_keys=true", "", 204),
    ],
    dashboard: &[
        ("GET /orgs/acme/api-keys/new", "", 200),
        ("POST /orgs/acme/api-keys/new", "name=Script", 303),
        ("GET /orgs/acme/api-keys/{api_key}/revoke", "", 200),
        ("POST /orgs/acme/api-keys/{api_key}/revoke", "", 303),
        ("POST /orgs/acme/members/{colleague}/remove", "revoke_api_keys=true", 303),
    ],
};

const VERIFY_KEYS: Rule = Rule {
    table: ADMINISTER.table,
    api: &[("POST /admin/api-keys/verify", r#"{"key": "{api_key_secret}"}"#, 200)],
    dashboard: &[],
};

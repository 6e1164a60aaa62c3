//! Permission tables for the overview, audit log and access review. See `tables` for the format.

use super::membership::VIEW_AS_ADMIN;
use super::tables::{ADMINISTER, CHANGE_SUBSCRIPTION, Rule, VIEW};

pub const RULES: &[Rule] = &[VIEW_OVERVIEW, AUDIT, RECORD_EVENTS, AUDIT_INSTANCE];

const VIEW_OVERVIEW: Rule = Rule {
    table: VIEW.table,
    api: &[("GET /organizations/{org}/overview", "", 200)],
    dashboard: &[],
};

const AUDIT: Rule = Rule {
    table: VIEW_AS_ADMIN.table,
    api: &[
        ("GET /organizations/{org}/events", "", 200),
        ("GET /organizations/{org}/events.csv", "", 200),
        ("GET /organizations/{org}/access", "", 200),
        ("GET /organizations/{org}/access.csv", "", 200),
    ],
    dashboard: &[("GET /orgs/acme/audit", "", 200), ("GET /orgs/acme/access", "", 200)],
};

const RECORD_EVENTS: Rule = Rule {
    table: CHANGE_SUBSCRIPTION.table,
    api: &[("POST /organizations/{org}/events", r#"{"action": "note.created"}"#, 201)],
    dashboard: &[],
};

const AUDIT_INSTANCE: Rule = Rule {
    table: ADMINISTER.table,
    api: &[
        ("GET /admin/events", "", 200),
        ("GET /admin/events?organization_id={org}", "", 200),
        ("GET /admin/events.csv", "", 200),
    ],
    dashboard: &[("GET /admin/audit", "", 200)],
};

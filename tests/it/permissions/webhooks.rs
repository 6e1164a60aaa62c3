//! Permission tables for webhooks and their deliveries. See `tables` for the format.

use super::membership::EXPORT;
use super::tables::{ADMINISTER, OWNER_ONLY, Rule};

pub const RULES: &[Rule] = &[VIEW_WEBHOOKS, MANAGE_WEBHOOKS, MANAGE_INSTANCE_WEBHOOKS];

const VIEW_WEBHOOKS: Rule = Rule {
    table: EXPORT.table,
    api: &[
        ("GET /organizations/{org}/webhooks", "", 200),
        ("GET /organizations/{org}/webhooks/{webhook}", "", 200),
        ("GET /organizations/{org}/webhooks/{webhook}/deliveries", "", 200),
        ("GET /organizations/{org}/webhooks/{webhook}/deliveries/{delivery}", "", 200),
    ],
    dashboard: &[
        ("GET /orgs/acme/webhooks", "", 200),
        ("GET /orgs/acme/webhooks/{webhook}", "", 200),
        ("GET /orgs/acme/webhooks/{webhook}/deliveries/{delivery}", "", 200),
    ],
};

const MANAGE_WEBHOOKS: Rule = Rule {
    table: OWNER_ONLY.table,
    api: &[
        ("POST /organizations/{org}/webhooks", r#"{"url": "{receiver}"}"#, 201),
        ("PATCH /organizations/{org}/webhooks/{webhook}", r#"{"enabled": false}"#, 200),
        ("DELETE /organizations/{org}/webhooks/{webhook}", "", 204),
        ("POST /organizations/{org}/webhooks/{webhook}/rotate-secret", "", 200),
        ("POST /organizations/{org}/webhooks/{webhook}/test", "", 201),
        ("POST /organizations/{org}/webhooks/{webhook}/replay", "", 200),
        ("POST /organizations/{org}/webhooks/{webhook}/deliveries/{delivery}/replay", "", 200),
    ],
    dashboard: &[
        ("GET /orgs/acme/webhooks/new", "", 200),
        ("POST /orgs/acme/webhooks/new", "url={receiver}&which=all", 303),
        ("GET /orgs/acme/webhooks/{webhook}/edit", "", 200),
        ("POST /orgs/acme/webhooks/{webhook}/edit", "which=chosen&events=team.created", 303),
        ("GET /orgs/acme/webhooks/{webhook}/delete", "", 200),
        ("POST /orgs/acme/webhooks/{webhook}/delete", "", 303),
        ("POST /orgs/acme/webhooks/{webhook}/rotate-secret", "", 303),
        ("POST /orgs/acme/webhooks/{webhook}/test", "", 303),
        ("POST /orgs/acme/webhooks/{webhook}/replay", "", 303),
        ("POST /orgs/acme/webhooks/{webhook}/deliveries/{delivery}", "", 303),
    ],
};

const MANAGE_INSTANCE_WEBHOOKS: Rule = Rule {
    table: ADMINISTER.table,
    api: &[
        ("GET /admin/webhooks", "", 200),
        ("GET /admin/webhooks/{admin_webhook}", "", 200),
        ("GET /admin/webhooks/{admin_webhook}/deliveries", "", 200),
        ("GET /admin/webhooks/{admin_webhook}/deliveries/{admin_delivery}", "", 200),
        ("POST /admin/webhooks", r#"{"url": "{receiver}"}"#, 201),
        ("PATCH /admin/webhooks/{admin_webhook}", r#"{"enabled": false}"#, 200),
        ("DELETE /admin/webhooks/{admin_webhook}", "", 204),
        ("POST /admin/webhooks/{admin_webhook}/rotate-secret", "", 200),
        ("POST /admin/webhooks/{admin_webhook}/test", "", 201),
        ("POST /admin/webhooks/{admin_webhook}/replay", "", 200),
        ("POST /admin/webhooks/{admin_webhook}/deliveries/{admin_delivery}/replay", "", 200),
    ],
    dashboard: &[
        ("GET /admin/webhooks", "", 200),
        ("GET /admin/webhooks/{admin_webhook}", "", 200),
        ("GET /admin/webhooks/{admin_webhook}/deliveries/{admin_delivery}", "", 200),
        ("GET /admin/webhooks/new", "", 200),
        ("POST /admin/webhooks/new", "url={receiver}&which=all", 303),
        ("GET /admin/webhooks/{admin_webhook}/edit", "", 200),
        ("POST /admin/webhooks/{admin_webhook}/edit", "which=chosen&events=team.created", 303),
        ("GET /admin/webhooks/{admin_webhook}/delete", "", 200),
        ("POST /admin/webhooks/{admin_webhook}/delete", "", 303),
        ("POST /admin/webhooks/{admin_webhook}/rotate-secret", "", 303),
        ("POST /admin/webhooks/{admin_webhook}/test", "", 303),
        ("POST /admin/webhooks/{admin_webhook}/replay", "", 303),
        ("POST /admin/webhooks/{admin_webhook}/deliveries/{admin_delivery}", "", 303),
    ],
};

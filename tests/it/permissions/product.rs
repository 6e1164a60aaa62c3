//! Permission tables for applications, signing keys and branding. See `tables` for the format.

use super::tables::{ADMINISTER, Rule};

pub const RULES: &[Rule] = &[Rule {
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
}];

//! Permission tables for invitations, join requests and offboarding. See `tables` for the format.

use super::tables::{ADMINISTER, MANAGE, OWNER_ONLY, Rule, SIGNED_IN};

pub const RULES: &[Rule] = &[
    BROWSE_DIRECTORY,
    VIEW_RESTRICTED_PROFILE,
    VIEW_OWN_INVITATIONS,
    JOIN,
    VIEW_AS_ADMIN,
    MANAGE_MEMBERSHIP,
    EXPORT,
    ADD_OWNERS,
    ADMINISTER_USERS_AND_MAIL,
    TEST_MAIL,
];

const BROWSE_DIRECTORY: Rule = Rule {
    table: SIGNED_IN.table,
    api: &[("GET /directory", "", 200)],
    dashboard: &[
        ("GET /directory/acme", "", 200),
        ("GET /account/address", "", 200),
        ("GET /account/delete", "", 200),
    ],
};

const VIEW_RESTRICTED_PROFILE: Rule = Rule {
    table: "
                         anonymous  non-member  member  admin  owner  instance
        session          404        ok          ok      ok     ok     ok
        read token       401        ok          ok      ok     ok     ok
        write token      401        ok          ok      ok     ok     ok
        bound as owner   401        404         404     404    404    404
        bound as member  401        404         404     404    404    404
        bound elsewhere  401        404         404     404    404    404
        admin token      401        ok          ok      ok     ok     ok",
    api: &[("GET /directory/{org}", "", 200)],
    dashboard: &[],
};

const VIEW_OWN_INVITATIONS: Rule = Rule {
    table: "
                         anonymous  non-member  member  admin  owner  instance
        session          401        ok          ok      ok     ok     ok
        read token       401        ok          ok      ok     ok     ok
        write token      401        ok          ok      ok     ok     ok
        bound as owner   401        403         403     403    403    403
        bound as member  401        403         403     403    403    403
        bound elsewhere  401        403         403     403    403    403
        admin token      401        ok          ok      ok     ok     ok",
    api: &[("GET /invitations", "", 200)],
    dashboard: &[],
};

const JOIN: Rule = Rule {
    table: "
                         anonymous  non-member  member  admin  owner  instance
        session          401        ok          ok      ok     ok     ok
        read token       401        scope       scope   scope  scope  scope
        write token      401        ok          ok      ok     ok     ok
        bound as owner   401        403         403     403    403    403
        bound as member  401        403         403     403    403    403
        bound elsewhere  401        403         403     403    403    403
        admin token      401        ok          ok      ok     ok     ok",
    api: &[
        ("POST /invitations/accept", r#"{"id": "{received}"}"#, 200),
        ("POST /invitations/decline", r#"{"id": "{received}"}"#, 204),
        ("DELETE /organizations/{asked}/join-requests", "", 204),
        ("POST /join-links/accept", r#"{"token": "{join_token}"}"#, 200),
        ("POST /organizations/{open}/join-requests", "", 201),
    ],
    dashboard: &[
        ("POST /account/invitations/{received}/accept", "", 303),
        ("POST /account/invitations/{received}/decline", "", 303),
        ("POST /directory/open", "", 303),
    ],
};

pub const VIEW_AS_ADMIN: Rule = Rule {
    table: "
                         anonymous  non-member  member  admin  owner  instance
        session          401        404         403     ok     ok     ok
        read token       401        404         403     ok     ok     404
        write token      401        404         403     ok     ok     404
        bound as owner   401        404         403     ok     ok     404
        bound as member  401        404         403     403    403    404
        bound elsewhere  401        404         404     404    404    404
        admin token      401        404         403     ok     ok     ok",
    api: &[
        ("GET /organizations/{org}/invitations", "", 200),
        ("GET /organizations/{org}/invitations/{invitation}", "", 200),
        ("GET /organizations/{org}/join-requests", "", 200),
        ("GET /organizations/{org}/join-requests/{request}", "", 200),
        ("GET /organizations/{org}/members.csv", "", 200),
        ("GET /organizations/{org}/join-links", "", 200),
        ("GET /organizations/{org}/join-links/{join_link}", "", 200),
    ],
    dashboard: &[
        ("GET /orgs/acme/invitations", "", 200),
        ("GET /orgs/acme/invitations/new", "", 200),
        ("GET /orgs/acme/invitations/{invitation}/role", "", 200),
        ("GET /orgs/acme/invitations/{invitation}/revoke", "", 200),
        ("GET /orgs/acme/join-links", "", 200),
        ("GET /orgs/acme/join-links/new", "", 200),
        ("GET /orgs/acme/join-links/{join_link}/revoke", "", 200),
        ("GET /orgs/acme/requests", "", 200),
        ("GET /orgs/acme/import", "", 200),
    ],
};

const MANAGE_MEMBERSHIP: Rule = Rule {
    table: MANAGE.table,
    api: &[
        ("POST /organizations/{org}/invitations", r#"{"email": "new@example.com"}"#, 201),
        ("POST /organizations/{org}/invitations/{invitation}/resend", "", 200),
        ("DELETE /organizations/{org}/invitations/{invitation}", "", 204),
        ("POST /organizations/{org}/join-requests/{request}/approve", "", 200),
        ("POST /organizations/{org}/join-requests/{request}/decline", "", 204),
        ("POST /organizations/{org}/people", r#"{"emails": ["new@example.com"]}"#, 200),
        ("PATCH /organizations/{org}/invitations/{invitation}", r#"{"role": "admin"}"#, 200),
        (
            "POST /organizations/{org}/invitations/bulk",
            r#"{"action": "revoke", "invitation_ids": ["{invitation}"]}"#,
            200,
        ),
        ("POST /organizations/{org}/join-links", "{}", 201),
        ("DELETE /organizations/{org}/join-links/{join_link}", "", 204),
        ("POST /organizations/{org}/imports", "newcomer@example.com", 200),
        (
            "POST /organizations/{org}/members/bulk",
            r#"{"action": "remove", "user_ids": ["{colleague}"]}"#,
            200,
        ),
    ],
    dashboard: &[
        ("POST /orgs/acme/invitations/new", "email=new@example.com", 303),
        ("POST /orgs/acme/invitations/{invitation}/resend", "", 303),
        ("POST /orgs/acme/invitations/{invitation}/revoke", "", 303),
        ("POST /orgs/acme/invitations/{invitation}/role", "role=admin", 303),
        (
            "POST /orgs/acme/invitations/bulk",
            "action=revoke&invitation={invitation}&confirmed=true",
            303,
        ),
        ("POST /orgs/acme/join-links/new", "", 303),
        ("POST /orgs/acme/join-links/{join_link}/revoke", "", 303),
        ("POST /orgs/acme/requests/{request}/approve", "", 303),
        ("POST /orgs/acme/requests/{request}/decline", "", 303),
        ("POST /orgs/acme/members/bulk", "action=remove&user={colleague}&confirmed=true", 303),
    ],
};

pub const EXPORT: Rule = Rule {
    table: "
                         anonymous  non-member  member  admin  owner  instance
        session          401        404         403     403    ok     ok
        read token       401        404         403     403    ok     404
        write token      401        404         403     403    ok     404
        bound as owner   401        404         403     403    ok     404
        bound as member  401        404         403     403    403    404
        bound elsewhere  401        404         404     404    404    404
        admin token      401        404         403     403    ok     ok",
    api: &[("GET /organizations/{org}/export", "", 200)],
    dashboard: &[],
};

const ADD_OWNERS: Rule = Rule {
    table: OWNER_ONLY.table,
    api: &[
        (
            "POST /organizations/{org}/invitations",
            r#"{"email": "new@example.com", "role": "owner"}"#,
            201,
        ),
        ("POST /organizations/{org}/join-requests/{request}/approve", r#"{"role": "owner"}"#, 200),
    ],
    dashboard: &[("POST /orgs/acme/invitations/new", "email=new@example.com&role=owner", 303)],
};

const ADMINISTER_USERS_AND_MAIL: Rule = Rule {
    table: ADMINISTER.table,
    api: &[
        ("GET /admin/mail", "", 200),
        ("POST /admin/mail/retry", "", 200),
        ("POST /admin/mail/discard", "", 200),
        ("GET /admin/users/{colleague}/organizations", "", 200),
        ("GET /admin/users/{colleague}/memberships", "", 200),
        ("POST /admin/users/{colleague}/sign-in-links", "", 201),
        ("POST /admin/users/{colleague}/offboard", "", 200),
    ],
    dashboard: &[
        ("GET /admin/mail", "", 200),
        ("GET /admin/mail/retry", "", 200),
        ("GET /admin/users/{colleague}/confirm/promote", "", 200),
        ("GET /admin/users/{colleague}/offboard", "", 200),
        ("POST /admin/users/{colleague}/offboard", "", 303),
    ],
};

/// Email isn't configured on this instance, so an authorized caller gets a 409.
const TEST_MAIL: Rule = Rule {
    table: "
                         anonymous  non-member  member  admin  owner  instance
        session          401        403         403     403    403    409
        read token       401        scope       scope   scope  scope  scope
        write token      401        scope       scope   scope  scope  scope
        bound as owner   401        scope       scope   scope  scope  scope
        bound as member  401        scope       scope   scope  scope  scope
        bound elsewhere  401        scope       scope   scope  scope  scope
        admin token      401        403         403     403    403    409",
    api: &[("POST /admin/mail/test", "", 204)],
    dashboard: &[("POST /admin/mail", "email=pat@example.com", 303)],
};

//! What an operator wants to know: the work that is waiting, and whether the rules still hold.

use diesel::prelude::*;

use super::{Call, Result};
use crate::db::catalog;
use crate::db::schema::{deliveries, key_checks, outbox};

pub struct Backlog {
    pub mail_waiting: i64,
    pub mail_failed: i64,
    pub deliveries_waiting: i64,
}

/// A rule that orgdesk never breaks, but someone's SQL can.
pub struct Invariant {
    pub fault: &'static str,
    pub remedy: &'static str,
    /// Selects the name of each thing that breaks it.
    query: &'static str,
}

pub const INVARIANTS: [Invariant; 6] = [
    Invariant {
        fault: "The primary owner isn't an owner in",
        remedy: "As an instance administrator, transfer each to one of its members.",
        query: "slug FROM organizations o WHERE NOT EXISTS (SELECT 1 FROM users u JOIN memberships m ON m.user_id = u.id
            WHERE u.uuid = o.primary_owner AND m.organization_id = o.id AND m.role = 'owner')",
    },
    Invariant {
        fault: "The member count is wrong in",
        remedy: "Run: UPDATE organizations SET member_count = (SELECT COUNT(*) FROM memberships WHERE organization_id = organizations.id)",
        query: "slug FROM organizations o WHERE member_count <> (SELECT COUNT(*) FROM memberships WHERE organization_id = o.id)",
    },
    Invariant {
        fault: "The project count is wrong in",
        remedy: "Run: UPDATE organizations SET project_count = (SELECT COUNT(*) FROM resources WHERE organization_id = organizations.id AND kind = 'project')",
        query: "slug FROM organizations o WHERE project_count <> (SELECT COUNT(*) FROM resources WHERE organization_id = o.id AND kind = 'project')",
    },
    Invariant {
        fault: "A role that doesn't exist is held by",
        remedy: "Give each another role. Until then they hold what a member does.",
        query: "email_key FROM memberships m WHERE role NOT IN ('member', 'admin', 'owner')
            AND NOT EXISTS (SELECT 1 FROM roles r WHERE r.organization_id = m.organization_id AND r.key = m.role)",
    },
    Invariant {
        fault: "A membership has an old name or address for",
        remedy: "Change each account's name in the dashboard, and change it back.",
        query: "u.email FROM memberships m JOIN users u ON u.id = m.user_id WHERE m.email_key <> u.email OR m.name_key <> u.name_key",
    },
    Invariant {
        fault: "Someone from another organization is in the team",
        remedy: "Delete the team, and make it again.",
        query: "t.name FROM team_members p JOIN teams t ON t.id = p.team_id JOIN memberships m ON m.id = p.membership_id
            WHERE m.organization_id <> t.organization_id",
    },
];

impl Invariant {
    /// The first few things that break it.
    pub fn offenders(&self, call: &mut Call) -> Result<Vec<String>> {
        call.read(|tx| {
            tx.actor.require_administrator()?;
            Ok(catalog::texts(tx.conn, &format!("{} LIMIT 5", self.query))?)
        })
    }
}

pub fn backlog(call: &mut Call) -> Result<Backlog> {
    call.read(|tx| {
        Ok(Backlog {
            mail_waiting: outbox::table
                .filter(outbox::due_at.is_not_null())
                .count()
                .get_result(tx.conn)?,
            mail_failed: outbox::table
                .filter(outbox::due_at.is_null())
                .count()
                .get_result(tx.conn)?,
            deliveries_waiting: deliveries::table
                .filter(deliveries::due_at.is_not_null())
                .count()
                .get_result(tx.conn)?,
        })
    })
}

/// Whether the secret key is the one that the data was written with. The first is taken to be.
pub fn has_own_key(call: &mut Call) -> Result<bool> {
    let own = call.installation.keys.check();
    if let Some(stored) = call.read(|tx| Ok(catalog::key_check(tx.conn)?))? {
        return Ok(stored == own);
    }
    call.write_alone(|tx| match catalog::key_check(tx.conn)? {
        Some(stored) => Ok(stored == own),
        None => {
            diesel::insert_into(key_checks::table)
                .values(key_checks::key_check.eq(&own))
                .execute(tx.conn)?;
            Ok(true)
        }
    })
}

//! Finds a product role's uses in all organizations.
//!
//! A role's key has only letters, digits, hyphens and underscores, so it is safe in SQL text.

use std::fmt;

use diesel::prelude::*;

use super::{ProductRole, RoleDocument};
use crate::db::schema::{organizations, roles};
use crate::db::{Conn, catalog};
use crate::domain::core::values::search::comparison_key;
use crate::domain::core::values::{PublicId, Role, Timestamp};
use crate::domain::core::{Conflict, Result};

const MAX_LISTED_CONFLICTS: i64 = 100;
/// Each table and column that holds a role.
const USES: [(&str, &str); 5] = [
    ("memberships", "role"),
    ("memberships", "withheld_role"),
    ("teams", "role"),
    ("invitations", "role"),
    ("join_links", "role"),
];

pub struct Usage {
    pub members: i64,
    pub teams: i64,
    pub invitations: i64,
    /// These are revoked with the role, so they need no replacement.
    pub join_links: i64,
}

/// A custom role that keeps its meaning in its organization, although a product role has its key.
#[derive(Queryable)]
pub struct CustomRoleConflict {
    pub key: Role,
    pub organization_id: PublicId,
    pub organization_slug: String,
    pub organization_name: String,
}

impl Usage {
    pub(super) fn of(conn: &mut Conn, role: Role) -> QueryResult<Self> {
        let mut count = |table, condition: &str| {
            let query = format!("COUNT(*) {} {condition}", rows_with(table, "role", role));
            catalog::number(conn, &query).map(Option::unwrap_or_default)
        };
        let is_unexpired =
            format!("AND (expires_at IS NULL OR expires_at > {})", Timestamp::now().micros());
        Ok(Self {
            members: count("memberships", &is_unexpired)?,
            teams: count("teams", "")?,
            invitations: count("invitations", "")?,
            join_links: count("join_links", "")?,
        })
    }

    pub fn is_in_use(&self) -> bool {
        self.members + self.teams + self.invitations > 0
    }
}

impl fmt::Display for Usage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let counts =
            [(self.members, "member"), (self.teams, "team"), (self.invitations, "invitation")];
        let parts = (counts.into_iter().filter(|(count, _)| *count > 0))
            .map(|(count, noun)| format!("{count} {noun}{}", if count == 1 { "" } else { "s" }));
        f.write_str(&Vec::from_iter(parts).join(", "))
    }
}

/// The `FROM` and `WHERE` clauses for the rows in which `role` means the product role. SQLite uses a
/// partial index only if the query repeats its condition.
fn rows_with(table: &str, column: &str, role: Role) -> String {
    format!(
        "FROM {table} used WHERE {column} = '{role}' AND {column} NOT IN ('member', 'admin', 'owner')
         AND NOT EXISTS (SELECT 1 FROM roles WHERE roles.organization_id = used.organization_id AND roles.key = '{role}')"
    )
}

pub(super) fn organizations_using(conn: &mut Conn, role: Role) -> QueryResult<Vec<i64>> {
    let selects =
        USES.map(|(table, column)| format!("organization_id {}", rows_with(table, column, role)));
    let keys = catalog::texts(conn, &selects.join(" UNION SELECT "))?;
    Ok(keys.iter().filter_map(|key| key.parse().ok()).collect())
}

/// Rejects a replacement whose key means a custom role in an organization that uses `role`.
pub(super) fn require_same_meaning(conn: &mut Conn, role: Role, replacement: Role) -> Result<()> {
    for keys in organizations_using(conn, role)?.chunks(500) {
        let with_custom = roles::table
            .filter(roles::key.eq(replacement).and(roles::organization_id.eq_any(keys)));
        let query = organizations::table
            .filter(organizations::id.eq_any(with_custom.select(roles::organization_id)));
        if let Some(organization) = query.select(organizations::slug).first(conn).optional()? {
            let (role, replacement) = (role.to_string(), replacement.to_string());
            return Err(Conflict::ReplacementIsCustom { role, replacement, organization }.into());
        }
    }
    Ok(())
}

/// The first few conflicts, and a warning for each key that has any.
pub(super) fn conflicts(
    conn: &mut Conn,
    document: &RoleDocument,
) -> QueryResult<(Vec<CustomRoleConflict>, Vec<String>)> {
    let has_product_key = || roles::key.eq_any(document.roles.iter().map(|role| role.key));
    let conflicts = (roles::table
        .inner_join(organizations::table.on(organizations::id.eq(roles::organization_id))))
    .filter(has_product_key())
    .select((roles::key, organizations::uuid, organizations::slug, organizations::name))
    .order(roles::id)
    .limit(MAX_LISTED_CONFLICTS)
    .load(conn)?;
    let counts: Vec<(Role, i64)> = (roles::table.filter(has_product_key()).group_by(roles::key))
        .select((roles::key, diesel::dsl::count_star()))
        .order(roles::key)
        .load(conn)?;
    let warn = |(key, count): (Role, i64)| {
        let organizations =
            if count == 1 { "1 organization".into() } else { format!("{count} organizations") };
        format!("A custom role with the key {key} keeps its own permissions in {organizations}.")
    };
    Ok((conflicts, counts.into_iter().map(warn).chain(name_warnings(conn, document)?).collect()))
}

/// Pages show only a role's name, so customers couldn't tell two roles with one name apart.
fn name_warnings(conn: &mut Conn, document: &RoleDocument) -> QueryResult<Vec<String>> {
    let custom: Vec<(Role, String)> =
        roles::table.select((roles::key, roles::name)).distinct().load(conn)?;
    let custom = Vec::from_iter(custom.iter().map(|(key, name)| (*key, comparison_key(name))));
    let ambiguous = document.roles.iter().filter(|role| {
        let own_name = comparison_key(&role.name);
        custom.iter().any(|(key, name)| *key != role.key && *name == own_name)
    });
    let warn = |role: &ProductRole| {
        format!(
            "An organization has a custom role named “{}”, and will see two roles with that name.",
            role.name
        )
    };
    Ok(ambiguous.map(warn).collect())
}

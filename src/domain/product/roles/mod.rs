//! Changes the roles and permissions that the product defines for every organization.

mod differences;
mod input;
mod usage;

use diesel::prelude::*;
use serde_json::json;

use crate::db::Lock;
use crate::db::schema::product_roles;
use crate::domain::core::audit::{Action, Event, Target};
use crate::domain::core::call::Tx;
use crate::domain::core::error::require_unchanged;
use crate::domain::core::values::{PublicId, Role};
use crate::domain::core::{Call, Conflict, Result, Submitted};
use crate::domain::organizations;
use crate::domain::people::roles;

pub use crate::domain::core::role_document::{
    BuiltInPermissions, DeclaredPermission, ProductRole, RoleDocument,
};
pub use differences::warnings;
pub use input::{BuiltInInput, DocumentInput, PermissionInput, RoleInput};
pub use usage::{CustomRoleConflict, Usage};

/// What a new document changes, or would change.
pub struct Report {
    pub document: RoleDocument,
    /// One sentence for each difference. Empty if nothing changes.
    pub changes: Vec<String>,
    pub warnings: Vec<String>,
    /// The first few custom roles that have a product role's key. Only a dry run lists them.
    pub conflicts: Vec<CustomRoleConflict>,
}

/// A validated change.
struct Plan {
    before: RoleDocument,
    after: RoleDocument,
    /// The roles that `after` lacks, each with its replacement, if any.
    removed: Vec<(Role, Option<Role>)>,
}

pub fn get(call: &mut Call) -> Result<RoleDocument> {
    call.read(|tx| {
        tx.actor.require_administrator()?;
        Ok(RoleDocument::load(tx.conn)?)
    })
}

/// How many members, teams and invitations have a product role, in all organizations.
pub fn usage(call: &mut Call, role: Role) -> Result<Usage> {
    call.read(|tx| {
        tx.actor.require_administrator()?;
        Ok(Usage::of(tx.conn, role)?)
    })
}

/// Reports what [`set`] would do, and fails if it would.
pub fn dry_run(call: &mut Call, input: Submitted<DocumentInput>) -> Result<Report> {
    call.read(|tx| {
        let plan = Plan::new(tx, &input)?;
        let replacements = plan.check_replacements(tx)?;
        let mut report = plan.into_report(replacements);
        let (conflicts, warnings) = usage::conflicts(tx.conn, &report.document)?;
        report.warnings.extend(warnings);
        Ok(Report { conflicts, ..report })
    })
}

/// Replaces the whole document. Only removing a role that is in use touches any organization.
pub fn set(call: &mut Call, input: Submitted<DocumentInput>) -> Result<Report> {
    call.write_if(
        |tx| lock(tx, &input),
        |tx, plan| {
            let replacements = plan.check_replacements(tx)?;
            for &(role, replacement) in &plan.removed {
                for key in usage::organizations_using(tx.conn, role)? {
                    let mut access = organizations::lock_by_key(tx, key)?;
                    roles::unassign(tx, &mut access, role, replacement)?;
                }
            }
            if plan.after != plan.before {
                save(tx, &plan)?;
            }
            Ok(plan.into_report(replacements))
        },
    )
}

fn lock(tx: &mut Tx, input: &Submitted<DocumentInput>) -> Result<Plan> {
    tx.actor.require_administrator()?;
    tx.conn.lock_name("product roles")?;
    let plan = Plan::new(tx, input)?;
    // Any organization could be assigning a removed role right now.
    if !plan.removed.is_empty() {
        tx.conn.lock(Lock::Everything)?;
    }
    Ok(plan)
}

fn save(tx: &mut Tx, Plan { before, after, .. }: &Plan) -> Result<()> {
    let id: Option<PublicId> =
        product_roles::table.select(product_roles::uuid).first(tx.conn).optional()?;
    let id = id.unwrap_or_else(PublicId::random);
    diesel::delete(product_roles::table).execute(tx.conn)?;
    diesel::insert_into(product_roles::table)
        .values((
            product_roles::uuid.eq(&id),
            product_roles::version.eq(after.version()),
            product_roles::document.eq(after.to_stored()),
        ))
        .execute(tx.conn)?;
    let target = Target { kind: "product_roles", id, label: "the product's roles".into() };
    let event = Event::new(Action::ProductRolesUpdated, target).by_administrator(true);
    tx.record(event.with_changes(&json!(before), &json!(after)))
}

impl Plan {
    fn new(tx: &mut Tx, input: &Submitted<DocumentInput>) -> Result<Self> {
        tx.actor.require_administrator()?;
        let (input, before) = (input.as_ref().map_err(Clone::clone)?, RoleDocument::load(tx.conn)?);
        require_unchanged(input.if_unchanged.as_deref(), || before.version())?;
        let (after, replacements) = input.parse()?;
        let removed = (before.roles.iter().filter(|role| after.role(role.key).is_none()))
            .map(|role| (role.key, replacements.get(&role.key).copied()))
            .collect();
        Ok(Self { before, after, removed })
    }

    /// Returns sentences that say what happens to the uses of the removed roles.
    fn check_replacements(&self, tx: &mut Tx) -> Result<Vec<String>> {
        let mut sentences = Vec::new();
        for &(role, replacement) in &self.removed {
            let usage = Usage::of(tx.conn, role)?;
            if usage.join_links > 0 {
                sentences.push(format!("Revoke the join links for {role} ({}).", usage.join_links));
            }
            if !usage.is_in_use() {
                continue;
            }
            let replacement = replacement.ok_or(Conflict::ProductRoleInUse(role))?;
            usage::require_same_meaning(tx.conn, role, replacement)?;
            sentences.push(format!("Replace {role} with {replacement} for {usage}."));
        }
        Ok(sentences)
    }

    fn into_report(self, replacements: Vec<String>) -> Report {
        let changes = [differences::between(&self.before, &self.after), replacements].concat();
        let warnings = warnings(&self.after);
        Report { document: self.after, changes, warnings, conflicts: Vec::new() }
    }
}

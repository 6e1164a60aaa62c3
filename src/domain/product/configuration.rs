//! Applies the product's roles, applications and brand together, from a file in a repository.

use serde_json::Value;

use super::applications::{self, Application, ApplicationChanges};
use super::branding::{self, BrandChanges};
use super::roles::{self, CustomRoleConflict, DocumentInput};
use crate::db::Lock;
use crate::domain::core::audit::diff_fields;
use crate::domain::core::call::Tx;
use crate::domain::core::{Call, Error, Result};

/// A part that is `None`, and an application that isn't listed, is left unchanged.
#[derive(Clone, Default)]
pub struct Configuration {
    pub roles: Option<DocumentInput>,
    /// Matched to the registered applications by name.
    pub applications: Option<Vec<ApplicationChanges>>,
    pub branding: Option<BrandChanges>,
}

#[derive(Default)]
pub struct Outcome {
    /// One sentence for each difference.
    pub changes: Vec<String>,
    pub warnings: Vec<String>,
    pub conflicts: Vec<CustomRoleConflict>,
    /// Each new application, with its secret if it has one. Empty after a dry run.
    pub registered: Vec<(Application, Option<String>)>,
}

/// Applies everything or nothing.
pub fn apply(call: &mut Call, configuration: &Configuration, dry_run: bool) -> Result<Outcome> {
    // The roles have their own dry run, which doesn't hold up other writes.
    let preview =
        configuration.roles.clone().map(|input| roles::dry_run(call, Ok(input))).transpose()?;
    let lock = |tx: &mut Tx| {
        tx.actor.require_administrator()?;
        Ok(tx.conn.lock(Lock::Everything)?)
    };
    call.expect_long_write();
    call.hold_transaction();
    let applied = call.transaction(
        |call| call.read(|tx| tx.locks_for(lock)),
        |call| {
            let mut outcome = Outcome::default();
            if let Some(input) = configuration.roles.clone().filter(|_| !dry_run) {
                outcome.changes = roles::set(call, Ok(input))?.changes;
            }
            configuration
                .applications
                .iter()
                .try_for_each(|listed| apply_applications(call, listed, &mut outcome))?;
            configuration
                .branding
                .iter()
                .try_for_each(|changes| apply_branding(call, changes, &mut outcome))?;
            Ok(outcome)
        },
    );
    let ended = call.end_held_transaction(applied.is_ok() && !dry_run);
    let mut outcome = applied.and_then(|outcome| ended.map(|()| outcome))?;

    if let Some(preview) = preview {
        if dry_run {
            outcome.changes.splice(..0, preview.changes);
        }
        outcome.warnings.splice(..0, preview.warnings);
        outcome.conflicts = preview.conflicts;
    }
    outcome.registered.retain(|_| !dry_run);
    Ok(outcome)
}

fn apply_applications(
    call: &mut Call,
    listed: &[ApplicationChanges],
    outcome: &mut Outcome,
) -> Result<()> {
    let name_of = |changes: &ApplicationChanges| {
        changes.name.as_deref().unwrap_or_default().trim().to_owned()
    };
    let registered = call.read(|tx| Ok(applications::load_all(tx.conn)?))?;
    for (index, changes) in listed.iter().enumerate() {
        let (name, prefix) = (name_of(changes), format!("applications[{index}]"));
        let invalid_name = |message| Err(Error::invalid(format!("{prefix}.name"), message));
        if listed[..index].iter().any(|earlier| name_of(earlier) == name) {
            return invalid_name("Another application in the file has this name.");
        }
        let in_field = |error: Error| error.within_field(&prefix);
        match Vec::from_iter(registered.iter().filter(|application| application.name == name))[..] {
            [] => {
                outcome
                    .registered
                    .push(applications::create(call, Ok(changes.clone())).map_err(in_field)?);
                outcome.changes.push(format!("Register the application “{name}”."));
            }
            [before] => {
                let after = applications::update(call, before.uuid.as_str(), Ok(changes.clone()))
                    .map_err(in_field)?;
                let subject = format!("the application “{name}”");
                outcome.changes.extend(describe(&subject, &before.audited(), &after.audited()));
            }
            _ => {
                return invalid_name(
                    "Several registered applications have this name. Rename all but one.",
                );
            }
        }
    }
    let unlisted = registered
        .iter()
        .filter(|application| listed.iter().all(|changes| name_of(changes) != application.name));
    outcome.warnings.extend(unlisted.map(|application| {
        format!("The application “{}” isn't in the file, and stays registered.", application.name)
    }));
    Ok(())
}

fn apply_branding(call: &mut Call, changes: &BrandChanges, outcome: &mut Outcome) -> Result<()> {
    let before = branding::get(call)?;
    let after = branding::update(call, Ok(changes.clone()))
        .map_err(|error| error.within_field("branding"))?;
    outcome.changes.extend(describe("the branding", &before.audited(), &after.audited()));
    Ok(())
}

fn describe(subject: &str, before: &Value, after: &Value) -> Vec<String> {
    let sentence = |(field, change): (String, Value)| {
        format!("Change {field} of {subject} from {} to {}.", change["old"], change["new"])
    };
    diff_fields(before, after).into_iter().map(sentence).collect()
}

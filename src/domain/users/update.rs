//! Changes accounts. A change reaches across organizations, so each runs alone.

use diesel::prelude::*;

use super::find::{claim_email, claim_username};
use super::hashing::hash_password;
use super::leaving::keep_an_administrator;
use super::{User, find_by_id, passwords};
use crate::db::schema::users;
use crate::domain::audit::{Action, Event};
use crate::domain::call::Tx;
use crate::domain::values::search::sort_key;
use crate::domain::values::{Problems, Timestamp, field, parse};
use crate::domain::{
    Call, Conflict, Error, Result, Submitted, links, members, provisioning, sessions, sso, tokens,
    two_factor,
};

#[derive(Default)]
pub struct UserChanges {
    pub email: Option<String>,
    pub name: Option<String>,
    pub username: Option<String>,
    /// `Some(None)` takes the password away.
    pub password: Option<Option<String>>,
    pub admin: Option<bool>,
    pub disabled: Option<bool>,
    /// Marks the address as proven. That is never taken back.
    pub verified: bool,
    /// Refuses the change unless `updated_at` is still this, in microseconds.
    pub if_updated_at: Option<i64>,
}

pub fn update(call: &mut Call, id: &str, changes: Submitted<UserChanges>) -> Result<User> {
    let user = super::get(call, id)?;
    let changes = changes?;
    let password_hash = match &changes.password {
        Some(Some(password)) => Some(Some(field(
            "password",
            hash_password(&call.installation, password, &user.email)?,
        )?)),
        Some(None) => Some(None),
        None => None,
    };
    call.write_alone(|tx| {
        tx.actor.require_administrator()?;
        let before = find_by_id(tx.conn, id)?;
        let mut user = apply(tx, &before, &changes)?;
        // Vouching gives the account to the address's owner, who may not be the one who made it.
        let changes_hands = user.verified && !before.verified;
        if changes_hands {
            tokens::revoke_all(tx, &user)?;
            two_factor::forget(tx, &mut user)?;
        }
        if password_hash.is_some() || changes_hands {
            passwords::replace(tx, &mut user, password_hash.flatten())?;
        }
        Ok(user)
    })
}

/// What people may change of their own account.
pub fn update_profile(
    call: &mut Call,
    name: Option<String>,
    username: Option<String>,
) -> Result<User> {
    let changes = UserChanges { name, username, ..UserChanges::default() };
    let admit = |tx: &mut Tx| Ok(tx.actor.require_session()?.0.clone());
    call.write_alone_if(admit, |tx, user| apply(tx, &user, &changes))
}

pub(super) fn apply(tx: &mut Tx, before: &User, changes: &UserChanges) -> Result<User> {
    let mut after = before.clone();
    let mut problems = Problems::default();
    problems.set("email", &mut after.email, changes.email.as_deref().map(parse::email));
    problems.set("name", &mut after.name, changes.name.as_deref().map(parse::name));
    problems.set("username", &mut after.username, changes.username.as_deref().map(parse::username));
    problems.finish()?;
    after.name_key = sort_key(&after.name);
    // Only an instance administrator, who vouches for it, or a used link sets another address.
    after.verified |= changes.verified || after.email != before.email;
    after.admin = changes.admin.unwrap_or(before.admin);
    after.disabled = changes.disabled.unwrap_or(before.disabled);
    if changes.if_updated_at.is_some_and(|seen| seen != before.updated_at.micros()) {
        return Err(Error::Stale);
    }

    let (old, new) = (before.audited(), after.audited());
    if old == new {
        return Ok(after);
    }
    if !after.admin || after.disabled {
        keep_an_administrator(tx, before)?;
    }
    if after.email != before.email && !claim_email(tx.conn, &after.email)? {
        return Err(Conflict::EmailTaken.into());
    }
    if after.username != before.username && !claim_username(tx.conn, &after.username)? {
        return Err(Conflict::UsernameTaken.into());
    }

    after.updated_at = Timestamp::now();
    diesel::update(users::table.find(after.id)).set(after.row()).execute(tx.conn)?;
    members::copy_sort_keys(tx.conn, &after)?;
    if after.disabled {
        sessions::end_all(tx.conn, after.id)?;
    }
    if after.disabled || after.email != before.email {
        links::delete_of_user(tx.conn, after.id)?;
    }
    if after.domain() != before.domain() {
        sso::note_departure(tx, &after, before.domain())?;
    }
    provisioning::tokens::stop_unbacked(tx, &after)?;
    let event = Event::new(Action::UserUpdated, after.target()).changing(&old, &new);
    tx.record(event.by_administrator(tx.actor.is_administrator()))?;
    Ok(after)
}

//! The end of someone's access: offboarding, and deleting an account. Each runs alone.

use diesel::prelude::*;
use serde_json::Value;

use super::find::active_administrators;
use super::proof::{Proof, confirm};
use super::update::{UserChanges, apply};
use super::{User, find_by_id};
use crate::db::schema::users;
use crate::domain::audit::{Action, Event};
use crate::domain::call::Tx;
use crate::domain::members::Newcomer;
use crate::domain::organizations::Organization;
use crate::domain::values::PublicId;
use crate::domain::{
    Call, Conflict, Result, Submitted, invitations, join_requests, links, members, provisioning,
    sessions, sso, tokens,
};

/// Why an account can't go yet.
pub struct DeletionBlockers {
    pub last_administrator: bool,
    pub only_owner_of: Vec<Organization>,
}

#[derive(Default)]
pub struct Offboarding {
    pub successors: Vec<Successor>,
    pub disable: bool,
}

/// Who takes over an organization whose only owner is going.
pub struct Successor {
    pub organization_id: String,
    pub account: Newcomer,
}

/// For an instance administrator, or the user themselves.
pub fn deletion_blockers(call: &mut Call, user: &User) -> Result<DeletionBlockers> {
    call.read(|tx| {
        tx.actor.require_unbound()?;
        if tx.actor.user().is_none_or(|own| own.id != user.id) {
            tx.actor.require_administrator()?;
        }
        Ok(DeletionBlockers {
            last_administrator: is_last_administrator(tx, user)?,
            only_owner_of: members::solely_owned_by(tx, user)?,
        })
    })
}

/// Deletes an account with its memberships, sessions and tokens.
pub fn delete(call: &mut Call, id: &str) -> Result<User> {
    let admit = |tx: &mut Tx| tx.actor.require_administrator();
    call.write_alone_if(admit, |tx, ()| {
        let user = find_by_id(tx.conn, id)?;
        erase(tx, user)
    })
}

pub fn delete_own(call: &mut Call, proof: &Proof) -> Result<User> {
    confirm(call, proof)?;
    call.write_alone(|tx| erase(tx, tx.actor.require_session()?.0.clone()))
}

/// Takes a user out of every organization, and ends their sessions, tokens, links and invitations.
/// Returns the user, and how many organizations they left.
pub fn offboard(call: &mut Call, id: &str, plan: Submitted<Offboarding>) -> Result<(User, usize)> {
    let admit = |tx: &mut Tx| tx.actor.require_administrator();
    call.write_alone_if(admit, |tx, ()| {
        let user = find_by_id(tx.conn, id)?;
        let Offboarding { successors, disable } = plan?;
        for organization in members::solely_owned_by(tx, &user)? {
            let is_for_it = |one: &Successor| {
                PublicId::parse(&one.organization_id).as_ref() == Ok(&organization.uuid)
            };
            if let Some(index) = successors.iter().position(is_for_it) {
                let field = format!("successors[{index}].user_id");
                members::hand_over(tx, &organization, &user, &successors[index].account, &field)?;
            }
        }
        let left = leave_all(tx, &user)?;
        sessions::end_all(tx.conn, user.id)?;
        tokens::revoke_all(tx, &user)?;
        links::delete_of_user(tx.conn, user.id)?;
        invitations::delete_to(tx.conn, &user.email)?;
        join_requests::delete_of(tx.conn, &user, None)?;
        sso::unlink(tx.conn, &user)?;
        tx.record(Event::new(Action::UserOffboarded, user.target()).by_administrator(true))?;
        let disabled = disable.then_some(true);
        Ok((apply(tx, &user, &UserChanges { disabled, ..UserChanges::default() })?, left))
    })
}

fn erase(tx: &mut Tx, user: User) -> Result<User> {
    keep_an_administrator(tx, &user)?;
    leave_all(tx, &user)?;
    provisioning::tokens::stop_unbacked(tx, &User { disabled: true, ..user.clone() })?;
    diesel::delete(users::table.find(user.id)).execute(tx.conn)?;
    let event =
        Event::new(Action::UserDeleted, user.target()).changing(&user.audited(), &Value::Null);
    tx.record(event.by_administrator(tx.actor.is_administrator()))?;
    Ok(user)
}

fn leave_all(tx: &mut Tx, user: &User) -> Result<usize> {
    let orphans = members::solely_owned_by(tx, user)?;
    if !orphans.is_empty() {
        let named = orphans.into_iter().take(20).map(|orphan| orphan.name);
        return Err(Conflict::OnlyOwnerOf(named.collect()).into());
    }
    invitations::expire_from(tx.conn, &user.uuid)?;
    members::remove_everywhere(tx, user)
}

pub(super) fn keep_an_administrator(tx: &mut Tx, leaving: &User) -> Result<()> {
    if is_last_administrator(tx, leaving)? {
        Err(Conflict::LastAdministrator.into())
    } else {
        Ok(())
    }
}

fn is_last_administrator(tx: &mut Tx, user: &User) -> Result<bool> {
    Ok(user.admin && !user.disabled && active_administrators(tx.conn)? == 1)
}

//! Invitation links after sending: replacing a lost link, and following one that was already used.

use diesel::prelude::*;

use super::{Invitation, InvitationLink};
use crate::db::Conn;
use crate::db::schema::{accepted_links, invitations, memberships, organizations as stored};
use crate::domain::core::call::Tx;
use crate::domain::core::expiry::is_unexpired;
use crate::domain::core::mail::Email;
use crate::domain::core::values::Timestamp;
use crate::domain::core::{Call, Result};
use crate::domain::organizations::{Access, Organization};
use crate::infra::crypto::hash;

const MAX_REMINDERS: i64 = 5;

/// Emails the latest pending invitations to `email` again. Each gets a new emailed link, and keeps
/// its copied link and its expiry.
pub(in crate::domain) fn remind(tx: &mut Tx, email: &str) -> Result<()> {
    let pending: Vec<(Invitation, Organization)> = (invitations::table.inner_join(stored::table))
        .filter(invitations::email.eq(email).and(invitations::expires_at.gt(Timestamp::now())))
        .order(invitations::id.desc())
        .limit(MAX_REMINDERS)
        .select((Invitation::as_select(), Organization::as_select()))
        .load(tx.conn)?;
    for (invitation, organization) in pending {
        let link = InvitationLink::new(&tx.installation.rules)?;
        diesel::update(invitations::table.find(invitation.id))
            .set(invitations::mailed_hash.eq(&link.hash))
            .execute(tx.conn)?;
        let logo = organization.email_logo(&tx.installation.rules);
        tx.queue_email(
            email,
            &Email::InvitationReminder { organization: organization.name, url: link.url, logo },
        )?;
    }
    Ok(())
}

/// Returns the link hashes of the invitation to `email`, for [`keep_accepted`].
pub(in crate::domain) fn link_hashes(
    conn: &mut Conn,
    access: &Access,
    email: &str,
) -> QueryResult<Vec<String>> {
    let hashes: Option<(Option<String>, Option<String>)> = (super::find::for_organization(access))
        .filter(invitations::email.eq(email))
        .select((invitations::mailed_hash, invitations::copied_hash))
        .first(conn)
        .optional()?;
    Ok(hashes.into_iter().flat_map(|(mailed, copied)| mailed.into_iter().chain(copied)).collect())
}

pub(in crate::domain) fn keep_accepted(
    conn: &mut Conn,
    membership: i64,
    hashes: &[String],
) -> QueryResult<()> {
    hashes.iter().try_for_each(|hash| {
        let row =
            (accepted_links::link_hash.eq(hash), accepted_links::membership_id.eq(membership));
        diesel::insert_into(accepted_links::table).values(row).execute(conn).map(drop)
    })
}

/// The organization that the caller joined with this invitation, if they are still a member.
pub fn joined_with(call: &mut Call, secret: &str) -> Result<Option<Organization>> {
    call.read(|tx| {
        let Some(user) = tx.actor.user() else { return Ok(None) };
        let membership =
            accepted_links::table.find(hash(secret)).select(accepted_links::membership_id);
        let joined: Option<Organization> = (memberships::table.inner_join(stored::table))
            .filter(
                memberships::id
                    .eq_any(membership)
                    .and(memberships::user_id.eq(user.id))
                    .and(is_unexpired()),
            )
            .select(Organization::as_select())
            .first(tx.conn)
            .optional()?;
        Ok(joined.filter(|organization| {
            tx.actor.only_organization_id().is_none_or(|id| id == organization.id)
        }))
    })
}

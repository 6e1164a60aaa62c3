//! Tells a user how they can join an organization that is listed in the organization directory.

use super::can_auto_join;
use crate::domain::core::call::Tx;
use crate::domain::core::{Call, Result};
use crate::domain::organizations::{
    self, Organization, OrganizationRef, Profile, verified_domains,
};
use crate::domain::people::join_requests;

/// The caller's relationship to an organization in the organization directory.
#[derive(PartialEq)]
pub enum JoinStatus {
    SignedOut,
    NonMember,
    /// The user's email domain allows joining without approval.
    CanJoinByDomain,
    Pending,
    Member,
}

pub fn profile(call: &mut Call, organization: &OrganizationRef) -> Result<(Profile, JoinStatus)> {
    call.read(|tx| {
        let organization = organizations::find_listed(tx, organization)?;
        let status = join_status(tx, &organization)?;
        Ok((Profile::of(organization, &tx.installation.rules), status))
    })
}

/// The organization that the caller can join by email domain, unless the caller is a member.
pub fn suggestion(call: &mut Call) -> Result<Option<(Profile, JoinStatus)>> {
    call.read(|tx| {
        let Some(organization) = verified_domains::joinable_organization(tx)? else {
            return Ok(None);
        };
        let status = join_status(tx, &organization)?;
        Ok((status != JoinStatus::Member)
            .then(|| (Profile::of(organization, &tx.installation.rules), status)))
    })
}

fn join_status(tx: &mut Tx, organization: &Organization) -> Result<JoinStatus> {
    let can_access =
        tx.actor.only_organization_id().is_none_or(|allowed_id| allowed_id == organization.id);
    let Some(user) = tx.actor.user().filter(|_| can_access) else {
        return Ok(JoinStatus::SignedOut);
    };
    if organizations::access_for_user(tx.conn, organization, user, false)?.is_some() {
        return Ok(JoinStatus::Member);
    }
    if can_auto_join(tx, organization)? {
        return Ok(JoinStatus::CanJoinByDomain);
    }
    Ok(join_requests::find_by_user(tx.conn, organization, user)?
        .map_or(JoinStatus::NonMember, |_| JoinStatus::Pending))
}

//! What keeps a member out of an organization: a suspension, or a requirement for two-factor
//! authentication or single sign-on.
//!
//! Impersonations are exempt from both requirements. So are instance administrators, except from
//! two-factor authentication in an application.
//!
//! The SSO requirement applies only to users in the organization's verified domains.
//! Owners are exempt from it so that they can sign in when the identity provider is down.

use diesel::prelude::*;

use super::{Access, Organization, verified_domains};
use crate::db::Conn;
use crate::db::schema::{memberships, organizations as stored};
use crate::domain::accounts::users::User;
use crate::domain::core::actor::Actor;
use crate::domain::core::call::Tx;
use crate::domain::core::expiry::is_unexpired;
use crate::domain::core::values::{Permission, Role, column};
use crate::domain::core::{Call, Result, UnmetRequirement};

/// Bit flags: 1 requires two-factor authentication, and 2 requires single sign-on.
#[derive(Clone, Copy, Debug, Default, diesel::deserialize::FromSqlRow)]
pub struct Requirements(pub(in crate::domain) i64);

column!(Requirements as BigInt(i64), read: |flags| Ok(Self(flags)));

impl Requirements {
    pub(in crate::domain) fn new(two_factor: bool, sso: bool) -> Self {
        Self(i64::from(two_factor) + 2 * i64::from(sso))
    }

    pub fn fingerprint(self) -> String {
        self.0.to_string()
    }

    pub fn any(self) -> bool {
        self.0 != 0
    }

    pub fn two_factor(self) -> bool {
        self.0 & 1 != 0
    }

    pub fn sso(self) -> bool {
        self.0 & 2 != 0
    }
}

/// Lists the caller's organizations that the caller can't access. Other organization lists omit
/// these organizations.
pub fn blocked_organizations(call: &mut Call) -> Result<Vec<(Organization, UnmetRequirement)>> {
    call.read(|tx| tx.actor.require_any_session().and_then(|_| unmet_requirements(tx)))
}

pub(in crate::domain) fn check(tx: &mut Tx, access: &Access) -> Result<()> {
    match access.suspension().filter(|_| !access.administrator) {
        Some(suspension) => Err(suspension.into()),
        None => check_sign_in(tx, access),
    }
}

/// Like [`check`], but lets owners take their data out of a suspended organization.
pub(super) fn check_for_export(tx: &mut Tx, access: &Access) -> Result<()> {
    if access.is_suspended_member() || !access.can(Permission::ExportOrganization) {
        check(tx, access)?;
    }
    check_sign_in(tx, access).and_then(|()| access.require(Permission::ExportOrganization))
}

fn check_sign_in(tx: &mut Tx, access: &Access) -> Result<()> {
    let role = access.membership.as_ref().map(|membership| membership.grant.role);
    unmet_requirement(tx, &access.organization, role)?.map_or(Ok(()), |unmet| Err(unmet.into()))
}

/// Keeps new members out of a suspended organization. They aren't told the reason.
pub(in crate::domain) fn require_open(actor: &Actor, organization: &Organization) -> Result<()> {
    match organization.suspended && !actor.is_administrator() {
        true => Err(UnmetRequirement::OrganizationSuspended(None).into()),
        false => Ok(()),
    }
}

impl Access {
    pub(in crate::domain) fn is_suspended_member(&self) -> bool {
        self.membership.as_ref().is_some_and(|membership| membership.suspended)
    }

    pub(in crate::domain) fn suspension(&self) -> Option<UnmetRequirement> {
        suspension(&self.organization, self.is_suspended_member())
    }
}

fn suspension(organization: &Organization, member_is_suspended: bool) -> Option<UnmetRequirement> {
    if member_is_suspended {
        return Some(UnmetRequirement::MemberSuspended);
    }
    (organization.suspended)
        .then(|| UnmetRequirement::OrganizationSuspended(organization.suspension_reason.clone()))
}

pub(in crate::domain) fn blocked_organization_ids(tx: &mut Tx) -> Result<Vec<i64>> {
    Ok(unmet_requirements(tx)?.iter().map(|(organization, _)| organization.id).collect())
}

pub(in crate::domain) fn lacks_two_factor(organization: &Organization, user: &User) -> bool {
    organization.requirements.two_factor() && !user.two_factor && !user.admin
}

/// Whether someone with this role and email domain has to use single sign-on.
pub(in crate::domain) fn requires_sso(
    conn: &mut Conn,
    organization: &Organization,
    role: Option<Role>,
    domain: &str,
) -> QueryResult<bool> {
    Ok(organization.requirements.sso()
        && role != Some(Role::Owner)
        && verified_domains::is_verified_by(conn, organization, domain)?)
}

fn unmet_requirement(
    tx: &mut Tx,
    organization: &Organization,
    role: Option<Role>,
) -> Result<Option<UnmetRequirement>> {
    let Some(user) = tx.actor.user().filter(|_| tx.actor.impersonation().is_none()) else {
        return Ok(None);
    };
    if user.admin {
        let is_in_application = tx.actor.delegation().is_some();
        let lacks_code =
            is_in_application && organization.requirements.two_factor() && !user.two_factor;
        return Ok(lacks_code.then_some(UnmetRequirement::TwoFactor));
    }
    if lacks_two_factor(organization, user) {
        return Ok(Some(UnmetRequirement::TwoFactor));
    }
    let lacks_sso = tx.actor.sso_organization_id() != Some(organization.id)
        && requires_sso(tx.conn, organization, role, user.domain())?;
    Ok(lacks_sso.then(|| UnmetRequirement::Sso(organization.uuid.clone())))
}

pub(in crate::domain) fn unmet_requirements(
    tx: &mut Tx,
) -> Result<Vec<(Organization, UnmetRequirement)>> {
    if let Some(key) = tx.actor.api_key() {
        let access = super::find_by_key(tx, key.organization_id)?;
        return Ok(Vec::from_iter(access.suspension().map(|unmet| (access.organization, unmet))));
    }
    let Some(user) = tx.actor.user().filter(|_| !tx.actor.is_administrator()) else {
        return Ok(Vec::new());
    };
    let with_requirements: Vec<(Organization, Role, bool)> = (memberships::table
        .inner_join(stored::table))
    .filter(memberships::user_id.eq(user.id).and(is_unexpired()))
    .filter(stored::requirements.ne(0).or(stored::suspended).or(memberships::suspended))
    .select((Organization::as_select(), memberships::role, memberships::suspended))
    .load(tx.conn)?;
    let mut blocked = Vec::new();
    for (organization, role, suspended) in with_requirements {
        if tx.actor.only_organization_id().is_none_or(|id| id == organization.id) {
            let unmet = match suspension(&organization, suspended) {
                None => unmet_requirement(tx, &organization, Some(role))?,
                suspension => suspension,
            };
            blocked.extend(unmet.map(|unmet| (organization, unmet)));
        }
    }
    Ok(blocked)
}

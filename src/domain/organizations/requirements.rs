//! Security requirements an organization can enforce: two-factor authentication and single sign-on.
//!
//! Instance administrators are exempt from both, except from two-factor authentication in an
//! application. The SSO requirement applies only to users in the organization's verified domains.
//! Owners are exempt from it so that they can sign in when the identity provider is down.

use diesel::prelude::*;

use super::{Access, Organization, verified_domains};
use crate::db::Conn;
use crate::db::schema::{memberships, organizations as stored};
use crate::domain::accounts::users::User;
use crate::domain::core::call::Tx;
use crate::domain::core::expiry::is_unexpired;
use crate::domain::core::values::{Role, column};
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

/// Lists the caller's organizations whose requirements the caller doesn't meet. Other organization
/// lists omit these organizations.
pub fn blocked_organizations(call: &mut Call) -> Result<Vec<(Organization, UnmetRequirement)>> {
    call.read(|tx| tx.actor.require_any_session().and_then(|_| unmet_requirements(tx)))
}

pub(in crate::domain) fn check(tx: &mut Tx, access: &Access) -> Result<()> {
    let role = access.membership.as_ref().map(|membership| membership.grant.role);
    unmet_requirement(tx, &access.organization, role)?.map_or(Ok(()), |unmet| Err(unmet.into()))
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
    let Some(user) = tx.actor.user() else { return Ok(None) };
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
    let Some(user) = tx.actor.user() else { return Ok(Vec::new()) };
    let with_requirements: Vec<(Organization, Role)> = (memberships::table
        .inner_join(stored::table))
    .filter(memberships::user_id.eq(user.id).and(is_unexpired()))
    .filter(stored::requirements.ne(0))
    .select((Organization::as_select(), memberships::role))
    .load(tx.conn)?;
    let mut blocked = Vec::new();
    for (organization, role) in with_requirements {
        if tx.actor.only_organization_id().is_none_or(|id| id == organization.id) {
            blocked.extend(
                unmet_requirement(tx, &organization, Some(role))?
                    .map(|unmet| (organization, unmet)),
            );
        }
    }
    Ok(blocked)
}

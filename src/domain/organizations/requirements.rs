//! Security requirements an organization can enforce: two-factor authentication and single sign-on.
//!
//! Instance administrators are exempt from both. The SSO requirement applies only to users in the
//! organization's verified domains. Owners are exempt from it so that they can sign in when the
//! identity provider is down.

use diesel::prelude::*;
use serde_json::{Value, json};

use super::{Organization, OrganizationRef};
use crate::db::schema::{memberships, organizations as stored, users};
use crate::domain::accounts::tokens::Scope;
use crate::domain::accounts::users::User;
use crate::domain::core::audit::{Action, Event};
use crate::domain::core::call::Tx;
use crate::domain::core::values::column;
use crate::domain::federation::{domains, sso};
use crate::domain::people::members;
use crate::domain::{
    Access, Call, Conflict, Permission, Result, Role, Submitted, UnmetRequirement, organizations,
};

#[derive(Clone, Copy, Debug, Default, diesel::deserialize::FromSqlRow)]
pub struct Requirements(i64);

column!(Requirements as BigInt(i64), read: |flags| Ok(Self(flags)));

impl Requirements {
    fn new(two_factor: bool, sso: bool) -> Self {
        Self(i64::from(two_factor) + 2 * i64::from(sso))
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

#[derive(Default)]
pub struct RequirementChanges {
    pub two_factor: Option<bool>,
    pub sso: Option<bool>,
}

pub struct SecuritySettings {
    pub access: Access,
    pub members_without_two_factor: i64,
}

pub fn get(call: &mut Call, organization: &OrganizationRef) -> Result<SecuritySettings> {
    call.read(|tx| {
        let access = authorize(tx, organization, Scope::Read)?;
        load_settings(tx, access)
    })
}

pub fn update(
    call: &mut Call,
    organization: &OrganizationRef,
    changes: Submitted<RequirementChanges>,
) -> Result<SecuritySettings> {
    call.write(|tx| {
        let mut access = authorize(tx, organization, Scope::Write)?;
        let changes = changes?;
        if changes.sso == Some(true) && !sso::is_enabled(tx.conn, &access.organization)? {
            return Err(Conflict::SsoDisabled.into());
        }
        save(tx, &mut access, &changes)?;
        if tx.actor.user().is_some_and(|user| lacks_two_factor(&access.organization, user)) {
            return Err(Conflict::WouldLockOut.into());
        }
        load_settings(tx, access)
    })
}

/// Lists the caller's organizations whose requirements the caller doesn't meet. Other organization
/// lists omit these.
pub fn blocked_organizations(call: &mut Call) -> Result<Vec<(Organization, UnmetRequirement)>> {
    call.read(|tx| tx.actor.require_any_session().and_then(|_| unmet_requirements(tx)))
}

/// Authorizes access to sign-in settings. The `Write` scope also locks the organization.
pub(in crate::domain) fn authorize(
    tx: &mut Tx,
    organization: &OrganizationRef,
    scope: Scope,
) -> Result<Access> {
    organizations::find_with_permission(tx, organization, scope, Permission::ManageSecurity)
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

fn unmet_requirement(
    tx: &mut Tx,
    organization: &Organization,
    role: Option<Role>,
) -> Result<Option<UnmetRequirement>> {
    let Some(user) = tx.actor.user().filter(|user| !user.admin) else { return Ok(None) };
    if lacks_two_factor(organization, user) {
        return Ok(Some(UnmetRequirement::TwoFactor));
    }
    let lacks_sso = organization.requirements.sso()
        && role != Some(Role::Owner)
        && tx.actor.sso_organization_id() != Some(organization.id)
        && domains::is_verified_by(tx.conn, organization, user.domain())?;
    Ok(lacks_sso.then(|| UnmetRequirement::Sso(organization.uuid.clone())))
}

fn unmet_requirements(tx: &mut Tx) -> Result<Vec<(Organization, UnmetRequirement)>> {
    let Some(user) = tx.actor.user() else { return Ok(Vec::new()) };
    let with_requirements: Vec<(Organization, Role)> = (memberships::table
        .inner_join(stored::table))
    .filter(memberships::user_id.eq(user.id).and(members::is_unexpired()))
    .filter(stored::requirements.ne(0))
    .select((Organization::as_select(), memberships::role))
    .load(tx.conn)?;
    let mut blocked = Vec::new();
    for (organization, role) in with_requirements {
        if tx.actor.sso_organization_id().is_none_or(|id| id == organization.id) {
            blocked.extend(
                unmet_requirement(tx, &organization, Some(role))?
                    .map(|unmet| (organization, unmet)),
            );
        }
    }
    Ok(blocked)
}

/// Saves the changes. The caller must already have authorized them.
pub(in crate::domain) fn save(
    tx: &mut Tx,
    access: &mut Access,
    changes: &RequirementChanges,
) -> Result<()> {
    let (old, organization) = (audited(&access.organization), &mut access.organization);
    let before = organization.requirements;
    organization.requirements = Requirements::new(
        changes.two_factor.unwrap_or(before.two_factor()),
        changes.sso.unwrap_or(before.sso()),
    );
    let new = audited(organization);
    if old == new {
        return Ok(());
    }
    diesel::update(stored::table.find(organization.id))
        .set(stored::requirements.eq(organization.requirements.0))
        .execute(tx.conn)?;
    tx.record(
        Event::new(Action::SecurityUpdated, organization.target())
            .with_access(access)
            .with_changes(&old, &new),
    )
}

fn audited(organization: &Organization) -> Value {
    json!({ "require_two_factor": organization.requirements.two_factor(), "require_sso": organization.requirements.sso() })
}

fn load_settings(tx: &mut Tx, access: Access) -> Result<SecuritySettings> {
    let members_without_two_factor = (memberships::table.inner_join(users::table))
        .filter(
            memberships::organization_id.eq(access.organization.id).and(members::is_unexpired()),
        )
        .filter(users::two_factor.eq(false))
        .count()
        .get_result(tx.conn)?;
    Ok(SecuritySettings { access, members_without_two_factor })
}

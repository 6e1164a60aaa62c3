//! What an organization can require of its members: a second factor, and its own single sign-on.
//!
//! Neither binds an instance administrator. Single sign-on binds only the addresses that it can
//! serve, and no owner, who has to get in when the provider is down.

use diesel::prelude::*;
use serde_json::{Value, json};

use super::audit::{Action, Event};
use super::call::Tx;
use super::organizations::{self, Organization, OrganizationRef};
use super::tokens::Scope;
use super::users::User;
use super::values::column;
use super::{
    Access, Call, Conflict, Permission, Result, Role, Submitted, Unmet, domains, members, sso,
};
use crate::db::schema::{memberships, organizations as stored, users};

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

pub struct Security {
    pub access: Access,
    pub members_without_two_factor: i64,
}

pub fn get(call: &mut Call, organization: &OrganizationRef) -> Result<Security> {
    call.read(|tx| {
        let access = authorize(tx, organization, Scope::Read)?;
        security(tx, access)
    })
}

pub fn update(
    call: &mut Call,
    organization: &OrganizationRef,
    changes: Submitted<RequirementChanges>,
) -> Result<Security> {
    call.write(|tx| {
        let mut access = authorize(tx, organization, Scope::Write)?;
        let changes = changes?;
        if changes.sso == Some(true) && !sso::is_on(tx.conn, &access.organization)? {
            return Err(Conflict::SsoOff.into());
        }
        save(tx, &mut access, &changes)?;
        if tx.actor.user().is_some_and(|user| lacks_two_factor(&access.organization, user)) {
            return Err(Conflict::WouldLockOut.into());
        }
        security(tx, access)
    })
}

/// The caller's organizations whose requirements they don't meet. Their other lists leave these out.
pub fn barred(call: &mut Call) -> Result<Vec<(Organization, Unmet)>> {
    call.read(|tx| tx.actor.require_any_session().and_then(|_| all_unmet(tx)))
}

/// For all that decides how members sign in. With the `Write` scope, the organization is locked.
pub(super) fn authorize(
    tx: &mut Tx,
    organization: &OrganizationRef,
    scope: Scope,
) -> Result<Access> {
    organizations::find_for(tx, organization, scope, Permission::ManageSecurity)
}

pub(super) fn check(tx: &mut Tx, access: &Access) -> Result<()> {
    let own = access.membership.as_ref().map(|held| held.grant.role);
    unmet(tx, &access.organization, own)?.map_or(Ok(()), |unmet| Err(unmet.into()))
}

pub(super) fn barred_keys(tx: &mut Tx) -> Result<Vec<i64>> {
    Ok(all_unmet(tx)?.iter().map(|(organization, _)| organization.id).collect())
}

pub(super) fn lacks_two_factor(organization: &Organization, user: &User) -> bool {
    organization.requirements.two_factor() && !user.two_factor && !user.admin
}

fn unmet(tx: &mut Tx, organization: &Organization, role: Option<Role>) -> Result<Option<Unmet>> {
    let Some(user) = tx.actor.user().filter(|user| !user.admin) else { return Ok(None) };
    if lacks_two_factor(organization, user) {
        return Ok(Some(Unmet::TwoFactor));
    }
    let lacks_sso = organization.requirements.sso()
        && role != Some(Role::Owner)
        && tx.actor.confined_to() != Some(organization.id)
        && domains::holds(tx.conn, organization, user.domain())?;
    Ok(lacks_sso.then(|| Unmet::Sso(organization.uuid.clone())))
}

fn all_unmet(tx: &mut Tx) -> Result<Vec<(Organization, Unmet)>> {
    let Some(user) = tx.actor.user() else { return Ok(Vec::new()) };
    let demanding: Vec<(Organization, Role)> = (memberships::table.inner_join(stored::table))
        .filter(memberships::user_id.eq(user.id).and(members::is_live()))
        .filter(stored::requirements.ne(0))
        .select((Organization::as_select(), memberships::role))
        .load(tx.conn)?;
    let mut barred = Vec::new();
    for (organization, role) in demanding {
        if tx.actor.confined_to().is_none_or(|only| only == organization.id) {
            barred.extend(unmet(tx, &organization, Some(role))?.map(|why| (organization, why)));
        }
    }
    Ok(barred)
}

/// Writes what has been authorized.
pub(super) fn save(tx: &mut Tx, access: &mut Access, changes: &RequirementChanges) -> Result<()> {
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
            .within(access)
            .changing(&old, &new),
    )
}

fn audited(organization: &Organization) -> Value {
    json!({ "require_two_factor": organization.requirements.two_factor(), "require_sso": organization.requirements.sso() })
}

fn security(tx: &mut Tx, access: Access) -> Result<Security> {
    let members_without_two_factor = (memberships::table.inner_join(users::table))
        .filter(memberships::organization_id.eq(access.organization.id).and(members::is_live()))
        .filter(users::two_factor.eq(false))
        .count()
        .get_result(tx.conn)?;
    Ok(Security { access, members_without_two_factor })
}

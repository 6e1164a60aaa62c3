//! Limits the trust in an account whose email address is unverified.
//!
//! Whoever could see a copied invitation link could have used it. So an account that was created
//! through such a link is trusted no further than its inviter, and any other unverified account is
//! not trusted at all.

use diesel::prelude::*;

use super::api_keys;
use super::members::Member;
use crate::db::Conn;
use crate::db::schema::{account_inviters, invitations, memberships, organizations, users};
use crate::domain::accounts;
use crate::domain::accounts::users::{User, UserRef, find};
use crate::domain::core::actor::Sender;
use crate::domain::core::call::Tx;
use crate::domain::core::values::{Permission, PublicId, Role};
use crate::domain::core::{Call, Result};
use crate::domain::organizations::policy::Grant;
use crate::domain::organizations::{Access, Organization, access_for_key, access_for_user};

/// A user or API key that granted something earlier, and whose current access limits the grant.
#[derive(Clone, Queryable)]
pub(in crate::domain) struct Grantor {
    pub user: PublicId,
    pub as_administrator: bool,
}

impl Grantor {
    /// Returns `None` if the grantor is gone, disabled, suspended or has no access to the organization.
    pub fn current_access(
        &self,
        conn: &mut Conn,
        organization: &Organization,
    ) -> Result<Option<(Sender, Access)>> {
        let Some(user) = find(conn, &UserRef::Id(self.user.clone()))? else {
            let key = api_keys::find_in(conn, organization, &self.user)?;
            let Some(key) = key.filter(|key| !key.has_expired()) else { return Ok(None) };
            let access = access_for_key(conn, organization, &key)?;
            return Ok(Some((Sender::ApiKey(key), access)));
        };
        let as_administrator = self.as_administrator && user.admin;
        Ok(access_for_user(conn, organization, &user, as_administrator)?
            .filter(|access| !user.disabled && (as_administrator || !access.is_suspended_member()))
            .map(|access| (Sender::User(user), access)))
    }
}

/// Keeps a grantor's account from changing. An API key is protected by its organization's lock.
pub(super) fn pin(tx: &mut Tx, grantor: &Sender) -> Result<()> {
    match grantor {
        Sender::User(user) => accounts::users::pin(tx, user),
        Sender::ApiKey(_) => Ok(()),
    }
}

/// What a member can be given because of their email address, by an import or a SCIM group.
pub(in crate::domain) enum Trust {
    Verified,
    /// The access of the account's inviter in the same organization.
    UpTo(Box<Access>),
    None,
}

impl Trust {
    pub fn of(conn: &mut Conn, organization: &Organization, member: &Member) -> Result<Self> {
        use account_inviters::{as_administrator, ceiling, inviter, organization_id};
        if member.verified {
            return Ok(Self::Verified);
        }
        let found: Option<(Grantor, Role)> = (account_inviters::table.find(member.user_id))
            .filter(organization_id.is_null().or(organization_id.eq(organization.id)))
            .select(((inviter, as_administrator), ceiling))
            .first(conn)
            .optional()?;
        let Some((grantor, highest_role)) = found else { return Ok(Self::None) };
        Ok(match grantor.current_access(conn, organization)? {
            Some((_, access)) => Self::UpTo(Access { ceiling: highest_role, ..access }.into()),
            None => Self::None,
        })
    }

    pub fn allows(&self, grant: Grant) -> bool {
        match self {
            Self::Verified => true,
            Self::UpTo(inviter) => inviter.covers_grant(grant),
            Self::None => false,
        }
    }

    /// Even a team without a role needs trust, because it can be given a role later.
    pub fn allows_team(&self, team_role: Option<Role>, member: &Member) -> bool {
        let grant = Grant { role: team_role.unwrap_or(Role::Member), ..member.grant() };
        self.allows(grant)
            && !matches!(self, Self::UpTo(inviter) if !inviter.can(Permission::ManageTeams))
    }
}

/// Records that `user` was created through the copied link of the invitation with this key.
pub(super) fn record(conn: &mut Conn, user: &User, invitation: i64) -> QueryResult<()> {
    use invitations::{
        as_administrator, organization_id, sender, sender_ceiling, sender_restricted,
    };
    let (inviter, is_administrator, ceiling, is_restricted, organization): (
        PublicId,
        bool,
        Role,
        bool,
        i64,
    ) = (invitations::table.find(invitation))
        .select((sender, as_administrator, sender_ceiling, sender_restricted, organization_id))
        .first(conn)?;
    diesel::insert_into(account_inviters::table)
        .values((
            account_inviters::user_id.eq(user.id),
            account_inviters::inviter.eq(inviter),
            account_inviters::as_administrator.eq(is_administrator),
            account_inviters::ceiling.eq(ceiling),
            account_inviters::organization_id.eq(is_restricted.then_some(organization)),
        ))
        .execute(conn)
        .map(drop)
}

/// Called when an unverified account passes to the owner of its email address. The links that the
/// previous holder copied must not be judged by the new holder's access.
pub(in crate::domain) fn forget_links_copied_by(conn: &mut Conn, user: &User) -> QueryResult<()> {
    diesel::delete(account_inviters::table.filter(account_inviters::inviter.eq(&user.uuid)))
        .execute(conn)?;
    diesel::update(invitations::table.filter(invitations::sender.eq(&user.uuid)))
        .set(invitations::copied_hash.eq(None::<String>))
        .execute(conn)
        .map(drop)
}

/// Lists the unverified members who have a role that their inviter couldn't grant, each with the
/// organization's slug. An admin may have assigned the role deliberately.
pub fn members_exceeding_trust(call: &mut Call) -> Result<Vec<(Member, String)>> {
    call.read(|tx| {
        tx.actor.require_administrator()?;
        let unverified: Vec<(Member, Organization)> =
            (memberships::table.inner_join(users::table).inner_join(organizations::table))
                .filter(users::verified.eq(false).and(crate::domain::core::expiry::is_unexpired()))
                .order(memberships::id)
                .select((Member::as_select(), Organization::as_select()))
                .load(tx.conn)?;
        let mut exceeding = Vec::new();
        for (member, organization) in unverified {
            let trust = Trust::of(tx.conn, &organization, &member)?;
            if !member
                .roles()
                .all(|role| role == Role::Member || trust.allows(Grant { role, ..member.grant() }))
            {
                exceeding.push((member, organization.slug));
            }
        }
        Ok(exceeding)
    })
}

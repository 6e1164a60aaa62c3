//! Adds an existing user to an organization.

use diesel::prelude::*;

use super::{Member, cross_organization, event, find, rate_limits, remove};
use crate::db::schema::memberships;
use crate::domain::accounts::users::{self, User};
use crate::domain::core::audit::Action;
use crate::domain::core::call::Tx;
use crate::domain::core::values::{PublicId, Timestamp, field, parse};
use crate::domain::federation::provisioning;
use crate::domain::organizations::policy::Grant;
use crate::domain::organizations::{self, OrganizationRef};
use crate::domain::people::{invitations, join_requests};
use crate::domain::{
    Access, Call, Conflict, Error, Permission, Result, Role, RoleRequest, Rules, Submitted,
};

pub struct NewMember {
    pub account: UserRef,
    pub role: Option<RoleRequest>,
    /// Defaults to the expiry of the caller's own membership.
    pub expires_at: Option<String>,
}

/// Identifies the user to add.
pub enum UserRef {
    Email(String),
    Id(String),
    /// An integer primary key. Keys are guessable, so this only matches users who share an
    /// organization with the caller.
    Key(i64),
}

pub fn may_add(rules: &Rules, access: &Access) -> Result<()> {
    access.require(Permission::AddMembers)?;
    if !rules.direct_add && !access.administrator {
        return Err(Error::Forbidden(
            "On this instance, only instance administrators can add users directly.",
        ));
    }
    Ok(())
}

pub fn add(
    call: &mut Call,
    organization: &OrganizationRef,
    new: Submitted<NewMember>,
) -> Result<Member> {
    call.write(|tx| {
        let mut access = organizations::lock(tx, organization)?;
        may_add(&tx.installation.rules, &access)?;
        let new = new?;
        let grant = access.grant_from_request(
            new.role.as_ref(),
            "expires_at",
            new.expires_at.as_deref(),
        )?;
        access.may_add_as(grant.role)?;
        let lookup = new.account.look_up(tx)?;
        rate_limits::count_against_limits(tx, &access, &[&lookup.rate_limit_key])?;
        // A failed lookup still counts against the rate limit, so the transaction always commits.
        Ok(tx.savepoint(|tx| add_membership(tx, &mut access, lookup.user?, grant)))
    })?
}

/// Adds a user as a member, and deletes the user's invitation and join request, if any.
pub(in crate::domain) fn add_membership(
    tx: &mut Tx,
    access: &mut Access,
    user: User,
    grant: Grant,
) -> Result<Member> {
    add_membership_with_seat(Seat::New, tx, access, user, grant)
}

/// Adds a user who joins by email domain, SSO or SCIM. Uses the role and expiry of the user's
/// pending invitation, or the member role if there is no invitation.
pub(in crate::domain) fn add_automatically(
    tx: &mut Tx,
    access: &mut Access,
    user: User,
) -> Result<Member> {
    let grant = invitations::accept_pending(tx, access, &user)?.unwrap_or(Role::Member.into());
    add_membership(tx, access, user, grant)
}

#[derive(PartialEq)]
pub(super) enum Seat {
    New,
    /// The seat of a member who is removed in the same transaction.
    Vacated,
}

pub(super) fn add_membership_with_seat(
    seat: Seat,
    tx: &mut Tx,
    access: &mut Access,
    user: User,
    grant: Grant,
) -> Result<Member> {
    let existing = find::all_memberships(access).filter(memberships::user_id.eq(user.id));
    match existing.first::<Member>(tx.conn).optional()? {
        Some(member) if member.expires_at.is_some_and(Timestamp::has_passed) => {
            remove::expire(tx, access, &member)?
        }
        Some(_) => return Err(Conflict::AlreadyMember.into()),
        None => {}
    }
    let had_reserved_seat = invitations::delete_by_email(tx.conn, access, &user.email)?;
    super::require_seats(tx, access, i64::from(seat == Seat::New && !had_reserved_seat))?;
    join_requests::delete_for_user(tx.conn, &user, Some(&access.organization))?;
    insert_all(tx, access, &[(&user, grant)])?;
    let member =
        find::all_memberships(access).filter(memberships::user_id.eq(user.id)).first(tx.conn)?;
    provisioning::on_member_added(tx, access, &member).map(|()| member)
}

pub(super) struct UserLookup {
    pub user: Result<User>,
    /// The same whether the user was identified by email or ID, so that each user counts once
    /// against the rate limit.
    rate_limit_key: String,
}

impl UserRef {
    pub(super) fn look_up(&self, tx: &mut Tx) -> Result<UserLookup> {
        let mut find = |account: users::UserRef| {
            users::find(tx.conn, &account).map(|user| (user, account.to_string()))
        };
        let ((user, identifier), field_name) = match self {
            Self::Email(email) => {
                (find(users::UserRef::Email(field("email", parse::email(email))?))?, "email")
            }
            Self::Id(id) => {
                (find(users::UserRef::Id(field("user_id", PublicId::parse(id))?))?, "user_id")
            }
            Self::Key(key) => {
                ((cross_organization::find_visible_user(tx, *key)?, key.to_string()), "user_id")
            }
        };
        let user = user.filter(User::can_be_added);
        Ok(UserLookup {
            rate_limit_key: user.as_ref().map_or(identifier, |user| user.email.clone()),
            user: user.ok_or(Error::UnknownAccount { field: field_name }),
        })
    }
}

#[derive(Insertable)]
#[diesel(table_name = memberships, treat_none_as_default_value = false)]
struct NewMembershipRow<'a> {
    organization_id: i64,
    user_id: i64,
    role: Role,
    name_key: &'a str,
    email_key: &'a str,
    expires_at: Option<Timestamp>,
    created_by: Option<PublicId>,
    updated_by: Option<PublicId>,
    created_at: Timestamp,
    updated_at: Timestamp,
}

/// Inserts memberships, updates the member count and records events. Does not check permissions.
pub(in crate::domain) fn insert_all(
    tx: &mut Tx,
    access: &mut Access,
    members: &[(&User, Grant)],
) -> Result<()> {
    let now = Timestamp::now();
    let rows: Vec<NewMembershipRow> = (members.iter())
        .map(|(user, grant)| NewMembershipRow {
            organization_id: access.organization.id,
            user_id: user.id,
            role: grant.role,
            name_key: &user.name_key,
            email_key: &user.email,
            expires_at: grant.expires_at,
            created_by: tx.actor.user_uuid(),
            updated_by: tx.actor.user_uuid(),
            created_at: now,
            updated_at: now,
        })
        .collect();
    crate::db::insert_all!(tx.conn, memberships::table, rows)?;
    organizations::adjust_member_count(tx.conn, &mut access.organization, rows.len() as i64)?;
    let added_event = |(user, grant): &(&User, Grant)| {
        event(Action::MemberAdded, access, user.target(), None, Some(*grant))
    };
    tx.record_all(members.iter().map(added_event))
}

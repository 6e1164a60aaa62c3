//! Applies SCIM user changes to memberships and invitations.
//!
//! Only changes have an effect, so resending the same data doesn't undo an admin's manual edits.

use diesel::prelude::*;

use super::scim_users::{ScimUser, scim_users_of};
use crate::db::schema::{
    memberships, scim_places, scim_users, teams as stored_teams, users as stored_users,
};
use crate::db::{Conn, MultiBackend};
use crate::domain::accounts::users::{self, Draft, User, UserRef};
use crate::domain::core::Result;
use crate::domain::core::call::Tx;
use crate::domain::core::values::mailboxes::Mailbox;
use crate::domain::core::values::{Timestamp, parse};
use crate::domain::organizations::{Access, Organization, verified_domains};
use crate::domain::people::invitations;
use crate::domain::people::members::{self, Member};
use crate::domain::people::teams::{self, Team};

pub fn apply_change(
    tx: &mut Tx,
    access: &mut Access,
    before: Option<&ScimUser>,
    after: &ScimUser,
    name: Option<&str>,
) -> Result<()> {
    let Some(before) = before.filter(|before| before.active) else {
        return match (after.active, before) {
            (true, _) => grant(tx, access, after, name),
            (false, None) => revoke(tx, access, after),
            (false, Some(_)) => Ok(()),
        };
    };
    if !after.active {
        return revoke(tx, access, before);
    }
    if after.email == before.email {
        return Ok(());
    }
    // An email change keeps the link to the same member, and doesn't restore a member who was
    // removed manually.
    match find_member(tx.conn, access, before)? {
        Some(member) => link_member(tx, access, after, &member),
        None if before.user_id.is_some() => Ok(()),
        None => revoke(tx, access, before).and_then(|()| grant(tx, access, after, name)),
    }
}

fn grant(tx: &mut Tx, access: &mut Access, scim_user: &ScimUser, name: Option<&str>) -> Result<()> {
    if let Some(member) = find_member(tx.conn, access, scim_user)? {
        return link_member(tx, access, scim_user, &member);
    }
    let Some(email) = &scim_user.email else { return Ok(()) };
    let linked_user = scim_user
        .user_id
        .map(|user_id| stored_users::table.find(user_id).select(User::as_select()).first(tx.conn))
        .transpose()?;
    let user = match linked_user {
        Some(user)
            if verified_domains::is_verified_by(tx.conn, &access.organization, user.domain())? =>
        {
            Some(user)
        }
        _ if verified_domains::is_verified_by(
            tx.conn,
            &access.organization,
            parse::email_domain(email),
        )? =>
        {
            match users::find(tx.conn, &UserRef::Email(email.clone()))? {
                None => Some(Draft::from_identity_provider(tx, email, name)?.insert(tx)?),
                found => found,
            }
        }
        _ => None,
    };
    if let Some(user) = user.filter(|user| user.can_be_added() && !user.admin) {
        let member = members::add_automatically(tx, access, user)?;
        return link_member(tx, access, scim_user, &member);
    }
    let name = name.and_then(|name| parse::name(name).ok());
    invitations::invite_one(tx, access, Mailbox { email: email.clone(), name })
}

/// Revokes every membership and invitation that matches the SCIM user, unless it also matches
/// another active SCIM user.
pub fn revoke(tx: &mut Tx, access: &mut Access, scim_user: &ScimUser) -> Result<()> {
    let organization = access.organization.id;
    let has_other_active = |conn: &mut Conn, user, email: &str| {
        let others = matching(organization, user, email)
            .filter(scim_users::active.and(scim_users::id.ne(scim_user.id)));
        others.count().get_result::<i64>(conn).map(|count| count > 0)
    };
    if let Some(email) = &scim_user.email
        && !has_other_active(tx.conn, None, email)?
    {
        invitations::revoke_by_email(tx, access, email)?;
    }
    // SSO may identify the user by `userName`, or by an email address that has since changed.
    let emails = scim_user.email.iter().chain([&scim_user.user_name_key]).cloned().collect();
    let mut matched_members = members::find_by_emails(tx.conn, access, emails)?;
    matched_members.extend(
        find_member(tx.conn, access, scim_user)?
            .filter(|linked| matched_members.iter().all(|member| member.id != linked.id)),
    );
    for member in matched_members {
        if !has_other_active(tx.conn, Some(member.user_id), &member.email)? {
            members::remove_membership(tx, access, &member)?;
        }
    }
    Ok(())
}

/// Adds the SCIM users who were invited instead of added because their domain wasn't verified yet.
pub(in crate::domain) fn on_domain_verified(
    tx: &mut Tx,
    access: &mut Access,
    domain: &str,
) -> Result<()> {
    let unlinked =
        scim_users_of(access).filter(scim_users::active.and(scim_users::user_id.is_null()));
    let unlinked = unlinked.filter(scim_users::email.like(format!("%@{domain}")));
    for scim_user in unlinked.select(ScimUser::as_select()).load(tx.conn)? {
        if let Some(invitation) =
            invitations::find_pending_by_emails(tx.conn, access, scim_user.email.as_slice())?.pop()
        {
            grant(tx, access, &scim_user, invitation.name.as_deref())?;
        }
    }
    Ok(())
}

/// Finds the account linked to an active SCIM user with this email address or `userName`.
pub(in crate::domain) fn find_linked_user(
    conn: &mut Conn,
    organization: &Organization,
    email: &str,
) -> QueryResult<Option<User>> {
    let linked = matching(organization.id, None, email)
        .filter(scim_users::active.and(scim_users::user_id.is_not_null()));
    let user_id: Option<Option<i64>> = linked.select(scim_users::user_id).first(conn).optional()?;
    user_id
        .flatten()
        .map(|user_id| stored_users::table.find(user_id).select(User::as_select()).first(conn))
        .transpose()
}

/// Like [`on_member_added`], for all members that an import added at or after `time`.
pub(in crate::domain) fn on_members_imported(
    tx: &mut Tx,
    access: &Access,
    time: Timestamp,
) -> Result<()> {
    let added = memberships::table.filter(
        memberships::organization_id
            .eq(access.organization.id)
            .and(memberships::created_at.ge(time)),
    );
    let query = scim_users_of(access).filter(
        scim_users::active
            .and(scim_users::email.eq_any(added.select(memberships::email_key.nullable()))),
    );
    for scim_user in query.select(ScimUser::as_select()).load(tx.conn)? {
        if let Some(member) = find_member(tx.conn, access, &scim_user)? {
            link_member(tx, access, &scim_user, &member)?;
        }
    }
    Ok(())
}

pub fn find_member(
    conn: &mut Conn,
    access: &Access,
    scim_user: &ScimUser,
) -> QueryResult<Option<Member>> {
    if let Some(member) = scim_user
        .user_id
        .map(|user| members::find_by_user(conn, access, user))
        .transpose()?
        .flatten()
    {
        return Ok(Some(member));
    }
    Ok(members::find_by_emails(conn, access, scim_user.email.iter().cloned().collect())?.pop())
}

/// Adds a new member, however they joined, to the teams of their SCIM groups.
pub(in crate::domain) fn on_member_added(
    tx: &mut Tx,
    access: &Access,
    member: &Member,
) -> Result<()> {
    let query = scim_users_of(access)
        .filter(scim_users::email.eq(member.email.clone()).and(scim_users::active));
    for scim_user in query.select(ScimUser::as_select()).load(tx.conn)? {
        if find_member(tx.conn, access, &scim_user)?.is_some_and(|linked| linked.id == member.id) {
            link_member(tx, access, &scim_user, member)?;
        }
    }
    Ok(())
}

/// Links the SCIM user to the member's account, and adds the member to the teams of the SCIM user's
/// groups. The `scim_places` table stores group memberships.
fn link_member(tx: &mut Tx, access: &Access, scim_user: &ScimUser, member: &Member) -> Result<()> {
    diesel::update(scim_users::table.find(scim_user.id))
        .set(scim_users::user_id.eq(member.user_id))
        .execute(tx.conn)?;
    let team_ids = scim_places::table
        .filter(scim_places::scim_user_id.eq(scim_user.id))
        .select(scim_places::team_id);
    let group_teams: Vec<Team> = stored_teams::table
        .filter(stored_teams::id.eq_any(team_ids))
        .select(Team::as_select())
        .load(tx.conn)?;
    group_teams.iter().try_for_each(|team| teams::set_membership(tx, access, team, member, true))
}

/// Updates the SCIM group after a manual removal from a team, so that the SCIM client sees it.
pub(in crate::domain) fn remove_group_membership(
    conn: &mut Conn,
    team: &Team,
    member: &Member,
) -> QueryResult<usize> {
    let scim_user_ids: Vec<i64> =
        matching(member.organization_id, Some(member.user_id), &member.email)
            .select(scim_users::id)
            .load(conn)?;
    diesel::delete(scim_places::table.filter(
        scim_places::team_id.eq(team.id).and(scim_places::scim_user_id.eq_any(scim_user_ids)),
    ))
    .execute(conn)
}

/// Whether the user matches at least one SCIM user, and every match is inactive.
pub(in crate::domain) fn has_deactivated(
    conn: &mut Conn,
    organization: &Organization,
    user: &User,
) -> QueryResult<bool> {
    let states: Vec<bool> = matching(organization.id, Some(user.id), &user.email)
        .select(scim_users::active)
        .load(conn)?;
    Ok(!states.is_empty() && !states.contains(&true))
}

/// The SCIM users that are linked to `user`, or have `email` as their email address or `userName`.
fn matching(
    organization: i64,
    user: Option<i64>,
    email: &str,
) -> scim_users::BoxedQuery<'static, MultiBackend> {
    let in_organization = || scim_users::organization_id.eq(organization);
    // Repeat the organization filter in each branch, so that each branch can use its index.
    (scim_users::table.filter(in_organization().and(scim_users::user_id.eq(user))))
        .or_filter(in_organization().and(scim_users::email.eq(email.to_owned())))
        .or_filter(in_organization().and(scim_users::user_name_key.eq(email.to_owned())))
        .into_boxed()
}

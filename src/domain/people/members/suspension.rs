//! Suspends members. A suspension outlasts the membership, so that rejoining doesn't lift it.

use diesel::prelude::*;
use serde_json::json;

use super::{Member, find};
use crate::db::schema::{memberships, suspended_former_members as former};
use crate::db::{Conn, with_backend};
use crate::domain::core::Result;
use crate::domain::core::actor::Actor;
use crate::domain::core::audit::{Action, Event};
use crate::domain::core::call::Tx;
use crate::domain::core::values::Timestamp;
use crate::domain::organizations::Access;
use crate::domain::people::effects::PeopleEffects;

/// The caller must be allowed to update `member`, and must have checked that an owner remains.
pub(super) fn set(tx: &mut Tx, access: &Access, member: Member, suspended: bool) -> Result<Member> {
    if member.suspended == suspended {
        return Ok(member);
    }
    if !suspended {
        access.may_grant_until(member.expires_at)?;
    }
    save(tx, access, member, suspended)
}

pub(super) fn keep_after_removal(conn: &mut Conn, member: &Member) -> QueryResult<()> {
    let row =
        (former::organization_id.eq(member.organization_id), former::user_id.eq(member.user_id));
    diesel::insert_into(former::table).values(row).execute(conn).map(drop)
}

/// Suspends the members who left while they were suspended. Call this after adding members.
pub(in crate::domain) fn restore_suspensions(tx: &mut Tx, access: &Access) -> Result<()> {
    let organization = access.organization.id;
    let membership = memberships::table.filter(
        memberships::organization_id
            .eq(former::organization_id)
            .and(memberships::user_id.eq(former::user_id)),
    );
    let rejoined = former::table
        .filter(former::organization_id.eq(organization).and(diesel::dsl::exists(membership)))
        .select(former::user_id);
    for user in with_backend!(tx.conn, |conn| rejoined.load::<i64>(conn))? {
        diesel::delete(former::table.find((organization, user))).execute(tx.conn)?;
        let member =
            find::all_memberships(access).filter(memberships::user_id.eq(user)).first(tx.conn)?;
        // Whoever added the member didn't decide this.
        save(&mut tx.acting_as(&Actor::Anonymous), access, member, true)?;
    }
    Ok(())
}

fn save(tx: &mut Tx, access: &Access, member: Member, suspended: bool) -> Result<Member> {
    let (updated_by, updated_at) = (tx.actor.user_uuid(), Timestamp::now());
    diesel::update(memberships::table.find(member.id))
        .set((
            memberships::suspended.eq(suspended),
            memberships::updated_by.eq(&updated_by),
            memberships::updated_at.eq(updated_at),
        ))
        .execute(tx.conn)?;
    let action = if suspended { Action::MemberSuspended } else { Action::MemberUnsuspended };
    let event = Event::new(action, member.target()).with_access(access);
    tx.record(
        event.with_changes(&json!({ "suspended": !suspended }), &json!({ "suspended": suspended })),
    )?;
    tx.member_updated(access, &member)?;
    Ok(Member { suspended, updated_by, updated_at, ..member })
}

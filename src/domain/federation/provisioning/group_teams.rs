//! Keeps a member's teams in step with their SCIM groups, which are stored in `scim_places`.

use diesel::dsl::{exists, not};
use diesel::prelude::*;
use serde_json::{Value, json};

use super::links;
use super::scim_users::ScimUser;
use crate::db::Conn;
use crate::db::schema::{scim_places, team_members, teams as stored_teams};
use crate::domain::accounts::tokens::Scope;
use crate::domain::core::audit::{Action, Event};
use crate::domain::core::call::Tx;
use crate::domain::core::values::Permission;
use crate::domain::core::{Call, Result};
use crate::domain::organizations::{self, Access, OrganizationRef};
use crate::domain::people::inviters::Trust;
use crate::domain::people::members::{self, Member};
use crate::domain::people::teams::{self, Team};

/// Lists the teams that the member joins after verifying their email address.
pub fn withheld_teams(
    call: &mut Call,
    organization: &OrganizationRef,
    user: &str,
) -> Result<Vec<Team>> {
    call.read(|tx| {
        let access = organizations::find(tx, organization, Scope::Read)?;
        access.require(Permission::ReadMembers)?;
        let member = members::find(tx.conn, &access, user)?;
        let linked = links::linked_to(tx.conn, access.organization.id, member.user_id)?;
        match linked.iter().find(|scim_user| scim_user.active && !member.verified) {
            Some(scim_user) => Ok(not_joined(tx.conn, scim_user, &member)?),
            None => Ok(Vec::new()),
        }
    })
}

pub(super) fn join_all(
    tx: &mut Tx,
    access: &Access,
    scim_user: &ScimUser,
    member: &Member,
) -> Result<()> {
    not_joined(tx.conn, scim_user, member)?
        .iter()
        .try_for_each(|team| join(tx, access, team, std::slice::from_ref(member)))
}

/// Adds members to a group's team, except those who have to verify their email address first.
pub(super) fn join(tx: &mut Tx, access: &Access, team: &Team, members: &[Member]) -> Result<()> {
    let mut trusted = Vec::new();
    for member in members {
        if Trust::of(tx.conn, &access.organization, member)?.allows_team(team.role, member) {
            trusted.push(member);
            continue;
        }
        let withheld = json!({ "team_id": team.uuid, "team": team.name, "role": team.role });
        let event = Event::new(Action::MemberAccessWithheld, member.target()).with_access(access);
        tx.record(event.with_changes(&Value::Null, &withheld))?;
    }
    teams::set_memberships(tx, access, team, &trusted, true)
}

/// Removes the SCIM user from every group, so that the SCIM client sees that the member is in none.
pub(super) fn leave_all_groups(conn: &mut Conn, scim_user: &ScimUser) -> QueryResult<()> {
    diesel::delete(scim_places::table.filter(scim_places::scim_user_id.eq(scim_user.id)))
        .execute(conn)
        .map(drop)
}

/// Updates the SCIM group after a manual removal from a team, so that the SCIM client sees it.
pub(in crate::domain) fn leave_group(
    conn: &mut Conn,
    team: &Team,
    member: &Member,
) -> QueryResult<()> {
    for scim_user in links::linked_to(conn, member.organization_id, member.user_id)? {
        diesel::delete(scim_places::table.find((team.id, scim_user.id))).execute(conn)?;
    }
    Ok(())
}

fn not_joined(conn: &mut Conn, scim_user: &ScimUser, member: &Member) -> QueryResult<Vec<Team>> {
    let groups = scim_places::table
        .filter(scim_places::scim_user_id.eq(scim_user.id))
        .select(scim_places::team_id);
    let joined = team_members::table.filter(
        team_members::membership_id.eq(member.id).and(team_members::team_id.eq(stored_teams::id)),
    );
    (stored_teams::table.filter(stored_teams::id.eq_any(groups).and(not(exists(joined)))))
        .order(stored_teams::id)
        .select(Team::as_select())
        .load(conn)
}

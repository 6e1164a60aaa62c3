//! SCIM groups, which map to teams. A group lists only the members that are SCIM users.

use std::collections::{HashMap, HashSet};

use diesel::prelude::*;

use super::scim_users::{ScimUser, normalize_hint};
use super::{BATCH_SIZE, Search, SearchResults, group_teams, require_unsuspended, write};
use crate::db::schema::{scim_places, scim_users, teams as stored};
use crate::db::{Conn, MultiBackend, insert_all};
use crate::domain::core::call::Tx;
use crate::domain::core::values::PublicId;
use crate::domain::core::values::parse::excerpt;
use crate::domain::core::{Call, Error, Result, Submitted};
use crate::domain::organizations::Access;
use crate::domain::people::members;
use crate::domain::people::teams::{self, Team, TeamChanges, teams_of};

pub struct Group {
    pub team: Team,
    /// The IDs of the SCIM users in the group, limited to the requested [`MemberSelection`].
    pub members: Vec<PublicId>,
}

#[derive(Clone)]
pub struct GroupInput {
    pub name: String,
    pub external_id: Option<String>,
    pub members: Vec<String>,
}

/// Which of a group's members to load, since groups can be very large.
pub enum MemberSelection {
    All,
    Only(Vec<String>),
}

impl MemberSelection {
    pub fn all_if(include_members: bool) -> Self {
        if include_members { Self::All } else { Self::Only(Vec::new()) }
    }

    fn load(&self, conn: &mut Conn, team: Team) -> QueryResult<Group> {
        let all = || {
            (scim_places::table
                .inner_join(scim_users::table)
                .filter(scim_places::team_id.eq(team.id)))
            .order(scim_places::scim_user_id)
            .select(scim_users::uuid)
        };
        let mut members = Vec::new();
        match self {
            Self::All => members = all().load(conn)?,
            Self::Only(ids) => {
                for chunk in ids.chunks(500) {
                    members.extend(
                        all()
                            .filter(
                                scim_users::uuid.eq_any(chunk.iter().map(|id| normalize_hint(id))),
                            )
                            .load::<PublicId>(conn)?,
                    );
                }
            }
        }
        Ok(Group { team, members })
    }
}

pub fn get(
    call: &mut Call,
    organization: &str,
    id: &str,
    selection: &MemberSelection,
) -> Result<Group> {
    call.read(|tx| {
        let access = super::find(tx, organization)?;
        let team = teams::find(tx.conn, &access, id)?;
        Ok(selection.load(tx.conn, team)?)
    })
}

/// Returns matching groups, oldest first.
pub fn search(
    call: &mut Call,
    organization: &str,
    search: &Search<Group>,
    include_members: bool,
) -> Result<SearchResults<Group>> {
    call.read(|tx| {
        let access = super::find(tx, organization)?;
        let Some(filter) = search.filter else {
            let query =
                teams_of(&access).order(stored::id).offset(search.offset).limit(search.limit);
            let items = with_members(tx.conn, query, include_members)?;
            return Ok(SearchResults {
                items,
                total: teams_of(&access).count().get_result(tx.conn)?,
            });
        };
        search.scan(
            filter,
            |group| group.team.id,
            |last_id| {
                let mut query = teams_of(&access).filter(stored::id.gt(last_id));
                if let Some(id) = &search.hints.id {
                    query = query.filter(stored::uuid.eq(normalize_hint(id)));
                }
                if let Some(name) = &search.hints.name {
                    query = teams::with_similar_name(query, name);
                }
                if let Some(id) = &search.hints.external_id {
                    query = query.filter(stored::external_id.eq(normalize_hint(id)));
                }
                with_members(tx.conn, query.order(stored::id).limit(BATCH_SIZE), include_members)
            },
        )
    })
}

fn with_members(
    conn: &mut Conn,
    query: stored::BoxedQuery<'static, MultiBackend>,
    include_members: bool,
) -> Result<Vec<Group>> {
    let teams: Vec<Team> = query.select(Team::as_select()).load(conn)?;
    let mut members = HashMap::<i64, Vec<PublicId>>::new();
    if include_members {
        let group_members = (scim_places::table.inner_join(scim_users::table))
            .filter(scim_places::team_id.eq_any(teams.iter().map(|team| team.id)));
        for (team_id, scim_user_id) in group_members
            .order(scim_places::scim_user_id)
            .select((scim_places::team_id, scim_users::uuid))
            .load(conn)?
        {
            members.entry(team_id).or_default().push(scim_user_id);
        }
    }
    Ok(teams
        .into_iter()
        .map(|team| Group { members: members.remove(&team.id).unwrap_or_default(), team })
        .collect())
}

pub fn create(call: &mut Call, organization: &str, input: Submitted<GroupInput>) -> Result<Group> {
    call.expect_long_write();
    write(call, organization, |tx, access| {
        require_unsuspended(&access)?;
        let input = input?;
        let team = teams::insert(tx, &access, input.changes())?;
        sync_members(tx, &access, &team, &[], &input.members)?;
        Ok(MemberSelection::All.load(tx.conn, team)?)
    })
}

/// `change` receives the group with the members in `selection`. Other members are unchanged.
pub fn update(
    call: &mut Call,
    organization: &str,
    id: &str,
    selection: &MemberSelection,
    change: impl FnOnce(&Group) -> Result<GroupInput> + Clone,
) -> Result<()> {
    call.expect_long_write();
    write(call, organization, |tx, access| {
        let team = teams::find(tx.conn, &access, id)?;
        let before = selection.load(tx.conn, team)?;
        let input = change(&before)?;
        if (&input.name, &input.external_id) != (&before.team.name, &before.team.external_id) {
            require_unsuspended(&access)?;
        }
        let team = teams::update_authorized(tx, &access, before.team, &input.changes())?;
        sync_members(tx, &access, &team, &before.members, &input.members)
    })
}

pub fn delete(call: &mut Call, organization: &str, id: &str) -> Result<()> {
    write(call, organization, |tx, access| {
        let team = teams::find(tx.conn, &access, id)?;
        teams::delete_authorized(tx, &access, &team)
    })
}

fn sync_members(
    tx: &mut Tx,
    access: &Access,
    team: &Team,
    before: &[PublicId],
    after: &[String],
) -> Result<()> {
    let unknown =
        |id: &str| Error::invalid("members", format!("No user has the ID “{}”.", excerpt(id)));
    let after = (after.iter().map(|id| PublicId::parse(id).map_err(|_| unknown(id))))
        .collect::<Result<Vec<_>>>()?;
    for (ids, is_member) in
        [(difference(before, &after), false), (difference(&after, before), true)]
    {
        for chunk in ids.chunks(BATCH_SIZE as usize) {
            // Filter by ID only, or the query planner may scan all of the organization's users.
            let mut found: Vec<ScimUser> = (scim_users::table
                .filter(scim_users::uuid.eq_any(chunk)))
            .select(ScimUser::as_select())
            .load(tx.conn)?;
            found.retain(|scim_user| scim_user.organization_id == access.organization.id);
            if found.len() < chunk.len()
                && let Some(id) =
                    chunk.iter().find(|id| found.iter().all(|scim_user| scim_user.uuid != ***id))
            {
                return Err(unknown(id.as_str()));
            }
            set_group_members(tx, access, team, &found, is_member)?;
        }
    }
    Ok(())
}

/// The distinct IDs that are in `ids` but not in `others`.
fn difference<'a>(ids: &'a [PublicId], others: &'a [PublicId]) -> Vec<&'a PublicId> {
    let mut seen: HashSet<&str> = others.iter().map(PublicId::as_str).collect();
    ids.iter().filter(|id| seen.insert(id.as_str())).collect()
}

fn set_group_members(
    tx: &mut Tx,
    access: &Access,
    team: &Team,
    users: &[ScimUser],
    is_member: bool,
) -> Result<()> {
    let places = scim_places::team_id
        .eq(team.id)
        .and(scim_places::scim_user_id.eq_any(users.iter().map(|user| user.id)));
    diesel::delete(scim_places::table.filter(places)).execute(tx.conn)?;
    let accounts = users
        .iter()
        .filter(|user| user.active)
        .flat_map(|user| [user.user_id, user.unproven_user_id.filter(|_| !is_member)]);
    let members = members::find_by_users(tx.conn, access, accounts.flatten().collect())?;
    if !is_member {
        return teams::set_memberships(tx, access, team, &Vec::from_iter(&members), false);
    }
    require_unsuspended(access)?;
    let rows: Vec<_> = users
        .iter()
        .map(|user| (scim_places::team_id.eq(team.id), scim_places::scim_user_id.eq(user.id)))
        .collect();
    insert_all!(tx.conn, scim_places::table, rows)?;
    group_teams::join(tx, access, team, &members)
}

impl GroupInput {
    fn changes(&self) -> TeamChanges {
        TeamChanges {
            name: Some(self.name.clone()),
            external_id: Some(self.external_id.clone()),
            ..TeamChanges::default()
        }
    }
}

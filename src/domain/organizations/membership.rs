//! The membership record. Operations on members are in `people::members`.

use diesel::prelude::*;
use serde_json::{Value, json};

use super::policy::{Access, Grant, TeamRoles};
use crate::db::schema::{memberships, users};
use crate::db::{Conn, RolesOfTeams};
use crate::domain::core::Result;
use crate::domain::core::actor::User;
use crate::domain::core::audit::{Action, Event, Target};
use crate::domain::core::call::Tx;
use crate::domain::core::values::{PublicId, Role, Timestamp};

/// A user's membership in one organization.
#[derive(Clone, Queryable, Selectable)]
#[diesel(table_name = memberships)]
pub struct Member {
    pub id: i64,
    pub organization_id: i64,
    pub user_id: i64,
    #[diesel(select_expression = users::uuid)]
    pub user_uuid: PublicId,
    #[diesel(column_name = email_key)]
    pub email: String,
    #[diesel(select_expression = users::username)]
    pub username: String,
    #[diesel(select_expression = users::name)]
    pub name: String,
    #[diesel(select_expression = users::disabled)]
    pub disabled: bool,
    #[diesel(select_expression = users::two_factor)]
    pub two_factor: bool,
    /// Whether the user has verified their email address.
    #[diesel(select_expression = users::verified)]
    pub verified: bool,
    pub role: Role,
    /// A suspended member keeps their role and teams, but has no access.
    pub suspended: bool,
    /// A role that was granted to the member's email address, and waits for it to be verified.
    pub withheld_role: Option<Role>,
    #[diesel(select_expression = RolesOfTeams)]
    pub(in crate::domain) team_roles: TeamRoles,
    pub(in crate::domain) name_key: String,
    pub expires_at: Option<Timestamp>,
    pub created_by: Option<PublicId>,
    pub updated_by: Option<PublicId>,
    pub created_at: Timestamp,
    pub updated_at: Timestamp,
}

impl Member {
    /// The member's direct role, followed by the roles of the member's teams.
    pub(in crate::domain) fn roles(&self) -> impl Iterator<Item = Role> {
        [self.role].into_iter().chain(self.team_roles.0.iter().copied())
    }

    /// The roles inherited from teams, deduplicated and sorted by key.
    pub fn roles_through_teams(&self) -> Vec<Role> {
        let mut roles = self.team_roles.0.clone();
        roles.sort_by(|a, b| a.as_str().cmp(b.as_str()));
        roles.dedup();
        roles
    }

    pub(in crate::domain) fn grant(&self) -> Grant {
        Grant { role: self.role, expires_at: self.expires_at }
    }

    pub(in crate::domain) fn target(&self) -> Target {
        Target { kind: "user", id: self.user_uuid.clone(), label: self.email.clone() }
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
/// Users that the transaction didn't create must be pinned with `users::pin`.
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
    super::adjust_member_count(tx.conn, &mut access.organization, rows.len() as i64)?;
    let added_event = |(user, grant): &(&User, Grant)| {
        event(Action::MemberAdded, access, user.target(), None, Some(*grant))
    };
    tx.record_all(members.iter().map(added_event))
}

/// The organizations that the user has a membership in, even an expired one.
pub(in crate::domain) fn organization_ids(conn: &mut Conn, user: &User) -> QueryResult<Vec<i64>> {
    memberships::table
        .filter(memberships::user_id.eq(user.id))
        .select(memberships::organization_id)
        .load(conn)
}

/// Updates the user's sort keys, which are denormalized onto each membership.
pub(in crate::domain) fn copy_sort_keys(conn: &mut Conn, user: &User) -> QueryResult<()> {
    diesel::update(memberships::table.filter(memberships::user_id.eq(user.id)))
        .set((memberships::name_key.eq(&user.name_key), memberships::email_key.eq(&user.email)))
        .execute(conn)
        .map(drop)
}

pub(in crate::domain) fn event(
    action: Action,
    access: &Access,
    target: Target,
    before: Option<Grant>,
    after: Option<Grant>,
) -> Event {
    Event::new(action, target).with_access(access).with_changes(&audited(before), &audited(after))
}

/// The fields recorded in audit events.
pub(in crate::domain) fn audited(grant: Option<Grant>) -> Value {
    grant.map_or(Value::Null, |grant| json!({ "role": grant.role, "expires_at": grant.expires_at }))
}

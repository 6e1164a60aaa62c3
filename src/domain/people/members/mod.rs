//! Memberships: the users in an organization, with their roles and expiry times.

mod add;
mod affected;
mod bulk;
mod change;
mod cross_organization;
mod find;
mod rate_limits;
mod remove;
mod seats;

use diesel::dsl;
use diesel::prelude::*;
use serde_json::{Value, json};

use crate::db::RolesOfTeams;
use crate::db::schema::{memberships, users};
use crate::domain::core::audit::{Action, Event, Target};
use crate::domain::core::values::{PublicId, Timestamp};
use crate::domain::organizations::policy::{Grant, TeamRoles};
use crate::domain::{Access, Role};

pub use add::{NewMember, UserRef, add, may_add};
pub(in crate::domain) use add::{add_automatically, add_membership, insert_all};
pub(in crate::domain) use affected::AffectedMembers;
pub use bulk::{BulkAction, BulkRequest, apply_bulk, get_selected};
pub use change::{MemberChanges, transfer, update};
pub(in crate::domain) use change::{demote_owner, replace_role, transfer_to_successor};
pub use cross_organization::{get_by_key, list_across_organizations, search_across_organizations};
pub use find::{Filter, get, get_by_email, is_only_owner, list, primary_owner_emails, suggest};
pub(in crate::domain) use find::{
    exists_with_email, expiring_before, find, find_by_emails, find_by_user, owners,
};
pub use rate_limits::add_throttled;
pub(in crate::domain) use rate_limits::count_against_limits;
pub(in crate::domain) use remove::{
    delete_expired, delete_expired_batch, remove_from_all_organizations, remove_membership,
    solely_owned_by,
};
pub use remove::{remove, remove_unless_primary};
pub(in crate::domain) use seats::require_seats;
pub use seats::{Seats, seats};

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
    pub role: Role,
    #[diesel(select_expression = RolesOfTeams)]
    pub(in crate::domain) team_roles: TeamRoles,
    name_key: String,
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

type IsUnexpired = dsl::Or<
    dsl::IsNull<memberships::expires_at>,
    dsl::Gt<memberships::expires_at, Timestamp>,
    diesel::sql_types::Nullable<diesel::sql_types::Bool>,
>;

/// Excludes expired memberships, so access ends on expiry even before the row is deleted.
pub(in crate::domain) fn is_unexpired() -> IsUnexpired {
    memberships::expires_at.is_null().or(memberships::expires_at.gt(Timestamp::now()))
}

/// Updates the user's sort keys, which are denormalized onto each membership.
pub(in crate::domain) fn copy_sort_keys(
    conn: &mut crate::db::Conn,
    user: &crate::domain::accounts::users::User,
) -> QueryResult<()> {
    diesel::update(memberships::table.filter(memberships::user_id.eq(user.id)))
        .set((memberships::name_key.eq(&user.name_key), memberships::email_key.eq(&user.email)))
        .execute(conn)
        .map(drop)
}

fn event(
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

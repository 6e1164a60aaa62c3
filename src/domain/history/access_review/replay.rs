//! Replays audit events to reconstruct state at a point in time.

use std::collections::{BTreeSet, HashMap};

use serde_json::{Map, Value};

use crate::domain::core::audit::Action;
use crate::domain::core::role_document::RoleDocument;
use crate::domain::core::values::{AnyPermission, PublicId, Role, Timestamp};
use crate::domain::history::audit_log::AuditEvent;
use crate::domain::organizations::Roles;

/// A member's access at a point in time.
#[derive(Clone)]
pub struct AccessSnapshot {
    pub role: Role,
    pub role_name: String,
    /// Sorted by name.
    pub teams: Vec<TeamSnapshot>,
    /// The permissions of product roles and custom roles, whether assigned directly or through a
    /// team, and the declared permissions of members and admins.
    pub custom_permissions: BTreeSet<String>,
    pub disabled: bool,
    pub suspended: bool,
    pub joined_at: Timestamp,
    pub expires_at: Option<Timestamp>,
}

#[derive(Clone)]
pub struct TeamSnapshot {
    pub id: PublicId,
    pub name: String,
    pub role: Option<Role>,
    pub role_name: Option<String>,
}

impl AccessSnapshot {
    /// Compares access, ignoring role and team names.
    pub(super) fn grants_same_access(&self, other: &Self) -> bool {
        let teams = |access: &Self| -> HashMap<_, _> {
            access.teams.iter().map(|team| (team.id.clone(), team.role)).collect()
        };
        (self.role, self.expires_at, self.disabled, self.suspended)
            == (other.role, other.expires_at, other.disabled, other.suspended)
            && self.custom_permissions == other.custom_permissions
            && teams(self) == teams(other)
    }
}

/// An entity's field values after applying its events.
#[derive(Default)]
struct Fields(Map<String, Value>);

impl Fields {
    fn apply(&mut self, event: &AuditEvent) {
        let changes = event.changes.to_map().into_iter();
        self.0.extend(changes.map(|(field, mut change)| {
            (field, change.get_mut("new").map(Value::take).unwrap_or_default())
        }));
    }

    fn text(&self, field: &str) -> Option<&str> {
        self.0.get(field)?.as_str()
    }

    fn role(&self, field: &str) -> Option<Role> {
        Role::parse(self.text(field)?).ok()
    }
}

/// The organization's roles and teams at a point in time.
pub(super) struct OrganizationState {
    pub time: Timestamp,
    entities: HashMap<PublicId, Fields>,
    /// Maps each custom role's key to its ID.
    roles: HashMap<String, PublicId>,
    product: RoleDocument,
}

impl OrganizationState {
    pub fn at(time: Timestamp, events: &[AuditEvent]) -> Self {
        let (mut entities, mut product) = (HashMap::<PublicId, Fields>::new(), Fields::default());
        for event in events.iter().filter(|event| event.created_at <= time) {
            match event.organization_id {
                Some(_) => entities.entry(event.target.id.clone()).or_default().apply(event),
                None => product.apply(event),
            }
        }
        // A delete event sets all of the entity's fields to null.
        entities.retain(|_, entity| entity.text("name").is_some());
        let keyed = entities
            .iter()
            .filter_map(|(id, entity)| Some((entity.text("key")?.into(), id.clone())));
        let product = serde_json::from_value(product.0.into()).unwrap_or_default();
        Self { time, roles: keyed.collect(), entities, product }
    }

    /// The keys of the roles and the IDs of the teams that grant other access in `later`.
    pub fn differences(&self, later: &Self) -> (Vec<Role>, Vec<&PublicId>) {
        let has_changed = |role: &Role| self.permissions(*role) != later.permissions(*role);
        let team_role = |state: &Self, id| state.team(id).map(|team| team.role);
        let custom = self.roles.keys().filter_map(|key| Role::parse(key).ok());
        let shared = self.product.roles.iter().map(|role| role.key).chain(Role::BUILT_IN);
        let roles = custom.chain(shared).filter(has_changed);
        let teams = self.entities.keys().filter(|id| {
            let role = team_role(self, id);
            role != team_role(later, id) || role.flatten().as_ref().is_some_and(has_changed)
        });
        (roles.collect(), teams.collect())
    }

    /// Leaves out the built-in roles' built-in permissions, and everything that owners have, since
    /// neither can change.
    fn permissions(&self, role: Role) -> BTreeSet<String> {
        if role == Role::Owner {
            return BTreeSet::new();
        }
        let names = |list: &[AnyPermission]| Vec::from_iter(list.iter().map(ToString::to_string));
        let own = match self.custom_role(role) {
            Some(custom) => (custom
                .0
                .get("permissions")
                .and_then(|list| serde_json::from_value(list.clone()).ok()))
            .unwrap_or_default(),
            None => {
                self.product.role(role).map(|role| names(&role.permissions)).unwrap_or_default()
            }
        };
        own.into_iter().chain(names(&self.product.declared_permissions_of(role))).collect()
    }

    fn custom_role(&self, role: Role) -> Option<&Fields> {
        self.entities.get(self.roles.get(role.as_str())?)
    }

    fn role_name(&self, role: Role) -> String {
        let custom = self.custom_role(role).and_then(|fields| fields.text("name"));
        let product = || self.product.role(role).map(|role| role.name.as_str());
        custom.or_else(product).map_or_else(|| Roles::default().name(&role).into(), Into::into)
    }

    fn team(&self, id: &PublicId) -> Option<TeamSnapshot> {
        let fields = self.entities.get(id)?;
        let (name, role) = (fields.text("name")?.into(), fields.role("role"));
        Some(TeamSnapshot {
            id: id.clone(),
            name,
            role,
            role_name: role.map(|role| self.role_name(role)),
        })
    }
}

pub(super) struct UserState {
    pub email: String,
    pub name: String,
    pub access: Option<AccessSnapshot>,
}

impl UserState {
    /// `history` contains the events for one user's account, and for that user's membership and
    /// teams in one organization.
    pub fn replay(state: &OrganizationState, history: &[AuditEvent]) -> Self {
        let (mut account, mut membership) = (Fields::default(), Fields::default());
        let (mut teams, mut joined_at, mut label) = (Vec::new(), None, "");
        for event in history.iter().filter(|event| event.created_at <= state.time) {
            let team =
                |side| PublicId::parse(event.changes.to_map().get("team_id")?[side].as_str()?).ok();
            label = &event.target.label;
            match event.action.parse::<Action>().ok() {
                Some(Action::UserCreated | Action::UserUpdated) => account.apply(event),
                Some(Action::MemberAdded) => {
                    (membership, teams, joined_at) =
                        (Fields::default(), Vec::new(), Some(event.created_at));
                    membership.apply(event);
                }
                Some(
                    Action::MemberUpdated | Action::MemberSuspended | Action::MemberUnsuspended,
                ) => membership.apply(event),
                Some(Action::MemberRemoved | Action::MemberExpired) => joined_at = None,
                Some(Action::TeamMemberAdded) => teams.extend(team("new")),
                Some(Action::TeamMemberRemoved) => {
                    teams.retain(|id| team("old").as_ref() != Some(id))
                }
                _ => {}
            }
        }
        let expires_at = membership.text("expires_at").and_then(|end| Timestamp::parse(end).ok());
        let joined_at = joined_at.filter(|_| expires_at.is_none_or(|end| end > state.time));
        let access = joined_at.zip(membership.role("role")).map(|(joined_at, role)| {
            let mut teams: Vec<_> = teams.iter().filter_map(|id| state.team(id)).collect();
            teams.sort_by(|a, b| a.name.cmp(&b.name));
            let roles = teams.iter().filter_map(|team| team.role).chain([role]);

            AccessSnapshot {
                role,
                role_name: state.role_name(role),
                custom_permissions: roles.flat_map(|role| state.permissions(role)).collect(),
                teams,
                disabled: account.0.get("disabled") == Some(&Value::Bool(true)),
                suspended: membership.0.get("suspended") == Some(&Value::Bool(true)),
                joined_at,
                expires_at,
            }
        });
        let account_field = |field| account.text(field).unwrap_or(label).to_owned();
        Self { email: account_field("email"), name: account_field("name"), access }
    }
}

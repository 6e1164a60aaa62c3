//! Authorization within an organization, shared by operations, permission checks and pages.

mod grants;
mod product_roles;
mod roles;

use super::Organization;
use super::membership::Member;
use crate::domain::accounts::users::User;
use crate::domain::core::actor::ApiKey;
use crate::domain::core::audit::Event;
use crate::domain::core::values::{
    AnyPermission, Permission, PermissionList, PublicId, Role, Timestamp,
};
use crate::domain::core::{Error, Result};

pub(in crate::domain) use grants::Grant;
pub use grants::RoleRequest;
pub use roles::{RoleDefinition, RoleKind, Roles};
pub(in crate::domain) use roles::{StoredRoles, TeamRoles};

/// An organization together with one caller's roles and permissions in it.
#[derive(Clone)]
pub struct Access {
    pub organization: Organization,
    pub roles: Roles,
    pub(in crate::domain) user: Option<PublicId>,
    /// `None` for an API key, and for an instance administrator who isn't a member.
    pub(in crate::domain) membership: Option<MembershipRoles>,
    pub(in crate::domain) api_key: Option<Box<ApiKey>>,
    /// The highest role that the caller's credential allows.
    pub(in crate::domain) ceiling: Role,
    /// The declared permissions that `ceiling` had when the caller's token was bound to it.
    pub(in crate::domain) binding_permissions: Option<PermissionList>,
    pub(in crate::domain) administrator: bool,
}

/// The roles that a membership grants, directly and through teams.
#[derive(Clone)]
pub(in crate::domain) struct MembershipRoles {
    pub grant: Grant,
    pub suspended: bool,
    pub team_roles: TeamRoles,
}

/// Where a user's permission comes from.
#[derive(Clone, Copy)]
pub(in crate::domain) enum GrantSource {
    Role(Role),
    TeamRole(Role),
    /// The organization's member permissions allow the action for all members.
    MemberPermission,
    ApiKey,
    Administrator,
}

impl From<Grant> for MembershipRoles {
    fn from(grant: Grant) -> Self {
        Self { grant, suspended: false, team_roles: TeamRoles::default() }
    }
}

impl Access {
    /// The access of a user who is accepting an invitation. The organization and its roles are
    /// copied from `inviter`.
    pub(in crate::domain) fn for_new_member(inviter: Self, user: &User, grant: Grant) -> Self {
        Self {
            user: Some(user.uuid.clone()),
            membership: Some(grant.into()),
            api_key: None,
            binding_permissions: None,
            ceiling: Role::Owner,
            administrator: false,
            ..inviter
        }
    }

    /// The caller's role, capped by their token's binding.
    pub fn role(&self) -> Option<Role> {
        self.membership.as_ref().map(|membership| membership.grant.role.lowered_to(self.ceiling))
    }

    pub fn is_owner(&self) -> bool {
        self.administrator || self.role() == Some(Role::Owner)
    }

    /// Whether the caller is acting as an instance administrator rather than as an owner.
    pub fn as_administrator(&self) -> bool {
        self.administrator && self.role() != Some(Role::Owner)
    }

    /// Returns the source of a permission, or `None` if denied. All permission checks go through
    /// here.
    pub(in crate::domain) fn grant_source(
        &self,
        permission: &AnyPermission,
    ) -> Option<GrantSource> {
        if let Some(key) = &self.api_key {
            let is_listed = key.permissions.0.iter().any(|listed| listed.includes(permission));
            return is_listed.then_some(GrantSource::ApiKey);
        }
        let is_member_permission = match permission.built_in() {
            Some(Permission::AddMembers) => self.organization.members_can_invite,
            Some(Permission::RemoveMembers) => self.organization.members_can_remove_members,
            _ => false,
        };
        (self
            .grant_source_below_ceiling(permission)
            .filter(|_| !self.is_newer_than_binding(permission)))
        .or((is_member_permission && self.membership.is_some())
            .then_some(GrantSource::MemberPermission))
        .or(self.administrator.then_some(GrantSource::Administrator))
    }

    fn grant_source_below_ceiling(&self, permission: &AnyPermission) -> Option<GrantSource> {
        self.grant_source_in_roles(permission)
            .filter(|_| self.roles.has_permission(self.ceiling, permission))
    }

    /// A token that is limited to a role doesn't gain what the product gives that role later.
    fn is_newer_than_binding(&self, permission: &AnyPermission) -> bool {
        self.ceiling != Role::Owner
            && permission.built_in().is_none()
            && self.binding_permissions.as_ref().is_some_and(|had| !had.0.contains(permission))
    }

    /// Considers only the caller's own and team roles, ignoring their token's binding.
    pub(in crate::domain) fn grant_source_in_roles(
        &self,
        permission: &AnyPermission,
    ) -> Option<GrantSource> {
        let MembershipRoles { grant, team_roles, .. } = self.membership.as_ref()?;
        let has_permission = |role: &Role| self.roles.has_permission(*role, permission);
        (Some(grant.role).filter(has_permission).map(GrantSource::Role)).or_else(|| {
            team_roles.0.iter().copied().find(has_permission).map(GrantSource::TeamRole)
        })
    }

    pub fn can(&self, permission: Permission) -> bool {
        self.grant_source(&permission.into()).is_some()
    }

    pub fn require(&self, permission: Permission) -> Result<()> {
        if self.can(permission) { Ok(()) } else { Err(Error::MissingPermission(permission)) }
    }

    /// A permission that comes only from member permissions can't be granted to others, because the
    /// grant would remain after the setting is disabled.
    pub fn can_grant_permission(&self, permission: &AnyPermission) -> bool {
        self.administrator
            || !matches!(self.grant_source(permission), None | Some(GrantSource::MemberPermission))
    }

    /// Whether the caller can add users only with the member role.
    pub fn can_add_only_as_member(&self) -> bool {
        !self.can_grant_permission(&Permission::AddMembers.into())
    }

    /// Whether the caller has, and can grant, every permission that `role` adds to the member role.
    pub fn covers(&self, role: &Role) -> bool {
        self.is_owner() || self.roles.get(*role).is_some_and(|role| self.covers_definition(role))
    }

    pub(in crate::domain) fn covers_definition(&self, role: &RoleDefinition) -> bool {
        let can_grant = |permission: &AnyPermission| {
            // The last case lets an admin token manage admins after they gain declared permissions.
            self.roles.has_permission(Role::Member, permission)
                || self.can_grant_permission(permission)
                || role.key.is_built_in() && self.grant_source_below_ceiling(permission).is_some()
        };
        role.permissions.iter().all(can_grant)
    }

    pub(in crate::domain) fn covers_member(&self, member: &Member) -> bool {
        member.roles().all(|role| self.covers(&role))
    }

    /// The roles that the caller can assign.
    pub fn grantable(&self) -> impl Iterator<Item = &RoleDefinition> {
        self.roles.all().filter(|role| self.covers(&role.key))
    }

    /// The roles that the caller can limit a token to: the built-in roles, up to the first that
    /// includes all the caller's permissions.
    pub fn token_role_choices(&self) -> Vec<Role> {
        let Some(MembershipRoles { grant, team_roles, .. }) = &self.membership else {
            return Vec::new();
        };
        let is_enough = |ceiling: &Role| {
            team_roles
                .0
                .iter()
                .chain([&grant.role])
                .all(|role| self.roles.includes(*ceiling, *role))
        };
        let enough = Role::BUILT_IN.iter().position(is_enough).unwrap_or(2);
        Role::BUILT_IN[..=enough].into()
    }

    /// Whether the caller is `member`.
    pub fn is(&self, member: &Member) -> bool {
        self.user.as_ref() == Some(&member.user_uuid)
    }

    pub fn may_grant(&self, role: Role) -> Result<()> {
        allow(self.covers(&role), ROLE_OUTRANKS_CALLER)
    }

    /// A caller who relies on `members_can_invite` can assign only the member role.
    pub fn may_add_as(&self, role: Role) -> Result<()> {
        self.may_grant(role)?;
        allow(
            role == Role::Member || !self.can_add_only_as_member(),
            "You can add people only as members.",
        )
    }

    pub fn may_update(&self, member: &Member) -> Result<()> {
        self.require(Permission::UpdateMembers)?;
        allow(self.covers_member(member), MEMBER_OUTRANKS_CALLER)
    }

    /// Checks that the caller can change an invitation for `role`.
    pub fn may_change_invitation(&self, role: Role) -> Result<()> {
        self.require(Permission::ManageInvitations)?;
        allow(self.covers(&role), "You can't change an invitation for a role above your own.")
    }

    /// Members can always remove themselves.
    pub fn may_remove(&self, member: &Member) -> Result<()> {
        if self.is(member) {
            return Ok(());
        }
        self.require(Permission::RemoveMembers)?;
        let is_allowed = match self.can_grant_permission(&Permission::RemoveMembers.into()) {
            true => self.covers_member(member),
            false => member.roles().all(|role| self.roles.includes(Role::Member, role)),
        };
        allow(is_allowed, "You can't remove someone whose role is above your own.")
    }

    /// When the caller's own access expires.
    pub fn expires_at(&self) -> Option<Timestamp> {
        match &self.api_key {
            Some(key) => key.grants_until,
            None => self.membership.as_ref().filter(|_| !self.administrator)?.grant.expires_at,
        }
    }
}

pub(in crate::domain) const ROLE_OUTRANKS_CALLER: &str = "You can't give a role above your own.";
pub(in crate::domain) const MEMBER_OUTRANKS_CALLER: &str =
    "You can't change someone whose role is above your own.";

pub(in crate::domain) fn allow(allowed: bool, message: &'static str) -> Result<()> {
    if allowed { Ok(()) } else { Err(Error::Forbidden(message)) }
}

impl Event {
    pub fn with_access(self, access: &Access) -> Self {
        self.for_organization(&access.organization).by_administrator(access.as_administrator())
    }

    /// For actions that a non-member takes on the organization.
    pub fn for_organization(self, organization: &Organization) -> Self {
        self.with_organization_id(Some(organization.uuid.clone()))
    }
}

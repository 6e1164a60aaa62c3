//! Rules for granting access: a grant can't exceed or outlast the caller's own access.

use super::{Access, allow};
use crate::domain::core::values::{Role, Timestamp, field, outlasts};
use crate::domain::core::{Error, Result};

/// The role that a caller requests. Some compatible APIs use one name for several roles.
#[derive(Clone)]
pub enum RoleRequest {
    Named(String),
    /// Member, unless the user already has a product role or a custom role.
    AtMostMember,
    /// Admin, unless the user is already an owner.
    AtLeastAdmin,
    /// Owner if the caller is an owner, otherwise admin. An existing admin or owner is unchanged.
    MatchCaller,
}

/// A role and its optional expiry.
#[derive(Clone, Copy, PartialEq)]
pub struct Grant {
    pub role: Role,
    pub expires_at: Option<Timestamp>,
}

impl From<Role> for Grant {
    fn from(role: Role) -> Self {
        Self { role, expires_at: None }
    }
}

impl Access {
    /// Resolves `request` for a user whose role is `current`, and checks that the caller can grant
    /// the result.
    pub(in crate::domain) fn resolve_role(
        &self,
        request: Option<&RoleRequest>,
        current: Role,
    ) -> Result<Role> {
        use RoleRequest::*;
        let role = match request {
            None => current,
            Some(Named(key)) => field("role", self.roles.parse(key))?,
            Some(AtMostMember) if !current.is_built_in() => current,
            Some(AtMostMember) => Role::Member,
            Some(MatchCaller | AtLeastAdmin) if current.is_admin_or_owner() => current,
            Some(MatchCaller) if self.is_owner() => Role::Owner,
            Some(MatchCaller | AtLeastAdmin) => Role::Admin,
        };
        self.may_grant(role).map(|()| role)
    }

    /// Builds a new member's grant from request input. Expiry errors are reported on
    /// `expiry_field`.
    pub(in crate::domain) fn grant_from_request(
        &self,
        role: Option<&RoleRequest>,
        expiry_field: &str,
        expiry: Option<&str>,
    ) -> Result<Grant> {
        let role = self.resolve_role(role, Role::Member)?;
        self.grant_for_new_member(
            role,
            field(expiry_field, expiry.map(Timestamp::parse_future).transpose())?,
        )
    }

    /// Without an `expiry`, the grant expires when the caller's own access does.
    pub(in crate::domain) fn grant_for_new_member(
        &self,
        role: Role,
        expiry: Option<Timestamp>,
    ) -> Result<Grant> {
        self.validate_grant(None, Grant { role, expires_at: expiry.or(self.expires_at()) })
    }

    /// Without an `expiry`, the current expiry is kept, unless the member becomes an owner.
    pub(in crate::domain) fn replacement_grant(
        &self,
        before: Grant,
        role: Role,
        expiry: Option<Option<Timestamp>>,
    ) -> Result<Grant> {
        let expires_at = expiry.unwrap_or(before.expires_at.filter(|_| role != Role::Owner));
        self.validate_grant(Some(before), Grant { role, expires_at })
    }

    /// Rejects an expiry later than the caller's own, so callers can't extend their own access
    /// either.
    pub(in crate::domain) fn may_grant_until(&self, expiry: Option<Timestamp>) -> Result<()> {
        allow(
            !outlasts(expiry, self.expires_at()),
            "You can't give access that lasts longer than your own.",
        )
    }

    pub(in crate::domain) fn adds_access(&self, before: Grant, after: Grant) -> bool {
        !self.roles.includes(before.role, after.role)
            || outlasts(after.expires_at, before.expires_at)
    }

    /// Whether `grant` neither exceeds nor outlasts the caller's own access.
    pub(in crate::domain) fn covers_grant(&self, grant: Grant) -> bool {
        self.covers(&grant.role) && self.may_grant_until(grant.expires_at).is_ok()
    }

    /// The caller's own expiry limits only changes that add access, not those that reduce it.
    fn validate_grant(&self, before: Option<Grant>, after: Grant) -> Result<Grant> {
        if before.is_none_or(|before| self.adds_access(before, after)) {
            self.may_grant_until(after.expires_at)?;
        }
        if after.role == Role::Owner && after.expires_at.is_some() {
            return Err(Error::invalid("expires_at", "An owner's membership never expires."));
        }
        Ok(after)
    }
}

//! Who may do what in an organization. Operations enforce it, and pages ask it what to offer.

use super::members::Member;
use super::organizations::Organization;
use super::users::User;
use super::values::keyword::keyword_enum;
use super::values::{PublicId, Timestamp, field};
use super::{Error, Result};

keyword_enum! {
    /// Each role holds all that the ones before it hold.
    Role {
        Member = "member",
        Admin = "admin",
        Owner = "owner",
    }
}

/// The role that a caller asks for. Some APIs have one word for both admin and owner.
pub enum RoleRequest {
    Named(String),
    /// Admin, and an owner stays one.
    AtLeastAdmin,
    /// The caller's own rank, and an admin or owner stays as they are.
    CallersRank,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Permission {
    UpdateOrganization,
    SetSwitches,
    TransferOrganization,
    DeleteOrganization,
    AddMembers,
    UpdateMembers,
    RemoveMembers,
    RemoveResources,
    ManageInvitations,
    AnswerJoinRequests,
    ImportMembers,
    ExportMembers,
    ExportOrganization,
}

impl Permission {
    pub fn refusal(self) -> &'static str {
        match self {
            Self::UpdateOrganization => "Only admins and owners can change the settings.",
            Self::SetSwitches => "Only owners can change what members may do.",
            Self::TransferOrganization => "Only owners can transfer the organization.",
            Self::DeleteOrganization => "Only owners can delete the organization.",
            Self::AddMembers => "Only admins and owners can add members here.",
            Self::UpdateMembers => "Only admins and owners can change a member's access.",
            Self::RemoveMembers => "Only admins and owners can remove members here.",
            Self::RemoveResources => "Only admins and owners can remove resources.",
            Self::ManageInvitations => "Only admins and owners can see and manage invitations.",
            Self::AnswerJoinRequests => "Only admins and owners can see and answer join requests.",
            Self::ImportMembers => "Only admins and owners can import members.",
            Self::ExportMembers => "Only admins and owners can export the members.",
            Self::ExportOrganization => "Only owners can export the organization.",
        }
    }
}

/// An organization as one caller sees it, with what they hold there.
#[derive(Clone)]
pub struct Access {
    pub organization: Organization,
    /// The caller's role, lowered to their token's binding. `None` for an instance administrator
    /// who isn't a member.
    pub role: Option<Role>,
    pub(super) user: Option<PublicId>,
    pub(super) expires_at: Option<Timestamp>,
    pub(super) administrator: bool,
}

/// A role, and until when it is held.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Grant {
    pub role: Role,
    pub expires_at: Option<Timestamp>,
}

impl From<Role> for Grant {
    fn from(role: Role) -> Self {
        Self { role, expires_at: None }
    }
}

impl Access {
    /// For someone who is about to join on their own.
    pub(super) fn of_newcomer(organization: Organization, user: &User, grant: Grant) -> Self {
        let Grant { role, expires_at } = grant;
        Self {
            organization,
            role: Some(role),
            user: Some(user.uuid.clone()),
            expires_at,
            administrator: false,
        }
    }

    /// The role whose rights the caller acts with.
    pub fn rank(&self) -> Role {
        if self.administrator { Role::Owner } else { self.role.unwrap_or(Role::Member) }
    }

    /// The caller's own role and those below it, without an instance administrator's powers.
    pub fn roles_held(&self) -> impl Iterator<Item = Role> {
        Role::ALL.iter().copied().filter(|role| Some(*role) <= self.role)
    }

    /// Whether the caller's rights come from running the installation.
    pub fn as_administrator(&self) -> bool {
        self.administrator && self.role != Some(Role::Owner)
    }

    pub fn can(&self, permission: Permission) -> bool {
        use Permission::*;
        let organization = &self.organization;
        let least = match permission {
            AddMembers if organization.members_can_invite => Role::Member,
            RemoveMembers if organization.members_can_remove_members => Role::Member,
            UpdateOrganization | AddMembers | UpdateMembers | RemoveMembers | RemoveResources
            | ManageInvitations | AnswerJoinRequests | ImportMembers | ExportMembers => Role::Admin,
            SetSwitches | TransferOrganization | DeleteOrganization | ExportOrganization => {
                Role::Owner
            }
        };
        self.rank() >= least
    }

    pub fn require(&self, permission: Permission) -> Result<()> {
        allow(self.can(permission), permission.refusal())
    }

    pub fn is(&self, member: &Member) -> bool {
        self.user.as_ref() == Some(&member.user_uuid)
    }

    pub fn may_grant(&self, role: Role) -> Result<()> {
        allow(role <= self.rank(), "You can't give a role above your own.")
    }

    /// The role that `request` comes to for someone who holds `current`, if the caller may give it.
    pub(super) fn granting(&self, request: Option<&RoleRequest>, current: Role) -> Result<Role> {
        let role = match request {
            None => current,
            Some(RoleRequest::Named(name)) => field("role", Role::parse(name))?,
            Some(RoleRequest::CallersRank) if current == Role::Member => {
                self.rank().max(Role::Admin)
            }
            Some(RoleRequest::CallersRank | RoleRequest::AtLeastAdmin) => current.max(Role::Admin),
        };
        self.may_grant(role).map(|()| role)
    }

    pub fn may_update(&self, member: &Member) -> Result<()> {
        self.may_change(member.role)
    }

    /// Whether the caller may change what someone with `role` holds, or is offered.
    pub fn may_change(&self, role: Role) -> Result<()> {
        self.require(Permission::UpdateMembers)?;
        allow(role <= self.rank(), "You can't change someone whose role is above your own.")
    }

    /// Anyone may leave.
    pub fn may_remove(&self, member: &Member) -> Result<()> {
        if self.is(member) {
            return Ok(());
        }
        self.require(Permission::RemoveMembers)?;
        allow(member.role <= self.rank(), "You can't remove someone whose role is above your own.")
    }

    /// When the caller's own rights end.
    pub fn holds_until(&self) -> Option<Timestamp> {
        self.expires_at.filter(|_| !self.administrator)
    }

    /// What a newcomer gets, from a request whose end is in the field `end_field`.
    pub(super) fn grant_asked(
        &self,
        role: Option<&RoleRequest>,
        end_field: &str,
        end: Option<&str>,
    ) -> Result<Grant> {
        let role = self.granting(role, Role::Member)?;
        self.grant_to_newcomer(
            role,
            field(end_field, end.map(Timestamp::parse_future).transpose())?,
        )
    }

    /// Without an `end`, it lasts as long as the caller's own access.
    pub(super) fn grant_to_newcomer(&self, role: Role, end: Option<Timestamp>) -> Result<Grant> {
        self.checked(None, Grant { role, expires_at: end.or(self.holds_until()) })
    }

    /// Without an `end`, the present one stays, unless the member becomes an owner.
    pub(super) fn grant_in_place_of(
        &self,
        before: Grant,
        role: Role,
        end: Option<Option<Timestamp>>,
    ) -> Result<Grant> {
        let expires_at = end.unwrap_or(before.expires_at.filter(|_| role != Role::Owner));
        self.checked(Some(before), Grant { role, expires_at })
    }

    /// Nobody gives access for longer than they hold it, which also keeps them from extending
    /// their own. Taking access away is not giving.
    fn checked(&self, before: Option<Grant>, after: Grant) -> Result<Grant> {
        let gives = before.is_none_or(|before| {
            after.role > before.role || outlasts(after.expires_at, before.expires_at)
        });
        allow(
            !(gives && outlasts(after.expires_at, self.holds_until())),
            "You can't give access that lasts longer than your own.",
        )?;
        if after.role == Role::Owner && after.expires_at.is_some() {
            return Err(Error::invalid("expires_at", "An owner's membership never expires."));
        }
        Ok(after)
    }
}

fn allow(allowed: bool, refusal: &'static str) -> Result<()> {
    if allowed { Ok(()) } else { Err(Error::Forbidden(refusal)) }
}

/// `None` is an end that never comes.
pub(super) fn outlasts(end: Option<Timestamp>, other: Option<Timestamp>) -> bool {
    other.is_some_and(|other| end.is_none_or(|end| end > other))
}

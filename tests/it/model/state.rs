//! The expected state of the instance and each actor's access, independent of HTTP and SQL.

use std::collections::{BTreeMap, BTreeSet};

use super::permissions::Permissions;

/// An index below [`USERS`].
pub type UserNumber = usize;
/// The number of the step that created the organization.
pub type OrganizationNumber = usize;
/// The number of the step that created the team.
pub type TeamNumber = usize;

pub const USERS: usize = 6;
/// The only instance administrator.
pub const ADMINISTRATOR: UserNumber = 0;
/// Role keys and names. The list is short so that organizations share keys and deleted keys are
/// reused.
pub const CUSTOM_ROLES: [(&str, &str); 4] =
    [("clerk", "Clerk"), ("auditor", "Auditor"), ("lead", "Lead"), ("buyer", "Buyer")];

#[derive(Clone, Default)]
pub struct Model {
    pub organizations: BTreeMap<OrganizationNumber, Organization>,
    /// Each user's newest token that is restricted to selected organizations.
    pub restricted_tokens: BTreeMap<UserNumber, RestrictedToken>,
}

#[derive(Clone)]
pub struct Organization {
    pub name: String,
    /// In join order.
    pub members: Vec<Member>,
    pub primary_owner: UserNumber,
    pub member_permissions: MemberPermissions,
    pub subscription: Subscription,
    /// Maps each resource's name to whether the resource blocks deleting the organization.
    pub resources: BTreeMap<String, bool>,
    /// Each custom role's listed permissions, without the implied ones.
    pub roles: BTreeMap<Role, Permissions>,
    pub teams: BTreeMap<TeamNumber, Team>,
}

#[derive(Clone)]
pub struct Team {
    pub role: Option<Role>,
    pub members: BTreeSet<UserNumber>,
}

/// An actor's permissions in an organization that the actor can see, by source.
#[derive(Clone, Copy)]
pub struct Grants {
    /// Only these permissions count when the actor assigns a role or changes a member.
    pub from_roles: Permissions,
    pub from_member_permissions: Permissions,
}

#[derive(Clone, Copy)]
pub struct Member {
    pub user: UserNumber,
    pub role: Role,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    Member,
    Admin,
    Owner,
    /// An index into [`CUSTOM_ROLES`].
    Custom(usize),
}

#[derive(Clone, Copy, Debug)]
pub struct MemberPermissions {
    pub invite: bool,
    pub remove: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Subscription {
    pub status: &'static str,
    pub seats: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Actor {
    pub user: UserNumber,
    pub credential: Credential,
}

/// A session, or a kind of token.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Credential {
    Session,
    Read,
    Write,
    Restricted,
    Admin,
}

#[derive(Clone, Debug)]
pub struct RestrictedToken {
    /// The token's highest role in each organization.
    pub bindings: BTreeMap<OrganizationNumber, Role>,
    pub can_create: bool,
}

impl Model {
    /// The highest role that the actor's credential allows. `None` if the actor isn't a member or
    /// the token has no access to the organization.
    fn role_cap(&self, actor: Actor, number: OrganizationNumber) -> Option<Role> {
        self.organizations.get(&number)?.role_of(actor.user)?;
        if actor.credential != Credential::Restricted {
            return Some(Role::Owner);
        }
        self.restricted_tokens[&actor.user].bindings.get(&number).copied()
    }

    /// `None` if the actor can't see the organization.
    pub fn grants(&self, actor: Actor, number: OrganizationNumber) -> Option<Grants> {
        let organization = self.organizations.get(&number)?;
        if actor.is_administrator() {
            return Some(Grants {
                from_roles: Permissions::ALL,
                from_member_permissions: Permissions::NONE,
            });
        }
        let role_cap = organization.role_permissions(self.role_cap(actor, number)?);
        let MemberPermissions { invite, remove } = organization.member_permissions;
        let from_member_permissions = [(invite, "members:add"), (remove, "members:remove")]
            .into_iter()
            .filter(|&(enabled, _)| enabled)
            .map(|(_, name)| Permissions::one(name))
            .collect();
        Some(Grants {
            from_roles: organization.user_permissions(actor.user) & role_cap,
            from_member_permissions,
        })
    }

    /// The permissions that a permission check should allow the actor.
    pub fn effective_permissions(&self, actor: Actor, number: OrganizationNumber) -> Permissions {
        let permissions = self.grants(actor, number).map_or(Permissions::NONE, Grants::all);
        if actor.credential == Credential::Read {
            permissions.limited_to_read_token()
        } else {
            permissions
        }
    }

    /// Whether the actor is an admin or owner of any organization. Custom roles and teams don't
    /// count.
    pub fn manages_an_organization(&self, actor: Actor) -> bool {
        self.organizations.iter().any(|(&number, organization)| {
            organization.role_of(actor.user).is_some_and(Role::is_admin_or_owner)
                && self.role_cap(actor, number).is_some_and(Role::is_admin_or_owner)
        })
    }

    pub fn shares_an_organization(&self, actor: Actor, user: UserNumber) -> bool {
        self.organizations.iter().any(|(&number, organization)| {
            self.role_cap(actor, number).is_some() && organization.role_of(user).is_some()
        })
    }
}

impl Organization {
    pub fn role_of(&self, user: UserNumber) -> Option<Role> {
        self.members.iter().find(|member| member.user == user).map(|member| member.role)
    }

    /// The user's own role and the roles of the user's teams.
    pub fn roles_of(&self, user: UserNumber) -> Vec<Role> {
        let teams = self.teams.values().filter(|team| team.members.contains(&user));
        teams.filter_map(|team| team.role).chain(self.role_of(user)).collect()
    }

    pub fn role_permissions(&self, role: Role) -> Permissions {
        match role {
            Role::Member => Permissions::MEMBER,
            Role::Admin => Permissions::ADMIN,
            Role::Owner => Permissions::ALL,
            Role::Custom(_) => self.roles[&role].with_implied(),
        }
    }

    /// The user's permissions from roles, ignoring the member permission settings.
    pub fn user_permissions(&self, user: UserNumber) -> Permissions {
        self.roles_of(user).into_iter().map(|role| self.role_permissions(role)).collect()
    }

    pub fn uses(&self, role: Role) -> bool {
        self.members.iter().any(|member| member.role == role)
            || self.teams.values().any(|team| team.role == Some(role))
    }
}

impl Grants {
    pub fn all(self) -> Permissions {
        self.from_roles | self.from_member_permissions
    }

    pub fn is_owner(self) -> bool {
        self.from_roles == Permissions::ALL
    }
}

impl Role {
    pub fn key(self) -> &'static str {
        self.key_and_name().0
    }

    pub fn name(self) -> &'static str {
        self.key_and_name().1
    }

    pub fn is_custom(self) -> bool {
        matches!(self, Self::Custom(_))
    }

    pub fn is_admin_or_owner(self) -> bool {
        matches!(self, Self::Admin | Self::Owner)
    }

    fn key_and_name(self) -> (&'static str, &'static str) {
        match self {
            Self::Member => ("member", "Member"),
            Self::Admin => ("admin", "Admin"),
            Self::Owner => ("owner", "Owner"),
            Self::Custom(index) => CUSTOM_ROLES[index],
        }
    }
}

impl Subscription {
    pub fn is_active(self) -> bool {
        matches!(self.status, "active" | "trialing" | "past_due")
    }
}

impl Actor {
    /// An instance administrator's other tokens have no administrator privileges.
    pub fn is_administrator(self) -> bool {
        self.user == ADMINISTRATOR
            && matches!(self.credential, Credential::Session | Credential::Admin)
    }
}

pub fn team_name(team: TeamNumber) -> String {
    format!("Team {team}")
}

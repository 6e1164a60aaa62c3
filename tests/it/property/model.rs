//! What the installation should hold, and who reaches what. It knows nothing of HTTP or SQL.

use std::collections::BTreeMap;

/// From 0 up to [`USERS`].
pub type UserNumber = usize;
/// The number of the step that created it.
pub type OrganizationNumber = usize;

pub const USERS: usize = 6;
/// The one instance administrator.
pub const ADMINISTRATOR: UserNumber = 0;

#[derive(Clone, Default)]
pub struct Model {
    pub organizations: BTreeMap<OrganizationNumber, Organization>,
    /// Each user's newest.
    pub bound_tokens: BTreeMap<UserNumber, BoundToken>,
}

#[derive(Clone)]
pub struct Organization {
    pub name: String,
    /// In the order in which they joined.
    pub members: Vec<Member>,
    pub primary_owner: UserNumber,
    pub switches: Switches,
    pub subscription: Subscription,
    /// By name, and whether each blocks the organization's deletion.
    pub resources: BTreeMap<String, bool>,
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
}

#[derive(Clone, Copy, Debug)]
pub struct Switches {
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
    Bound,
    Admin,
}

#[derive(Clone, Debug)]
pub struct BoundToken {
    /// The highest role that it reaches in each organization.
    pub bindings: BTreeMap<OrganizationNumber, Role>,
    pub can_create: bool,
}

impl Model {
    /// The actor's role as a member, lowered to what their credential reaches.
    pub fn role(&self, actor: Actor, organization: OrganizationNumber) -> Option<Role> {
        let role = self.organizations.get(&organization)?.role_of(actor.user)?;
        if actor.credential != Credential::Bound {
            return Some(role);
        }
        let highest = self.bound_tokens[&actor.user].bindings.get(&organization)?;
        Some(role.min(*highest))
    }

    /// The role whose rights the actor has. `None` if they can't see the organization.
    pub fn rank(&self, actor: Actor, organization: OrganizationNumber) -> Option<Role> {
        if actor.is_administrator() && self.organizations.contains_key(&organization) {
            return Some(Role::Owner);
        }
        self.role(actor, organization)
    }

    pub fn manages_an_organization(&self, actor: Actor) -> bool {
        self.organizations.keys().any(|&number| self.role(actor, number) >= Some(Role::Admin))
    }

    pub fn shares_an_organization(&self, actor: Actor, user: UserNumber) -> bool {
        self.organizations.iter().any(|(&number, organization)| {
            self.role(actor, number).is_some() && organization.role_of(user).is_some()
        })
    }
}

impl Organization {
    pub fn role_of(&self, user: UserNumber) -> Option<Role> {
        self.members.iter().find(|member| member.user == user).map(|member| member.role)
    }
}

impl Subscription {
    pub fn is_active(self) -> bool {
        matches!(self.status, "active" | "trialing" | "past_due")
    }
}

impl Actor {
    /// An instance administrator's other tokens carry none of their powers.
    pub fn is_administrator(self) -> bool {
        self.user == ADMINISTRATOR
            && matches!(self.credential, Credential::Session | Credential::Admin)
    }
}

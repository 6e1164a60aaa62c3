//! Generates roles, and operations on custom roles and teams.

use super::operations::{Kind, RoleOperation};
use super::permissions::Permissions;
use super::random::Random;
use super::state::{DEFINED_ROLES, Model, Organization, Role, TeamNumber, UserNumber};

/// Each permission, with the percent chance that a generated role lists it.
const PERMISSION_CHANCES: [(&str, usize); 15] = [
    ("organization:update", 25),
    ("members:add", 20),
    ("members:update", 40),
    ("members:remove", 30),
    ("members:import", 10),
    ("invitations:manage", 10),
    ("resources:remove", 20),
    ("teams:manage", 50),
    ("roles:manage", 50),
    ("webhooks:manage", 10),
    ("organization:manage_api_keys", 25),
    ("organization:delete", 10),
    ("organization:transfer", 5),
    ("invoices:approve", 35),
    ("invoices:pay", 15),
];

/// The state from which a candidate step's arguments are generated.
pub struct StepContext<'a> {
    pub model: &'a Model,
    pub organization: &'a Organization,
    /// The actor's permissions from roles.
    pub permissions: Permissions,
    /// The target user of the operation, usually a member.
    pub user: UserNumber,
    /// The step number.
    pub number: usize,
}

impl StepContext<'_> {
    pub fn operation(&self, random: &mut Random, kind: Kind) -> RoleOperation {
        let (team, user) = (self.team(random), self.user);
        let assigned = if random.chance(85) { Some(self.role(random)) } else { None };
        let changed = if random.chance(95) { self.defined_role(random) } else { Role::Admin };
        match kind {
            Kind::CreateRole => {
                let role = Role::Defined(random.below(DEFINED_ROLES.len()));
                RoleOperation::CreateRole { role, listed: self.listed(random) }
            }
            Kind::EditRole => {
                RoleOperation::EditRole { role: changed, listed: self.listed(random) }
            }
            Kind::DeleteRole => {
                let adopts = self.model.product.listed(changed).is_some() && random.chance(50);
                let replacement = if adopts { Some(changed) } else { assigned };
                RoleOperation::DeleteRole { role: changed, replacement }
            }
            Kind::CreateTeam => RoleOperation::CreateTeam { team: self.number, role: assigned },
            Kind::EditTeam => RoleOperation::EditTeam { team, role: assigned },
            Kind::DeleteTeam => RoleOperation::DeleteTeam { team },
            Kind::AddToTeam => RoleOperation::AddToTeam { team, user },
            Kind::RemoveFromTeam => RoleOperation::RemoveFromTeam { team, user },
            other => unreachable!("{other:?} is not a role or team operation"),
        }
    }

    pub fn role(&self, random: &mut Random) -> Role {
        if random.chance(if self.defined_roles().is_empty() { 5 } else { 55 }) {
            self.defined_role(random)
        } else {
            random.weighted(&[(Role::Member, 2), (Role::Admin, 3), (Role::Owner, 1)])
        }
    }

    fn defined_roles(&self) -> Vec<Role> {
        Role::defined().filter(|&role| self.organization.listed(role).is_some()).collect()
    }

    /// Sometimes returns a role that doesn't exist, or that exists only in another organization.
    fn defined_role(&self, random: &mut Random) -> Role {
        let defined = self.defined_roles();
        if defined.is_empty() || random.chance(10) {
            Role::Defined(random.below(DEFINED_ROLES.len()))
        } else {
            random.pick(&defined)
        }
    }

    /// Sometimes returns another organization's team, which must not be found through this one.
    fn team(&self, random: &mut Random) -> TeamNumber {
        let mut teams: Vec<TeamNumber> = self.organization.teams.keys().copied().collect();
        if teams.is_empty() || random.chance(10) {
            let all = self.model.organizations.values().flat_map(|org| org.teams.keys());
            teams = all.copied().chain([self.number]).collect();
        }
        random.pick(&teams)
    }

    /// Often limited to the actor's permissions. Otherwise non-owners could rarely save a role.
    pub fn listed(&self, random: &mut Random) -> Permissions {
        let listed = role_permissions(random);
        if random.chance(40) { listed & self.permissions } else { listed }
    }
}

pub fn role_permissions(random: &mut Random) -> Permissions {
    let drawn = PERMISSION_CHANCES.into_iter().filter(|&(_, percent)| random.chance(percent));
    drawn.map(|(name, _)| Permissions::one(name)).collect()
}

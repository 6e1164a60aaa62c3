//! The expected result of each step, according to the documentation. Shares no code with the
//! product.

use std::collections::BTreeMap;

use super::interfaces::Interface;
use super::operations::{Operation, Step};
use super::permissions::Permissions;
use super::state::{
    Credential, Grants, Member, MemberPermissions, Model, Organization, Role, Subscription,
    UserNumber,
};

/// The denial reason appears only in test failures. It isn't compared with the product's message.
pub type Verdict<T = ()> = Result<T, &'static str>;

pub const ROLE_EXCEEDS_ACTOR: &str = "the role has a permission that the actor lacks";
pub const MEMBER_EXCEEDS_ACTOR: &str = "a member has a permission that the actor lacks";

impl Model {
    pub fn after(&self, step: &Step) -> Verdict<Self> {
        require(step.actor.credential != Credential::Read, "the token is read-only")?;
        let mut next = self.clone();
        if let Operation::Create { name, owner } = &step.operation {
            next.create(step, name, *owner)?;
            return Ok(next);
        }

        let actor =
            self.grants(step.actor, step.organization).ok_or("the organization is not visible")?;
        require(step.permission().is_none_or(|name| actor.all().has(name)), "no permission")?;
        self.check_interface_rules(step)?;
        let mut organization = self.organizations[&step.organization].clone();
        organization.change(step, actor)?;
        organization.ensure_primary_owner()?;
        match step.operation {
            Operation::Delete => next.organizations.remove(&step.organization),
            _ => next.organizations.insert(step.organization, organization),
        };
        Ok(next)
    }

    fn create(&mut self, step: &Step, name: &str, owner: UserNumber) -> Verdict {
        let actor = step.actor;
        let restricted = actor.credential == Credential::Restricted;
        require(
            owner == actor.user || actor.is_administrator(),
            "only administrators can create for another user",
        )?;
        if restricted || step.interface == Interface::Capgo {
            require(
                self.manages_an_organization(actor),
                "not an admin or owner of any organization",
            )?;
        }
        if restricted {
            let token = self.restricted_tokens.get_mut(&actor.user).unwrap();
            require(token.can_create, "the token can't create organizations")?;
            token.bindings.insert(step.organization, Role::Owner);
        }

        let open = step.interface == Interface::Hyperclast;
        let organization = Organization {
            name: name.into(),
            members: vec![Member { user: owner, role: Role::Owner }],
            primary_owner: owner,
            member_permissions: MemberPermissions { invite: open, remove: open },
            subscription: Subscription { status: "none", seats: None },
            resources: BTreeMap::new(),
            roles: BTreeMap::new(),
            teams: BTreeMap::new(),
        };
        self.organizations.insert(step.organization, organization);
        Ok(())
    }

    fn check_interface_rules(&self, step: &Step) -> Verdict {
        match (step.interface, &step.operation) {
            (Interface::Redbooth, Operation::AddMember { user, .. }) => {
                require(self.shares_an_organization(step.actor, *user), "no shared organization")
            }
            (Interface::Makerkit, Operation::RemoveMember { user }) => {
                let primary_owner = self.organizations[&step.organization].primary_owner;
                require(*user != primary_owner, "the primary owner can't be removed")
            }
            _ => Ok(()),
        }
    }
}

impl Organization {
    /// The caller has already checked that the actor has the step's permission.
    fn change(&mut self, step: &Step, actor: Grants) -> Verdict {
        match step.operation {
            Operation::Create { .. } => unreachable!("there is no organization to change yet"),
            Operation::Rename { ref name } => self.name.clone_from(name),
            Operation::SetMemberPermissions(member_permissions) => {
                self.member_permissions = member_permissions
            }
            Operation::Delete => {
                require(!self.subscription.is_active(), "the subscription is active")?;
                require(
                    !self.resources.values().any(|&blocks| blocks),
                    "a resource blocks deletion",
                )?;
            }
            Operation::Transfer { user } => {
                self.member(user)?.role = Role::Owner;
                self.primary_owner = user;
            }
            Operation::AddMember { user, role } => {
                let role = resolve_role(step.interface, role, actor, Role::Member);
                self.may_assign(actor, role)?;
                if !actor.from_roles.has("members:add") {
                    require(
                        role == Role::Member,
                        "member permissions allow adding only the member role",
                    )?;
                }
                require(self.role_of(user).is_none(), "already a member")?;
                let seats = self.subscription.seats;
                require(seats.is_none_or(|seats| self.members.len() < seats), "no free seat")?;
                self.members.push(Member { user, role });
            }
            Operation::ChangeRole { user, role } => {
                let role = resolve_role(step.interface, role, actor, self.member(user)?.role);
                require(
                    actor.from_roles.includes(self.user_permissions(user)),
                    MEMBER_EXCEEDS_ACTOR,
                )?;
                self.may_assign(actor, role)?;
                self.member(user)?.role = role;
            }
            Operation::RemoveMember { user } => {
                self.member(user)?;
                if user != step.actor.user {
                    let permissions = self.user_permissions(user);
                    require(actor.from_roles.includes(permissions), MEMBER_EXCEEDS_ACTOR)?;
                    if !actor.from_roles.has("members:remove") {
                        require(
                            permissions == Permissions::MEMBER,
                            "member permissions allow removing only the member role",
                        )?;
                    }
                }
                self.members.retain(|member| member.user != user);
                for team in self.teams.values_mut() {
                    team.members.remove(&user);
                }
            }
            Operation::Subscribe(subscription) => {
                require(step.actor.is_administrator(), "not an instance administrator")?;
                self.subscription = subscription;
            }
            Operation::RegisterResource { ref name, kind, on_delete } => {
                let cascades = matches!(kind, "project" | "page" | "app" | "bundle");
                let blocks = on_delete.map_or(!cascades, |policy| policy == "block");
                self.resources.insert(name.clone(), blocks);
            }
            Operation::RemoveResource { ref name } => {
                self.resources.remove(name).ok_or("no such resource in this organization")?;
            }
            Operation::Roles(operation) => self.change_roles(operation, actor)?,
        }
        Ok(())
    }

    fn member(&mut self, user: UserNumber) -> Verdict<&mut Member> {
        self.members.iter_mut().find(|member| member.user == user).ok_or("no such member")
    }

    /// If the primary owner is removed or demoted, the owner who joined first becomes primary
    /// owner.
    fn ensure_primary_owner(&mut self) -> Verdict {
        if self.role_of(self.primary_owner) != Some(Role::Owner) {
            let successor = self.members.iter().find(|member| member.role == Role::Owner);
            self.primary_owner = successor.ok_or("no owner would remain")?.user;
        }
        Ok(())
    }
}

/// The role that a user with the `current` role gets when `requested` is sent through `interface`.
fn resolve_role(interface: Interface, requested: Role, actor: Grants, current: Role) -> Role {
    match (interface, requested) {
        (Interface::Redbooth | Interface::Hyperclast, Role::Member) if current.is_custom() => {
            current
        }
        (Interface::Redbooth | Interface::Hyperclast, Role::Admin)
            if current.is_admin_or_owner() =>
        {
            current
        }
        (Interface::Hyperclast, Role::Admin) if actor.is_owner() => Role::Owner,
        _ => requested,
    }
}

pub fn require(condition: bool, reason: &'static str) -> Verdict {
    if condition { Ok(()) } else { Err(reason) }
}

//! What a step should do, as the documentation says it. This shares no code with the product.

use std::collections::BTreeMap;

use super::doors::Door;
use super::model::{
    Credential, Member, Model, Organization, Role, Subscription, Switches, UserNumber,
};
use super::operations::{Operation, Step};

/// A refusal's reason is for whoever reads a failure. It isn't compared with the product's.
pub type Verdict<T = ()> = Result<T, &'static str>;

impl Model {
    pub fn after(&self, step: &Step) -> Verdict<Self> {
        need(step.actor.credential != Credential::Read, "a read token")?;
        let mut next = self.clone();
        if let Operation::Create { name, owner } = &step.operation {
            next.create(step, name, *owner)?;
            return Ok(next);
        }

        let rank = self.rank(step.actor, step.organization).ok_or("not visible")?;
        self.meets_the_doors_conditions(step)?;
        let mut organization = self.organizations[&step.organization].clone();
        organization.change(step, rank)?;
        organization.keep_an_owner()?;
        match step.operation {
            Operation::Delete => next.organizations.remove(&step.organization),
            _ => next.organizations.insert(step.organization, organization),
        };
        Ok(next)
    }

    fn create(&mut self, step: &Step, name: &str, owner: UserNumber) -> Verdict {
        let actor = step.actor;
        let bound = actor.credential == Credential::Bound;
        need(owner == actor.user || actor.is_administrator(), "for someone else")?;
        if bound || step.door == Door::Capgo {
            need(self.manages_an_organization(actor), "not admin or owner anywhere")?;
        }
        if bound {
            let token = self.bound_tokens.get_mut(&actor.user).unwrap();
            need(token.can_create, "the token can't create")?;
            token.bindings.insert(step.organization, Role::Owner);
        }

        let open = step.door == Door::Hyperclast;
        let organization = Organization {
            name: name.into(),
            members: vec![Member { user: owner, role: Role::Owner }],
            primary_owner: owner,
            switches: Switches { invite: open, remove: open },
            subscription: Subscription { status: "none", seats: None },
            resources: BTreeMap::new(),
        };
        self.organizations.insert(step.organization, organization);
        Ok(())
    }

    fn meets_the_doors_conditions(&self, step: &Step) -> Verdict {
        match (step.door, &step.operation) {
            (Door::Redbooth, Operation::AddMember { user, .. }) => {
                need(self.shares_an_organization(step.actor, *user), "a stranger")
            }
            (Door::Makerkit, Operation::RemoveMember { user }) => {
                let primary_owner = self.organizations[&step.organization].primary_owner;
                need(*user != primary_owner, "the primary owner")
            }
            _ => Ok(()),
        }
    }
}

impl Organization {
    fn change(&mut self, step: &Step, rank: Role) -> Verdict {
        let admin = need(rank >= Role::Admin, "not an admin");
        let owner = need(rank == Role::Owner, "not an owner");
        match step.operation {
            Operation::Create { .. } => unreachable!("there is no organization to change yet"),
            Operation::Rename { ref name } => {
                admin?;
                self.name.clone_from(name);
            }
            Operation::SetSwitches(switches) => {
                owner?;
                self.switches = switches;
            }
            Operation::Delete => {
                owner?;
                need(!self.subscription.is_active(), "an active subscription")?;
                need(!self.resources.values().any(|&blocks| blocks), "a blocking resource")?;
            }
            Operation::Transfer { user } => {
                owner?;
                self.member(user)?.role = Role::Owner;
                self.primary_owner = user;
            }
            Operation::AddMember { user, role } => {
                admin.or(need(self.switches.invite, "members can't invite"))?;
                let role = granted(step.door, role, rank, Role::Member)?;
                need(self.role_of(user).is_none(), "already a member")?;
                let seats = self.subscription.seats;
                need(seats.is_none_or(|seats| self.members.len() < seats), "no free seat")?;
                self.members.push(Member { user, role });
            }
            Operation::ChangeRole { user, role } => {
                admin?;
                let member = self.member(user)?;
                need(member.role <= rank, "outranked")?;
                member.role = granted(step.door, role, rank, member.role)?;
            }
            Operation::RemoveMember { user } => {
                let role = self.member(user)?.role;
                if user != step.actor.user {
                    admin.or(need(self.switches.remove, "members can't remove"))?;
                    need(role <= rank, "outranked")?;
                }
                self.members.retain(|member| member.user != user);
            }
            Operation::Subscribe(subscription) => {
                need(step.actor.is_administrator(), "not an instance administrator")?;
                self.subscription = subscription;
            }
            Operation::RegisterResource { ref name, kind, on_delete } => {
                let cascades = matches!(kind, "project" | "page" | "app" | "bundle");
                let blocks = on_delete.map_or(!cascades, |word| word == "block");
                self.resources.insert(name.clone(), blocks);
            }
            Operation::RemoveResource { ref name } => {
                admin?;
                self.resources.remove(name).ok_or("no such resource here")?;
            }
        }
        Ok(())
    }

    fn member(&mut self, user: UserNumber) -> Verdict<&mut Member> {
        self.members.iter_mut().find(|member| member.user == user).ok_or("no such member")
    }

    /// When the primary owner goes, the owner who joined first takes over.
    fn keep_an_owner(&mut self) -> Verdict {
        if self.role_of(self.primary_owner) != Some(Role::Owner) {
            let successor = self.members.iter().find(|member| member.role == Role::Owner);
            self.primary_owner = successor.ok_or("the last owner")?.user;
        }
        Ok(())
    }
}

/// What writing `word` through `door` gives to someone who now holds `current`.
fn granted(door: Door, word: Role, rank: Role, current: Role) -> Verdict<Role> {
    let role = match (door, word) {
        (Door::Redbooth | Door::Hyperclast, Role::Admin) if current >= Role::Admin => current,
        (Door::Hyperclast, Role::Admin) => rank.max(Role::Admin),
        _ => word,
    };
    need(role <= rank, "more than the actor holds")?;
    Ok(role)
}

fn need(holds: bool, otherwise: &'static str) -> Verdict {
    if holds { Ok(()) } else { Err(otherwise) }
}

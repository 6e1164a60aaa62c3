//! Draws the steps.
//!
//! Left to chance, most would be refused for the same dull reasons. So each step is the best of
//! several candidates: allowed if that is wanted, and otherwise refused for the rarest reason.

use std::collections::BTreeMap;

use super::doors::Door;
use super::model::{
    ADMINISTRATOR, Actor, BoundToken, Credential, Model, Organization, Role, Subscription,
    Switches, USERS, UserNumber,
};
use super::operations::{Kind, Operation, Step};
use super::random::Random;
use super::rules::Verdict;

const CANDIDATES: usize = 32;
/// Few, so that each lives long enough to gather members, owners and resources.
const ORGANIZATIONS: usize = 3;

const DOORS: [(Door, usize); 7] = [
    (Door::Dashboard, 3),
    (Door::Api, 3),
    (Door::Hypemarket, 1),
    (Door::Redbooth, 2),
    (Door::Capgo, 1),
    (Door::Makerkit, 2),
    (Door::Hyperclast, 2),
];

const KINDS: [(Kind, usize); 11] = [
    (Kind::Create, 1),
    (Kind::Rename, 1),
    (Kind::SetSwitches, 2),
    (Kind::Delete, 1),
    (Kind::Transfer, 2),
    (Kind::AddMember, 6),
    (Kind::ChangeRole, 4),
    (Kind::RemoveMember, 4),
    (Kind::Subscribe, 3),
    (Kind::RegisterResource, 2),
    (Kind::RemoveResource, 2),
];

const ROLES: [Role; 3] = [Role::Member, Role::Admin, Role::Owner];

pub struct Generator {
    random: Random,
    /// How many steps have had each outcome.
    drawn: BTreeMap<(Door, Kind, Verdict), usize>,
}

impl Generator {
    pub fn new(seed: u64) -> Self {
        Self { random: Random::new(seed), drawn: BTreeMap::new() }
    }

    pub fn step(&mut self, model: &Model, number: usize) -> Step {
        let door = self.random.weighted(&DOORS);
        let offered: Vec<_> = KINDS.into_iter().filter(|&(kind, _)| door.offers(kind)).collect();
        let kind = if model.organizations.is_empty() {
            Kind::Create
        } else {
            self.random.weighted(&offered)
        };
        let allowed = match kind {
            Kind::Create => model.organizations.len() < ORGANIZATIONS,
            Kind::Delete | Kind::RemoveMember => self.random.chance(40),
            _ => self.random.chance(60),
        };

        let candidates: Vec<_> =
            (0..CANDIDATES).map(|_| self.candidate(model, door, kind, number)).collect();
        let judged = candidates.into_iter().map(|step| (model.after(&step).map(drop), step));
        let best = judged.min_by_key(|&(verdict, _)| {
            (verdict.is_ok() != allowed, self.drawn.get(&(door, kind, verdict)).copied())
        });
        let (verdict, step) = best.unwrap();
        *self.drawn.entry((door, kind, verdict)).or_default() += 1;
        step
    }

    pub fn has_drawn(&self, door: Door, allowed: bool) -> bool {
        self.drawn
            .keys()
            .any(|(through, _, verdict)| (*through, verdict.is_ok()) == (door, allowed))
    }

    /// A token for some of a user's organizations, with no more than they hold in each.
    pub fn bound_token(&mut self, model: &Model) -> Option<(UserNumber, BoundToken)> {
        let user = self.random.below(USERS);
        let mut bindings = BTreeMap::new();
        for (&number, organization) in &model.organizations {
            if let Some(role) = organization.role_of(user)
                && self.random.chance(75)
            {
                bindings.insert(number, role.min(self.random.pick(&ROLES)));
            }
        }
        let token = BoundToken { bindings, can_create: self.random.chance(60) };
        (!token.bindings.is_empty()).then_some((user, token))
    }

    fn candidate(&mut self, model: &Model, door: Door, kind: Kind, number: usize) -> Step {
        if kind == Kind::Create {
            let user = self.random.below(USERS);
            let for_another = door == Door::Makerkit && self.random.chance(50);
            let owner = if for_another { self.random.below(USERS) } else { user };
            let operation = Operation::Create { name: format!("Created {number}"), owner };
            return Step {
                door,
                actor: self.actor(model, door, user),
                organization: number,
                operation,
            };
        }
        let numbers: Vec<_> = model.organizations.keys().copied().collect();
        let organization = self.random.pick(&numbers);
        let state = &model.organizations[&organization];
        let by_administrator = self.random.chance(if kind == Kind::Subscribe { 50 } else { 5 });
        let user = if by_administrator { ADMINISTRATOR } else { self.likely_member(state) };
        let actor = self.actor(model, door, user);
        Step { door, actor, organization, operation: self.change(model, state, door, kind, number) }
    }

    fn actor(&mut self, model: &Model, door: Door, user: UserNumber) -> Actor {
        if door == Door::Dashboard {
            return Actor { user, credential: Credential::Session };
        }
        let credential = self.random.weighted(&[
            (Credential::Session, usize::from(door == Door::Api)),
            (Credential::Read, 1),
            (Credential::Write, 4),
            (Credential::Bound, if model.bound_tokens.contains_key(&user) { 5 } else { 0 }),
            (Credential::Admin, if user == ADMINISTRATOR { 4 } else { 0 }),
        ]);
        Actor { user, credential }
    }

    fn likely_member(&mut self, organization: &Organization) -> UserNumber {
        if self.random.chance(85) {
            self.random.pick(&organization.members).user
        } else {
            self.random.below(USERS)
        }
    }

    fn change(
        &mut self,
        model: &Model,
        organization: &Organization,
        door: Door,
        kind: Kind,
        number: usize,
    ) -> Operation {
        let user = self.likely_member(organization);
        let random = &mut self.random;
        let role = random.pick(door.roles());
        match kind {
            Kind::Create => unreachable!("a creation changes no organization"),
            Kind::Rename => Operation::Rename { name: format!("Renamed {number}") },
            Kind::SetSwitches => {
                // At least one moves: sending both as they are takes no more than renaming does.
                let (first, second) = random.pick(&[(true, false), (false, true), (true, true)]);
                let Switches { invite, remove } = organization.switches;
                Operation::SetSwitches(Switches { invite: invite ^ first, remove: remove ^ second })
            }
            Kind::Delete => Operation::Delete,
            Kind::Transfer => Operation::Transfer { user },
            Kind::AddMember => Operation::AddMember { user: random.below(USERS), role },
            Kind::ChangeRole => Operation::ChangeRole { user, role },
            Kind::RemoveMember => Operation::RemoveMember { user },
            Kind::Subscribe => {
                let statuses = ["none", "canceled", "unpaid", "active", "trialing", "past_due"];
                let used = organization.members.len();
                let seats = random.pick(&[None, Some(used - 1), Some(used), Some(used + 1)]);
                Operation::Subscribe(Subscription { status: random.pick(&statuses), seats })
            }
            Kind::RegisterResource => Operation::RegisterResource {
                name: format!("Resource {number}"),
                kind: random.pick(&["project", "page", "app", "bundle", "campaign", "collab"]),
                on_delete: random.pick(&[None, None, Some("cascade"), Some("block")]),
            },
            Kind::RemoveResource => {
                // Other organizations' too, which must not be found through this one.
                let all = model.organizations.values().flat_map(|any| any.resources.keys());
                let names: Vec<_> = all.map(String::as_str).chain(["Never registered"]).collect();
                Operation::RemoveResource { name: random.pick(&names).into() }
            }
        }
    }
}

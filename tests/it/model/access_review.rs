//! Snapshots the model after each change, and compares each snapshot with the access review for
//! that time.

use std::collections::BTreeMap;

use serde_json::Value;
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

use super::fixture::Fixture;
use super::permissions::Permissions;
use super::state::{Model, Organization, OrganizationNumber, Role, UserNumber, team_name};
use crate::harness::string;

#[derive(Default)]
pub struct History(BTreeMap<OrganizationNumber, Vec<Snapshot>>);

struct Snapshot {
    /// The step after which the snapshot was taken.
    step: usize,
    at: String,
    state: Organization,
}

/// The `then` or `now` value of an access review entry.
#[derive(Debug, PartialEq)]
struct Access {
    role: String,
    /// Maps each team's name to its role.
    teams: BTreeMap<String, Option<String>>,
    custom_permissions: Permissions,
    suspended: bool,
}

impl History {
    /// Takes a snapshot and reviews one snapshot, so that a bug shows up near the step that caused
    /// it.
    pub fn record(
        &mut self,
        fixture: &Fixture,
        model: &Model,
        number: OrganizationNumber,
        step: usize,
    ) {
        let Some(state) = model.organizations.get(&number) else { return };
        let at = OffsetDateTime::now_utc().format(&Rfc3339).unwrap();
        let snapshots = self.0.entry(number).or_default();
        snapshots.push(Snapshot { step, at, state: state.clone() });
        snapshots[step % snapshots.len()].review(fixture, number, state);
    }

    /// Call before the organization is deleted, or when the sequence ends.
    pub fn review_all_snapshots(
        &self,
        fixture: &Fixture,
        model: &Model,
        number: OrganizationNumber,
    ) {
        for snapshot in &self.0[&number] {
            snapshot.review(fixture, number, &model.organizations[&number]);
        }
    }
}

impl Snapshot {
    fn review(&self, fixture: &Fixture, number: OrganizationNumber, present: &Organization) {
        let path = fixture.organization(number).api("/access");
        let entries = fixture.app.root.api.list(&path, &[("at", self.at.as_str())]);
        let context = format!("organization {number} as it was after step {}", self.step);
        assert_eq!(entries.len(), self.state.members.len(), "{context}: {entries:#?}");

        let changes =
            fixture.app.root.api.list(&path, &[("at", self.at.as_str()), ("show", "changes")]);
        let (added, changed): (Vec<_>, Vec<_>) =
            changes.iter().partition(|entry| entry["change"] == "added");
        assert_eq!(
            changed,
            Vec::from_iter(entries.iter().filter(|entry| entry["change"] != "unchanged")),
            "{context}"
        );
        let is_new = |user| self.state.role_of(user).is_none();
        assert_eq!(
            added.len(),
            present.members.iter().filter(|member| is_new(member.user)).count(),
            "{context}"
        );

        for member in &self.state.members {
            let (user, id) = (member.user, fixture.user(member.user).id.as_str());
            let Some(entry) = entries.iter().find(|entry| entry["user_id"] == id) else {
                panic!("{context} is missing user {user}: {entries:#?}");
            };
            let (then, now) =
                (Access::expected(&self.state, user), Access::expected(present, user));
            assert_eq!(Access::parse(&entry["then"]), then, "user {user} then, in {context}");
            assert_eq!(Access::parse(&entry["now"]), now, "user {user} now, in {context}");
            let change = match now {
                None => "removed",
                Some(_) if now == then => "unchanged",
                Some(_) => "changed",
            };
            assert_eq!(entry["change"], change, "user {user} in {context}");
        }
    }
}

impl Access {
    fn expected(organization: &Organization, user: UserNumber) -> Option<Self> {
        let role = organization.role_of(user)?.key().to_owned();
        let teams = (organization.teams.iter())
            .filter(|(_, team)| team.members.contains(&user))
            .map(|(&number, team)| (team_name(number), team.role.map(|role| role.key().to_owned())))
            .collect();
        let custom_permissions = (organization.roles_of(user).into_iter())
            .filter(|&role| role != Role::Owner)
            .map(|role| {
                organization.listed(role).unwrap_or_default()
                    | organization.product.declared_for(role)
            })
            .collect();
        Some(Self { role, teams, custom_permissions, suspended: organization.has_suspended(user) })
    }

    fn parse(side: &Value) -> Option<Self> {
        if side.is_null() {
            return None;
        }
        let teams = (side["teams"].as_array().unwrap().iter())
            .map(|team| (string(&team["name"]), team["role"].as_str().map(str::to_owned)))
            .collect();
        let custom_permissions = Permissions::parse(&side["custom_permissions"]);
        let suspended = side["suspended"].as_bool().unwrap();
        Some(Self { role: string(&side["role"]), teams, custom_permissions, suspended })
    }
}

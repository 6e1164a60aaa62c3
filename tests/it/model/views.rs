//! Reads the state back through each interface and compares it with the model.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use super::fixture::Fixture;
use super::interfaces::Interface;
use super::operations::{Operation, Step};
use super::permissions::Permissions;
use super::state::{
    Actor, Credential, Model, Organization, OrganizationNumber, Role, Subscription, UserNumber,
    team_name,
};
use crate::harness::{Client, string};

const REDBOOTH_UNLIMITED: usize = 999_999;

/// Checks that the organizations and primary owners match the model, and that each primary owner
/// has the owner role and isn't suspended.
pub fn check_owners(fixture: &Fixture, model: &Model) {
    let listed = fixture.app.root.api.list("/api/v2/admin/organizations", &[]);
    let actual: BTreeMap<_, _> =
        listed.iter().map(|row| (string(&row["id"]), string(&row["primary_owner_id"]))).collect();
    let expected: BTreeMap<_, _> = (model.organizations.iter())
        .map(|(&number, state)| {
            (fixture.organization(number).id.clone(), fixture.user(state.primary_owner).id.clone())
        })
        .collect();
    assert_eq!(actual, expected, "the organizations and their primary owners");

    let ownerless = "organizations AS o WHERE NOT EXISTS (SELECT 1 FROM memberships AS m \
                     JOIN users AS u ON u.id = m.user_id WHERE m.organization_id = o.id \
                     AND m.role = 'owner' AND NOT m.suspended AND u.uuid = o.primary_owner)";
    assert_eq!(fixture.app.db.count(ownerless), 0, "a primary owner is not an unsuspended owner");
}

/// Checks that the actor can see the organization through the step's interface if and only if the
/// model says so.
pub fn check_visibility(fixture: &Fixture, model: &Model, step: &Step) {
    if fixture.was_created(step.organization) {
        let status = status_of_reading(model, step.actor, step.interface, step.organization);
        let path = step.interface.path(fixture, step.organization);
        fixture.client(step.actor, step.interface).get(&path).expect(status);
    }
}

fn status_of_reading(
    model: &Model,
    actor: Actor,
    interface: Interface,
    number: OrganizationNumber,
) -> u16 {
    if actor.key().is_some_and(|key| interface != Interface::Api || !model.has_key(key)) {
        return 401;
    }
    let Some(grants) = model.grants(actor, number) else { return 404 };
    let can_read = grants.all().has("organization:read");
    if can_read && !model.organizations[&number].blocks(actor) { 200 } else { 403 }
}

/// Checks that every interface shows a member the same organization as the model, or refuses if the
/// organization was deleted or is suspended. Every interface must also refuse a suspended member.
pub fn check_every_interface(fixture: &Fixture, model: &Model, step: &Step) {
    let expected = model.organizations.get(&step.organization);
    let first_member = |suspended: bool| {
        let state = expected?;
        state
            .members
            .iter()
            .map(|member| member.user)
            .find(|&user| state.has_suspended(user) == suspended)
    };
    let mut users = vec![first_member(false).unwrap_or(step.actor.user)];
    if matches!(step.operation, Operation::SuspendMember { .. } | Operation::AddMember { .. }) {
        users.extend(first_member(true));
    }
    for user in users {
        for interface in Interface::ALL {
            let credential = if interface == Interface::Dashboard {
                Credential::Session
            } else {
                Credential::Read
            };
            let actor = Actor { user, credential };
            let client = fixture.client(actor, interface);
            let base_path = interface.path(fixture, step.organization);
            match (expected, status_of_reading(model, actor, interface, step.organization)) {
                (Some(expected), 200) => {
                    View { fixture, interface, client, base_path, expected }.check()
                }
                (_, status) => {
                    client.get(&base_path).expect(status);
                }
            }
        }
    }
}

/// Checks that the organization's roles and teams in the API match the model.
pub fn check_roles_and_teams(fixture: &Fixture, model: &Model, step: &Step) {
    let Some(state) = model.organizations.get(&step.organization) else { return };
    let organization = fixture.organization(step.organization);
    let list = |rest: &str| fixture.app.root.api.list(&organization.api(rest), &[]);

    let actual: BTreeMap<String, (String, Permissions)> = (list("/roles").iter())
        .filter(|role| role["key"] != "owner")
        .map(|role| {
            assert_eq!(role["built_in"], role["kind"] == "built_in", "{role}");
            (
                string(&role["key"]),
                (string(&role["kind"]), Permissions::parse(&role["permissions"])),
            )
        })
        .collect();
    let mut expected = BTreeMap::new();
    for role in [Role::Member, Role::Admin] {
        expected
            .insert(role.key().to_owned(), ("built_in".to_owned(), state.role_permissions(role)));
    }
    for role in Role::defined() {
        if let Some(listed) = state.listed(role) {
            let kind = if state.has_product_role(role) { "product" } else { "custom" };
            expected.insert(role.key().to_owned(), (kind.to_owned(), listed));
        }
    }
    assert_eq!(actual, expected, "the roles, each with its kind and its permissions");

    let actual: BTreeMap<String, Value> = (list("/teams").iter())
        .map(|team| (string(&team["name"]), json!([team["role"], team["member_count"]])))
        .collect();
    let expected: BTreeMap<String, Value> = (state.teams.iter())
        .map(|(&number, team)| {
            let role = team.role.map(|role| role.key());
            (team_name(number), json!([role, team.members.len()]))
        })
        .collect();
    assert_eq!(actual, expected, "the teams, each with its role and its size");
}

/// An organization as seen through one interface.
struct View<'a> {
    fixture: &'a Fixture,
    interface: Interface,
    client: Client,
    base_path: String,
    expected: &'a Organization,
}

impl View<'_> {
    fn check(&self) {
        let name = &self.expected.name;
        match self.interface {
            Interface::Dashboard => self.check_dashboard(),
            Interface::Api => self.check_api(),
            Interface::Hypemarket => self.assert_fields(&self.read(""), json!({ "name": name })),
            Interface::Redbooth => self.check_redbooth(),
            Interface::Capgo => self.assert_fields(&self.read("")["data"], json!({ "name": name })),
            Interface::Makerkit => {
                let owner = self.id(self.expected.primary_owner);
                let fields = json!({ "name": name, "primary_owner_user_id": owner });
                self.assert_fields(&self.read("")["data"], fields);
                let members = self.read("/members");
                self.assert_members(&members["data"], ["user_id", "account_role"], |user| {
                    self.id(user)
                });
            }
            Interface::Hyperclast => {
                let is_pro = self.expected.subscription.is_active();
                self.assert_fields(&self.read(""), json!({ "name": name, "is_pro": is_pro }));
                self.assert_members(&self.read("/members/"), ["external_id", "role"], |user| {
                    self.id(user)
                });
            }
        }
    }

    fn check_api(&self) {
        let Organization { name, members, member_permissions, subscription, resources, .. } =
            self.expected;
        let fields = json!({
            "name": name,
            "member_count": members.len(),
            "members_can_invite": member_permissions.invite,
            "members_can_remove_members": member_permissions.remove,
        });
        self.assert_fields(&self.read(""), fields);
        let rows = self.read("/members")["data"].take();
        self.assert_members(&rows, ["user_id", "role"], |user| self.id(user));
        let actual: BTreeSet<String> = (rows.as_array().unwrap().iter())
            .filter(|row| row["suspended"] == true)
            .map(|row| string(&row["user_id"]))
            .collect();
        let expected: BTreeSet<String> = (members.iter())
            .filter(|member| self.expected.has_suspended(member.user))
            .map(|member| self.fixture.user(member.user).id.clone())
            .collect();
        assert_eq!(actual, expected, "the suspended members");

        let Subscription { status, seats } = subscription;
        let fields = json!({ "status": status, "seats": seats, "seats_used": members.len() });
        self.assert_fields(&self.read("/subscription"), fields);

        let listed = self.client.list(&format!("{}/resources", self.base_path), &[]);
        let actual: BTreeMap<_, _> =
            listed.iter().map(|row| (string(&row["name"]), row["on_delete"] == "block")).collect();
        assert_eq!(&actual, resources, "the resources, and whether each blocks deletion");
    }

    fn check_redbooth(&self) {
        let Organization { name, members, subscription, .. } = self.expected;
        let seats = subscription.seats.unwrap_or(REDBOOTH_UNLIMITED);
        let fields = json!({
            "name": name,
            "is_pro": subscription.is_active(),
            "seats": seats,
            "used_users": members.len(),
            "remaining_users": seats.saturating_sub(members.len()),
        });
        let shown = self.read("");
        self.assert_fields(&shown, fields);

        let path = format!("/api/3/memberships?organization_id={}", shown["id"]);
        let listed = self.client.get(&path).expect(200).json();
        self.assert_members(&listed, ["user_id", "role"], |user| {
            json!(self.fixture.user_key(user))
        });
    }

    fn check_dashboard(&self) {
        let Organization { name, members, primary_owner, subscription, .. } = self.expected;
        let page = |rest: &str| self.client.get(&format!("{}{rest}", self.base_path)).expect(200);

        let list = page("/members").expect_text(&format!(" access to <bdi>{name}</bdi>")).text();
        let rows: Vec<_> = list.split_once("<tbody").unwrap().1.split("<tr").skip(1).collect();
        assert_eq!(rows.len(), members.len(), "the dashboard's members: {rows:#?}");
        for member in members {
            let email = &self.fixture.user(member.user).email;
            let Some(row) = rows.iter().find(|row| row.contains(email.as_str())) else {
                panic!("the dashboard doesn't list {email}");
            };
            let role = member.role.name();
            assert!(row.contains(&format!(">{role}<")), "expected {role}: {row}");
            assert_eq!(row.contains(">Primary<"), member.user == *primary_owner, "{row}");
        }

        let status = match subscription.status {
            "none" => "no subscription".to_owned(),
            other => other.replace('_', " "),
        };
        let seats = match subscription.seats {
            Some(seats) => format!(">{} of {seats}<", members.len()),
            None => format!(">{} <span", members.len()),
        };
        let plan = page("/plan").expect_text(&seats);
        let shows_status = plan.text().to_lowercase().contains(&format!(">{status}</span>"));
        assert!(shows_status, "expected the status {status}: {plan}");
    }

    fn read(&self, rest: &str) -> Value {
        self.client.get(&format!("{}{rest}", self.base_path)).expect(200).json()
    }

    fn id(&self, user: UserNumber) -> Value {
        json!(self.fixture.user(user).id)
    }

    #[track_caller]
    fn assert_fields(&self, actual: &Value, fields: Value) {
        for (field, value) in fields.as_object().unwrap() {
            assert_eq!(actual.get(field), Some(value), "{field} through {:?}", self.interface);
        }
    }

    /// Asserts that `rows` lists the expected members, in any order, each with an ID and this
    /// interface's name for the member's role.
    #[track_caller]
    fn assert_members(
        &self,
        rows: &Value,
        [id, role]: [&str; 2],
        id_of: impl Fn(UserNumber) -> Value,
    ) {
        let mut actual: Vec<_> = (rows.as_array().unwrap().iter())
            .map(|row| (row[id].to_string(), string(&row[role])))
            .collect();
        let mut expected: Vec<_> = (self.expected.members.iter())
            .map(|member| {
                (id_of(member.user).to_string(), self.interface.role_name(member.role).to_owned())
            })
            .collect();
        actual.sort();
        expected.sort();
        assert_eq!(actual, expected, "the members through {:?}", self.interface);
    }
}

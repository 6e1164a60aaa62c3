//! Suspends a member, then sends random SCIM changes, sign-ins, imports, invitations and removals.
//! None of them may give the member access.

use std::cell::Cell;

use proptest::collection::vec;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use serde_json::json;

use super::MAX_STEPS;
use super::operations::Action;
use super::world::{Address, Services, World};
use crate::harness::string;
use crate::model::{MAX_SHRINK_MILLISECONDS, seed};

const SEQUENCES: u32 = 10;
const ADDRESS: Address = Address::InVerifiedDomain;

#[derive(Clone, Copy, Debug)]
enum Step {
    Remove,
    Apply(Action),
}

const STEPS: [Step; 10] = [
    Step::Remove,
    Step::Remove,
    Step::Apply(Action::ToggleActive),
    Step::Apply(Action::ToggleActive),
    Step::Apply(Action::ToggleActive),
    Step::Apply(Action::SignInWithSso),
    Step::Apply(Action::AddToAdminGroup),
    Step::Apply(Action::ImportAs("admin")),
    Step::Apply(Action::ImportIntoAdminTeam),
    Step::Apply(Action::InviteAsOwner),
];

#[test]
fn identity_provider_and_imports_never_lift_a_suspension() {
    let (services, sequences) = (Services::start(), Cell::new(0));
    let config = Config {
        cases: SEQUENCES,
        rng_seed: RngSeed::Fixed(seed()),
        failure_persistence: None,
        max_shrink_iters: u32::MAX - 1,
        max_shrink_time: MAX_SHRINK_MILLISECONDS,
        ..Config::default()
    };
    let strategy = vec(select(STEPS.to_vec()), 3..=MAX_STEPS);
    let result = TestRunner::new(config).run(&strategy, |steps| {
        run(World::new(&services, sequences.replace(sequences.get() + 1), "member"), &steps);
        Ok(())
    });
    if let Err(error) = result {
        panic!("{error}\nORGDESK_TEST_SEED={}", seed());
    }
    let suspensions = services.app.db.count("events WHERE action = 'member.suspended'");
    assert!(suspensions > sequences.get(), "no sequence reached a suspended member's return");
}

fn run(mut world: World<'_>, steps: &[Step]) {
    world.record(ADDRESS);
    world.apply((Action::SignInWithSso, ADDRESS));
    let (members, email) = (world.members(), world.email(ADDRESS));
    let member = members.iter().find(|member| member["email"] == email).expect("nobody joined");
    let id = string(&member["user_id"]);
    let path = world.org.api(&format!("/members/{id}"));
    let check = world.org.api(&format!("/check?permission=organization:read&user_id={id}"));
    world.owner.api.patch(&path, json!({ "suspended": true })).expect(200);

    for &step in steps {
        match step {
            Step::Remove => drop(world.owner.api.delete(&path)),
            Step::Apply(action) => world.apply((action, ADDRESS)),
        }
        for member in world.members().iter().filter(|member| member["email"] == email) {
            assert_eq!(member["suspended"], true, "after {step:?}");
        }
        let answer = world.owner.api.get(&check).expect(200).json();
        assert_eq!(answer["allowed"], false, "after {step:?}: {answer}");
    }
}

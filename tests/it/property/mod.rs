//! Random operations, by random actors, through random doors, compared with a model of the rules.
//!
//! `ORGDESK_TEST_SEED=7 cargo test property` tries other sequences.

mod doors;
mod generator;
mod model;
mod operations;
mod random;
mod rules;
mod stage;
mod views;

use std::{env, thread};

use doors::Door;
use generator::Generator;
use model::Model;
use operations::{Operation, Step};
use stage::Stage;

const STEPS: usize = 300;
/// Organizations come and go, so bound tokens that were never replaced would soon reach none.
const STEPS_PER_BOUND_TOKEN: usize = 6;

#[test]
fn every_door_follows_the_model() {
    run(seed());
}

#[test]
fn every_door_follows_the_model_in_a_second_sequence() {
    run(!seed());
}

fn seed() -> u64 {
    let chosen = env::var("ORGDESK_TEST_SEED").ok().filter(|text| !text.is_empty());
    chosen.map_or(1, |text| text.parse().expect("ORGDESK_TEST_SEED must be a whole number"))
}

fn run(start: u64) {
    let mut stage = Stage::start();
    let mut model = Model::default();
    let mut generator = Generator::new(start);
    let mut history = History { seed: seed(), lines: Vec::new() };

    for number in 0..STEPS {
        if number.is_multiple_of(STEPS_PER_BOUND_TOKEN)
            && let Some((user, token)) = generator.bound_token(&model)
        {
            history.lines.push(format!("     user {user} gets {token:?}"));
            stage.issue_bound_token(user, &token);
            model.bound_tokens.insert(user, token);
        }

        let step = generator.step(&model, number);
        stage.app.db.execute("DELETE FROM counters");
        match model.after(&step) {
            Ok(next) => {
                history.lines.push(format!("{number:>3}. {step:?}: allowed"));
                expect_allowed(&mut stage, &model, &step);
                model = next;
                views::check_every_door(&stage, &model, &step);
            }
            Err(reason) => {
                history.lines.push(format!("{number:>3}. {step:?}: refused, {reason}"));
                expect_refused(&stage, &model, &step);
            }
        }
        views::check_owners(&stage, &model);
        views::check_visibility(&stage, &model, &step);
    }

    for door in Door::ALL {
        assert!(generator.has_drawn(door, true), "{door:?} allowed nothing");
        assert!(generator.has_drawn(door, false), "{door:?} refused nothing");
    }
}

fn expect_allowed(stage: &mut Stage, model: &Model, step: &Step) {
    let response = doors::send(stage, model, step);
    let success = if step.door == Door::Dashboard { 303..=303 } else { 200..=204 };
    assert!(success.contains(&response.status), "the model allows this: {response}");
    if let Operation::Create { name, .. } = &step.operation {
        stage.learn_organization(step.organization, name);
    }
}

fn expect_refused(stage: &Stage, model: &Model, step: &Step) {
    stage.app.db.unchanged_by(|| {
        let response = doors::send(stage, model, step);
        // A wrong method or a rate limit would hide whether the rule holds.
        let refused = matches!(response.status, 400 | 401 | 403 | 404 | 409 | 422);
        assert!(refused, "the model refuses this: {response}");
    });
}

/// Prints what led to a failure, whichever assertion it was.
struct History {
    seed: u64,
    lines: Vec<String>,
}

impl Drop for History {
    fn drop(&mut self) {
        if thread::panicking() {
            eprintln!("The steps so far, with the model's verdicts:\n{}", self.lines.join("\n"));
            eprintln!("ORGDESK_TEST_SEED={} repeats them.", self.seed);
        }
    }
}

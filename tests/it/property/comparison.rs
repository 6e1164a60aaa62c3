//! Runs each transition against the real server, and compares the result with the model.

use proptest_state_machine::StateMachineTest;

use super::checks::{Forecast, Holdings};
use super::doors::{self, Door};
use super::model::Model;
use super::operations::{Operation, RoleOperation, Step};
use super::review::Past;
use super::stage::Stage;
use super::state_machine::{State, Transition};
use super::views;

pub struct Comparison {
    stage: Stage,
    /// The model before the transition that is being applied.
    before: Model,
    holdings: Holdings,
    past: Past,
}

impl StateMachineTest for Comparison {
    type SystemUnderTest = Self;
    type Reference = State;

    fn init_test(start: &State) -> Self {
        let (holdings, past) = Default::default();
        Self { stage: Stage::start(), before: start.model.clone(), holdings, past }
    }

    fn apply(mut comparison: Self, after: &State, transition: Transition) -> Self {
        match transition {
            Transition::IssueBoundToken(user, token) => {
                comparison.stage.issue_bound_token(user, &token);
            }
            Transition::Request(_, step) => comparison.request(&step, after),
        }
        Self { before: after.model.clone(), ..comparison }
    }

    fn teardown(comparison: Self, State { model, .. }: State) {
        for &organization in model.organizations.keys() {
            comparison.past.review_every_moment(&comparison.stage, &model, organization);
        }
    }
}

impl Comparison {
    fn request(&mut self, step: &Step, after: &State) {
        self.stage.app.db.execute("DELETE FROM counters");
        let forecast = Forecast::ask(&self.stage, &self.before, step);
        match self.before.after(step) {
            Ok(_) => {
                self.expect_allowed(step);
                forecast.agrees_with_success();
                self.holdings.check(&self.stage, &after.model, step, &forecast);
                check_views(&self.stage, &after.model, step);
                self.past.record(&self.stage, &after.model, step.organization, after.length);
            }
            Err(reason) => self.expect_denied(step, reason, &forecast),
        }
        views::check_owners(&self.stage, &after.model);
        views::check_visibility(&self.stage, &after.model, step);
    }

    fn expect_allowed(&mut self, step: &Step) {
        if matches!(step.operation, Operation::Delete) {
            self.past.review_every_moment(&self.stage, &self.before, step.organization);
        }
        let response = doors::send(&self.stage, &self.before, step);
        let success = if step.door == Door::Dashboard { 303..=303 } else { 200..=204 };
        assert!(success.contains(&response.status), "the model allows this: {response}");
        if let Operation::Create { name, .. } = &step.operation {
            self.stage.learn_organization(step.organization, name);
        }
    }

    fn expect_denied(&self, step: &Step, reason: &str, forecast: &Forecast) {
        self.stage.app.db.unchanged_by(|| {
            let response = doors::send(&self.stage, &self.before, step);
            // A wrong method or a rate limit would hide whether the rule is enforced.
            let denied = matches!(response.status, 400 | 401 | 403 | 404 | 409 | 422);
            assert!(denied, "the model denies this ({reason}): {response}");
            forecast.agrees_with_refusal(step.door, &response);
        });
    }
}

/// Reading through every interface takes most of the time, so only what a step can change is read.
fn check_views(stage: &Stage, model: &Model, step: &Step) {
    match step.operation {
        Operation::RemoveMember { .. } | Operation::Roles(RoleOperation::DeleteRole { .. }) => {
            views::check_every_door(stage, model, step);
            views::check_roles_and_teams(stage, model, step);
        }
        Operation::Roles(_) => views::check_roles_and_teams(stage, model, step),
        _ => views::check_every_door(stage, model, step),
    }
}

//! `orgdesk seed`

use clap::{Args, value_parser};

use super::{find_user, progress};
use crate::domain::Call;
use crate::domain::instance::seed::{self, Plan};

#[derive(Args)]
pub struct Command {
    /// The number of organizations to create
    #[arg(long, default_value_t = 10, value_name = "N", value_parser = value_parser!(u32).range(1..=10_000_000))]
    organizations: u32,
    /// The number of members in the first organization, including the owner; the others are small
    #[arg(long, default_value_t = 100, value_name = "M", value_parser = value_parser!(u32).range(1..=100_000_000))]
    members: u32,
    /// The email address of an existing user who will own all the organizations
    #[arg(long, value_name = "EMAIL")]
    owner: String,
}

impl Command {
    /// Returns the ID of the largest organization.
    pub fn run(self, call: &mut Call) -> anyhow::Result<String> {
        let Self { organizations, members, owner } = self;
        let plan = Plan { organizations, members, owner: find_user(call, &owner)? };
        let total = plan.memberships();
        let (mut report_progress, mut done) = (progress::bar("members")?, 0);
        let largest = seed::run(call, &plan, |saved| {
            done += u64::from(saved);
            report_progress(done, total);
        })?;
        let largest = largest.organization;
        eprintln!(
            "The largest organization is at {}/orgs/{}",
            call.rules().public_url,
            largest.slug
        );
        Ok(largest.uuid.to_string())
    }
}

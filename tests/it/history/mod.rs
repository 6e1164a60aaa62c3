//! Features built on audit events: the log, its feed and hash chain, access review and overview.

mod access_review;
mod chain;
mod events;
mod feed;
mod log;
mod overview;
pub mod upgrade;
mod webhooks;

use serde_json::Value;
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

use crate::harness::{App, Organization, ProcessOutput, Response, string};

const ALL_EVENTS: &str = "/api/v2/admin/events";
const DAY: i64 = 24 * 60;

/// A timestamp after every call so far and before the next call.
fn now() -> String {
    OffsetDateTime::now_utc().format(&Rfc3339).unwrap()
}

/// One column of a CSV download.
#[track_caller]
fn csv_column(file: &Response, name: &str) -> Vec<String> {
    let mut reader = csv::Reader::from_reader(file.bytes.as_slice());
    let index = reader.headers().unwrap().iter().position(|header| header == name).unwrap();
    reader.records().map(|row| row.unwrap()[index].to_owned()).collect()
}

/// Seeds an organization, owned by the instance administrator, with more than one page of members.
fn large_organization(app: &App) -> Organization {
    let seed = ["seed", "--organizations", "1", "--members", "1200", "--owner", &app.root.email];
    Organization { id: app.installation.run(&seed).result(), slug: String::new() }
}

/// The IDs of an organization's events, oldest first.
fn event_ids(app: &App, org: &Organization) -> Vec<String> {
    app.db.select("uuid", &format!("events WHERE organization = '{}' ORDER BY id", org.id))
}

fn verify(app: &App) -> ProcessOutput {
    app.installation.run(&["audit", "verify"])
}

/// Expects verification to fail and returns its output: one line per broken chain.
#[track_caller]
fn verify_failures(app: &App) -> String {
    let output = verify(app);
    assert_eq!(output.code, Some(1), "{output:#?}");
    output.stdout
}

/// Each access review entry as "handle role change". The role is `-` for a user who joined later.
#[track_caller]
fn review_summary(app: &App, org: &Organization, parameters: &[(&str, &str)]) -> Vec<String> {
    let describe = |entry: &Value| {
        let handle = string(&entry["email"]).replace("@example.com", "");
        format!("{handle} {} {}", entry["role"].as_str().unwrap_or("-"), string(&entry["change"]))
    };
    app.root.api.list(&org.api("/access"), parameters).iter().map(describe).collect()
}

/// The number of members 15 days ago, 5 days ago and today.
#[track_caller]
fn chart(app: &App, org: &Organization) -> [u64; 3] {
    let overview = app.root.api.get(&org.api("/overview")).expect(200).json();
    let days = overview["members_by_day"].as_array().unwrap();
    [15, 5, 0].map(|ago: usize| days[days.len() - 1 - ago]["members"].as_u64().unwrap())
}

//! Tests every cell of the permission tables, starting from the same database state each time.

use std::collections::BTreeSet;

use super::fixture::{ACCESS_TOKEN, Caller, Fixture};
use super::tables::{Operation, Rule};
use crate::harness::{App, Response, images};

/// An application's access token is refused for these.
const CREATE_CREDENTIALS: [&str; 6] = [
    "POST /organizations/{org}/scim-tokens",
    "POST /organizations/{org}/join-links",
    "POST /organizations/{org}/webhooks",
    "POST /organizations/{org}/webhooks/{webhook}/rotate-secret",
    "PUT /organizations/{org}/sso",
    "PATCH /organizations/{org}/sso",
];

/// Generates a test per interface for each module's `RULES`, and collects the rules in `AREAS`.
macro_rules! areas {
    ($($area:ident),+) => {
        const AREAS: &[&[Rule]] = &[$(crate::permissions::$area::RULES),+];

        $(mod $area {
            use super::{Interface, check};
            use crate::permissions::$area::RULES;

            #[test]
            fn api_follows_the_permission_tables() {
                check(Interface::Api, RULES);
            }

            #[test]
            fn dashboard_follows_the_permission_tables() {
                check(Interface::Dashboard, RULES);
            }
        })+
    };
}

areas!(tables, membership, roles, teams, history, webhooks, security, product);

#[test]
fn permission_tables_cover_every_api_operation() {
    let app = App::start();
    let document = app.anonymous().get("/api/v2/openapi.json").expect(200).json();
    let mut documented = BTreeSet::new();
    for (path, methods) in document["paths"].as_object().unwrap() {
        let path = path.strip_prefix("/api/v2").unwrap();
        for method in methods.as_object().unwrap().keys() {
            documented.insert(route(&format!("{} {path}", method.to_uppercase())));
        }
    }
    let tested: BTreeSet<String> = AREAS
        .iter()
        .copied()
        .flatten()
        .flat_map(|rule| rule.api)
        .map(|operation| route(operation.0))
        .collect();
    assert_eq!(tested, documented);
}

/// Strips the query and the placeholder names from a request.
fn route(request: &str) -> String {
    let request = request.split_once('?').map_or(request, |(start, _)| start);
    let parts = request.split('/').map(|part| if part.starts_with('{') { "*" } else { part });
    parts.collect::<Vec<_>>().join("/")
}

#[derive(Clone, Copy, PartialEq)]
enum Interface {
    Api,
    Dashboard,
}

struct Cell {
    row: String,
    column: &'static str,
    outcome: &'static str,
}

fn cells(table: &'static str, interface: Interface) -> Vec<Cell> {
    let mut lines = table.trim().lines();
    let columns: Vec<&'static str> = lines.next().unwrap().split_whitespace().collect();
    let mut cells = Vec::new();
    for line in lines {
        let words: Vec<&'static str> = line.split_whitespace().collect();
        let (row, outcomes) = words.split_at(words.len() - columns.len());
        for (&column, &outcome) in columns.iter().zip(outcomes) {
            cells.push(Cell { row: row.join(" "), column, outcome });
        }
    }
    assert_eq!(cells.len(), 7 * 6, "a table is missing a row or a column: {table}");
    let like_write_token = cells.iter().filter(|cell| cell.row == "write token");
    let for_application: Vec<_> =
        like_write_token.map(|cell| Cell { row: ACCESS_TOKEN.into(), ..*cell }).collect();
    cells.extend(for_application);
    cells.retain(|cell| interface == Interface::Api || cell.row == "session");
    cells
}

fn check(interface: Interface, rules: &[Rule]) {
    let mut fixture = Fixture::new();
    fixture.app.db.save();
    let before = fixture.app.db.dump();
    let mut failures = Vec::new();
    for rule in rules {
        fixture.renew_access_tokens();
        let operations = if interface == Interface::Api { rule.api } else { rule.dashboard };
        for cell in cells(rule.table, interface) {
            for operation in operations {
                let response =
                    send(&fixture, fixture.caller(cell.column, &cell.row), interface, operation);
                let changes = fixture.app.db.dump().changes_since(&before);
                let creates_credential = CREATE_CREDENTIALS.contains(&operation.0);
                let is_barred =
                    cell.row == ACCESS_TOKEN && creates_credential && cell.outcome == "ok";
                let expected = if is_barred { "403" } else { cell.outcome };
                if let Err(failure) =
                    check_outcome(interface, operation, expected, &response, &changes)
                {
                    let Cell { row, column, .. } = &cell;
                    failures.push(format!("{operation:?} by {column} with {row}: {failure}"));
                }
                if !changes.is_empty() {
                    fixture.restore();
                }
            }
        }
    }
    assert!(failures.is_empty(), "{} cells failed:\n{}", failures.len(), failures.join("\n"));
}

fn send(
    fixture: &Fixture,
    caller: &Caller,
    interface: Interface,
    operation: &Operation,
) -> Response {
    let (request, body) = (fixture.fill(operation.0, caller), fixture.fill(operation.1, caller));
    let (method, path) = request.split_once(' ').unwrap();
    let (path, media_type) = match interface {
        Interface::Api => (format!("/api/v2{path}"), "application/json"),
        Interface::Dashboard => (path.to_owned(), "application/x-www-form-urlencoded"),
    };
    // Use a copy, because a new cookie would be invalid once the rows are restored.
    let client = caller.client.copy();
    match method {
        "GET" => client.get(&path),
        "DELETE" => client.delete(&path),
        _ if body == "{image}" => client.multipart(method, &path, "logo", &images::png()),
        _ => client.send(method, &path, media_type, body.as_bytes()),
    }
}

fn check_outcome(
    interface: Interface,
    &(request, _, success): &Operation,
    expected: &str,
    response: &Response,
    changes: &[String],
) -> Result<(), String> {
    let outcome = outcome(interface, response, success);
    if outcome != expected {
        return Err(format!("expected {expected}, got {outcome}"));
    }
    let events = changes.iter().filter(|row| row.starts_with("events ")).count();
    // A batch of checks is a POST that only reads.
    // The mail queue is empty, so retrying and discarding must change nothing.
    let writes = expected == "ok"
        && !request.starts_with("POST /admin/mail/")
        && !request.starts_with("GET")
        && !request.ends_with("/check");
    if writes && events == 0 {
        return Err("no audit event was written".into());
    }
    if writes && events == changes.len() {
        return Err("only audit events were written".into());
    }
    if !writes && !changes.is_empty() {
        return Err(format!("unexpected changes: {changes:#?}"));
    }
    Ok(())
}

/// Converts a response to the notation used in the tables.
fn outcome(interface: Interface, response: &Response, success: u16) -> String {
    match (interface, response.status) {
        (Interface::Dashboard, 303) if response.header("location").starts_with("/login") => {
            "401".into()
        }
        (Interface::Dashboard, 401) => "401 without a redirect to sign in".into(),
        (Interface::Api, 403) if response.json()["code"] == "insufficient_scope" => "scope".into(),
        (_, status) if status == success => "ok".into(),
        (_, status) => status.to_string(),
    }
}

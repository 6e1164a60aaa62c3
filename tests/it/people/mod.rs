//! Getting people in and out: spreadsheets, the directory, bulk changes, offboarding and expiry.

mod bad_files;
mod directory;
mod expiry;
mod exports;
mod files;
mod import_pages;
mod imports;
mod leavers;

use rust_xlsxwriter::Workbook;
use serde_json::{Value, json};

use crate::harness::{App, Client, Organization, Response, User, in_days, string};

fn preview(client: &Client, org: &Organization, file: impl AsRef<[u8]>) -> Response {
    client.send("POST", &org.api("/imports?dry_run=true"), "text/csv", file.as_ref())
}

fn import(client: &Client, org: &Organization, file: impl AsRef<[u8]>) -> Response {
    client.send("POST", &org.api("/imports"), "text/csv", file.as_ref())
}

/// How many an import adds, invites, updates and leaves unchanged.
#[track_caller]
fn counts(answer: Response) -> [u64; 4] {
    let result = answer.expect(200).json();
    ["added", "invited", "updated", "unchanged"].map(|count| result[count].as_u64().unwrap())
}

/// A refusal that blames exactly these lines, each with these words.
#[track_caller]
fn assert_blames(answer: Response, causes: &[(u64, &str)]) {
    let refusal = answer.expect_problem(422, "invalid");
    let problem = refusal.json();
    let errors = problem["errors"].as_array().unwrap();
    assert_eq!(errors.len(), causes.len(), "{refusal}");
    for (error, (line, cause)) in errors.iter().zip(causes) {
        assert_eq!(error["line"].as_u64(), Some(*line), "{refusal}");
        assert!(string(&error["message"]).contains(cause), "expected {cause:?}: {refusal}");
    }
}

/// An XLSX file, from each sheet's name and its text with commas between the cells.
fn workbook(sheets: &[(&str, &str)]) -> Vec<u8> {
    let mut book = Workbook::new();
    for (name, text) in sheets {
        let sheet = book.add_worksheet().set_name(*name).unwrap();
        for (row, line) in (0u32..).zip(text.lines()) {
            for (column, cell) in (0u16..).zip(line.split(',')) {
                sheet.write_string(row, column, cell).unwrap();
            }
        }
    }
    book.save_to_buffer().unwrap()
}

/// Each of `/members` or `/invitations` as "handle role", in alphabetical order.
#[track_caller]
fn roles(app: &App, org: &Organization, list: &str) -> Vec<String> {
    let describe = |one: &Value| {
        format!("{} {}", string(&one["email"]).replace("@example.com", ""), string(&one["role"]))
    };
    let mut all: Vec<_> = app.root.api.list(&org.api(list), &[]).iter().map(describe).collect();
    all.sort();
    all
}

/// Ends a membership in three days, and gives that time.
#[track_caller]
fn end_soon(app: &App, org: &Organization, user: &User) -> String {
    let end = in_days(3);
    app.root.api.patch(&org.member(user), json!({ "expires_at": end })).expect(200);
    end
}

fn unverify(app: &App, user: &User) {
    app.db.execute(&format!("UPDATE users SET verified = FALSE WHERE email = '{}'", user.email));
}

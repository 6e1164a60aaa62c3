//! Fails when an organization field has been added to only some of the layers.
//!
//! The compiler checks the domain. These tests check the database, the API and the dashboard.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::settings::every_field;
use crate::harness::App;

/// Columns that are maintained by orgdesk, or that have their own routes.
const INTERNAL_COLUMNS: &str = "id uuid name_key search_text logo_file logo_link member_count \
    project_count primary_owner requirements version created_by updated_by created_at updated_at \
    suspended suspension_reason";

fn names(object: &Value) -> BTreeSet<String> {
    object.as_object().unwrap().keys().cloned().collect()
}

#[test]
fn the_sample_covers_every_settings_column_and_every_api_field() {
    let app = App::start();
    let mut columns: BTreeSet<_> = app.db.columns("organizations").into_iter().collect();
    for internal in INTERNAL_COLUMNS.split_whitespace() {
        assert!(columns.remove(internal), "{internal} is no longer a column");
    }
    assert_eq!(columns, names(&every_field()));

    let document = app.anonymous().get("/api/v2/openapi.json").expect(200).json();
    let mut writable =
        names(&document["components"]["schemas"]["OrganizationFields"]["properties"]);
    assert!(writable.remove("logo_url"));
    assert_eq!(writable, names(&every_field()));
}

#[test]
fn every_field_is_stored_returned_and_audited() {
    let app = App::start();
    let pat = app.user("pat");
    let path = pat.create_organization("Acme").api("");
    for (field, value) in every_field().as_object().unwrap() {
        let events = app.db.events_of(|| pat.api.patch(&path, json!({ field: value })).expect(200));
        assert_eq!(pat.api.get(&path).expect(200).json()[field], *value, "{field}");
        assert_eq!(events.len(), 1, "{field}");
        assert_eq!(events[0].changes()[field]["new"], *value, "{field}");
    }
}

#[test]
fn every_field_can_be_changed_in_the_dashboard() {
    let app = App::start();
    let pat = app.user("pat");
    let (org, browser) = (pat.create_organization("Acme"), app.session(&pat));
    let page = browser.get(&org.page("/settings")).expect(200).text();
    let sample = every_field();
    let mut form = Vec::new();
    for (field, value) in sample.as_object().unwrap() {
        assert!(page.contains(&format!("name=\"{field}\"")), "the settings page lacks {field}");
        form.push((field.as_str(), value.as_str().map_or(value.to_string(), String::from)));
    }
    let form: Vec<_> = form.iter().map(|(field, text)| (*field, text.as_str())).collect();
    browser.form(&org.page("/settings"), &form).expect(303);

    let saved = pat.api.get(&org.api("")).expect(200).json();
    for (field, value) in sample.as_object().unwrap() {
        assert_eq!(saved[field], *value, "{field}");
    }
}

//! The audit log pages for an organization and for the instance.

use actix_web::HttpResponse;
use askama::Template;
use serde_json::Value;

use super::answer::show_form;
use super::form::{self, Form};
use super::shell::Shell;
use super::table::{Table, with_query};
use super::visit::{Page, PageRequest};
use super::{display, events};
use crate::domain::audit::{self, Action, AuditEvent};
use crate::domain::{Error, Result, organizations};
use crate::web::Fields;

#[derive(Template)]
#[template(path = "history/events.html")]
struct LogPage<'a> {
    shell: Shell,
    table: Table<AuditEvent>,
    form: &'a Form,
    export_url: String,
}

/// A field that an event changed, with its values formatted for display.
pub struct FieldChange {
    pub field: String,
    pub old: Option<String>,
    pub new: Option<String>,
}

pub async fn list(request: PageRequest) -> HttpResponse {
    let organization = request.organization();
    let list = move |page: &mut Page| {
        let access = organization
            .as_ref()
            .map(|reference| organizations::get(page.call, reference))
            .transpose()?;
        let (list_request, api_query) =
            (page.query.list_request().newest_first(), to_api_query(&page.query));
        let export_query = api_query.as_ref().cloned().unwrap_or_default();
        let result = api_query.and_then(|api_query| {
            audit::list(page.call, organization.as_ref(), &list_request, &api_query.event_filter())
        });
        let (table, form) = match result {
            Ok(feed) => (Table::new(page, feed.page), Form::filled(page.query.clone())),
            Err(error @ Error::Invalid(_)) => {
                (Table::empty(page), Form::rejected(page.query.clone(), error)?)
            }
            Err(error) => return Err(error),
        };
        let shell = page.shell()?.with_optional_organization(access);
        let export_url =
            with_query(&format!("{}/events.csv", shell.api_base_path()), &export_query);
        show_form(&LogPage { shell, table, form: &form, export_url }, &form)
    };
    request.respond(list).await
}

/// Converts the form's `from` and `to` dates to the API's `since` and `until` timestamps.
fn to_api_query(query: &Fields) -> Result<Fields> {
    let mut api_query = query.clone();
    api_query.set("since", form::day_at(query, "from", "00:00:00")?.unwrap_or_default());
    api_query.set("until", form::day_at(query, "to", "23:59:59.999999")?.unwrap_or_default());
    ["from", "to", "cursor"].into_iter().for_each(|name| api_query.remove(name));
    Ok(api_query)
}

/// The actions that can appear in this audit log, grouped by noun (the part before the dot).
pub fn actions_by_noun(shell: &Shell) -> Vec<(&'static str, Vec<&'static str>)> {
    let all: Vec<_> = Action::in_log(shell.current.is_none()).collect();
    let groups = all.chunk_by(|action, next| action.noun() == next.noun());
    groups
        .map(|group| (group[0].noun(), group.iter().map(|action| action.as_str()).collect()))
        .collect()
}

pub fn actor_label(event: &AuditEvent) -> &str {
    match (&event.actor, event.door.as_str()) {
        (Some(actor), _) => actor.email.as_deref().unwrap_or(actor.id.as_str()),
        (None, "cli") => "Command line",
        (None, "worker") => "orgdesk",
        (None, "scim") => "Directory sync",
        (None, _) if event.action == Action::DomainLost.as_str() => "DNS verification",
        (None, _)
            if event.action == Action::MemberAdded.as_str()
                || event.action == Action::IdentityLinked.as_str() =>
        {
            "Single sign-on"
        }
        (None, _) => "Anonymous user",
    }
}

pub fn action_phrase(event: &AuditEvent) -> &str {
    Action::from_name(&event.action).map_or(&event.action, |action| action.verb_phrase())
}

pub fn field_changes(event: &AuditEvent) -> Vec<FieldChange> {
    let to_text = |value: &Value| match value {
        Value::Null => None,
        Value::String(text) => Some(text.clone()),
        other => Some(other.to_string()),
    };
    let field_change = |(field, change): (String, Value)| FieldChange {
        field,
        old: to_text(&change["old"]),
        new: to_text(&change["new"]),
    };
    event.changes.to_map().into_iter().map(field_change).collect()
}

/// A one-line summary: the team, the role, or the names of the updated fields.
pub fn change_summary(event: &AuditEvent) -> String {
    let changes = field_changes(event);
    let values = |field| {
        let change = changes.iter().find(|change| change.field == field)?;
        let old_and_new: Vec<_> = [&change.old, &change.new]
            .into_iter()
            .flatten()
            .map(|value| display::shortened(value))
            .collect();
        Some(old_and_new.join(" → "))
    };
    let fields = || {
        changes.iter().map(|change| change.field.replace('_', " ")).collect::<Vec<_>>().join(", ")
    };
    values("team")
        .or_else(|| values("role"))
        .or_else(|| event.action.ends_with(".updated").then(fields))
        .unwrap_or_default()
}

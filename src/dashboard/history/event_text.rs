//! Describes audit events in words, for the audit log, the overview and the webhook form.

use askama::Template;
use serde_json::Value;

use super::event_sentences::{Phrase, phrases};
use crate::dashboard::page::display;
use crate::dashboard::page::shell::Shell;
use crate::domain::core::audit::{Action, Pattern};
use crate::domain::history::audit_log::AuditEvent;
use crate::domain::organizations::Roles;

/// A field that an event changed, with its values formatted for display.
pub struct FieldChange {
    pub field: String,
    pub old: Option<String>,
    pub new: Option<String>,
}

/// The actions that can appear in this audit log, grouped by noun (the part before the dot).
pub fn actions_by_noun(shell: &Shell) -> Vec<(&'static str, Vec<&'static str>)> {
    let all: Vec<_> = Action::in_log(shell.current.is_none()).collect();
    let groups = all.chunk_by(|action, next| action.noun() == next.noun());
    groups
        .map(|group| (group[0].noun(), group.iter().map(|action| action.as_str()).collect()))
        .collect()
}

fn actor_label(event: &AuditEvent) -> &str {
    match (&event.actor, event.door.as_str()) {
        (Some(actor), _) => actor.name.as_ref().unwrap_or(&actor.label),
        (None, "cli") => "Command line",
        (None, "worker") => "System",
        (None, _) if event.is_from_product() => "The product",
        (None, _) if event.action == Action::MemberSuspended.as_str() => "System",
        (None, "scim") => "Directory sync",
        (None, _) if event.action == Action::DomainLost.as_str() => "DNS verification",
        (None, _)
            if event.action == Action::MemberAdded.as_str()
                || event.action == Action::InvitationAccepted.as_str()
                || event.action == Action::IdentityLinked.as_str()
                || event.action.starts_with("member.email_") =>
        {
            "Single sign-on"
        }
        (None, _)
            if event.action.starts_with("member.")
                || event.action.starts_with("team_member.")
                || event.action == Action::InvitationSent.as_str() =>
        {
            "Email verification"
        }
        (None, _) => "Anonymous user",
    }
}

/// The top-level fields of a product event's metadata.
pub fn metadata(event: &AuditEvent) -> Vec<(String, String)> {
    let fields = event.metadata.iter().flat_map(|metadata| metadata.to_map());
    fields
        .map(|(name, value)| (name, value.as_str().map_or_else(|| value.to_string(), Into::into)))
        .collect()
}

/// Whether an action or a pattern is for the product's own events, which no menu lists.
pub fn is_product_pattern(text: &str) -> bool {
    matches!(Pattern::parse(text, true), Ok(Pattern::Product(_) | Pattern::ProductNoun(_)))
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

/// An event as one sentence, with its actor's avatar and an icon for its kind.
#[derive(Template)]
#[template(path = "history/event_summary.html")]
pub struct Summary<'a> {
    event: &'a AuditEvent,
    actor: &'a str,
    phrases: Vec<Phrase>,
    icon: &'static str,
}

impl<'a> Summary<'a> {
    pub fn of(event: &'a AuditEvent, shell: &Shell) -> Self {
        let roles =
            shell.current.as_ref().map_or_else(Roles::default, |access| access.roles.clone());
        let icon = match event.action.split('.').next().unwrap_or_default() {
            _ if event.is_from_product() => "box",
            "member" | "join_request" | "scim_user" | "user" => "person",
            "invitation" | "mail" => "mail",
            "join_link" => "link",
            "team" | "team_member" => "team",
            "role" | "product_roles" => "badge",
            "impersonation" => "shield",
            "resource" => "box",
            "webhook" => "bolt",
            "subscription" => "card",
            "domain" => "globe",
            "organization" | "product_data" => "sliders",
            "token" | "scim_token" | "api_key" => "key",
            _ => "lock",
        };
        Self { event, actor: actor_label(event), phrases: phrases(event, &roles), icon }
    }
}

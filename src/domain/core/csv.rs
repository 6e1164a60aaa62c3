//! CSV exports, escaped against formula injection. The member export can be imported again.

use std::borrow::Cow;

use crate::domain::history::access_review::{AccessSnapshot, ReviewEntry};
use crate::domain::history::audit_log::AuditEvent;
use crate::domain::people::members::Member;
use crate::domain::{Error, Result};

const FORMULA_PREFIXES: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

/// A type that is exported as one CSV row.
pub trait CsvRow {
    const COLUMNS: &str;

    fn cells(&self) -> Vec<String>;
}

/// The first batch starts with a byte order mark, which Excel needs to detect UTF-8.
pub fn csv<T: CsvRow>(rows: &[T], is_first: bool) -> Result<Vec<u8>> {
    let header = if is_first { format!("\u{FEFF}{}\r\n", T::COLUMNS) } else { String::new() };
    let mut writer = csv::WriterBuilder::new()
        .terminator(csv::Terminator::CRLF)
        .from_writer(header.into_bytes());
    for row in rows {
        writer
            .write_record(row.cells().iter().map(|cell| escape_formula(cell)))
            .map_err(Error::internal)?;
    }
    writer.into_inner().map_err(Error::internal)
}

fn or_blank(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

impl CsvRow for Member {
    const COLUMNS: &str = "email,name,username,role,joined,expires_at";

    fn cells(&self) -> Vec<String> {
        let (role, joined) = (self.role.to_string(), self.created_at.whole_seconds().to_string());
        vec![
            self.email.clone(),
            self.name.clone(),
            self.username.clone(),
            role,
            joined,
            or_blank(self.expires_at),
        ]
    }
}

impl CsvRow for AuditEvent {
    const COLUMNS: &str = "created_at,action,actor,actor_id,as_administrator,door,address,\
        target_kind,target,target_id,changes,organization_id,id,hash";

    fn cells(&self) -> Vec<String> {
        let actor = self.actor.as_ref();
        vec![
            self.created_at.to_string(),
            self.action.clone(),
            or_blank(actor.and_then(|actor| actor.email.as_ref())),
            or_blank(actor.map(|actor| &actor.id)),
            or_blank(actor.map(|actor| actor.as_administrator)),
            self.door.clone(),
            or_blank(self.address.as_ref()),
            self.target.kind.clone(),
            self.target.label.clone(),
            self.target.id.to_string(),
            self.changes.as_str().into(),
            or_blank(self.organization_id.as_ref()),
            self.id.to_string(),
            or_blank(self.hash.as_ref()),
        ]
    }
}

impl CsvRow for ReviewEntry {
    const COLUMNS: &str = "email,name,user_id,change,role,teams,custom_permissions,disabled,joined,expires_at,\
        role_now,teams_now,custom_permissions_now,disabled_now,joined_now,expires_at_now";

    fn cells(&self) -> Vec<String> {
        let access_cells = |snapshot: &AccessSnapshot| {
            let teams = snapshot.teams.iter().map(|team| match team.role {
                Some(role) => format!("{} ({role})", team.name),
                None => team.name.clone(),
            });
            [
                snapshot.role.to_string(),
                teams.collect::<Vec<_>>().join(", "),
                snapshot.custom_permissions.iter().cloned().collect::<Vec<_>>().join(" "),
                snapshot.disabled.to_string(),
                snapshot.joined_at.whole_seconds().to_string(),
                or_blank(snapshot.expires_at),
            ]
        };
        let user_cells = [
            self.email.clone(),
            self.name.clone(),
            self.user_id.to_string(),
            self.change().to_string(),
        ];
        let [then, now] = [&self.then, &self.now]
            .map(|snapshot| snapshot.as_ref().map(access_cells).unwrap_or_default());
        [&user_cells[..], &then, &now].concat()
    }
}

/// Prefixes an apostrophe so that a spreadsheet doesn't evaluate the cell as a formula. In some
/// locales Excel splits cells at semicolons, so the text after each semicolon is escaped too.
fn escape_formula(text: &str) -> String {
    let escape = |part| {
        if looks_like_formula(part) { Cow::from(format!("'{part}")) } else { Cow::from(part) }
    };
    text.split(';').map(escape).collect::<Vec<_>>().join(";")
}

/// Removes the apostrophe that [`escape_formula`] adds.
pub(in crate::domain) fn unescape_formula(text: &str) -> &str {
    text.strip_prefix('\'').filter(|rest| looks_like_formula(rest)).unwrap_or(text)
}

fn looks_like_formula(text: &str) -> bool {
    text.trim_start_matches(['\'', '"', ' ']).starts_with(FORMULA_PREFIXES)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn formula_escaping_round_trips() {
        for text in ["=1+1", "+tag@example.com", "'-x@example.com", "'t Hart", "plain"] {
            assert!(!escape_formula(text).starts_with(FORMULA_PREFIXES));
            assert_eq!(unescape_formula(&escape_formula(text)), text);
        }
        assert_eq!(escape_formula("a;=1+1"), "a;'=1+1");
    }
}

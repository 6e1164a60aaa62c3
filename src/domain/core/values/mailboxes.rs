//! Parses email addresses as copied from an email client.
//!
//! For example: `Ann Lee <ann@example.com>; "Park, Kim" <kim@example.com>`.

use super::{Parsed, parse};

#[derive(Debug, PartialEq)]
pub struct Mailbox {
    pub email: String,
    pub name: Option<String>,
}

impl Mailbox {
    /// Parses one email address, with an optional name before it or in parentheses after it.
    pub fn parse(text: &str) -> Parsed<Self> {
        let text = text.trim();
        let (name, address) = match (text.rsplit_once('<'), text.split_once(" (")) {
            (Some((name, rest)), _) if !name.contains('<') => {
                (name, rest.strip_suffix('>').unwrap_or(text))
            }
            (_, Some((address, rest))) => (rest.trim_end_matches(')'), address),
            _ => ("", text),
        };
        let address = address.trim_matches(parse::is_invisible);
        let email = parse::email(address.strip_prefix("mailto:").unwrap_or(address))?;
        let name = name.trim().trim_matches(['"', '\'']);
        if name.contains('@') && parse::email(name).as_ref() != Ok(&email) {
            return Err("Separate email addresses with commas.".into());
        }
        Ok(Self { email, name: parse::name(name).ok().filter(|name| !name.contains('@')) })
    }

    /// Parses a list separated by commas, semicolons, newlines or spaces.
    pub fn parse_list(text: &str) -> Parsed<Vec<Self>> {
        let mut mailboxes = Vec::new();
        let mut entries = split_entries(text).into_iter().peekable();
        while let Some(mut entry) = entries.next() {
            // Outlook doesn't quote the comma in "Lee, Ann <ann@example.com>".
            let is_surname = !looks_like_email(&entry);
            if let Some(rest) = entries.next_if(|rest| is_surname && rest.contains('<')) {
                entry = format!("{entry}, {rest}");
            }
            let parse_part =
                |part: &str| Self::parse(part).map_err(|_| invalid_email_message(part));
            if entry.split_whitespace().all(|word| word.contains('@'))
                && Self::parse(&entry).is_err()
            {
                for word in entry.split_whitespace() {
                    mailboxes.push(parse_part(word)?);
                }
            } else {
                mailboxes.push(parse_part(&entry)?);
            }
        }
        Ok(mailboxes)
    }
}

pub fn invalid_email_message(text: &str) -> String {
    format!("“{}” is not a valid email address.", parse::excerpt(text))
}

/// Whether `text` was probably meant as an email address, even if it is invalid.
pub fn looks_like_email(text: &str) -> bool {
    let text = text.trim();
    text.contains('@') || (text.trim_end_matches('.').contains('.') && !text.contains(' '))
}

fn split_entries(text: &str) -> Vec<String> {
    let mut quoted = false;
    let ends_entry = |c: char| {
        quoted ^= c == '"';
        quoted &= c != '\n';
        !quoted && matches!(c, ',' | ';' | '\n' | '\r' | '\t' | '，' | '；' | '、')
    };
    text.split(ends_entry)
        .map(str::trim)
        .filter(|entry| !entry.is_empty())
        .map(Into::into)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parses_a_list_pasted_from_an_email_client() {
        let pasted = "\"Park, Kim\" <Kim@Example.com>; Lee, Ann <ann@example.com>,\r\n\
            a@example.com b@example.com\tmailto:c@example.com, d@example.com (Dee),\
            'e@example.com' <e@example.com>;";
        let found = Mailbox::parse_list(pasted).unwrap();
        let local = found.iter().map(|mailbox| mailbox.email.trim_end_matches("@example.com"));
        assert!(local.eq(["kim", "ann", "a", "b", "c", "d", "e"]), "{found:?}");
        let names = found.iter().filter_map(|mailbox| mailbox.name.as_deref());
        assert!(names.eq(["Park, Kim", "Lee, Ann", "Dee"]), "{found:?}");
    }

    #[test]
    fn malformed_entries_are_rejected_not_skipped() {
        for pasted in [
            "kim.example.com, Ann <ann@example.com>",
            "kim@example.com Ann <ann@example.com>",
            "Kim <kim@example.com> Ann <ann@example.com>",
            "ann@example.com, kim",
        ] {
            assert!(Mailbox::parse_list(pasted).is_err(), "{pasted}");
        }
    }
}

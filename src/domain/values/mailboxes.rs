//! Addresses as mail clients copy them: `Ann Lee <ann@example.com>; "Park, Kim" <kim@example.com>`.

use super::{Parsed, parse};

#[derive(Debug, PartialEq)]
pub struct Mailbox {
    pub email: String,
    pub name: Option<String>,
}

impl Mailbox {
    /// One address, with or without a name before it or in brackets after it.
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
            return Err("Put a comma between two addresses.".into());
        }
        Ok(Self { email, name: parse::name(name).ok().filter(|name| !name.contains('@')) })
    }

    /// Any number, apart by commas, semicolons, new lines or spaces.
    pub fn parse_list(text: &str) -> Parsed<Vec<Self>> {
        let mut mailboxes = Vec::new();
        let mut entries = entries(text).into_iter().peekable();
        while let Some(mut entry) = entries.next() {
            // Outlook leaves the comma of "Lee, Ann <ann@example.com>" unquoted.
            let is_surname = !resembles_an_address(&entry);
            if let Some(rest) = entries.next_if(|rest| is_surname && rest.contains('<')) {
                entry = format!("{entry}, {rest}");
            }
            let explained = |part: &str| Self::parse(part).map_err(|_| not_an_address(part));
            if entry.split_whitespace().all(|word| word.contains('@'))
                && Self::parse(&entry).is_err()
            {
                for word in entry.split_whitespace() {
                    mailboxes.push(explained(word)?);
                }
            } else {
                mailboxes.push(explained(&entry)?);
            }
        }
        Ok(mailboxes)
    }
}

pub fn not_an_address(text: &str) -> String {
    format!("“{}” is not an e-mail address.", parse::excerpt(text))
}

/// Whether text was probably meant as an address, valid or not.
pub fn resembles_an_address(text: &str) -> bool {
    let text = text.trim();
    text.contains('@') || (text.trim_end_matches('.').contains('.') && !text.contains(' '))
}

fn entries(text: &str) -> Vec<String> {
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
    fn a_mail_clients_list_is_taken_apart() {
        let pasted = "\"Park, Kim\" <Kim@Example.com>; Lee, Ann <ann@example.com>,\r\n\
            a@example.com b@example.com\tmailto:c@example.com, d@example.com (Dee),\
            'e@example.com' <e@example.com>;";
        let found = Mailbox::parse_list(pasted).unwrap();
        let local = found.iter().map(|one| one.email.trim_end_matches("@example.com"));
        assert!(local.eq(["kim", "ann", "a", "b", "c", "d", "e"]), "{found:?}");
        let names = found.iter().filter_map(|one| one.name.as_deref());
        assert!(names.eq(["Park, Kim", "Lee, Ann", "Dee"]), "{found:?}");
    }

    #[test]
    fn nothing_that_was_meant_as_an_address_is_passed_over() {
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

//! Splits a filter into words, strings and brackets.

use crate::scim::protocol::ErrorKind::InvalidFilter;
use crate::scim::protocol::ProtocolError;
use crate::scim::protocol::error::quoted;

const BRACKETS: [char; 4] = ['(', ')', '[', ']'];

/// String tokens keep their quotes, so they can't be mistaken for keywords or brackets.
pub fn split(text: &str) -> Result<Vec<&str>, ProtocolError> {
    let (mut tokens, mut rest) = (Vec::new(), text.trim_start());
    while !rest.is_empty() {
        let length = if rest.starts_with(BRACKETS) {
            Some(1)
        } else if rest.starts_with('"') {
            string_length(rest)
        } else {
            let ends_word = |c: char| c.is_whitespace() || c == '"' || BRACKETS.contains(&c);
            rest.find(ends_word).or(Some(rest.len()))
        };
        let Some((token, after)) = length.and_then(|length| rest.split_at_checked(length)) else {
            return Err(InvalidFilter
                .with_detail(format!("The string {} has no closing quote.", quoted(rest))));
        };
        tokens.push(token);
        rest = after.trim_start();
    }
    Ok(tokens)
}

fn string_length(text: &str) -> Option<usize> {
    let mut bytes = text.bytes().enumerate().skip(1);
    loop {
        match bytes.next()? {
            (index, b'"') => return Some(index + 1),
            (_, b'\\') => drop(bytes.next()),
            _ => {}
        }
    }
}

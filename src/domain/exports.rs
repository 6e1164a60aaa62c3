//! Members as CSV that a spreadsheet opens safely and an import reads back.

use std::borrow::Cow;

use super::members::Member;
use super::{Error, Result};

/// With a byte-order mark, without which Excel reads UTF-8 as something else.
pub const CSV_HEADER: &str = "\u{FEFF}email,name,username,role,joined,expires_at\r\n";

const FORMULA_STARTS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

pub fn csv_rows(members: &[Member]) -> Result<Vec<u8>> {
    let mut writer =
        csv::WriterBuilder::new().terminator(csv::Terminator::CRLF).from_writer(Vec::new());
    for Member { email, name, username, role, created_at, expires_at, .. } in members {
        let (joined, end) =
            (created_at.whole_seconds().to_string(), expires_at.map(|end| end.to_string()));
        let cells =
            [email, name, username, role.as_str(), &joined, end.as_deref().unwrap_or_default()];
        writer.write_record(cells.map(guarded)).map_err(Error::internal)?;
    }
    writer.into_inner().map_err(Error::internal)
}

/// An apostrophe keeps a cell from running as a formula. Where Excel expects semicolons, a cell
/// also starts after each one.
fn guarded(text: &str) -> String {
    let guard =
        |part| if could_run(part) { Cow::from(format!("'{part}")) } else { Cow::from(part) };
    text.split(';').map(guard).collect::<Vec<_>>().join(";")
}

/// Takes off the apostrophe that an export put before a cell.
pub(super) fn unguarded(text: &str) -> &str {
    text.strip_prefix('\'').filter(|rest| could_run(rest)).unwrap_or(text)
}

fn could_run(text: &str) -> bool {
    text.trim_start_matches(['\'', '"', ' ']).starts_with(FORMULA_STARTS)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_guard_comes_off_again_exactly() {
        for text in ["=1+1", "+tag@example.com", "'-x@example.com", "'t Hart", "plain"] {
            assert!(!guarded(text).starts_with(FORMULA_STARTS));
            assert_eq!(unguarded(&guarded(text)), text);
        }
        assert_eq!(guarded("a;=1+1"), "a;'=1+1");
    }
}

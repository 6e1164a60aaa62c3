//! Reads files that have one JSON object per line.

use std::path::Path;

use anyhow::{Result, bail, ensure};

use super::fields::Fields;
use super::text_file::Lines;
use super::{Entry, Sink};
use crate::domain::core::values::Parsed;

/// Calls `visit` with each line's number and object.
pub fn for_each(
    path: &Path,
    mut visit: impl FnMut(u64, Parsed<Fields>) -> Result<()>,
) -> Result<()> {
    let (mut lines, mut is_first) = (Lines::open(path)?, true);
    while let Some((number, line)) = lines.next_line()? {
        ensure!(
            !(is_first && line.as_ref().is_ok_and(|text| text.trim_start().starts_with('['))),
            "{} is a JSON array; convert it to one object per line with `jq -c '.[]'`",
            path.display()
        );
        is_first = false;
        visit(number, line.and_then(|text| Fields::from_json(text.as_bytes())))?;
    }
    ensure!(!is_first, "{} is empty", path.display());
    Ok(())
}

/// Runs `read`, and fails if it finds no valid record. The file is then probably in another format.
pub fn require_a_record(
    path: &Path,
    sink: &mut Sink<'_>,
    read: impl FnOnce(&mut Sink<'_>) -> Result<()>,
) -> Result<()> {
    let (mut has_record, mut first_problem) = (false, None::<String>);
    read(&mut |entry: Entry| {
        match &entry.record {
            Ok(_) => has_record = true,
            Err(reason) => {
                first_problem.get_or_insert_with(|| format!("{}: {reason}", entry.location));
            }
        }
        sink(entry)
    })?;
    if let Some(problem) = first_problem.filter(|_| !has_record) {
        bail!("{} has no valid record in this source's format; {problem}", path.display());
    }
    Ok(())
}

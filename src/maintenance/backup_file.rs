//! The backup file format: gzipped JSON Lines.
//!
//! A file has a header, then each table's header and rows, then the SHA-256 of all earlier lines.

use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Write};
use std::path::Path;

use anyhow::{Context, anyhow, ensure};
use flate2::Compression;
use flate2::read::MultiGzDecoder;
use flate2::write::GzEncoder;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::infra::crypto::to_hex;

pub const FILE_VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
pub struct FileHeader {
    pub orgdesk_backup: u32,
    pub format: String,
    pub taken_at: String,
    pub rows: u64,
    /// Identifies the secret key that the data requires, without revealing the key.
    pub key_check: Option<String>,
}

pub struct Writer {
    out: BufWriter<GzEncoder<File>>,
    hash: Sha256,
}

impl Writer {
    pub fn begin(file: File, header: &FileHeader) -> anyhow::Result<Self> {
        let mut writer = Self {
            out: BufWriter::new(GzEncoder::new(file, Compression::new(3))),
            hash: Sha256::new(),
        };
        writer.line(&serde_json::to_string(header)?).map(|()| writer)
    }

    pub fn line(&mut self, text: &str) -> anyhow::Result<()> {
        self.hash.update(text);
        Ok(writeln!(self.out, "{text}")?)
    }

    pub fn finish(mut self) -> anyhow::Result<()> {
        writeln!(self.out, "{}", checksum_line(self.hash))?;
        Ok(self.out.into_inner().map_err(|error| error.into_error())?.finish().map(drop)?)
    }
}

/// Calls `on_line` for each line between the header and the checksum. Accepts an unzipped file.
pub fn read(
    path: &Path,
    mut on_line: impl FnMut(&str) -> anyhow::Result<()>,
) -> anyhow::Result<FileHeader> {
    let corrupt = |reason: &dyn std::fmt::Display| {
        anyhow!("{} is corrupt or isn't an orgdesk backup: {reason}", path.display())
    };
    let mut file =
        BufReader::new(File::open(path).with_context(|| format!("can't open {}", path.display()))?);
    let is_uncompressed = file.fill_buf()?.starts_with(b"{");
    let text: Box<dyn BufRead> = if is_uncompressed {
        Box::new(file)
    } else {
        Box::new(BufReader::new(MultiGzDecoder::new(file)))
    };
    let mut lines = text.lines().map(|line| line.map_err(|error| corrupt(&error)));
    let first = lines.next().ok_or_else(|| corrupt(&"the file is empty"))??;
    let header: FileHeader = serde_json::from_str(&first).map_err(|error| corrupt(&error))?;
    ensure!(
        header.orgdesk_backup == FILE_VERSION,
        "this backup was created by a newer version of orgdesk; upgrade to restore it"
    );
    let (mut hash, mut last) = (Sha256::new().chain_update(&first), None::<String>);
    for line in lines {
        if let Some(earlier) = last.replace(line?) {
            hash.update(&earlier);
            on_line(&earlier)?;
        }
    }
    ensure!(last == Some(checksum_line(hash)), corrupt(&"the checksum is missing or incorrect"));
    Ok(header)
}

fn checksum_line(hash: Sha256) -> String {
    format!(r#"{{"sha256":"{}"}}"#, to_hex(&hash.finalize()))
}

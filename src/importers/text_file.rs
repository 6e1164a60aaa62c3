//! Reads a text file that may be gzipped or in UTF-16, with bounded memory.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use encoding_rs::{Decoder, UTF_16BE, UTF_16LE};
use flate2::bufread::MultiGzDecoder;

use crate::domain::core::values::Parsed;

const MAX_LINE_LENGTH: usize = 1024 * 1024;

pub fn cannot_read(path: &Path) -> String {
    format!("can't read {}", path.display())
}

/// Returns the file's text as UTF-8, without a byte order mark.
pub fn open(path: &Path) -> Result<Box<dyn BufRead>> {
    let metadata = fs::metadata(path).with_context(|| cannot_read(path))?;
    // A pipe can't be read more than once.
    ensure!(metadata.is_file(), "{} is not a regular file", path.display());
    File::open(path).and_then(decode).with_context(|| cannot_read(path))
}

/// Returns the files in a directory, sorted by name.
pub fn files_in(directory: &Path) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(directory).with_context(|| cannot_read(directory))? {
        files.push(entry?.path());
    }
    files.retain(|path| path.is_file() && !name_of(path).starts_with('.'));
    files.sort();
    Ok(files)
}

pub fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

fn decode(file: File) -> io::Result<Box<dyn BufRead>> {
    let mut reader: Box<dyn BufRead> = Box::new(BufReader::new(file));
    if reader.fill_buf()?.starts_with(&[0x1f, 0x8b]) {
        reader = Box::new(BufReader::new(MultiGzDecoder::new(reader)));
    }
    let encoding = match reader.fill_buf()? {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => UTF_16LE,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => UTF_16BE,
        [0xef, 0xbb, 0xbf, ..] => {
            reader.consume(3);
            return Ok(reader);
        }
        _ => return Ok(reader),
    };
    let decoder = Some(encoding.new_decoder_with_bom_removal());
    Ok(Box::new(BufReader::new(Utf16 { reader, decoder, decoded: Cursor::default() })))
}

struct Utf16 {
    reader: Box<dyn BufRead>,
    /// `None` after the end of the input.
    decoder: Option<Decoder>,
    decoded: Cursor<String>,
}

impl Read for Utf16 {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.decoded.fill_buf()?.is_empty() {
            let Some(decoder) = &mut self.decoder else { break };
            let input = self.reader.fill_buf()?;
            let is_last = input.is_empty();
            let mut text = String::with_capacity(input.len() * 2 + 16);
            let (_, consumed, _) = decoder.decode_to_string(input, &mut text, is_last);
            self.reader.consume(consumed);
            self.decoded = Cursor::new(text);
            if is_last {
                self.decoder = None;
            }
        }
        self.decoded.read(buffer)
    }
}

pub struct Lines {
    path: PathBuf,
    reader: Box<dyn BufRead>,
    number: u64,
}

impl Lines {
    pub fn open(path: &Path) -> Result<Self> {
        Ok(Self { path: path.into(), reader: open(path)?, number: 0 })
    }

    /// Returns the next line that isn't blank, with its number.
    pub fn next_line(&mut self) -> Result<Option<(u64, Parsed<String>)>> {
        while let Some(line) = self.read_line().with_context(|| cannot_read(&self.path))? {
            self.number += 1;
            if !line.as_ref().is_ok_and(|text| text.trim().is_empty()) {
                return Ok(Some((self.number, line)));
            }
        }
        Ok(None)
    }

    fn read_line(&mut self) -> io::Result<Option<Parsed<String>>> {
        if self.reader.fill_buf()?.is_empty() {
            return Ok(None);
        }
        let bytes = self.read_to_line_end()?;
        if bytes.len() > MAX_LINE_LENGTH {
            return Ok(Some(Err("The line is longer than 1 MiB.".into())));
        }
        Ok(Some(match String::from_utf8(bytes) {
            // Concatenated files have a byte order mark where each one starts.
            Ok(text) => Ok(text.trim_start_matches('\u{feff}').into()),
            Err(_) => Err("The line is not valid UTF-8.".into()),
        }))
    }

    /// A line ends with LF, CRLF or CR. Discards the rest of a line once it is too long.
    fn read_to_line_end(&mut self) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        loop {
            let buffer = self.reader.fill_buf()?;
            let length = buffer.iter().take_while(|byte| !matches!(byte, b'\n' | b'\r')).count();
            if bytes.len() <= MAX_LINE_LENGTH {
                bytes.extend_from_slice(&buffer[..length]);
            }
            let end = buffer.get(length).copied();
            self.reader.consume(length + usize::from(end.is_some()));
            if end == Some(b'\r') && self.reader.fill_buf()?.starts_with(b"\n") {
                self.reader.consume(1);
            }
            if end.is_some() || length == 0 {
                return Ok(bytes);
            }
        }
    }
}

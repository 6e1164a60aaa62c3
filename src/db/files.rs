//! File helpers for SQLite databases: the lock file, private files and durable renames.

use std::fs::{self, File, OpenOptions};
use std::io;
use std::path::Path;

/// Syncs and renames a file, so that its contents and new name survive a power failure.
pub fn rename_durably(temp_path: &Path, path: &Path) -> io::Result<()> {
    OpenOptions::new().write(true).open(temp_path)?.sync_all()?;
    fs::rename(temp_path, path)?;
    match std::path::absolute(path)?.parent().filter(|_| cfg!(unix)) {
        Some(directory) => File::open(directory)?.sync_all(),
        None => Ok(()),
    }
}

/// Opens the lock file. Each process using the database takes a shared lock on it, and a restore
/// takes an exclusive lock.
pub fn lock_file(database: &Path) -> io::Result<File> {
    private_file().create(true).open(format!("{}.lock", database.display()))
}

/// Options for writing a file that only its owner can access.
pub fn private_file() -> OpenOptions {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.write(true);
    options
}

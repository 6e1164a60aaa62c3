//! Finds the database and the secret key, creating both on a first run with SQLite.

use std::fs::{self, DirBuilder, OpenOptions};
use std::io::{self, Write};
use std::path::Path;

use anyhow::{Context, bail, ensure};

use crate::config::Config;
use crate::db::Location;
use crate::domain::random_secret;

const MIN_KEY_LENGTH: usize = 32;

pub fn locate_database(config: &Config) -> anyhow::Result<Location> {
    let url = config.database_url.as_deref().filter(|url| !url.is_empty());
    let path = match url.map(|url| (url, url.split_once("://"))) {
        None => data_dir(config)?.join("orgdesk.sqlite3"),
        Some((_, Some(("sqlite", path)))) if !path.is_empty() => path.into(),
        Some((url, Some(("postgres" | "postgresql", _)))) => {
            return Ok(Location::Postgres(url.into()));
        }
        Some(_) => bail!("ORGDESK_DATABASE_URL must be postgres://… or sqlite://PATH"),
    };
    if !path.exists() {
        eprintln!("Creating a new database at {}", std::path::absolute(&path)?.display());
    }
    // SQLite gives its journal files the permissions of this one.
    private_file()
        .create(true)
        .open(&path)
        .with_context(|| format!("can't open {}", path.display()))?;
    Ok(Location::Sqlite(path))
}

pub fn secret_key(config: &Config, location: &Location) -> anyhow::Result<String> {
    let key = match (config.secret_key.as_ref().filter(|key| !key.is_empty()), location) {
        (Some(key), _) => key.clone(),
        (None, Location::Sqlite(_)) => {
            let path = data_dir(config)?.join("secret.key");
            stored_key(&path).with_context(|| format!("can't read or create {}", path.display()))?
        }
        (None, Location::Postgres(_)) => bail!(
            "ORGDESK_SECRET_KEY is required with PostgreSQL, and must be the same on every server; \
             `openssl rand -hex 32` makes one"
        ),
    };
    ensure!(
        key.chars().count() >= MIN_KEY_LENGTH,
        "ORGDESK_SECRET_KEY, or secret.key in the data folder, needs {MIN_KEY_LENGTH} or more characters"
    );
    Ok(key)
}

fn stored_key(path: &Path) -> anyhow::Result<String> {
    if !path.exists() {
        // Linked into place whole, so that two processes starting at once agree on one key.
        let draft = path.with_extension(format!("{}.tmp", std::process::id()));
        let mut file = private_file().create(true).truncate(true).open(&draft)?;
        writeln!(file, "{}", random_secret()?)?;
        file.sync_all()?;
        match fs::hard_link(&draft, path) {
            // Some file systems have no hard links.
            Err(error) if error.kind() != io::ErrorKind::AlreadyExists => fs::rename(&draft, path)?,
            _ => fs::remove_file(&draft)?,
        }
    }
    Ok(fs::read_to_string(path)?.trim().into())
}

fn data_dir(config: &Config) -> anyhow::Result<&Path> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    (builder.recursive(true).create(&config.data_dir))
        .with_context(|| format!("can't create ORGDESK_DATA_DIR, {}", config.data_dir.display()))?;
    Ok(&config.data_dir)
}

fn private_file() -> OpenOptions {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.write(true);
    options
}

//! Joins records from different parts of a source without keeping them in memory.

use anyhow::{Context, Result};
use diesel::connection::SimpleConnection;
use diesel::prelude::*;

diesel::table! {
    entries (id) {
        id -> BigInt,
        name -> Text,
        content -> Text,
    }
}

/// A map from a key to a list of strings, in a temporary SQLite database.
pub struct Lookup(SqliteConnection);

impl Lookup {
    pub fn new() -> Result<Self> {
        // With an empty name, SQLite moves what exceeds its cache to a private file, which it
        // deletes. The transaction is never committed, because nothing has to be durable.
        let mut conn = SqliteConnection::establish("")?;
        conn.batch_execute(
            "PRAGMA journal_mode = OFF;
             CREATE TABLE entries (id INTEGER PRIMARY KEY, name TEXT NOT NULL, content TEXT NOT NULL);
             CREATE INDEX entries_by_name ON entries (name);
             BEGIN",
        )?;
        Ok(Self(conn))
    }

    pub fn add(&mut self, key: &str, value: &str) -> Result<()> {
        diesel::insert_into(entries::table)
            .values((entries::name.eq(key), entries::content.eq(value)))
            .execute(&mut self.0)
            .context("can't write a temporary file; set TMPDIR to a directory with free space")?;
        Ok(())
    }

    /// Returns the key's values in the order in which they were added.
    pub fn all(&mut self, key: &str) -> Result<Vec<String>> {
        let values = entries::table.filter(entries::name.eq(key)).select(entries::content);
        Ok(values.order(entries::id).load::<String>(&mut self.0)?)
    }

    pub fn find(&mut self, key: &str) -> Result<Option<String>> {
        Ok(self.all(key)?.into_iter().next())
    }
}

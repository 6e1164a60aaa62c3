//! SQLite-specific code.

use std::path::Path;

use diesel::connection::{AnsiTransactionManager, SimpleConnection};
use diesel::{Connection, ConnectionError, QueryResult, SqliteConnection};

pub fn connect(path: &Path) -> Result<SqliteConnection, ConnectionError> {
    let mut conn = SqliteConnection::establish(&path.to_string_lossy())?;
    conn.batch_execute(
        "PRAGMA busy_timeout = 10000;
         PRAGMA journal_mode = WAL;
         PRAGMA synchronous = FULL;
         PRAGMA foreign_keys = ON;",
    )
    .map_err(ConnectionError::CouldntSetupConfiguration)?;
    Ok(conn)
}

/// Takes the write lock immediately, so that no other writer can change what the transaction reads.
pub fn begin(conn: &mut SqliteConnection) -> QueryResult<()> {
    AnsiTransactionManager::begin_transaction_sql(conn, "BEGIN IMMEDIATE")
}

/// With the default 2 MB cache, a large insert would rewrite index pages for every row.
pub fn begin_bulk(conn: &mut SqliteConnection) -> QueryResult<()> {
    conn.batch_execute("PRAGMA cache_size = -64000")
}

pub fn end_bulk(conn: &mut SqliteConnection) -> QueryResult<()> {
    conn.batch_execute("PRAGMA cache_size = -2000; PRAGMA shrink_memory")
}

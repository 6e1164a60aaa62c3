//! SQLite-specific code.

use std::ffi::c_int;

use std::path::Path;
use std::sync::Once;

use diesel::connection::{AnsiTransactionManager, SimpleConnection};
use diesel::{Connection, ConnectionError, QueryResult, SqliteConnection};

/// Disables SQLite's per-call and per-allocation mutexes, because a connection is used by one
/// thread at a time. Compile-time options wouldn't apply to a system SQLite, and `cargo install`
/// ignores the configuration files that could set them.
#[allow(unsafe_code)]
fn configure_library() {
    use libsqlite3_sys::{SQLITE_CONFIG_MEMSTATUS, SQLITE_CONFIG_MULTITHREAD, sqlite3_config};
    // SAFETY: No other SQLite call can be running, because the first connection is opened by
    // `connect`, which waits for this function. The arguments have the types that these options take.
    unsafe {
        sqlite3_config(SQLITE_CONFIG_MULTITHREAD);
        sqlite3_config(SQLITE_CONFIG_MEMSTATUS, c_int::from(false));
    }
}

pub fn connect(path: &Path) -> Result<SqliteConnection, ConnectionError> {
    static CONFIGURED: Once = Once::new();
    CONFIGURED.call_once(configure_library);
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

/// With the default 2 MB, a large insert rewrites index pages for every row.
fn enlarge_cache(conn: &mut SqliteConnection) -> QueryResult<()> {
    conn.batch_execute("PRAGMA cache_size = -40000")
}

/// Consecutive batches change the same index pages, so they share a checkpoint every 100 MB.
pub fn expect_batches(conn: &mut SqliteConnection) -> QueryResult<()> {
    enlarge_cache(conn)?;
    conn.batch_execute("PRAGMA wal_autocheckpoint = 25000")
}

/// Also postpones the checkpoint, which would otherwise keep the writer after the commit.
pub fn begin_bulk(conn: &mut SqliteConnection) -> QueryResult<()> {
    enlarge_cache(conn)?;
    conn.batch_execute("PRAGMA wal_autocheckpoint = 200000")
}

pub fn end_bulk(conn: &mut SqliteConnection) -> QueryResult<()> {
    conn.batch_execute(
        "PRAGMA cache_size = -2000; PRAGMA wal_autocheckpoint = 1000; PRAGMA shrink_memory",
    )
}

pub fn checkpoint(conn: &mut SqliteConnection) -> QueryResult<()> {
    conn.batch_execute("PRAGMA wal_checkpoint(PASSIVE)")
}

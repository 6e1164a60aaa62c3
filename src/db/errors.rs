//! Classifies database errors.
//!
//! PostgreSQL translates its messages, so its errors are matched by SQLSTATE. Diesel discards
//! SQLite's result codes, so SQLite errors are matched by their fixed `sqlite3_errstr` text.

use diesel::pg::sql_state;
use diesel::result::{DatabaseErrorKind, Error, SqlState};

const SQLITE_BUSY: &str = "database is locked";
const SQLITE_FULL: &str = "database or disk is full";
const SQLITE_IOERR: &str = "disk I/O error";

/// Whether the database was unavailable or busy, so that a retry may succeed.
pub fn is_transient(error: &Error) -> bool {
    use DatabaseErrorKind::{ClosedConnection, SerializationFailure, UnableToSendCommand};
    use sql_state::{
        ADMIN_SHUTDOWN, CANNOT_CONNECT_NOW, CRASH_SHUTDOWN, LOCK_NOT_AVAILABLE,
        T_R_DEADLOCK_DETECTED,
    };
    let states = [
        T_R_DEADLOCK_DETECTED,
        LOCK_NOT_AVAILABLE,
        ADMIN_SHUTDOWN,
        CRASH_SHUTDOWN,
        CANNOT_CONNECT_NOW,
    ];
    matches!(
        error,
        Error::DatabaseError(ClosedConnection | SerializationFailure | UnableToSendCommand, _)
            | Error::TransactionRolledBackByDatabase
    ) || has_code(error, &states, &[SQLITE_BUSY])
}

/// Whether a write failed for lack of disk space. Includes I/O errors, because an exceeded quota
/// is reported the same way as a failing disk.
pub fn is_full(error: &Error) -> bool {
    has_code(error, &[sql_state::DISK_FULL, sql_state::IO_ERROR], &[SQLITE_FULL, SQLITE_IOERR])
}

fn has_code(error: &Error, postgres: &[SqlState], sqlite: &[&str]) -> bool {
    let Error::DatabaseError(_, details) = error else { return false };
    match details.sqlstate() {
        Some(state) => postgres.contains(&state),
        None => sqlite.contains(&details.message()),
    }
}

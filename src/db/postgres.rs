//! PostgreSQL-specific code.

use diesel::connection::{AnsiTransactionManager, SimpleConnection};
use diesel::dsl::sql;
use diesel::prelude::*;
use diesel::sql_types::{BigInt, Nullable, Text};

use super::LockMode;
use super::schema::organizations;

/// Default connection parameters. Without the timeouts, libpq waits hours for an unreachable host.
/// The application name lets a restore detect running servers.
const DEFAULTS: &str = "fallback_application_name=orgdesk&connect_timeout=5&keepalives_idle=10&keepalives_interval=5&tcp_user_timeout=20000";

pub fn connect(url: &str) -> Result<PgConnection, ConnectionError> {
    // The last value of a repeated parameter wins, so the operator's values override the defaults.
    let url = match url.split_once('?') {
        Some((server, parameters)) => format!("{server}?{DEFAULTS}&{parameters}"),
        None => format!("{url}?{DEFAULTS}"),
    };
    let mut conn = PgConnection::establish(&url)?;
    conn.batch_execute(
        "SET lock_timeout = '10s'; SET jit = off; SET client_min_messages = warning",
    )
    .map_err(ConnectionError::CouldntSetupConfiguration)?;
    Ok(conn)
}

/// The last event ID allocated, whether or not it has been committed.
macro_rules! last_event_key {
    () => {
        "(SELECT last_value - (NOT is_called)::int FROM events_id_seq)"
    };
}

/// Every write takes the instance-wide advisory lock, in shared or exclusive mode.
///
/// Events can commit out of ID order, so a shared-mode writer also publishes the last allocated
/// event ID for [`event_watermark`]. It publishes the ID as a shared advisory lock, which blocks
/// nothing. The writer's own events will have higher IDs.
///
/// Under read committed, statements after a lock see the writes of the lock's previous holder.
pub fn begin(conn: &mut PgConnection, lock_mode: LockMode) -> QueryResult<()> {
    let sql = match lock_mode {
        LockMode::Shared => {
            concat!(
                "BEGIN ISOLATION LEVEL READ COMMITTED; SELECT pg_advisory_xact_lock_shared(7267, 1), pg_advisory_xact_lock_shared(",
                last_event_key!(),
                ")"
            )
        }
        LockMode::Exclusive => {
            "BEGIN ISOLATION LEVEL READ COMMITTED; SELECT pg_advisory_xact_lock(7267, 1)"
        }
    };
    AnsiTransactionManager::begin_transaction_sql(conn, sql)
}

pub fn lock_organization(conn: &mut PgConnection, id: i64) -> QueryResult<()> {
    let row = organizations::table.find(id).select(organizations::id);
    row.for_update().execute(conn).map(drop)
}

pub fn lock_name(conn: &mut PgConnection, name: &str) -> QueryResult<()> {
    diesel::sql_query("SELECT pg_advisory_xact_lock(hashtextextended($1, 0))")
        .bind::<Text, _>(name)
        .execute(conn)
        .map(drop)
}

/// The query order matters: any writer with an event ID up to `last` published its lock before
/// `last` was read.
pub fn event_watermark(conn: &mut PgConnection) -> QueryResult<i64> {
    let last: i64 = diesel::select(sql::<BigInt>(last_event_key!())).get_result(conn)?;
    let published: Option<i64> = diesel::select(sql::<Nullable<BigInt>>(
        "(SELECT MIN(classid::bigint << 32 | objid::bigint) FROM pg_locks
          WHERE locktype = 'advisory' AND mode = 'ShareLock' AND objsubid = 1
          AND database = (SELECT oid FROM pg_database WHERE datname = current_database()))",
    ))
    .get_result(conn)?;
    Ok(published.map_or(last, |published| published.min(last)))
}

pub fn refresh_statistics(conn: &mut PgConnection) -> QueryResult<()> {
    conn.batch_execute(
        "ANALYZE users, organizations, memberships, invitations, events, import_rows",
    )
}

/// Disables nested loops. Planner statistics don't include newly written rows, and if the planner
/// mistakes two large sets for small ones, a nested loop over them runs for hours.
pub fn begin_bulk(conn: &mut PgConnection) -> QueryResult<()> {
    conn.batch_execute("SET LOCAL enable_nestloop = off; SET LOCAL work_mem = '64MB'")
}

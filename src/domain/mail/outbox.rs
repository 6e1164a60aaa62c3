//! The queue of mail: taking from it, retrying with backoff, and what administrators see of it.

use std::time::Duration;

use diesel::prelude::*;

use super::Letter;
use crate::db::Conn;
use crate::db::schema::{invitations, outbox};
use crate::domain::call::Tx;
use crate::domain::values::Timestamp;
use crate::domain::{Call, Result};

const BATCH: i64 = 20;
/// How long a claimed message is left to its worker before another takes it.
const LEASE: Duration = Duration::from_secs(120);
const LONGEST_WAIT: Duration = Duration::from_secs(15 * 60);
const TRIED_FOR: Duration = Duration::from_secs(3 * 24 * 60 * 60);
const FAILURE_KEPT_FOR: Duration = Duration::from_secs(14 * 24 * 60 * 60);

pub struct Outgoing {
    pub recipient: String,
    /// `None` if the secret key has changed since it was queued.
    pub letter: Option<Letter>,
    id: i64,
    attempts: i64,
    created_at: Timestamp,
}

#[derive(Clone)]
pub enum Outcome {
    Sent,
    /// Its turn didn't come.
    Untried,
    TryLater(String),
    Refused(String),
}

#[derive(Queryable, Selectable)]
#[diesel(table_name = outbox)]
pub struct Failure {
    pub recipient: String,
    pub kind: String,
    pub attempts: i64,
    pub last_error: Option<String>,
    /// The next try; `None` once it has been given up.
    pub due_at: Option<Timestamp>,
    pub created_at: Timestamp,
}

pub struct Trouble {
    pub waiting: i64,
    pub given_up: i64,
    /// The latest few that have failed at least once.
    pub failures: Vec<Failure>,
}

type Row = (i64, String, Vec<u8>, Option<String>, i64, Timestamp);

/// Takes the next messages, so that no other server sends them. Invitations wait for all else.
pub fn claim(call: &mut Call) -> Result<Vec<Outgoing>> {
    // Most looks find nothing, and shouldn't wait for the write lock to learn that.
    while !call.read(due)?.is_empty() {
        let claimed = call.write(|tx| {
            tx.conn.lock_name("outbox")?;
            let rows = due(tx)?;
            let hashes = rows.iter().filter_map(|row| row.3.as_ref());
            let alive: Vec<Option<String>> = (invitations::table
                .filter(invitations::mailed_hash.eq_any(hashes)))
            .filter(invitations::expires_at.gt(Timestamp::now()))
            .select(invitations::mailed_hash)
            .load(tx.conn)?;
            let (wanted, moot): (Vec<Row>, Vec<Row>) =
                rows.into_iter().partition(|row| row.3.is_none() || alive.contains(&row.3));
            let with_ids = |rows: &[Row]| {
                outbox::table
                    .filter(outbox::id.eq_any(rows.iter().map(|row| row.0).collect::<Vec<_>>()))
            };
            diesel::delete(with_ids(&moot)).execute(tx.conn)?;
            diesel::update(with_ids(&wanted))
                .set(outbox::due_at.eq(Timestamp::now() + LEASE))
                .execute(tx.conn)?;
            let open = |(id, recipient, sealed, _, attempts, created_at): Row| Outgoing {
                recipient,
                letter: Letter::open(tx.installation, &sealed),
                id,
                attempts,
                created_at,
            };
            Ok(wanted.into_iter().map(open).collect::<Vec<_>>())
        })?;
        if !claimed.is_empty() {
            return Ok(claimed);
        }
    }
    Ok(Vec::new())
}

fn due(tx: &mut Tx) -> Result<Vec<Row>> {
    use crate::db::schema::outbox::dsl::*;
    tx.actor.require_administrator()?;
    let mut next = |in_bulk: bool| {
        (outbox.filter(bulk.eq(in_bulk).and(due_at.le(Timestamp::now()))))
            .order((due_at, id))
            .select((id, recipient, sealed, invitation, attempts, created_at))
            .limit(BATCH)
            .load(tx.conn)
    };
    let urgent = next(false)?;
    Ok(if urgent.is_empty() { next(true)? } else { urgent })
}

/// Records what became of claimed messages.
pub fn settle(call: &mut Call, outcomes: &[(Outgoing, Outcome)]) -> Result<()> {
    call.write(|tx| {
        tx.actor.require_administrator()?;
        let now = Timestamp::now();
        for (message, outcome) in outcomes {
            let row = outbox::table.find(message.id);
            let mut fail = |error: &str, due_at: Option<Timestamp>| {
                let error: String = error.chars().filter(|c| !c.is_control()).take(500).collect();
                let attempts = outbox::attempts.eq(message.attempts + 1);
                diesel::update(row)
                    .set((attempts, outbox::last_error.eq(error), outbox::due_at.eq(due_at)))
                    .execute(tx.conn)
            };
            let has_time_left = now.since(message.created_at) < TRIED_FOR;
            match outcome {
                Outcome::TryLater(error) if has_time_left => {
                    fail(error, Some(now + wait_after(message.attempts)))
                }
                Outcome::TryLater(error) | Outcome::Refused(error) => fail(error, None),
                Outcome::Untried => {
                    diesel::update(row).set(outbox::due_at.eq(now)).execute(tx.conn)
                }
                Outcome::Sent => diesel::delete(row).execute(tx.conn),
            }?;
        }
        Ok(())
    })
}

/// Two seconds, then twice as long each time.
fn wait_after(earlier_attempts: i64) -> Duration {
    Duration::from_secs(2 << earlier_attempts.clamp(0, 16)).min(LONGEST_WAIT)
}

pub fn trouble(call: &mut Call) -> Result<Trouble> {
    call.read(|tx| {
        tx.actor.require_administrator()?;
        let failed =
            outbox::table.filter(outbox::last_error.is_not_null()).order(outbox::id.desc());
        Ok(Trouble {
            waiting: outbox::table
                .filter(outbox::due_at.is_not_null())
                .count()
                .get_result(tx.conn)?,
            given_up: outbox::table.filter(outbox::due_at.is_null()).count().get_result(tx.conn)?,
            failures: failed.select(Failure::as_select()).limit(50).load(tx.conn)?,
        })
    })
}

/// Makes every message that has failed due at once. Returns how many.
pub fn retry_now(call: &mut Call) -> Result<usize> {
    call.write(|tx| {
        tx.actor.require_administrator()?;
        let failed = outbox::table.filter(outbox::last_error.is_not_null());
        Ok(diesel::update(failed).set(outbox::due_at.eq(Timestamp::now())).execute(tx.conn)?)
    })
}

pub fn discard_failed(call: &mut Call) -> Result<usize> {
    call.write(|tx| {
        tx.actor.require_administrator()?;
        Ok(diesel::delete(outbox::table.filter(outbox::due_at.is_null())).execute(tx.conn)?)
    })
}

pub(in crate::domain) fn delete_old(conn: &mut Conn) -> QueryResult<usize> {
    let given_up = outbox::bulk.eq_any([true, false]).and(outbox::due_at.is_null());
    let old = outbox::created_at.lt(Timestamp::now() - FAILURE_KEPT_FOR);
    diesel::delete(outbox::table.filter(given_up.and(old))).execute(conn)
}

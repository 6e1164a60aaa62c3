//! Rate limits, counted in the database so that they hold across servers and restarts.

use std::collections::HashSet;
use std::time::Duration;

use diesel::prelude::*;

use super::call::Tx;
use super::values::Timestamp;
use super::{Error, Result};
use crate::db::schema::counters;
use crate::db::{Conn, insert_all};

pub const DAY: Duration = Duration::from_secs(24 * 60 * 60);

/// Allows `allowed` uses in a window that opens with the first.
pub struct Counter {
    pub name: String,
    pub allowed: u32,
    pub window: Duration,
}

impl Counter {
    /// Counts one use, or refuses with `limit`, the sentence that names what ran out.
    pub fn spend(&self, tx: &mut Tx, limit: &str) -> Result<()> {
        self.spend_many(tx, 1, limit)
    }

    /// Counts each of `things` that this counter hasn't counted within its window.
    pub fn spend_once_each(&self, tx: &mut Tx, things: &[&str], limit: &str) -> Result<()> {
        tx.conn.lock_name(&self.hash(tx))?;
        for chunk in things.chunks(500) {
            let hash = |thing| {
                tx.installation
                    .keys
                    .keyed_hash("counted", format!("{} {thing}", self.name).as_bytes())
            };
            let mut new: HashSet<String> = chunk.iter().map(hash).collect();
            let (now, known) =
                (Timestamp::now(), counters::table.filter(counters::name_hash.eq_any(new.clone())));
            diesel::delete(known.clone().filter(counters::expires_at.le(now))).execute(tx.conn)?;
            for hash in known.select(counters::name_hash).load::<String>(tx.conn)? {
                new.remove(&hash);
            }
            if !new.is_empty() {
                self.spend_many(tx, new.len() as i64, limit)?;
            }
            let row = |hash| {
                (
                    counters::name_hash.eq(hash),
                    counters::used.eq(1),
                    counters::expires_at.eq(now + self.window),
                )
            };
            let rows: Vec<_> = new.into_iter().map(row).collect();
            insert_all!(tx.conn, counters::table, rows)?;
        }
        Ok(())
    }

    fn spend_many(&self, tx: &mut Tx, uses: i64, limit: &str) -> Result<()> {
        let hash = self.hash(tx);
        tx.conn.lock_name(&hash)?;
        let now = Timestamp::now();
        let (used, expires_at) = live(tx.conn, &hash)?.unwrap_or((0, now + self.window));
        if used + uses > i64::from(self.allowed) {
            let retry_after = Duration::from_secs(expires_at.since(now).as_secs() + 1);
            return Err(Error::RateLimited {
                limit: limit.into(),
                retry_after: retry_after.min(self.window),
            });
        }
        let state = (counters::used.eq(used + uses), counters::expires_at.eq(expires_at));
        if diesel::update(counters::table.find(&hash)).set(state).execute(tx.conn)? == 0 {
            let row = (counters::name_hash.eq(&hash), state);
            diesel::insert_into(counters::table).values(row).execute(tx.conn)?;
        }
        Ok(())
    }

    /// Takes back one use.
    pub fn refund(&self, tx: &mut Tx) -> Result<()> {
        let hash = self.hash(tx);
        tx.conn.lock_name(&hash)?;
        diesel::update(counters::table.find(hash).filter(counters::used.gt(0)))
            .set(counters::used.eq(counters::used - 1))
            .execute(tx.conn)?;
        Ok(())
    }

    pub fn reset(&self, tx: &mut Tx) -> Result<()> {
        let hash = self.hash(tx);
        tx.conn.lock_name(&hash)?;
        diesel::delete(counters::table.find(hash)).execute(tx.conn)?;
        Ok(())
    }

    /// Names hold addresses, and now and then a password typed into the wrong field.
    fn hash(&self, tx: &Tx) -> String {
        tx.installation.keys.keyed_hash("counter", self.name.as_bytes())
    }
}

/// A fact that is remembered for a while.
pub struct Mark(Counter);

impl Mark {
    pub fn new(name: String, lasts: Duration) -> Self {
        Self(Counter { name, allowed: 1, window: lasts })
    }

    pub fn is_set(&self, tx: &mut Tx) -> Result<bool> {
        let hash = self.0.hash(tx);
        Ok(live(tx.conn, &hash)?.is_some())
    }

    pub fn set(&self, tx: &mut Tx) -> Result<()> {
        self.0.reset(tx)?;
        self.0.spend(tx, "")
    }
}

fn live(conn: &mut Conn, hash: &str) -> QueryResult<Option<(i64, Timestamp)>> {
    (counters::table.find(hash).filter(counters::expires_at.gt(Timestamp::now())))
        .select((counters::used, counters::expires_at))
        .first(conn)
        .optional()
}

pub fn delete_expired(conn: &mut Conn) -> QueryResult<usize> {
    diesel::delete(counters::table.filter(counters::expires_at.le(Timestamp::now()))).execute(conn)
}

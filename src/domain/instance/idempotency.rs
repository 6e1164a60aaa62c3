//! Idempotency keys. An operation's result is stored, encrypted, in the operation's transaction.

use std::time::Duration;

use diesel::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::db::schema::idempotent_results as results;
use crate::db::{Conn, LockMode};
use crate::domain::accounts::tokens::Scope;
use crate::domain::core::actor::Actor;
use crate::domain::core::call::Tx;
use crate::domain::core::values::Timestamp;
use crate::domain::core::{Call, Error, Result};

const RETENTION: Duration = Duration::from_secs(24 * 60 * 60);
const FIELD: &str = "Idempotency-Key";

/// A request with an idempotency key, which the client may retry.
pub struct IdempotentRequest {
    pub key: Vec<u8>,
    pub route: String,
    pub body: Vec<u8>,
    /// Whether the operation needs the exclusive write lock.
    pub exclusive: bool,
}

/// Runs `operation`, or returns its stored result if `still_allowed` succeeds. Errors aren't
/// stored, so retrying a failed request runs the operation again.
pub fn run_once<T: Serialize + DeserializeOwned>(
    call: &mut Call,
    request: &IdempotentRequest,
    still_allowed: impl FnOnce(&mut Call, &T) -> Result<()>,
    operation: impl FnOnce(&mut Call) -> Result<T>,
) -> Result<T> {
    if request.exclusive {
        call.read(|tx| tx.actor.require(Scope::Write))?;
    }
    call.transaction(
        if request.exclusive { LockMode::Exclusive } else { LockMode::Shared },
        |call| {
            let entry = call.read(|tx| Entry::lock(tx, request))?;
            if let Some((body_hash, result)) = call.read(|tx| entry.load(tx))? {
                still_allowed(call, &result)?;
                if body_hash != entry.body_hash {
                    return Err(Error::invalid(
                        FIELD,
                        "This key was already used with a different request body.",
                    ));
                }
                return Ok(Ok(result));
            }
            // Commit on an error too: the operation rolled back all but its rate limit counters.
            let result = operation(call);
            if let Ok(result) = &result {
                call.read(|tx| entry.store(tx, result))?;
            }
            Ok(result)
        },
    )?
}

struct Entry {
    key_hash: String,
    body_hash: String,
}

impl Entry {
    /// Locks the key, waiting for any running request that has the same key.
    fn lock(tx: &mut Tx, request: &IdempotentRequest) -> Result<Self> {
        tx.actor.require(Scope::Write)?;
        if !(1..=255).contains(&request.key.len()) {
            return Err(Error::invalid(FIELD, "Use 1 to 255 characters."));
        }
        let credential = match tx.actor {
            Actor::Session(_, session) => session.uuid.as_str(),
            Actor::Token(_, token) => token.uuid.as_str(),
            _ => "",
        };
        let keys = &tx.installation.keys;
        let name = [credential.as_bytes(), request.route.as_bytes(), &request.key].join(&0);
        let key_hash = keys.keyed_hash("idempotency key", &name);
        tx.conn.lock_name(&key_hash)?;
        Ok(Self { key_hash, body_hash: keys.keyed_hash("idempotency body", &request.body) })
    }

    fn load<T: DeserializeOwned>(&self, tx: &mut Tx) -> Result<Option<(String, T)>> {
        let row: Option<(String, Vec<u8>)> = (results::table.find(&self.key_hash))
            .filter(results::expires_at.gt(Timestamp::now()))
            .select((results::body_hash, results::sealed))
            .first(tx.conn)
            .optional()?;
        let Some((body_hash, sealed)) = row else { return Ok(None) };
        let json = tx.installation.keys.open(&self.key_hash, &sealed).unwrap_or_default();
        Ok(Some((body_hash, serde_json::from_slice(&json).map_err(Error::internal)?)))
    }

    fn store(&self, tx: &mut Tx, result: &impl Serialize) -> Result<()> {
        let json = serde_json::to_vec(result).map_err(Error::internal)?;
        diesel::delete(results::table.find(&self.key_hash)).execute(tx.conn)?;
        diesel::insert_into(results::table)
            .values((
                results::key_hash.eq(&self.key_hash),
                results::body_hash.eq(&self.body_hash),
                results::sealed.eq(tx.installation.keys.seal(&self.key_hash, &json)?),
                results::expires_at.eq(Timestamp::now() + RETENTION),
            ))
            .execute(tx.conn)?;
        Ok(())
    }
}

pub(in crate::domain) fn delete_expired(conn: &mut Conn) -> QueryResult<usize> {
    diesel::delete(results::table.filter(results::expires_at.le(Timestamp::now()))).execute(conn)
}

//! Links a browser cookie to an existing session.
//!
//! This module never creates sessions, so a late write from a browser can't restore a revoked one.

use diesel::prelude::*;

use crate::db::schema::sessions;
use crate::db::{Lock, Mode};
use crate::domain::core::call::Tx;
use crate::domain::core::values::PublicId;
use crate::domain::core::{Call, Result};
use crate::infra::crypto::{hash, random_secret};

/// Returns the cookie's secret. Only its hash is stored.
pub fn attach(call: &mut Call, session: &PublicId, state: &str) -> Result<String> {
    let secret = random_secret()?;
    call.write(|tx| {
        let cookie = (sessions::cookie_hash.eq(hash(&secret)), sessions::state.eq(state));
        Ok(diesel::update(sessions::table.find(session)).set(cookie).execute(tx.conn)?)
    })?;
    Ok(secret)
}

pub fn load(call: &mut Call, secret: &str) -> Result<Option<String>> {
    let session = sessions::table.filter(sessions::cookie_hash.eq(hash(secret)));
    call.read(|tx| Ok(session.select(sessions::state).first(tx.conn).optional()?))
}

pub fn store(call: &mut Call, secret: &str, state: &str) -> Result<()> {
    let session = sessions::table.filter(sessions::cookie_hash.eq(hash(secret)));
    call.write(|tx| {
        Ok(diesel::update(session).set(sessions::state.eq(state)).execute(tx.conn).map(drop)?)
    })
}

pub fn discard(call: &mut Call, secret: &str) -> Result<()> {
    let session = sessions::table.filter(sessions::cookie_hash.eq(hash(secret)));
    let lock = |tx: &mut Tx| {
        if let Some(id) =
            session.clone().select(sessions::uuid).first::<PublicId>(tx.conn).optional()?
        {
            tx.conn.lock(Lock::credential(id.as_str(), Mode::Exclusive))?;
        }
        Ok(())
    };
    call.write_if(lock, |tx, ()| Ok(diesel::delete(session.clone()).execute(tx.conn).map(drop)?))
}

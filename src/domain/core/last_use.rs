//! Records when credentials were last used. A worker writes the times, so that no read waits for a
//! write.

use std::collections::HashMap;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use diesel::prelude::*;

use super::actor::{Actor, ApiKey, Session};
use super::values::{PublicId, Timestamp};
use super::{Call, Result};
use crate::db::Conn;
use crate::db::schema::{api_keys, scim_tokens, sessions, tokens};

/// A credential's last-used time is updated at most this often.
const PRECISION: Duration = Duration::from_secs(60);
/// Rows per transaction. Few enough that a revocation doesn't wait long for one of them.
const BATCH_SIZE: usize = 100;

#[derive(PartialEq, Eq, Hash)]
enum Credential {
    Session(PublicId),
    Token(i64),
    ScimToken(i64),
    ApiKey(i64),
}

/// The uses that haven't been written yet.
#[derive(Default)]
pub(in crate::domain) struct LastUses {
    pending: Mutex<HashMap<Credential, Timestamp>>,
    noted: Condvar,
}

impl LastUses {
    pub(super) fn note(&self, actor: &Actor) {
        match actor {
            Actor::Session(_, session) => self.note_session(session),
            Actor::Token(_, token) => {
                self.insert(token.last_used_at, || Credential::Token(token.id))
            }
            Actor::ApiKey(key) => self.note_api_key(key),
            Actor::Scim(client) => {
                self.insert(client.last_used_at, || Credential::ScimToken(client.token_key))
            }
            _ => {}
        }
    }

    pub(in crate::domain) fn note_api_key(&self, key: &ApiKey) {
        self.insert(key.last_used_at, || Credential::ApiKey(key.id));
    }

    pub(in crate::domain) fn note_session(&self, session: &Session) {
        self.insert(Some(session.last_seen_at), || Credential::Session(session.uuid.clone()));
    }

    fn insert(&self, last_used_at: Option<Timestamp>, credential: impl FnOnce() -> Credential) {
        if is_outdated(last_used_at) {
            self.pending().insert(credential(), Timestamp::now());
            self.noted.notify_one();
        }
    }

    fn pending(&self) -> MutexGuard<'_, HashMap<Credential, Timestamp>> {
        self.pending.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub(in crate::domain) fn is_outdated(last_used_at: Option<Timestamp>) -> bool {
    last_used_at.is_none_or(|time| Timestamp::now().since(time) >= PRECISION)
}

/// Waits until a credential has been used, then writes every pending use.
pub fn record_next(call: &mut Call) -> Result<()> {
    let uses = &call.installation.last_uses;
    drop(uses.noted.wait_while(uses.pending(), |pending| pending.is_empty()));
    record_pending(call)
}

/// After an error the uses are lost, and each credential's next request notes it again.
pub fn record_pending(call: &mut Call) -> Result<()> {
    let uses: Vec<_> =
        std::mem::take(&mut *call.installation.last_uses.pending()).into_iter().collect();
    uses.chunks(BATCH_SIZE).try_for_each(|batch| {
        call.write_as_administrator(|tx| {
            Ok(batch
                .iter()
                .try_for_each(|(credential, time)| credential.save_use(tx.conn, *time))?)
        })
    })
}

impl Credential {
    fn save_use(&self, conn: &mut Conn, time: Timestamp) -> QueryResult<()> {
        match self {
            Self::Session(id) => diesel::update(sessions::table.find(id))
                .set(sessions::last_seen_at.eq(time))
                .execute(conn),
            Self::Token(id) => diesel::update(tokens::table.find(id))
                .set(tokens::last_used_at.eq(time))
                .execute(conn),
            Self::ApiKey(id) => diesel::update(api_keys::table.find(id))
                .set(api_keys::last_used_at.eq(time))
                .execute(conn),
            Self::ScimToken(id) => diesel::update(scim_tokens::table.find(id))
                .set(scim_tokens::last_used_at.eq(time))
                .execute(conn),
        }
        .map(drop)
    }
}

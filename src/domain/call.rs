//! One caller's use of the domain, and the transactions in which operations run.

use std::sync::Arc;
use std::time::Duration;

use diesel::Connection;

use super::actor::Actor;
use super::values::{PublicId, Timestamp};
use super::{
    Credentials, Door, Error, Installation, Origin, Result, Rules, provisioning, sessions, tokens,
};
use crate::db::{Conn, Db, Sharing};

/// How stale a credential's last use may be, so that most reads write nothing.
const LAST_USE_PRECISION: Duration = Duration::from_secs(60);

pub struct Call {
    pub(super) installation: Arc<Installation>,
    credentials: Credentials,
    origin: Origin,
    actor: Option<Actor>,
    db: Db,
}

/// What an operation works with while it holds a connection.
pub(super) struct Tx<'a> {
    pub conn: &'a mut Conn,
    pub actor: &'a Actor,
    pub origin: &'a Origin,
    pub installation: &'a Installation,
}

impl Call {
    pub fn new(installation: Arc<Installation>, credentials: Credentials, origin: Origin) -> Self {
        let db = Db::new(installation.database.clone());
        Self { installation, credentials, origin, actor: None, db }
    }

    pub fn by_operator(installation: Arc<Installation>, door: Door) -> Self {
        Self::new(
            installation,
            Credentials::Operator,
            Origin { door, address: None, request_id: None },
        )
    }

    pub fn rules(&self) -> &Rules {
        &self.installation.rules
    }

    /// Whether an organization's provider signed the caller in. Known once an operation has run.
    pub fn is_confined(&self) -> bool {
        self.actor.as_ref().is_some_and(|actor| actor.even_unenrolled().confined_to().is_some())
    }

    /// Who called, if an operation has found that out.
    pub fn into_user(self) -> Option<PublicId> {
        self.actor?.even_unenrolled().user_uuid()
    }

    /// Notes that the credential was used. Never worth a wait or a failed request.
    pub fn note_use(&mut self) {
        let last_use = match &self.actor {
            Some(Actor::Session(_, session)) => Some(session.last_seen_at),
            Some(Actor::Token(_, token)) => token.last_used_at,
            Some(Actor::Directory(syncer)) => syncer.token.last_used_at,
            _ => return,
        };
        let is_recent = last_use.is_some_and(|at| Timestamp::now().since(at) < LAST_USE_PRECISION);
        if is_recent || !self.installation.database.has_idle_writer() {
            return;
        }
        let noted = self.write(|tx| match tx.actor {
            Actor::Session(_, session) => sessions::note_use(tx.conn, session),
            Actor::Token(_, token) => tokens::note_use(tx.conn, token),
            Actor::Directory(syncer) => provisioning::tokens::note_use(tx.conn, &syncer.token),
            _ => Ok(()),
        });
        if let Err(error) = noted {
            tracing::warn!("couldn't note a credential's use: {}", error.for_operator());
        }
    }

    pub(super) fn read<T>(&mut self, operation: impl FnOnce(&mut Tx) -> Result<T>) -> Result<T> {
        let Self { installation, credentials, origin, actor, db } = self;
        db.with(|conn| {
            let actor = match actor {
                Some(actor) => actor,
                None => actor.insert(authenticate(conn, &installation.rules, credentials)?),
            };
            operation(&mut Tx { conn, actor, origin, installation })
        })
    }

    pub(super) fn write<T>(&mut self, operation: impl FnOnce(&mut Tx) -> Result<T>) -> Result<T> {
        self.transaction(Sharing::Shared, |call| call.read(operation))
    }

    /// A write with no other beside it, for changes to a user that reach across organizations.
    /// Its caller has already refused strangers; else see [`Self::write_alone_if`].
    pub(super) fn write_alone<T>(
        &mut self,
        operation: impl FnOnce(&mut Tx) -> Result<T>,
    ) -> Result<T> {
        self.transaction(Sharing::Alone, |call| call.read(operation))
    }

    /// Even waiting to write alone holds up every later write, so `admit` is asked before the wait
    /// as well as under the lock.
    pub(super) fn write_alone_if<A, T>(
        &mut self,
        admit: impl Fn(&mut Tx) -> Result<A>,
        operation: impl FnOnce(&mut Tx, A) -> Result<T>,
    ) -> Result<T> {
        self.read(&admit)?;
        self.write_alone(|tx| admit(tx).and_then(|admitted| operation(tx, admitted)))
    }

    /// Runs whole operations inside one transaction.
    pub(super) fn transaction<T>(
        &mut self,
        sharing: Sharing,
        operations: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.db.begin(sharing)?;
        // The credential is checked again under the lock: it may have been revoked just now.
        self.actor = None;
        let result = operations(self);
        let ended = self.db.end(result.is_ok());
        match result {
            // The first failure says more.
            Err(failure @ (Error::Unavailable(_) | Error::Internal(_) | Error::Full(_))) => {
                Err(failure)
            }
            answer => ended.map_err(Error::from).and(answer),
        }
    }

    /// For a wrong guess that is answered as a mistake in a form, and so wouldn't show as a refusal.
    pub(super) fn log_wrong(&self, what: &str, user: &PublicId) {
        let address = self.origin.address.map(tracing::field::display);
        tracing::info!(
            request_id = self.origin.request_id,
            user = user.as_str(),
            address,
            "wrong {what}"
        );
    }
}

impl Tx<'_> {
    /// Runs steps whose refusal undoes only them.
    pub fn savepoint<T>(&mut self, steps: impl FnOnce(&mut Tx) -> Result<T>) -> Result<T> {
        let Self { actor, origin, installation, .. } = *self;
        self.conn.transaction(|conn| steps(&mut Tx { conn, actor, origin, installation }))
    }

    /// The same transaction, on behalf of someone who has just proved who they are.
    pub fn acting_as<'b>(&'b mut self, actor: &'b Actor) -> Tx<'b> {
        Tx { conn: self.conn, actor, origin: self.origin, installation: self.installation }
    }
}

fn authenticate(conn: &mut Conn, rules: &Rules, credentials: &Credentials) -> Result<Actor> {
    let actor = match credentials {
        Credentials::None => None,
        Credentials::Operator => Some(Actor::Operator),
        Credentials::Session(id) => sessions::authenticate(conn, rules, id)?,
        Credentials::Token(secret) => tokens::authenticate(conn, secret)?,
        Credentials::Directory(secret) => provisioning::tokens::authenticate(conn, secret)?,
    };
    let Some(actor) = actor else { return Ok(Actor::Anonymous) };
    let (Actor::Session(user, _) | Actor::Token(user, _) | Actor::AwaitingCode(user, _)) = &actor
    else {
        return Ok(actor);
    };
    // No organization's provider speaks for someone who has since become an administrator.
    if user.disabled || user.admin && actor.confined_to().is_some() {
        return Ok(Actor::Anonymous);
    }
    let is_unenrolled = rules.requires_two_factor && !user.two_factor;
    Ok(if is_unenrolled { Actor::Unenrolled(actor.into()) } else { actor })
}

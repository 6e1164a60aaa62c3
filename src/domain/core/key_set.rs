//! Loads and caches the keys that sign OpenID tokens. Operations that change them are in `product`.

use std::sync::{Arc, PoisonError, RwLock};
use std::time::{Duration, Instant};

use diesel::prelude::*;
use serde::de::DeserializeOwned;

use super::Installation;
use super::values::Timestamp;
use super::values::keyword::keyword_enum;
use crate::db::Conn;
use crate::db::schema::signing_keys;
use crate::infra::signing_key::{SigningKey, UnverifiedJwt};

/// How long a server can take to notice that another one has rotated the keys.
const MAX_AGE: Duration = Duration::from_secs(1);

keyword_enum! {
    pub enum KeyStatus {
        /// Published in advance, so that clients already have it when it starts to sign.
        Next,
        Current,
        /// Only verifies the tokens that it has signed.
        Retired,
    }
}

#[derive(Clone)]
pub struct StoredKey {
    pub(in crate::domain) key: SigningKey,
    pub status: KeyStatus,
    pub created_at: Timestamp,
}

/// The published keys, newest first.
pub struct KeySet {
    pub keys: Vec<StoredKey>,
    loaded_at: Instant,
}

#[derive(Default)]
pub(super) struct KeySetCache(RwLock<Option<Arc<KeySet>>>);

type Row = (String, Vec<u8>, Timestamp, Option<Timestamp>, Option<Timestamp>);

impl StoredKey {
    pub fn id(&self) -> &str {
        &self.key.id
    }
}

impl KeySet {
    pub(in crate::domain) fn get(
        conn: &mut Conn,
        installation: &Installation,
    ) -> QueryResult<Arc<Self>> {
        match Self::cached(installation).filter(|set| set.loaded_at.elapsed() < MAX_AGE) {
            Some(set) => Ok(set),
            None => Self::reload(conn, installation),
        }
    }

    pub(in crate::domain) fn reload(
        conn: &mut Conn,
        installation: &Installation,
    ) -> QueryResult<Arc<Self>> {
        let set = Arc::new(Self::load(conn, installation)?);
        *installation.key_set.0.write().unwrap_or_else(PoisonError::into_inner) = Some(set.clone());
        Ok(set)
    }

    pub(in crate::domain) fn clear_cache(installation: &Installation) {
        *installation.key_set.0.write().unwrap_or_else(PoisonError::into_inner) = None;
    }

    /// Skips keys that were encrypted with another secret key, so that they get replaced.
    pub(in crate::domain) fn load(
        conn: &mut Conn,
        installation: &Installation,
    ) -> QueryResult<Self> {
        let (loaded_at, cached) = (Instant::now(), Self::cached(installation));
        // An application can send an ID token as a logout hint for as long as its session lasts.
        let oldest = Timestamp::now() - installation.rules.session_lifetime;
        let rows: Vec<Row> = signing_keys::table
            .filter(signing_keys::retired_at.is_null().or(signing_keys::retired_at.gt(oldest)))
            .order(signing_keys::created_at.desc())
            .load(conn)?;
        let open = |(id, sealed, created_at, activated_at, retired_at): Row| {
            let key = match cached.as_ref().and_then(|set| set.find(&id)) {
                Some(key) => key.clone(),
                None => SigningKey::from_der(
                    &installation.keys.open(&encryption_context(&id), &sealed)?,
                )
                .ok()?,
            };
            let status = match (activated_at, retired_at) {
                (_, Some(_)) => KeyStatus::Retired,
                (Some(_), None) => KeyStatus::Current,
                (None, None) => KeyStatus::Next,
            };
            Some(StoredKey { key, status, created_at })
        };
        Ok(Self { keys: rows.into_iter().filter_map(open).collect(), loaded_at })
    }

    fn cached(installation: &Installation) -> Option<Arc<Self>> {
        installation.key_set.0.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub(in crate::domain) fn with_status(&self, status: KeyStatus) -> Option<&SigningKey> {
        self.keys.iter().find(|stored| stored.status == status).map(|stored| &stored.key)
    }

    fn find(&self, id: &str) -> Option<&SigningKey> {
        self.keys.iter().map(|stored| &stored.key).find(|key| key.id == id)
    }
}

/// Returns the claims of a token of this type that one of the published keys has signed.
pub(in crate::domain) fn verify<T: DeserializeOwned>(
    conn: &mut Conn,
    installation: &Installation,
    token_type: &str,
    token: &str,
) -> QueryResult<Option<T>> {
    let Some(token) = UnverifiedJwt::parse(token).filter(|token| token.header.typ == token_type)
    else {
        return Ok(None);
    };
    let mut set = KeySet::get(conn, installation)?;
    if set.find(&token.header.kid).is_none() {
        set = KeySet::reload(conn, installation)?;
    }
    Ok(set.find(&token.header.kid).and_then(|key| key.verify(&token)))
}

pub(in crate::domain) fn encryption_context(key_id: &str) -> String {
    format!("signing key {key_id}")
}

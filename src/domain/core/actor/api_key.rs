//! The API key record, and authentication by key. Operations on keys are in `people`.

use diesel::prelude::*;

use super::Actor;
use crate::db::schema::api_keys;
use crate::db::{Conn, with_backend};
use crate::domain::core::values::{PermissionList, PublicId, Timestamp};
use crate::infra::crypto;

/// Lets people and secret scanners recognize a key.
pub const API_KEY_PREFIX: &str = "oda_";

/// A credential that belongs to an organization instead of a user.
#[derive(Clone, Queryable, Selectable)]
#[diesel(table_name = api_keys)]
pub struct ApiKey {
    pub(in crate::domain) id: i64,
    pub uuid: PublicId,
    pub(in crate::domain) organization_id: i64,
    pub name: String,
    /// The secret's last four characters, to tell keys apart.
    pub secret_ending: String,
    pub permissions: PermissionList,
    pub created_by: PublicId,
    /// When the creator's membership was going to expire. The key can't grant access beyond that.
    pub(in crate::domain) grants_until: Option<Timestamp>,
    pub expires_at: Option<Timestamp>,
    pub last_used_at: Option<Timestamp>,
    pub created_at: Timestamp,
}

impl ApiKey {
    pub fn has_expired(&self) -> bool {
        self.expires_at.is_some_and(Timestamp::has_passed)
    }
}

pub(super) fn authenticate(conn: &mut Conn, secret: &str) -> QueryResult<Option<Actor>> {
    let query = api_keys::table.filter(api_keys::secret_hash.eq(crypto::hash(secret)));
    let found: Option<ApiKey> =
        with_backend!(conn, |conn| query.select(ApiKey::as_select()).get_result(conn))
            .optional()?;
    Ok(found.filter(|key| !key.has_expired()).map(|key| Actor::ApiKey(key.into())))
}

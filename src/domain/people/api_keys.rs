//! API keys, which belong to an organization. A secret is shown once and stored as a hash.

use std::collections::HashMap;

use diesel::prelude::*;
use serde_json::{Value, json};

use super::{invitations, join_links, roles};
use crate::db::schema::{api_keys, organizations as organization_rows, tokens, users};
use crate::db::{Conn, Lock, Mode, MultiBackend, with_backend};
use crate::domain::accounts::tokens::{Scope, Token};
use crate::domain::accounts::users::User;
use crate::domain::core::actor::API_KEY_PREFIX;
use crate::domain::core::audit::{Action, Event, Target};
use crate::domain::core::call::Tx;
use crate::domain::core::pagination::{Listing, by_creation_order, load_page};
use crate::domain::core::values::{
    FieldErrors, Permission, PermissionList, PublicId, Tier, Timestamp, field, outlasts, parse,
};
use crate::domain::core::{Call, Conflict, Entity, Error, ListRequest, Page, Result, Submitted};
use crate::domain::organizations::{self, Access, Organization, OrganizationRef};
use crate::infra::crypto;

pub use crate::domain::core::actor::ApiKey;

const MAX_KEYS: usize = 100;
const NOT_FOUND: Error = Error::NotFound(Entity::ApiKey);

static LISTING: Listing<ApiKey> = by_creation_order!("api_keys.id", id);

#[derive(Clone)]
pub struct NewApiKey {
    pub name: String,
    pub permissions: Vec<String>,
    /// Defaults to the end of the creator's access or token, if either has one.
    pub expires_at: Option<String>,
}

impl ApiKey {
    fn event(&self, action: Action, access: &Access) -> Event {
        let target = Target { kind: "api_key", id: self.uuid.clone(), label: self.name.clone() };
        Event::new(action, target).with_access(access)
    }

    /// The fields recorded in audit events.
    fn audited(&self) -> Value {
        json!({ "permissions": self.permissions.0, "expires_at": self.expires_at })
    }
}

/// The built-in permissions that a key can have.
pub fn built_in_permissions() -> impl Iterator<Item = Permission> {
    let is_allowed = |permission: &Permission| {
        permission.tier() != Tier::OwnersOnly && *permission != Permission::ManageApiKeys
    };
    Permission::ALL.iter().copied().filter(is_allowed)
}

/// Lists keys, expired ones included, optionally filtered by the user ID `created_by`.
pub fn list(
    call: &mut Call,
    organization: &OrganizationRef,
    request: &ListRequest,
    created_by: Option<&str>,
) -> Result<(Access, Page<ApiKey>)> {
    organizations::read(call, organization, Permission::ManageApiKeys, |tx, access| {
        let paging = LISTING.paging(request)?;
        let mut query = keys_of(&access.organization);
        if let Some(user) = field("created_by", created_by.map(PublicId::parse).transpose())? {
            query = query.filter(api_keys::created_by.eq(user));
        }
        Ok((access, load_page!(tx.conn, paging, query.select(ApiKey::as_select()))?))
    })
}

pub fn get(call: &mut Call, organization: &OrganizationRef, id: &str) -> Result<(Access, ApiKey)> {
    organizations::read(call, organization, Permission::ManageApiKeys, |tx, access| {
        find(tx.conn, &access, id).map(|key| (access, key))
    })
}

/// The names of the users who created these keys, unless their accounts have been deleted.
pub fn creator_names(call: &mut Call, keys: &[ApiKey]) -> Result<HashMap<PublicId, String>> {
    let creators = users::uuid.eq_any(keys.iter().map(|key| &key.created_by));
    let query = users::table.filter(creators).select((users::uuid, users::name));
    call.read(|tx| Ok(query.load(tx.conn)?.into_iter().collect()))
}

/// The working keys that these users created. Anyone who can remove them needs to know about those.
pub fn created_by(call: &mut Call, access: &Access, users: &[&PublicId]) -> Result<Vec<ApiKey>> {
    call.read(|tx| {
        let mut keys = load_all(tx.conn, access)?;
        keys.retain(|key| users.contains(&&key.created_by) && !key.has_expired());
        Ok(keys)
    })
}

/// Returns the key and its secret, which is never shown again.
pub fn create(
    call: &mut Call,
    organization: &OrganizationRef,
    new: Submitted<NewApiKey>,
) -> Result<(Access, ApiKey, String)> {
    organizations::write(call, organization, Permission::ManageApiKeys, |tx, access| {
        let creator = tx.actor.require_user(Scope::Write)?;
        tx.actor.may_create_credentials()?;
        let (new, mut errors) = (new?, FieldErrors::default());
        let permissions = roles::parse_permissions(&access, &new.permissions, &mut errors)?;
        if permissions.contains(&Permission::ManageApiKeys.into()) {
            errors.check::<()>("permissions", Err("An API key can't manage API keys.".into()));
        }
        let name = errors.check("name", parse::name(&new.name)).unwrap_or_default();
        let latest =
            [access.expires_at(), tx.actor.credential_expiry()].into_iter().flatten().min();
        let requested = new.expires_at.as_deref().map(Timestamp::parse_future).transpose();
        let expires_at = errors.check("expires_at", requested).flatten().or(latest);
        if outlasts(expires_at, latest) {
            let message =
                "A key can't expire later than your own access or the token that creates it.";
            errors.check::<()>("expires_at", Err(message.into()));
        }
        errors.finish()?;
        if keys_of(&access.organization).count().get_result::<i64>(tx.conn)? >= MAX_KEYS as i64 {
            return Err(Conflict::TooMany(MAX_KEYS, "API keys").into());
        }

        let (uuid, secret) =
            (PublicId::random(), format!("{API_KEY_PREFIX}{}", crypto::random_secret()?));
        diesel::insert_into(api_keys::table)
            .values((
                api_keys::uuid.eq(&uuid),
                api_keys::organization_id.eq(access.organization.id),
                api_keys::name.eq(name),
                api_keys::secret_hash.eq(crypto::hash(&secret)),
                api_keys::secret_ending.eq(&secret[secret.len() - 4..]),
                api_keys::permissions.eq(PermissionList::to_stored(&permissions)),
                api_keys::created_by.eq(&creator.uuid),
                api_keys::grants_until.eq(access.expires_at()),
                api_keys::expires_at.eq(expires_at),
                api_keys::created_at.eq(Timestamp::now()),
            ))
            .execute(tx.conn)?;
        let key = find(tx.conn, &access, uuid.as_str())?;
        tx.record(
            key.event(Action::ApiKeyCreated, &access).with_changes(&Value::Null, &key.audited()),
        )?;
        Ok((access, key, secret))
    })
}

pub fn revoke(
    call: &mut Call,
    organization: &OrganizationRef,
    id: &str,
) -> Result<(Access, ApiKey)> {
    let authorize = |tx: &mut Tx| {
        let access = organizations::lock(tx, organization)?;
        let key = find(tx.conn, &access, id)?;
        Ok((access, key))
    };
    call.write_if(authorize, |tx, (access, key)| delete(tx, &access, &key).map(|()| (access, key)))
}

/// The organization must be locked.
pub(super) fn revoke_created_by(tx: &mut Tx, access: &Access, user: &PublicId) -> Result<()> {
    access.require(Permission::ManageApiKeys)?;
    let keys = load_all(tx.conn, access)?;
    keys.iter().filter(|key| key.created_by == *user).try_for_each(|key| delete(tx, access, key))
}

/// Returns the key and its organization's ID, unless the key is unknown or expired, or its
/// organization is suspended. Requires an instance administrator.
pub fn verify(call: &mut Call, secret: Submitted<String>) -> Result<Option<(ApiKey, PublicId)>> {
    type Found = Option<(ApiKey, PublicId, bool)>;
    let key_hash = secret.as_ref().map(|secret| crypto::hash(secret.trim())).unwrap_or_default();

    let keys = || {
        api_keys::table
            .inner_join(organization_rows::table)
            .filter(api_keys::secret_hash.eq(&key_hash))
    };
    // A valid key needs only one query, which also authenticates the caller.
    let with_caller = |conn: &mut Conn, token_hash: String| {
        let query = keys()
            .inner_join(tokens::table.on(tokens::secret_hash.eq(token_hash)))
            .inner_join(users::table.on(users::id.eq(tokens::user_id)));
        with_backend!(conn, |conn| query
            .select((
                User::as_select(),
                Token::as_select(),
                (ApiKey::as_select(), organization_rows::uuid, organization_rows::suspended)
            ))
            .get_result(conn))
        .optional()
    };
    call.read_with_token(with_caller, |tx, loaded: Found| {
        tx.actor.require_administrator()?;
        secret.as_ref().map_err(Clone::clone)?;
        let found = match loaded {
            None => keys()
                .select((
                    ApiKey::as_select(),
                    organization_rows::uuid,
                    organization_rows::suspended,
                ))
                .first(tx.conn)
                .optional()?,
            loaded => loaded,
        };
        let valid = found.filter(|(key, _, suspended)| !key.has_expired() && !suspended);
        Ok(valid.map(|(key, organization, _)| {
            tx.installation.last_uses.note_api_key(&key);
            (key, organization)
        }))
    })
}

/// Also ends the key's invitations and join links, which frees their seats.
fn delete(tx: &mut Tx, access: &Access, key: &ApiKey) -> Result<()> {
    tx.conn.lock(Lock::credential(key.uuid.as_str(), Mode::Exclusive))?;
    diesel::delete(api_keys::table.find(key.id)).execute(tx.conn)?;
    invitations::expire_sent_in(tx.conn, access, &key.uuid)?;
    join_links::expire_created_by(tx.conn, &key.uuid)?;
    tx.record(key.event(Action::ApiKeyRevoked, access).with_changes(&key.audited(), &Value::Null))
}

fn keys_of(organization: &Organization) -> api_keys::BoxedQuery<'static, MultiBackend> {
    api_keys::table.filter(api_keys::organization_id.eq(organization.id)).into_boxed()
}

fn load_all(conn: &mut Conn, access: &Access) -> QueryResult<Vec<ApiKey>> {
    keys_of(&access.organization).order(api_keys::id).select(ApiKey::as_select()).load(conn)
}

pub(in crate::domain) fn find_in(
    conn: &mut Conn,
    organization: &Organization,
    id: &PublicId,
) -> QueryResult<Option<ApiKey>> {
    let query = keys_of(organization).filter(api_keys::uuid.eq(id.clone()));
    query.select(ApiKey::as_select()).first(conn).optional()
}

fn find(conn: &mut Conn, access: &Access, id: &str) -> Result<ApiKey> {
    access.require(Permission::ManageApiKeys)?;
    let id = PublicId::parse(id).map_err(|_| NOT_FOUND)?;
    find_in(conn, &access.organization, &id)?.ok_or(NOT_FOUND)
}

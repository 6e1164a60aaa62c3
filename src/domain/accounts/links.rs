//! One-time links, stored as hashes. Viewing a link doesn't consume it.

use std::time::Duration;

use diesel::prelude::*;

use super::users::User;
use crate::db::Conn;
use crate::db::schema::{links, users};
use crate::domain::core::actor::Impersonation;
use crate::domain::core::call::Tx;
use crate::domain::core::values::Timestamp;
use crate::domain::core::values::keyword::keyword_enum;
use crate::domain::core::{Entity, Error, Result};
use crate::infra::crypto::{hash, random_secret};

/// The lifetime of a link that is shared manually instead of emailed.
pub(in crate::domain) const SHARED_LINK_LIFETIME: Duration = Duration::from_secs(3 * 24 * 60 * 60);

keyword_enum! {
    /// The keyword is also the first segment of the link's path.
    pub enum Purpose {
        Setup,
        #[strum(serialize = "set-password")]
        SetPassword,
        #[strum(serialize = "signup")]
        SignUp,
        #[strum(serialize = "confirm-address")]
        ConfirmEmail,
        #[strum(serialize = "sign-in")]
        SignIn,
Impersonate,
/// Follows the path of a join link.
        SignUpToJoin,
        /// Holds a destination that is too long for the cookie of a single sign-on. It has no path.
        AfterSso,
    }
}

pub struct Link {
    pub url: String,
    pub expires_at: Timestamp,
}

#[derive(Clone, Default, Queryable)]
pub struct Destinations {
    /// Where the user lands: a dashboard path, or a URL in the product.
    pub next: Option<String>,
    /// Where the session's "Back to" links lead.
    pub return_url: Option<String>,
}

pub(in crate::domain) fn create(
    tx: &mut Tx,
    purpose: Purpose,
    user: Option<&User>,
    email: Option<&str>,
    lifetime: Duration,
) -> Result<Link> {
    let (secret, expires_at) = create_secret(tx, purpose, user, email, lifetime)?;
    Ok(Link { url: url(tx, purpose, &secret), expires_at })
}

pub(in crate::domain) fn url(tx: &Tx, purpose: Purpose, secret: &str) -> String {
    format!("{}/{purpose}/{secret}", tx.installation.rules.public_url)
}

/// Like [`create`], but returns only the secret and its expiry.
pub(in crate::domain) fn create_secret(
    tx: &mut Tx,
    purpose: Purpose,
    user: Option<&User>,
    email: Option<&str>,
    lifetime: Duration,
) -> Result<(String, Timestamp)> {
    user.map(|user| super::users::pin(tx, user)).transpose()?;
    let secret = random_secret()?;
    let expires_at = Timestamp::now() + lifetime;
    diesel::insert_into(links::table)
        .values((
            links::secret_hash.eq(hash(&secret)),
            links::purpose.eq(purpose),
            links::user_id.eq(user.map(|user| user.id)),
            links::email.eq(email),
            links::expires_at.eq(expires_at),
        ))
        .execute(tx.conn)?;
    Ok((secret, expires_at))
}

pub(in crate::domain) fn set_destinations(
    conn: &mut Conn,
    secret: &str,
    to: &Destinations,
) -> QueryResult<()> {
    diesel::update(links::table.find(hash(secret)))
        .set((links::next_url.eq(&to.next), links::return_url.eq(&to.return_url)))
        .execute(conn)
        .map(drop)
}

/// Has no destinations if the link doesn't exist.
pub(in crate::domain) fn destinations(conn: &mut Conn, secret: &str) -> QueryResult<Destinations> {
    let query = links::table.find(hash(secret)).select((links::next_url, links::return_url));
    Ok(query.first(conn).optional()?.unwrap_or_default())
}

/// The user or email address that an unexpired link was created for.
#[derive(Queryable)]
pub(in crate::domain) struct Subject {
    pub user_id: Option<i64>,
    pub email: Option<String>,
}

pub(in crate::domain) fn find(conn: &mut Conn, purpose: Purpose, secret: &str) -> Result<Subject> {
    (links::table.find(hash(secret)))
        .filter(links::purpose.eq(purpose).and(links::expires_at.gt(Timestamp::now())))
        .select((links::user_id, links::email))
        .first(conn)
        .optional()?
        .ok_or(Error::NotFound(Entity::Link))
}

pub(in crate::domain) fn find_user(
    conn: &mut Conn,
    purpose: Purpose,
    secret: &str,
) -> Result<User> {
    let id = find(conn, purpose, secret)?.user_id.unwrap_or_default();
    users::table
        .find(id)
        .select(User::as_select())
        .first(conn)
        .optional()?
        .ok_or(Error::NotFound(Entity::Link))
}

/// Consumes a link. If two requests race, the second gets a not-found error.
pub(in crate::domain) fn delete(conn: &mut Conn, secret: &str) -> Result<()> {
    match diesel::delete(links::table.find(hash(secret))).execute(conn)? {
        0 => Err(Error::NotFound(Entity::Link)),
        _ => Ok(()),
    }
}

pub(in crate::domain) fn delete_for_user(conn: &mut Conn, user_id: i64) -> QueryResult<usize> {
    diesel::delete(links::table.filter(links::user_id.eq(user_id))).execute(conn)
}

pub(super) fn delete_impersonations_by(conn: &mut Conn, administrator: &User) -> QueryResult<()> {
    if !administrator.admin {
        return Ok(());
    }
    let pending = links::table.filter(links::purpose.eq(Purpose::Impersonate));
    let pending: Vec<(String, Option<Impersonation>)> =
        pending.select((links::secret_hash, links::impersonation)).load(conn)?;
    let own = pending.into_iter().filter(|(_, details)| {
        details.as_ref().is_some_and(|details| details.administrator == administrator.uuid)
    });
    diesel::delete(links::table.filter(links::secret_hash.eq_any(own.map(|(hash, _)| hash))))
        .execute(conn)
        .map(drop)
}

pub(super) fn delete_impersonations_of(conn: &mut Conn, user: &User) -> QueryResult<usize> {
    let own = links::table.filter(links::user_id.eq(user.id));
    diesel::delete(own.filter(links::purpose.eq(Purpose::Impersonate))).execute(conn)
}

pub(in crate::domain) fn delete_by_purpose(
    conn: &mut Conn,
    purpose: Purpose,
) -> QueryResult<usize> {
    diesel::delete(links::table.filter(links::purpose.eq(purpose))).execute(conn)
}

pub(in crate::domain) fn delete_expired(conn: &mut Conn) -> QueryResult<usize> {
    diesel::delete(links::table.filter(links::expires_at.le(Timestamp::now()))).execute(conn)
}

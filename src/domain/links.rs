//! One-time links, stored as hashes. Looking at one uses up nothing.

use std::time::Duration;

use diesel::prelude::*;

use super::call::Tx;
use super::secrets::{hash, random_secret};
use super::users::User;
use super::values::Timestamp;
use super::values::keyword::keyword_enum;
use super::{Error, Result, Thing};
use crate::db::Conn;
use crate::db::schema::{links, users};

/// For a link that someone passes on by hand.
pub const DAYS_TO_PASS_ON: Duration = Duration::from_secs(3 * 24 * 60 * 60);

keyword_enum! {
    /// Also the first part of the link's path.
    Purpose {
        SetUp = "setup",
        SetPassword = "set-password",
        SignUp = "signup",
        ConfirmAddress = "confirm-address",
        SignIn = "sign-in",
    }
}

pub struct Link {
    pub url: String,
    pub expires_at: Timestamp,
}

pub fn create(
    tx: &mut Tx,
    purpose: Purpose,
    user_id: Option<i64>,
    email: Option<&str>,
    lifetime: Duration,
) -> Result<Link> {
    let secret = random_secret()?;
    let expires_at = Timestamp::now() + lifetime;
    diesel::insert_into(links::table)
        .values((
            links::secret_hash.eq(hash(&secret)),
            links::purpose.eq(purpose),
            links::user_id.eq(user_id),
            links::email.eq(email),
            links::expires_at.eq(expires_at),
        ))
        .execute(tx.conn)?;
    Ok(Link { url: format!("{}/{purpose}/{secret}", tx.installation.rules.public_url), expires_at })
}

/// Whom a live link is for.
#[derive(Queryable)]
pub struct Subject {
    pub user_id: Option<i64>,
    pub email: Option<String>,
}

pub fn find(conn: &mut Conn, purpose: Purpose, secret: &str) -> Result<Subject> {
    (links::table.find(hash(secret)))
        .filter(links::purpose.eq(purpose).and(links::expires_at.gt(Timestamp::now())))
        .select((links::user_id, links::email))
        .first(conn)
        .optional()?
        .ok_or(Error::NotFound(Thing::Link))
}

pub fn user_of(conn: &mut Conn, purpose: Purpose, secret: &str) -> Result<User> {
    let id = find(conn, purpose, secret)?.user_id.unwrap_or_default();
    users::table
        .find(id)
        .select(User::as_select())
        .first(conn)
        .optional()?
        .ok_or(Error::NotFound(Thing::Link))
}

/// Uses a link up. Of two who try at once, the second is refused.
pub fn delete(conn: &mut Conn, secret: &str) -> Result<()> {
    match diesel::delete(links::table.find(hash(secret))).execute(conn)? {
        0 => Err(Error::NotFound(Thing::Link)),
        _ => Ok(()),
    }
}

pub fn delete_of_user(conn: &mut Conn, user_id: i64) -> QueryResult<usize> {
    diesel::delete(links::table.filter(links::user_id.eq(user_id))).execute(conn)
}

pub fn delete_for(conn: &mut Conn, purpose: Purpose) -> QueryResult<usize> {
    diesel::delete(links::table.filter(links::purpose.eq(purpose))).execute(conn)
}

pub fn delete_expired(conn: &mut Conn) -> QueryResult<usize> {
    diesel::delete(links::table.filter(links::expires_at.le(Timestamp::now()))).execute(conn)
}

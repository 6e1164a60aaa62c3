//! One-time links, stored as hashes. Looking at one uses up nothing.

use std::time::Duration;

use diesel::prelude::*;

use super::call::Tx;
use super::secrets::{hash, random_secret};
use super::values::Timestamp;
use super::values::keyword::keyword_enum;
use super::{Error, Result, Thing};
use crate::db::Conn;
use crate::db::schema::links;

const LIFETIME: Duration = Duration::from_secs(3 * 24 * 60 * 60);

keyword_enum! {
    /// Also the first part of the link's path.
    Purpose {
        SetUp = "setup",
        SetPassword = "set-password",
    }
}

pub struct Link {
    pub url: String,
    pub expires_at: Timestamp,
}

pub fn create(tx: &mut Tx, purpose: Purpose, user_id: Option<i64>) -> Result<Link> {
    let secret = random_secret()?;
    let expires_at = Timestamp::now() + LIFETIME;
    diesel::insert_into(links::table)
        .values((
            links::secret_hash.eq(hash(&secret)),
            links::purpose.eq(purpose),
            links::user_id.eq(user_id),
            links::expires_at.eq(expires_at),
        ))
        .execute(tx.conn)?;
    Ok(Link { url: format!("{}/{purpose}/{secret}", tx.installation.rules.public_url), expires_at })
}

/// The user that a live link is for, if it is for one.
pub fn find(conn: &mut Conn, purpose: Purpose, secret: &str) -> Result<Option<i64>> {
    (links::table.find(hash(secret)))
        .filter(links::purpose.eq(purpose).and(links::expires_at.gt(Timestamp::now())))
        .select(links::user_id)
        .first(conn)
        .optional()?
        .ok_or(Error::NotFound(Thing::Link))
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

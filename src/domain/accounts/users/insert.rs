//! Inserts new users, one or thousands at a time, and records their events.

use std::collections::HashMap;

use diesel::prelude::*;
use diesel::sql_types::Text;
use serde_json::{Value, json};

use super::{Row, User, max_id};
use crate::db::schema::users;
use crate::db::{BULK_ROWS, Conn, Driver, insert_each};
use crate::domain::core::Result;
use crate::domain::core::audit::{Action, Event, merged};
use crate::domain::core::call::Tx;
use crate::domain::core::product_data::{Owner, ProductData};

/// Within both databases' limits on bind parameters.
const LOOKUP_SIZE: usize = 10_000;

/// Inserts users and fills in their IDs. Their email addresses and usernames must be available.
pub(in crate::domain) fn insert_all(tx: &mut Tx, new: &mut [User]) -> Result<()> {
    insert_all_with_data(tx, new, &vec![ProductData::default(); new.len()])
}

/// Like [`insert_all`], with each user's product data. The external IDs must be available too.
pub(in crate::domain) fn insert_all_with_data(
    tx: &mut Tx,
    new: &mut [User],
    data: &[ProductData],
) -> Result<()> {
    let (as_administrator, all) = (tx.actor.is_administrator(), &*new);
    let events = all.iter().zip(data).map(|(user, data)| {
        let [_, product_data] = data.audited_change(&ProductData::default());
        Event::new(Action::UserCreated, user.target())
            .by_administrator(as_administrator)
            .with_changes(&Value::Null, &merged(user.audited(), product_data))
    });
    let keys = if all.len() < BULK_ROWS {
        let keys = insert_rows(tx.conn, all, data)?;
        tx.record_all(events)?;
        keys
    } else {
        tx.record_during(events, |conn| insert_rows(conn, all, data))?
    };
    new.iter_mut().zip(keys).for_each(|(user, key)| user.id = key);
    Ok(())
}

/// Returns the users' primary keys.
fn insert_rows(conn: &mut Conn, new: &[User], data: &[ProductData]) -> QueryResult<Vec<i64>> {
    let rows: Vec<Row> = new.iter().map(User::row).collect();
    let keys = if rows.len() >= BULK_ROWS && matches!(conn.driver, Driver::Sqlite(_)) {
        insert_in_one_statement(conn, &rows)?
    } else {
        insert_each!(conn, users::table, rows)?;
        find_keys(conn, new)?
    };
    Owner::User.insert_all(conn, keys.iter().copied().zip(data)).map(|()| keys)
}

fn find_keys(conn: &mut Conn, new: &[User]) -> QueryResult<Vec<i64>> {
    let mut keys = Vec::with_capacity(new.len());
    for chunk in new.chunks(LOOKUP_SIZE) {
        let inserted = users::table.filter(users::uuid.eq_any(chunk.iter().map(|user| &user.uuid)));
        let by_uuid: HashMap<String, i64> =
            inserted.select((users::uuid, users::id)).load(conn)?.into_iter().collect();
        for user in chunk {
            keys.push(*by_uuid.get(user.uuid.as_str()).ok_or(diesel::result::Error::NotFound)?);
        }
    }
    Ok(keys)
}

/// For each statement, SQLite journals the changed pages and writes a segment of the search index.
fn insert_in_one_statement(conn: &mut Conn, rows: &[Row]) -> QueryResult<Vec<i64>> {
    const COLUMNS: &str = "uuid, email, username, name, name_key, search_text, password_hash, \
        verified, disabled, admin, created_at, updated_at";
    let values = |row: &Row| {
        let Row {
            uuid,
            email,
            username,
            name,
            name_key,
            search_text,
            password_hash,
            verified,
            disabled,
            admin,
            created_at,
            updated_at,
        } = row;
        let (created_at, updated_at) = (created_at.micros(), updated_at.micros());
        json!([
            uuid,
            email,
            username,
            name,
            name_key,
            search_text,
            password_hash,
            verified,
            disabled,
            admin,
            created_at,
            updated_at
        ])
        .to_string()
    };
    let fields =
        (0..COLUMNS.split(',').count()).map(|at| format!("json_extract(value, '$[{at}]')"));
    let fields = Vec::from_iter(fields).join(", ");
    diesel::sql_query(format!("INSERT INTO users ({COLUMNS}) SELECT {fields} FROM json_each(?)"))
        .bind::<Text, _>(format!("[{}]", Vec::from_iter(rows.iter().map(values)).join(",")))
        .execute(conn)?;
    // SQLite has one writer, so the rows have consecutive keys.
    let last = max_id(conn)?;
    Ok(Vec::from_iter(last + 1 - rows.len() as i64..=last))
}

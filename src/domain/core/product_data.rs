//! The external ID and private metadata that the product stores on a user or an organization.
//!
//! They have their own table, so that no query for customers can return them by accident.

use std::collections::HashMap;

use diesel::prelude::*;
use serde_json::{Value, json};

use super::call::Tx;
use super::error::require_unchanged;
use super::values::{FieldErrors, JsonObject, field, parse};
use super::{Call, Conflict, Error, Result};
use crate::db::schema::product_data as stored;
use crate::db::{Conn, MultiBackend, insert_each};

#[derive(Clone, Copy, PartialEq, strum::Display)]
pub enum Owner {
    User,
    Organization,
}

#[derive(Clone, Default, PartialEq, Queryable)]
pub struct ProductData {
    pub external_id: Option<String>,
    pub private_metadata: JsonObject,
}

/// `None` leaves a field unchanged. `Some(None)` and blank text remove the external ID.
#[derive(Clone, Default)]
pub struct ProductDataChanges {
    pub external_id: Option<Option<String>>,
    pub private_metadata: Option<Value>,
    /// Rejects the change unless the data still has this [`ProductData::fingerprint`].
    pub if_unchanged: Option<String>,
}

#[derive(Insertable)]
#[diesel(table_name = stored, treat_none_as_default_value = false)]
struct Row<'a> {
    user_id: Option<i64>,
    organization_id: Option<i64>,
    external_id: Option<&'a str>,
    private_metadata: &'a JsonObject,
}

impl ProductData {
    pub fn fingerprint(&self) -> String {
        crate::infra::crypto::hash(json!([self.external_id, self.private_metadata]).to_string())
    }

    /// The fields that an audit event records for the change from `before`. Private metadata may
    /// contain secrets, so its value is left out.
    pub(in crate::domain) fn audited_change(&self, before: &Self) -> [Value; 2] {
        let has_changed = self.private_metadata != before.private_metadata;
        [
            json!({ "external_id": before.external_id }),
            json!({ "external_id": self.external_id, "private_metadata_changed": has_changed.then_some(true) }),
        ]
    }
}

impl ProductDataChanges {
    /// Sets the external ID that an upsert matches on, and returns it.
    pub(in crate::domain) fn identify_by(&mut self, external_id: &str) -> Result<String> {
        let id = field("external_id", parse::identifier(external_id))?;
        if self
            .external_id
            .as_ref()
            .is_some_and(|given| given.as_deref().map(str::trim) != Some(&id))
        {
            return Err(Error::invalid(
                "external_id",
                "Leave this out, or repeat the ID in the URL.",
            ));
        }
        self.external_id = Some(Some(id.clone()));
        Ok(id)
    }

    pub(in crate::domain) fn applied_to(
        &self,
        before: &ProductData,
        errors: &mut FieldErrors,
    ) -> ProductData {
        let mut after = before.clone();
        let id =
            self.external_id.as_ref().map(|id| parse::optional(id.as_deref(), parse::identifier));
        errors.set("external_id", &mut after.external_id, id);
        let metadata = self.private_metadata.as_ref().map(JsonObject::parse);
        errors.set("private_metadata", &mut after.private_metadata, metadata);
        after
    }
}

impl Owner {
    /// Loads the data for each of these primary keys, in the same order. Requires an instance
    /// administrator.
    pub fn get_all(self, call: &mut Call, keys: &[i64]) -> Result<Vec<ProductData>> {
        call.read(|tx| {
            tx.actor.require_administrator()?;
            let mut found = self.load(tx.conn, keys)?;
            Ok(keys.iter().map(|key| found.remove(key).unwrap_or_default()).collect())
        })
    }

    pub fn get(self, call: &mut Call, key: i64) -> Result<ProductData> {
        Ok(self.get_all(call, &[key])?.pop().unwrap_or_default())
    }

    /// The primary keys of the users or organizations that have these external IDs.
    pub(in crate::domain) fn find_all(
        self,
        conn: &mut Conn,
        external_ids: &[&str],
    ) -> QueryResult<HashMap<String, i64>> {
        // The second condition selects the partial index.
        let query = stored::table.filter(stored::external_id.eq_any(external_ids));
        let rows: Vec<(Option<String>, Option<i64>)> = match self {
            Self::User => (query.filter(stored::user_id.is_not_null()))
                .select((stored::external_id, stored::user_id))
                .load(conn),
            Self::Organization => (query.filter(stored::organization_id.is_not_null()))
                .select((stored::external_id, stored::organization_id))
                .load(conn),
        }?;
        Ok(rows.into_iter().filter_map(|(id, key)| id.zip(key)).collect())
    }

    pub(in crate::domain) fn find(
        self,
        conn: &mut Conn,
        external_id: &str,
    ) -> QueryResult<Option<i64>> {
        Ok(self.find_all(conn, &[external_id])?.into_values().next())
    }

    /// Resolves a list's `external_id` filter to a primary key, which is 0 if nothing matches.
    pub(in crate::domain) fn filter(
        self,
        conn: &mut Conn,
        external_id: Option<&str>,
    ) -> Result<Option<i64>> {
        let Some(id) = field("external_id", external_id.map(parse::identifier).transpose())? else {
            return Ok(None);
        };
        Ok(Some(self.find(conn, &id)?.unwrap_or_default()))
    }

    pub(in crate::domain) fn lock(self, conn: &mut Conn, external_id: &str) -> Result<()> {
        Ok(conn.lock_name(&format!("external ID of {self} {external_id}"))?)
    }

    /// Reserves an external ID until the transaction ends.
    pub(in crate::domain) fn claim(self, conn: &mut Conn, data: &ProductData) -> Result<()> {
        let Some(id) = &data.external_id else { return Ok(()) };
        self.lock(conn, id)?;
        self.find(conn, id)?.map_or(Ok(()), |_| Err(Conflict::ExternalIdTaken.into()))
    }

    /// Stores the data of new users or organizations, whose external IDs must be available.
    pub(in crate::domain) fn insert_all<'a>(
        self,
        conn: &mut Conn,
        all: impl IntoIterator<Item = (i64, &'a ProductData)>,
    ) -> QueryResult<()> {
        let row = |(key, data): (i64, &'a ProductData)| Row {
            user_id: (self == Self::User).then_some(key),
            organization_id: (self == Self::Organization).then_some(key),
            external_id: data.external_id.as_deref(),
            private_metadata: &data.private_metadata,
        };
        let blank = ProductData::default();
        let rows: Vec<Row> = all.into_iter().filter(|(_, data)| **data != blank).map(row).collect();
        insert_each!(conn, stored::table, rows)
    }

    /// Returns the fields for an audit event if anything changed. The user or organization must be
    /// locked.
    pub(in crate::domain) fn update(
        self,
        tx: &mut Tx,
        key: i64,
        changes: &ProductDataChanges,
    ) -> Result<Option<[Value; 2]>> {
        if changes.external_id.is_none() && changes.private_metadata.is_none() {
            return Ok(None);
        }
        let before = self.load(tx.conn, &[key])?.remove(&key).unwrap_or_default();
        require_unchanged(changes.if_unchanged.as_deref(), || before.fingerprint())?;
        let mut errors = FieldErrors::default();
        let after = changes.applied_to(&before, &mut errors);
        errors.finish()?;
        if after == before {
            return Ok(None);
        }
        let row_ids: Vec<i64> = self.rows(&[key]).select(stored::id).load(tx.conn)?;
        diesel::delete(stored::table.filter(stored::id.eq_any(row_ids))).execute(tx.conn)?;
        self.claim(tx.conn, &after)?;
        self.insert_all(tx.conn, [(key, &after)])?;
        Ok(Some(after.audited_change(&before)))
    }

    fn rows(self, keys: &[i64]) -> stored::BoxedQuery<'_, MultiBackend> {
        match self {
            Self::User => stored::table.filter(stored::user_id.eq_any(keys)).into_boxed(),
            Self::Organization => {
                stored::table.filter(stored::organization_id.eq_any(keys)).into_boxed()
            }
        }
    }

    fn load(self, conn: &mut Conn, keys: &[i64]) -> QueryResult<HashMap<i64, ProductData>> {
        let columns = (
            stored::user_id,
            stored::organization_id,
            (stored::external_id, stored::private_metadata),
        );
        let rows: Vec<(Option<i64>, Option<i64>, ProductData)> =
            self.rows(keys).select(columns).load(conn)?;
        Ok(rows
            .into_iter()
            .filter_map(|(user, organization, data)| Some((user.or(organization)?, data)))
            .collect())
    }
}

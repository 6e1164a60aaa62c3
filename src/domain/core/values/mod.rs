//! Value types and their parsers.

mod id;
mod json_object;
pub(in crate::domain) mod keyword;
pub(in crate::domain) mod mailboxes;
pub(in crate::domain) mod parse;
mod permission;
mod role;
pub(in crate::domain) mod search;
mod timestamp;

pub use id::PublicId;
pub use json_object::{JsonObject, MAX_JSON_DEPTH, nests_deeper_than};
pub use parse::is_local_path;
pub use permission::{AnyPermission, Permission, PermissionList, Tier};
pub(in crate::domain) use role::MAX_KEY_LENGTH;
pub use role::Role;
pub use timestamp::Timestamp;
pub(in crate::domain) use timestamp::outlasts;

use super::{Error, FieldError, Result};

/// A parsed value, or a validation message.
pub type Parsed<T> = std::result::Result<T, String>;

/// Converts a validation message into an error for the named field.
pub(in crate::domain) fn field<T>(name: &str, parsed: Parsed<T>) -> Result<T> {
    parsed.map_err(|message| Error::invalid(name, message))
}

/// Collects errors from several fields, so that one response reports them all.
#[derive(Default)]
pub(in crate::domain) struct FieldErrors(Vec<FieldError>);

impl FieldErrors {
    pub fn check<T>(&mut self, field: &str, parsed: Parsed<T>) -> Option<T> {
        parsed.map_err(|message| self.0.push(FieldError::new(field, message))).ok()
    }

    /// Sets `target` if a value was provided and is valid.
    pub fn set<T>(&mut self, field: &str, target: &mut T, given: Option<Parsed<T>>) {
        if let Some(value) = given.and_then(|parsed| self.check(field, parsed)) {
            *target = value;
        }
    }

    /// Marks the error that was reported for `field`, if any, as being about a missing value.
    pub fn mark_missing(&mut self, field: &str) {
        self.0
            .iter_mut()
            .filter(|error| error.field == field)
            .for_each(|error| error.is_missing = true);
    }

    pub fn finish(self) -> Result<()> {
        if self.0.is_empty() { Ok(()) } else { Err(Error::Invalid(self.0)) }
    }
}

/// Implements Diesel's `FromSql` for a type stored as a primitive, and `ToSql` if `write` is given.
macro_rules! column {
    ($type:ty as $sql:ident($owned:ty), read: $read:expr) => {
        impl<B: diesel::backend::Backend> diesel::deserialize::FromSql<diesel::sql_types::$sql, B>
            for $type
        where
            $owned: diesel::deserialize::FromSql<diesel::sql_types::$sql, B>,
        {
            fn from_sql(raw: B::RawValue<'_>) -> diesel::deserialize::Result<Self> {
                <$owned>::from_sql(raw).and_then($read)
            }
        }
    };
    ($type:ty as $sql:ident($owned:ty, $borrowed:ty), read: $read:expr, write: |$this:ident| $write:expr) => {
        $crate::domain::core::values::column!($type as $sql($owned), read: $read);

        impl<B: diesel::backend::Backend> diesel::serialize::ToSql<diesel::sql_types::$sql, B>
            for $type
        where
            $borrowed: diesel::serialize::ToSql<diesel::sql_types::$sql, B>,
        {
            fn to_sql<'b>(
                &'b self,
                out: &mut diesel::serialize::Output<'b, '_, B>,
            ) -> diesel::serialize::Result {
                let $this = self;
                <$borrowed>::to_sql($write, out)
            }
        }
    };
}
pub(in crate::domain) use column;

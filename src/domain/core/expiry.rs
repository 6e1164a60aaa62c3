//! The query condition that excludes expired memberships, shared by all areas.

use diesel::dsl;
use diesel::prelude::*;

use super::values::Timestamp;
use crate::db::schema::memberships;

type IsUnexpired = dsl::Or<
    dsl::IsNull<memberships::expires_at>,
    dsl::Gt<memberships::expires_at, Timestamp>,
    diesel::sql_types::Nullable<diesel::sql_types::Bool>,
>;

/// Excludes expired memberships, so access ends on expiry even before the row is deleted.
pub(in crate::domain) fn is_unexpired() -> IsUnexpired {
    memberships::expires_at.is_null().or(memberships::expires_at.gt(Timestamp::now()))
}

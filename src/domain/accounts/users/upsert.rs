//! Creates or updates the user who has an external ID.

use diesel::prelude::*;

use super::hashing::verify_password;
use super::{NewUser, User, UserChanges};
use crate::db::schema::users;
use crate::domain::core::product_data::Owner;
use crate::domain::core::values::{PublicId, field};
use crate::domain::core::{Call, Conflict, Error, Result, Submitted};

/// The same request, as it applies to a new user and to an existing one.
type Fields = (NewUser, UserChanges);

/// Returns true if the user was created. A password hash applies only then, so that repeating a
/// migration doesn't bring back an old password.
pub fn upsert(
    call: &mut Call,
    external_id: &str,
    fields: Submitted<Fields>,
) -> Result<(User, bool)> {
    super::require_administrator(call)?;
    let (mut new, mut changes) = fields?;
    let external_id = new.product_data.identify_by(external_id)?;
    field("password_hash", new.parse_password_hash())?;

    let id = match find_id(call, &external_id)? {
        Some(id) => id,
        None => match super::create(call, Ok(new)) {
            // A concurrent request has just created the user.
            Err(error @ Error::Conflict(Conflict::ExternalIdTaken)) => {
                find_id(call, &external_id)?.ok_or(error)?
            }
            created => return Ok((created?, true)),
        },
    };
    // Setting the same password again would sign the user out.
    if let Some(Some(password)) = &changes.password {
        let user = super::get(call, id.as_str())?;
        // Verifying an account clears its password, unless the request sets one.
        let stored = user.password_hash.filter(|_| user.verified || !changes.verified);
        if verify_password(&call.installation, password, stored.as_deref())? {
            changes.password = None;
        }
    }
    Ok((super::update(call, id.as_str(), Ok(changes))?, false))
}

fn find_id(call: &mut Call, external_id: &str) -> Result<Option<PublicId>> {
    call.read(|tx| {
        let Some(key) = Owner::User.find(tx.conn, external_id)? else { return Ok(None) };
        Ok(users::table.find(key).select(users::uuid).first(tx.conn).optional()?)
    })
}

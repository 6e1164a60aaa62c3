//! Deletes an organization for good. Its events stay.

use diesel::prelude::*;
use serde_json::Value;

use super::{Organization, OrganizationRef, Precondition, lock};
use crate::db::schema::organizations;
use crate::domain::audit::Event;
use crate::domain::{Call, Error, Permission, Result};

/// With `confirmed_name`, deletes only an organization that still has that name or slug.
pub fn delete(
    call: &mut Call,
    organization: &OrganizationRef,
    precondition: &Precondition,
    confirmed_name: Option<&str>,
) -> Result<Organization> {
    call.write(|tx| {
        let access = lock(tx, organization)?;
        access.require(Permission::DeleteOrganization)?;
        let organization = &access.organization;
        if confirmed_name.is_some_and(|typed| !organization.is_called(typed)) {
            return Err(Error::invalid("name", "This is not the organization's name."));
        }
        precondition.check(&access)?;
        diesel::delete(organizations::table.find(organization.id)).execute(tx.conn)?;
        let event = Event::new("organization.deleted", organization.target());
        tx.record(event.within(&access).changing(&organization.audited(), &Value::Null))?;
        Ok(access.organization)
    })
}

impl Organization {
    /// The slug serves too, for a name in a script that the owner's keyboard lacks.
    fn is_called(&self, typed: &str) -> bool {
        typed.split_whitespace().eq(self.name.split_whitespace()) || typed.trim() == self.slug
    }
}

//! Exports of an organization, its members or its invitation links.
//!
//! An export can take a long time, so each batch is authorized separately.

use super::invitations::SentInvitation;
use super::members::{self, Filter, Member};
use crate::domain::core::csv::{CsvRow, or_blank};
use crate::domain::core::values::Permission;
use crate::domain::core::{Call, ListRequest, Page, Result};
use crate::domain::organizations::{self, Access, OrganizationRef};

/// Authorizes the next batch of a full export. The regular list operations then read the data,
/// with the returned reference.
pub fn organization(call: &mut Call, id: &str) -> Result<(OrganizationRef, Access)> {
    let organization = OrganizationRef::Exported(id.into());
    organizations::get(call, &organization).map(|access| (organization, access))
}

pub fn members(
    call: &mut Call,
    organization: &OrganizationRef,
    page: &ListRequest,
    filter: &Filter,
) -> Result<Page<Member>> {
    organizations::read(call, organization, Permission::ExportMembers, |_, _| Ok(()))?;
    Ok(members::list(call, organization, page, filter)?.1)
}

impl CsvRow for Member {
    const COLUMNS: &str = "email,name,username,role,joined,expires_at";

    fn cells(&self) -> Vec<String> {
        let (role, joined) = (self.role.to_string(), self.created_at.whole_seconds().to_string());
        vec![
            self.email.clone(),
            self.name.clone(),
            self.username.clone(),
            role,
            joined,
            or_blank(self.expires_at),
        ]
    }
}

impl CsvRow for SentInvitation {
    const COLUMNS: &str = "email,name,role,link,link_expires_at";

    fn cells(&self) -> Vec<String> {
        let Self { invitation, url } = self;
        vec![
            invitation.email.clone(),
            or_blank(invitation.name.as_ref()),
            invitation.role.to_string(),
            url.clone(),
            invitation.expires_at.whole_seconds().to_string(),
        ]
    }
}

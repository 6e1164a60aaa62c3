//! Invitations by email, with or without an existing account. Pending invitations use a seat.

mod answer;
mod find;
mod send;

use std::time::Duration;

use diesel::prelude::*;
use serde_json::{Value, json};

use super::audit::Target;
use super::mail::Email;
use super::policy::Grant;
use super::secrets::{hash, random_secret};
use super::values::{PublicId, Timestamp};
use super::{Access, Result, Role, Rules};
use crate::db::schema::invitations;

pub(super) use answer::accept_pending;
pub use answer::{
    InvitationRef, ReceivedInvitation, accept, decline, list_received, preview, register,
};
pub(super) use find::{
    access_expiries_for_role, count_pending, count_with_role, delete_all_for_email,
    delete_by_email, delete_old, expire_sent_by, find_pending_by_emails,
};
pub use find::{get, list};
pub use send::{Batch, NewInvitation, SentInvitation, invite, invite_many, resend, revoke};
pub(super) use send::{invite_one, replace_role, revoke_by_email};

pub(super) const LIFETIME: Duration = Duration::from_secs(7 * 24 * 60 * 60);

#[derive(Clone, Queryable, Selectable)]
#[diesel(table_name = invitations)]
pub struct Invitation {
    id: i64,
    pub uuid: PublicId,
    organization_id: i64,
    pub email: String,
    /// The name entered by the sender, used as the default name for a new account.
    pub name: Option<String>,
    pub role: Role,
    /// When the resulting membership expires.
    pub access_expires_at: Option<Timestamp>,
    pub sender: PublicId,
    /// Whether the sender acted as an instance administrator.
    as_administrator: bool,
    pub created_at: Timestamp,
    pub expires_at: Timestamp,
}

impl Invitation {
    pub fn has_expired(&self) -> bool {
        self.expires_at.has_passed()
    }

    pub(super) fn grant(&self) -> Grant {
        Grant { role: self.role, expires_at: self.access_expires_at }
    }

    fn target(&self) -> Target {
        Target { kind: "invitation", id: self.uuid.clone(), label: self.email.clone() }
    }
}

/// The fields recorded in audit events.
pub(super) fn audited(grant: Grant) -> Value {
    json!({ "role": grant.role, "access_expires_at": grant.expires_at })
}

/// An invitation has two links: one is emailed, and the other is shown for the sender to copy.
pub(super) struct InvitationLink {
    pub url: String,
    pub hash: String,
}

impl InvitationLink {
    pub fn new(rules: &Rules) -> Result<Self> {
        let secret = random_secret()?;
        Ok(Self { url: format!("{}/invitations/{secret}", rules.public_url), hash: hash(secret) })
    }

    pub fn email(&self, access: &Access, sender: &str, role: Role) -> Email {
        Email::Invitation {
            organization: access.organization.name.clone(),
            sender: sender.into(),
            role: if role.is_custom() { access.roles.name(&role) } else { role.as_str() }.into(),
            url: self.url.clone(),
        }
    }
}

//! User accounts: creation, lookup, updates, deletion and passwords.

mod create;
mod email_links;
mod find;
mod hashing;
mod passwords;
mod reauthentication;
mod update;

use diesel::prelude::*;
use serde_json::{Value, json};

use crate::db::schema::users;
use crate::domain::core::audit::Target;
use crate::domain::core::values::search::{search_text, sort_key};
use crate::domain::core::values::{PublicId, Timestamp};

pub use create::{Draft, NewUser, Registration, create, create_from, draft};
pub(in crate::domain) use create::{insert_all, register};
pub(in crate::domain) use email_links::mark_verified;
pub use email_links::{
    complete_sign_up, confirm_email, email_to_confirm, request_email_change,
    request_password_reset, request_sign_up, request_verification, sign_up_email,
};
pub use find::{UserRef, current, get, get_by_email, list, require_administrator, require_scope};
pub(in crate::domain) use find::{
    find, find_by_emails, find_by_id, has_administrator, max_id, search_candidates,
};
pub(in crate::domain) use hashing::verify_password;
pub use passwords::{change_password, create_password_link, password_link_user, set_password};
pub use reauthentication::Reauthentication;
pub(in crate::domain) use reauthentication::{reauthenticate, reauthenticate_for_two_factor};
pub use update::{UserChanges, update, update_profile};
pub(in crate::domain) use update::{apply, ensure_not_last_administrator, is_last_administrator};

#[derive(Clone, Queryable, Selectable)]
#[diesel(table_name = users)]
pub struct User {
    pub id: i64,
    pub uuid: PublicId,
    pub email: String,
    pub username: String,
    pub name: String,
    pub(in crate::domain) name_key: String,
    pub(in crate::domain) password_hash: Option<String>,
    pub verified: bool,
    pub disabled: bool,
    /// Whether the user is an instance administrator.
    pub admin: bool,
    pub created_at: Timestamp,
    pub updated_at: Timestamp,
    pub last_signed_in_at: Option<Timestamp>,
    pub two_factor: bool,
}

impl User {
    /// Builds a verified user that isn't saved yet.
    pub(in crate::domain) fn new(email: String, username: String, name: String) -> Self {
        let now = Timestamp::now();
        Self {
            id: 0,
            uuid: PublicId::random(),
            email,
            username,
            name_key: sort_key(&name),
            name,
            password_hash: None,
            verified: true,
            disabled: false,
            admin: false,
            created_at: now,
            updated_at: now,
            last_signed_in_at: None,
            two_factor: false,
        }
    }

    pub fn has_password(&self) -> bool {
        self.password_hash.is_some()
    }

    pub fn domain(&self) -> &str {
        crate::domain::federation::domains::of_email(&self.email)
    }

    /// Only verified, enabled users can be added to an organization.
    pub(in crate::domain) fn can_be_added(&self) -> bool {
        self.verified && !self.disabled
    }

    pub(in crate::domain) fn target(&self) -> Target {
        Target { kind: "user", id: self.uuid.clone(), label: self.email.clone() }
    }

    /// The fields recorded in audit events.
    pub(in crate::domain) fn audited(&self) -> Value {
        json!({
            "email": self.email,
            "username": self.username,
            "name": self.name,
            "admin": self.admin,
            "disabled": self.disabled,
            "verified": self.verified,
        })
    }

    fn row(&self) -> Row<'_> {
        Row {
            uuid: &self.uuid,
            email: &self.email,
            username: &self.username,
            name: &self.name,
            name_key: &self.name_key,
            search_text: search_text(&[&self.name, &self.email, &self.username]),
            password_hash: self.password_hash.as_deref(),
            verified: self.verified,
            disabled: self.disabled,
            admin: self.admin,
            created_at: self.created_at,
            updated_at: self.updated_at,
        }
    }
}

#[derive(Insertable, AsChangeset)]
#[diesel(table_name = users, treat_none_as_null = true, treat_none_as_default_value = false)]
struct Row<'a> {
    uuid: &'a PublicId,
    email: &'a str,
    username: &'a str,
    name: &'a str,
    name_key: &'a str,
    search_text: String,
    password_hash: Option<&'a str>,
    verified: bool,
    disabled: bool,
    admin: bool,
    created_at: Timestamp,
    updated_at: Timestamp,
}

//! Creates users. Users created by an instance administrator are marked as verified.

use super::find::{claim_email, claim_username};
use super::hashing::hash_password;
use super::insert::insert_all_with_data;
use super::{User, foreign_hashes};
use crate::domain::accounts::sessions::{self, SignedIn};
use crate::domain::core::actor::Actor;

use crate::domain::core::call::Tx;
use crate::domain::core::product_data::{Owner, ProductData, ProductDataChanges};
use crate::domain::core::values::{FieldErrors, Parsed, parse};
use crate::domain::core::{Call, Conflict, Installation, Result, Submitted};

#[derive(Clone, Default)]
pub struct NewUser {
    pub email: String,
    /// Defaults to the part of the email address before the `@`.
    pub name: Option<String>,
    /// Derived from the email address by default.
    pub username: Option<String>,
    pub password: Option<String>,
    /// A hash from another system, in place of `password`.
    pub password_hash: Option<String>,
    pub admin: bool,
    pub disabled: bool,
    pub unverified: bool,
    pub product_data: ProductDataChanges,
}

impl NewUser {
    pub(super) fn parse_password_hash(&self) -> Parsed<Option<String>> {
        match (&self.password, &self.password_hash) {
            (Some(_), Some(_)) => Err("Give either password or password_hash.".into()),
            (_, hash) => hash.as_deref().map(foreign_hashes::parse).transpose(),
        }
    }
}

pub fn create(call: &mut Call, new: Submitted<NewUser>) -> Result<User> {
    super::require_administrator(call)?;
    let draft = Draft::parse(&call.installation, new?)?;
    call.write_as_administrator(|tx| draft.insert(tx))
}

/// The details a user submits when creating an account through a link.
pub struct Registration {
    pub name: String,
    pub password: String,
    pub user_agent: Option<String>,
}

/// Saves the new user and signs them in.
pub(in crate::domain) fn register(
    tx: &mut Tx,
    draft: Draft,
    new: &Registration,
) -> Result<(Actor, SignedIn)> {
    // The browser may be signed in as another user, who must not be recorded as the actor.
    let user = draft.insert(&mut tx.acting_as(&Actor::Anonymous))?;
    sessions::start(tx, user, new.user_agent.as_deref())
}

/// A validated, unsaved user. The password is already hashed, since hashing is too slow to do under
/// a lock.
#[derive(Clone)]
pub struct Draft(User, ProductData);

impl Draft {
    pub(in crate::domain) fn from_registration(
        call: &Call,
        email: String,
        new: &Registration,
    ) -> Result<Self> {
        let (name, password) = (Some(new.name.clone()), Some(new.password.clone()));
        Self::parse(&call.installation, NewUser { email, name, password, ..NewUser::default() })
    }

    /// Drafts a user whose email address comes from SSO or SCIM. An invalid name is ignored.
    pub(in crate::domain) fn from_identity_provider(
        tx: &Tx,
        email: &str,
        name: Option<&str>,
    ) -> Result<Self> {
        let name = name.and_then(|name| parse::name(name).ok());
        Self::parse(tx.installation, NewUser { email: email.into(), name, ..NewUser::default() })
    }

    pub(in crate::domain) fn with_verified(self, verified: bool) -> Self {
        Self(User { verified, ..self.0 }, self.1)
    }

    pub fn parse(installation: &Installation, new: NewUser) -> Result<Self> {
        let mut errors = FieldErrors::default();
        let email = errors.check("email", parse::email(&new.email)).unwrap_or_default();
        let name = errors.check("name", parse::optional(new.name.as_deref(), parse::name));
        let username =
            errors.check("username", parse::optional(new.username.as_deref(), parse::username));
        let data = new.product_data.applied_to(&ProductData::default(), &mut errors);
        let foreign_hash = errors.check("password_hash", new.parse_password_hash()).flatten();
        let hash = new.password.map(|password| hash_password(installation, &password, &email));
        let password_hash =
            hash.transpose()?.and_then(|hash| errors.check("password", hash)).or(foreign_hash);
        errors.finish()?;

        let name = name.flatten().unwrap_or_else(|| parse::email_local_part(&email).into());
        let user = User::new(email, username.flatten().unwrap_or_default(), name);
        Ok(Self(
            User {
                password_hash,
                admin: new.admin,
                disabled: new.disabled,
                verified: !new.unverified,
                ..user
            },
            data,
        ))
    }

    pub(in crate::domain) fn insert(self, tx: &mut Tx) -> Result<User> {
        let Self(mut user, data) = self;
        Owner::User.claim(tx.conn, &data)?;
        if !claim_email(tx.conn, &user.email)? {
            return Err(Conflict::EmailTaken.into());
        }
        if user.username.is_empty() {
            let base = user.derived_username();
            user.username = parse::first_free_handle(&base, |name| claim_username(tx.conn, name))?;
        } else if !claim_username(tx.conn, &user.username)? {
            return Err(Conflict::UsernameTaken.into());
        }
        insert_all_with_data(tx, std::slice::from_mut(&mut user), &[data])?;
        Ok(user)
    }
}

impl User {
    /// The username to try first for a user who didn't choose one.
    pub(in crate::domain) fn derived_username(&self) -> String {
        parse::derive_handle(parse::email_local_part(&self.email), "._", "user")
    }
}

//! Impersonation: an instance administrator uses another user's account for a short time.

use std::time::Duration;

use diesel::prelude::*;
use serde_json::{Value, json};

use crate::db::schema::links as stored;
use crate::domain::accounts::links::{self, Link, Purpose};
use crate::domain::accounts::sessions::{self, Session, SignedIn};
use crate::domain::accounts::tokens::Scope;
use crate::domain::accounts::users::{self, User, UserRef};
use crate::domain::core::actor::Actor;
use crate::domain::core::audit::{Action, Event, merged};
use crate::domain::core::call::Tx;
use crate::domain::core::values::{field, parse};
use crate::domain::core::{Call, Entity, Error, Result, Submitted};
use crate::domain::organizations::{self, membership};
use crate::infra::crypto::hash;

pub use crate::domain::core::actor::Impersonation;

const LINK_LIFETIME: Duration = Duration::from_secs(5 * 60);
const NOT_FOUND: Error = Error::NotFound(Entity::Link);

#[derive(Clone)]
pub struct NewImpersonation {
    pub reason: String,
    pub read_only: bool,
}

/// What an unused link would start.
pub struct Offer {
    pub user: User,
    pub impersonation: Impersonation,
    administrator: User,
}

pub fn may_impersonate(user: &User) -> Result<()> {
    if user.admin {
        return Err(Error::Forbidden("Instance administrators can't be impersonated."));
    }
    if user.disabled {
        return Err(Error::invalid("disabled", "Enable the account first."));
    }
    Ok(())
}

/// Returns a one-time link that starts the impersonation.
pub fn create_link(call: &mut Call, user: &str, new: Submitted<NewImpersonation>) -> Result<Link> {
    call.write_as_administrator(|tx| {
        let administrator = tx.actor.require_user(Scope::Admin)?;
        let user = users::find_by_id(tx.conn, user)?;
        may_impersonate(&user)?;
        let NewImpersonation { reason, read_only } = new?;
        let reason = field("reason", parse::optional(Some(&reason), parse::description))?;
        let impersonation = Impersonation {
            administrator: administrator.uuid.clone(),
            administrator_email: administrator.email.clone(),
            reason: reason.ok_or_else(|| Error::invalid("reason", "Enter a reason."))?,
            read_only,
        };

        let (secret, expires_at) =
            links::create_secret(tx, Purpose::Impersonate, Some(&user), None, LINK_LIFETIME)?;
        diesel::update(stored::table.find(hash(&secret)))
            .set(stored::impersonation.eq(impersonation.to_stored()))
            .execute(tx.conn)?;
        let details = json!({ "reason": impersonation.reason, "read_only": read_only });
        tx.record(event(Action::ImpersonationLinkCreated, &user, &details))?;
        Ok(Link { url: links::url(tx, Purpose::Impersonate, &secret), expires_at })
    })
}

/// Doesn't use up the link.
pub fn preview(call: &mut Call, secret: &str) -> Result<Offer> {
    call.read(|tx| find(tx, secret))
}

/// Uses up the link, and records the impersonation in each of the user's organizations.
pub fn start(call: &mut Call, secret: &str, user_agent: Option<&str>) -> Result<SignedIn> {
    let authorize = |tx: &mut Tx| {
        let offer = find(tx, secret)?;
        let keys = membership::organization_ids(tx.conn, &offer.user)?;
        organizations::lock_all(tx.conn, keys.clone()).map(|()| (offer, keys))
    };
    call.write_if(authorize, |tx, (Offer { user, impersonation, administrator }, keys)| {
        links::delete(tx.conn, secret)?;
        users::pin(tx, &administrator)?;
        let details =
            json!({ "read_only": impersonation.read_only, "bypasses_sign_in_requirements": true });
        // The reason may mention one organization, so the others must not see it.
        let with_reason = merged(json!({ "reason": impersonation.reason }), details.clone());
        let session = sessions::start_impersonation(tx, &user, user_agent, impersonation)?;
        let signed_in =
            SignedIn { session: session.uuid.clone(), device: None, awaits_code: false };

        let actor = Actor::Session(administrator, Session { impersonation: None, ..session });
        let tx = &mut tx.acting_as(&actor);
        tx.record(event(Action::ImpersonationStarted, &user, &with_reason))?;
        for key in keys {
            let organization = organizations::find_by_key(tx, key)?.organization;
            tx.record(
                event(Action::ImpersonationStarted, &user, &details)
                    .for_organization(&organization),
            )?;
        }
        Ok(signed_in)
    })
}

/// Checks both accounts again, since either may have changed after the link was created.
fn find(tx: &mut Tx, secret: &str) -> Result<Offer> {
    let user = links::find_user(tx.conn, Purpose::Impersonate, secret)?;
    may_impersonate(&user).map_err(|_| NOT_FOUND)?;
    let query = stored::table.find(hash(secret)).select(stored::impersonation);
    let impersonation: Impersonation =
        query.first::<Option<Impersonation>>(tx.conn).optional()?.flatten().ok_or(NOT_FOUND)?;
    let administrator = users::find(tx.conn, &UserRef::Id(impersonation.administrator.clone()))?
        .filter(|administrator| administrator.admin && !administrator.disabled)
        .ok_or(NOT_FOUND)?;
    Ok(Offer { user, impersonation, administrator })
}

fn event(action: Action, user: &User, details: &Value) -> Event {
    Event::new(action, user.target()).by_administrator(true).with_changes(&Value::Null, details)
}

//! Sign-in links, which a host application uses to send its users to the dashboard.

use std::time::Duration;

use super::{FirstFactor, SignedIn, complete_first_factor};
use crate::domain::accounts::links::{self, Destinations, Link, Purpose};
use crate::domain::accounts::users::{self, User};
use crate::domain::core::audit::{Action, Event};
use crate::domain::core::call::Tx;
use crate::domain::core::effects::CoreEffects;
use crate::domain::core::values::{field, parse};
use crate::domain::core::{Call, Entity, Error, Result, Submitted};

const LIFETIME: Duration = Duration::from_secs(5 * 60);

pub fn create_link(
    call: &mut Call,
    id: &str,
    destinations: Submitted<Destinations>,
) -> Result<Link> {
    call.write_as_administrator(|tx| {
        let user = users::find_by_id(tx.conn, id)?;
        if user.admin {
            return Err(Error::Forbidden("Instance administrators can't use sign-in links."));
        }
        if user.disabled {
            return Err(Error::invalid("disabled", "Enable the account first."));
        }
        // The account's creator may not own the email address, and still knows the password.
        if !user.verified {
            return Err(Error::invalid("verified", "Verify the account's email address first."));
        }
        let Destinations { next, return_url } = destinations?;
        let next = next.map(|next| match parse::is_local_path(&next) {
            true => field("next", parse::max_length(2000, &next).map(Into::into)),
            false => tx.parse_product_url("next", &next),
        });
        let next = next.transpose()?;
        let return_url =
            return_url.map(|url| tx.parse_product_url("return_url", &url)).transpose()?;
        tx.record(Event::new(Action::SignInLinkCreated, user.target()).by_administrator(true))?;
        let (secret, expires_at) =
            links::create_secret(tx, Purpose::SignIn, Some(&user), None, LIFETIME)?;
        links::set_destinations(tx.conn, &secret, &Destinations { next, return_url })?;
        Ok(Link { url: links::url(tx, Purpose::SignIn, &secret), expires_at })
    })
}

pub fn link_user(call: &mut Call, secret: &str) -> Result<(User, Destinations)> {
    call.read(|tx| validate_link(tx, secret))
}

/// Also returns the link's [`Destinations::next`].
pub fn sign_in_by_link(
    call: &mut Call,
    secret: &str,
    user_agent: Option<&str>,
) -> Result<(SignedIn, Option<String>)> {
    let authorize = |tx: &mut Tx| validate_link(tx, secret);
    call.write_if(authorize, |tx, (user, Destinations { next, return_url })| {
        links::delete(tx.conn, secret)?;
        Ok((complete_first_factor(tx, user, user_agent, FirstFactor::Link { return_url })?, next))
    })
}

/// Returns the link's user. Rejects instance administrators again, since the user may have been
/// promoted after the link was created.
fn validate_link(tx: &mut Tx, secret: &str) -> Result<(User, Destinations)> {
    let user = links::find_user(tx.conn, Purpose::SignIn, secret)?;
    if user.admin {
        return Err(Error::NotFound(Entity::Link));
    }
    Ok((user, links::destinations(tx.conn, secret)?))
}

//! What people do by proving an address: reset a password, sign up, verify or change the address.
//!
//! Each request gets the same answer whether or not the address has an account. Only the mail differs.

use std::time::Duration;

use super::create::{Draft, Registration, register};
use super::proof::{Proof, confirm};
use super::update::{UserChanges, apply};
use super::{Account, User, find};
use crate::domain::call::Tx;
use crate::domain::counters::Counter;
use crate::domain::links::{self, Purpose};
use crate::domain::mail::Letter;
use crate::domain::sessions::{self, SignedIn};
use crate::domain::values::{field, parse};
use crate::domain::{Call, Error, Result, Thing, domains};

const HOUR: Duration = Duration::from_secs(60 * 60);

pub fn request_password_reset(call: &mut Call, email: &str) -> Result<()> {
    call.write(|tx| match look_up(tx, email)? {
        (email, Some(user)) if !user.disabled => {
            let url = links::create(tx, Purpose::SetPassword, Some(user.id), None, HOUR)?.url;
            tx.mail(&email, &Letter::PasswordReset { url })
        }
        _ => Ok(()),
    })
}

/// The account is made only once the mailed link is used.
pub fn request_sign_up(call: &mut Call, email: &str) -> Result<()> {
    call.write(|tx| {
        require_open_sign_up(tx)?;
        let (email, holder) = look_up(tx, email)?;
        let letter = match holder {
            Some(_) => already_registered(tx),
            None => Letter::SignUp {
                url: links::create(tx, Purpose::SignUp, None, Some(&email), 24 * HOUR)?.url,
            },
        };
        tx.mail(&email, &letter)
    })
}

/// The address that a sign-up link is for.
pub fn sign_up_address(call: &mut Call, secret: &str) -> Result<String> {
    call.read(|tx| signing_up(tx, secret))
}

pub fn complete_sign_up(call: &mut Call, secret: &str, new: Registration) -> Result<SignedIn> {
    let email = sign_up_address(call, secret)?;
    let draft = Draft::of_registration(call, email, &new)?;
    call.write(|tx| {
        signing_up(tx, secret)?;
        links::delete(tx.conn, secret)?;
        let (actor, signed_in) = register(tx, draft, &new)?;
        domains::welcome(&mut tx.acting_as(&actor)).map(|()| signed_in)
    })
}

/// Mails a link to the caller's own address, which isn't verified yet.
pub fn request_verification(call: &mut Call) -> Result<()> {
    call.write(|tx| {
        let (user, _) = tx.actor.require_session()?;
        ask_to_confirm(tx, user, &user.email)
    })
}

/// Nothing changes until the link that goes to the new address is used.
pub fn request_address_change(call: &mut Call, email: &str, proof: &Proof) -> Result<()> {
    confirm(call, proof)?;
    call.write(|tx| {
        let (user, _) = tx.actor.require_session()?;
        ask_to_confirm(tx, user, email)
    })
}

/// The address that a link would give the caller's account. Only that account can use it: else
/// whoever had made an account in another's name would be verified by the other's click.
pub fn address_to_confirm(call: &mut Call, secret: &str) -> Result<String> {
    call.read(|tx| confirming(tx, secret))
}

pub fn confirm_address(call: &mut Call, secret: &str) -> Result<User> {
    let admit = |tx: &mut Tx| confirming(tx, secret);
    call.write_alone_if(admit, |tx, email| {
        let (before, _) = tx.actor.require_session()?;
        links::delete(tx.conn, secret)?;
        let after = apply(
            tx,
            before,
            &UserChanges { email: Some(email), verified: true, ..Default::default() },
        )?;
        if before.verified && before.email != after.email {
            tx.mail(&before.email, &Letter::AddressChanged { new: after.email.clone() })?;
        }
        Ok(after)
    })
}

/// Marks an address as proven.
pub(in crate::domain) fn verify(tx: &mut Tx, user: &User) -> Result<User> {
    apply(tx, user, &UserChanges { verified: true, ..UserChanges::default() })
}

fn ask_to_confirm(tx: &mut Tx, user: &User, email: &str) -> Result<()> {
    let (email, holder) = look_up(tx, email)?;
    let letter = match holder {
        Some(holder) if holder.id != user.id => already_registered(tx),
        _ => Letter::ConfirmAddress {
            url: links::create(
                tx,
                Purpose::ConfirmAddress,
                Some(user.id),
                Some(&email),
                24 * HOUR,
            )?
            .url,
        },
    };
    tx.mail(&email, &letter)
}

fn confirming(tx: &mut Tx, secret: &str) -> Result<String> {
    let (user, _) = tx.actor.require_session()?;
    let link = links::find(tx.conn, Purpose::ConfirmAddress, secret)?;
    if link.user_id != Some(user.id) {
        return Err(Error::Forbidden(
            "This link is for another account. Sign in to that one first.",
        ));
    }
    link.email.ok_or(Error::NotFound(Thing::Link))
}

fn signing_up(tx: &mut Tx, secret: &str) -> Result<String> {
    require_open_sign_up(tx)?;
    links::find(tx.conn, Purpose::SignUp, secret)?.email.ok_or(Error::NotFound(Thing::Link))
}

fn require_open_sign_up(tx: &Tx) -> Result<()> {
    if tx.installation.rules.open_sign_up { Ok(()) } else { Err(Error::NotFound(Thing::Page)) }
}

fn already_registered(tx: &Tx) -> Letter {
    Letter::AlreadyRegistered {
        url: format!("{}/forgot-password", tx.installation.rules.public_url),
    }
}

/// Counts a request for mail, so that nobody can flood a mailbox or use the server to send in bulk.
fn look_up(tx: &mut Tx, email: &str) -> Result<(String, Option<User>)> {
    let email = field("email", parse::email(email))?;
    tx.require_mail()?;
    let network = sessions::network(tx.origin.address);
    for (name, allowed) in
        [(format!("mail asked from {network}"), 30), (format!("mail asked for {email}"), 5)]
    {
        Counter { name, allowed, window: HOUR }
            .spend(tx, "Too many messages have been asked for.")?;
    }
    let user = find(tx.conn, &Account::Email(email.clone()))?;
    Ok((email, user))
}

//! The second factor: codes from an authenticator app (RFC 6238), and recovery codes.

mod codes;

use diesel::prelude::*;

use super::audit::{Action, Event};
use super::call::Tx;
use super::mail::Letter;
use super::secrets::random_bytes;
use super::sessions::{self, SignedIn};
use super::users::{self, Proof, User};
use super::{Call, Conflict, Error, Result};
use crate::db::schema::{recovery_codes, second_factors, users as accounts};

pub(super) use codes::confirm;

/// A secret to put in an authenticator. Nothing is stored until a code shows that it got there.
pub struct Offer {
    /// For typing.
    pub key: String,
    /// For a QR code.
    pub url: String,
    /// For [`enrol`].
    pub sealed: String,
}

/// The caller, also while the installation's requirement holds them back.
pub fn holder(call: &mut Call) -> Result<User> {
    call.read(|tx| Ok(tx.actor.even_unenrolled().require_any_session()?.0.clone()))
}

/// A new offer, or an `earlier` one again.
pub fn offer(call: &mut Call, earlier: Option<&str>) -> Result<Offer> {
    call.read(|tx| {
        let (user, context) = unenrolled(tx)?;
        let keys = &tx.installation.keys;
        let secret = match earlier.and_then(|sealed| keys.open_text(&context, sealed)) {
            Some(secret) => secret,
            None => random_bytes::<20>()?.into(),
        };
        let authenticator = codes::authenticator(&tx.installation.rules, &user, &secret)?;
        Ok(Offer {
            key: authenticator.secret().to_base32(),
            url: authenticator.to_url().map_err(Error::internal)?,
            sealed: keys.seal_text(&context, &secret)?,
        })
    })
}

/// Returns the recovery codes. Every session from before ends, since none has shown this factor.
pub fn enrol(call: &mut Call, sealed: &str, proof: &Proof) -> Result<(Vec<String>, SignedIn)> {
    call.read(|tx| unenrolled(tx))?;
    users::confirm_as_able(call, proof)?;
    call.write_alone(|tx| {
        let (mut user, context) = unenrolled(tx)?;
        let (actor, keys) = (tx.actor.even_unenrolled(), &tx.installation.keys);
        let secret = keys
            .open_text(&context, sealed)
            .ok_or_else(|| Error::invalid("code", "Scan this new QR code, and enter its code."))?;
        let step = codes::step_of(&tx.installation.rules, &user, &secret, &proof.code)?
            .ok_or_else(codes::wrong)?;
        diesel::insert_into(second_factors::table)
            .values((
                second_factors::user_id.eq(user.id),
                second_factors::sealed_secret.eq(keys.seal(&codes::context(&user), &secret)?),
                second_factors::last_step.eq(step),
            ))
            .execute(tx.conn)?;
        let tx = &mut tx.acting_as(actor);
        switch(tx, &mut user, true)?;
        let recovery = codes::replace_recovery_codes(tx.conn, &user)?;
        sessions::end_all(tx.conn, user.id)?;
        Ok((
            recovery,
            sessions::start(tx, user, actor.require_session()?.1.user_agent.as_deref())?.1,
        ))
    })
}

pub fn recovery_codes_left(call: &mut Call) -> Result<i64> {
    call.read(|tx| {
        let (user, _) = tx.actor.require_any_session()?;
        Ok(recovery_codes::table
            .filter(recovery_codes::user_id.eq(user.id))
            .count()
            .get_result(tx.conn)?)
    })
}

/// The earlier ones stop working.
pub fn renew_recovery_codes(call: &mut Call, proof: &Proof) -> Result<Vec<String>> {
    call.read(|tx| enrolled(tx))?;
    users::confirm_as_able(call, proof)?;
    call.write_alone(|tx| {
        let user = enrolled(tx)?;
        tx.record(Event::new(Action::RecoveryCodesRenewed, user.target()))?;
        codes::replace_recovery_codes(tx.conn, &user)
    })
}

pub fn turn_off(call: &mut Call, proof: &Proof) -> Result<()> {
    call.read(|tx| enrolled(tx))?;
    users::confirm_as_able(call, proof)?;
    call.write_alone(|tx| {
        let mut user = enrolled(tx)?;
        forget(tx, &mut user)
    })
}

/// For someone who has lost both their authenticator and their recovery codes. Their sessions end.
pub fn reset(call: &mut Call, id: &str) -> Result<User> {
    let admit = |tx: &mut Tx| tx.actor.require_administrator();
    call.write_alone_if(admit, |tx, ()| {
        let mut user = users::find_by_id(tx.conn, id)?;
        if tx.actor.user().is_some_and(|own| own.id == user.id) {
            return Err(Error::Forbidden(
                "Turn your own second factor off in your account, with a code.",
            ));
        }
        if user.two_factor {
            sessions::end_all(tx.conn, user.id)?;
        }
        forget(tx, &mut user).map(|()| user)
    })
}

/// The transaction must run alone.
pub(super) fn forget(tx: &mut Tx, user: &mut User) -> Result<()> {
    if !user.two_factor {
        return Ok(());
    }
    diesel::delete(second_factors::table.find(user.id)).execute(tx.conn)?;
    diesel::delete(recovery_codes::table.filter(recovery_codes::user_id.eq(user.id)))
        .execute(tx.conn)?;
    switch(tx, user, false)
}

fn switch(tx: &mut Tx, user: &mut User, on: bool) -> Result<()> {
    user.two_factor = on;
    diesel::update(accounts::table.find(user.id))
        .set(accounts::two_factor.eq(on))
        .execute(tx.conn)?;
    if user.verified {
        tx.mail(&user.email, &Letter::TwoFactorChanged { on })?;
    }
    let action = if on { Action::TwoFactorEnabled } else { Action::TwoFactorDisabled };
    let is_own = tx.actor.user().is_some_and(|own| own.id == user.id);
    tx.record(
        Event::new(action, user.target()).by_administrator(!is_own && tx.actor.is_administrator()),
    )
}

/// Also gives what an offer is sealed to: this session, so that it serves no other.
fn unenrolled(tx: &Tx) -> Result<(User, String)> {
    let (user, session) = tx.actor.even_unenrolled().require_session()?;
    if user.two_factor {
        return Err(Conflict::AlreadyEnrolled.into());
    }
    Ok((user.clone(), format!("offer to {}", session.uuid)))
}

fn enrolled(tx: &Tx) -> Result<User> {
    let (user, _) = tx.actor.require_session()?;
    if user.two_factor { Ok(user.clone()) } else { Err(Conflict::NotEnrolled.into()) }
}

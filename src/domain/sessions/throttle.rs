//! Limits password guesses, without letting a stranger lock anyone out.
//!
//! A browser that has signed in to the account before has an allowance of its own. An address that
//! has is spared the account-wide limit. The limits are the same whether or not the account exists.

use std::net::IpAddr;
use std::time::Duration;

use crate::domain::Result;
use crate::domain::call::Tx;
use crate::domain::counters::{Counter, Mark};
use crate::domain::secrets::{hash, random_secret};
use crate::domain::users::User;

const WINDOW: Duration = Duration::from_secs(15 * 60);
const ADDRESS_REMEMBERED_FOR: Duration = Duration::from_secs(90 * 24 * 60 * 60);
const PER_DEVICE: u32 = 10;
const PER_ACCOUNT_AND_ADDRESS: u32 = 10;
const PER_ADDRESS: u32 = 50;
/// Several times what one address may spend, so that one stranger can't use it up.
const PER_ACCOUNT: u32 = 50;

/// The counters that one attempt was charged to.
pub struct Throttle(Vec<Counter>);

impl Throttle {
    pub fn spend(
        tx: &mut Tx,
        email: &str,
        user: Option<&User>,
        device: Option<&str>,
    ) -> Result<Self> {
        let counter = |name: String, allowed| Counter { name, allowed, window: WINDOW };
        let network = network(tx.origin.address);
        let mut counters = Vec::new();
        if let Some(device) =
            device.filter(|device| user.is_some_and(|user| is_device_of(tx, user, device)))
        {
            counters.push(counter(format!("guesses on {device}"), PER_DEVICE));
        } else {
            counters.push(counter(format!("guesses from {network}"), PER_ADDRESS));
            counters.push(counter(
                format!("guesses at {email} from {network}"),
                PER_ACCOUNT_AND_ADDRESS,
            ));
            if !known_address(email, &network).is_set(tx)? {
                counters.push(counter(format!("guesses at {email}"), PER_ACCOUNT));
            }
        }
        for counter in &counters {
            counter.spend(tx, "Too many failed attempts to sign in.")?;
        }
        Ok(Self(counters))
    }

    /// The attempt was no wrong guess.
    pub fn refund(&self, tx: &mut Tx) -> Result<()> {
        self.0.iter().try_for_each(|counter| counter.refund(tx))
    }
}

/// Remembers the caller's address as the account's, and returns a token for their browser.
pub fn recognize(tx: &mut Tx, user: &User) -> Result<String> {
    known_address(&user.email, &network(tx.origin.address)).set(tx)?;
    Ok(device_token(tx, user, &random_secret()?))
}

fn known_address(email: &str, network: &str) -> Mark {
    Mark::new(format!("{email} signed in from {network}"), ADDRESS_REMEMBERED_FOR)
}

/// Tied to the password, so that whoever knew an old one has no allowance against the new one.
fn device_token(tx: &Tx, user: &User, nonce: &str) -> String {
    let signed =
        format!("{} {} {nonce}", user.uuid, user.password_hash.as_deref().unwrap_or_default());
    let signature = tx.installation.keys.keyed_hash("device", signed.as_bytes());
    format!("{nonce}.{signature}")
}

fn is_device_of(tx: &Tx, user: &User, token: &str) -> bool {
    // Compared as hashes, so that timing says nothing of the signature.
    token
        .split_once('.')
        .is_some_and(|(nonce, _)| hash(device_token(tx, user, nonce)) == hash(token))
}

/// One IPv6 subscriber holds a whole /64.
pub fn network(address: Option<IpAddr>) -> String {
    match address {
        Some(IpAddr::V6(address)) => format!("{:x}::/64", address.to_bits() >> 64),
        Some(IpAddr::V4(address)) => address.to_string(),
        None => String::new(),
    }
}

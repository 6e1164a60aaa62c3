//! Judges, hashes and verifies passwords, on the installation's hashing threads.

use std::sync::OnceLock;

use argon2::Argon2;
use argon2::password_hash::phc::PasswordHash;
use argon2::password_hash::{PasswordHasher, PasswordVerifier};

use crate::domain::values::Parsed;
use crate::domain::{Error, Installation, Result};

const LENGTH: std::ops::RangeInclusive<usize> = 12..=256;
/// The time that judging takes grows steeply with the length.
const JUDGED_CHARACTERS: usize = 40;

/// Hashes a password that is good enough for the account with `email`.
pub fn hash_password(
    installation: &Installation,
    password: &str,
    email: &str,
) -> Result<Parsed<String>> {
    if !LENGTH.contains(&password.chars().count()) {
        return Ok(Err(format!("Use {} to {} characters.", LENGTH.start(), LENGTH.end())));
    }
    let (password, email) = (password.to_owned(), email.to_owned());
    installation.hashing.run(move || {
        let start: String = password.chars().take(JUDGED_CHARACTERS).collect();
        // Below a million guesses: the common passwords, their variations and simple patterns.
        if zxcvbn::zxcvbn(&start, &[&email, "orgdesk"]).score() < zxcvbn::Score::Two {
            return Ok(Err("This password is too common or too easy to guess.".into()));
        }
        hash(&password).map(Ok)
    })?
}

/// With no hash it does the same work, so that timing doesn't tell who has an account.
pub fn verify_password(
    installation: &Installation,
    password: &str,
    stored: Option<&str>,
) -> Result<bool> {
    static DECOY: OnceLock<String> = OnceLock::new();
    if password.chars().count() > *LENGTH.end() {
        return Ok(false);
    }
    let (password, stored) = (password.to_owned(), stored.map(str::to_owned));
    installation.hashing.run(move || {
        let decoy = DECOY.get_or_init(|| hash("").unwrap_or_default());
        let matches = PasswordHash::new(stored.as_ref().unwrap_or(decoy)).is_ok_and(|hash| {
            Argon2::default().verify_password(password.as_bytes(), &hash).is_ok()
        });
        matches && stored.is_some()
    })
}

/// Argon2id with 19 MiB, two passes and one lane.
fn hash(password: &str) -> Result<String> {
    let hash = Argon2::default().hash_password(password.as_bytes()).map_err(Error::internal)?;
    Ok(hash.to_string())
}

//! Decodes the text formats of password hashes.

use argon2::{Algorithm, Params, Version};
use base64::Engine;
use base64::engine::general_purpose::STANDARD_PAD_INDIFFERENT;
use openssl::hash::MessageDigest;

use super::{Function, Hash};

/// Returns `None` for an unknown format, or for parameters that the function doesn't allow.
pub(super) fn decode(text: &str) -> Option<Hash<'_>> {
    let parts: Vec<&str> = text.split('$').collect();
    match parts[..] {
        ["", "2a" | "2b" | "2y", _, _] => decode_bcrypt(text, false),
        // Django adds the name of its hasher to the standard formats.
        [name @ ("bcrypt" | "bcrypt_sha256"), "", "2a" | "2b" | "2y", _, _] => {
            decode_bcrypt(text.split_once('$')?.1, name == "bcrypt_sha256")
        }
        ["" | "argon2", name, version, costs, salt, key] => argon2(name, version, costs, salt, key),
        // The first version of Argon2 wrote no version number.
        ["" | "argon2", name, costs, salt, key] if name.starts_with("argon2") => {
            argon2(name, "v=16", costs, salt, key)
        }
        // PHC and Passlib.
        ["", name, costs, salt, key] => {
            let digest = if name == "pbkdf2" { "sha1" } else { name.strip_prefix("pbkdf2-")? };
            let iterations = parameter(costs, "i").unwrap_or(costs);
            derived(pbkdf2(digest, iterations)?, from_base64(salt)?, from_base64(key)?)
        }
        // Django.
        ["scrypt", n, salt, r, p, key] => derived(scrypt(n, r, p)?, salt.into(), from_base64(key)?),
        [name, iterations, salt, key] => {
            let function = pbkdf2(name.strip_prefix("pbkdf2_")?, iterations)?;
            derived(function, salt.into(), from_base64(key)?)
        }
        [method, salt, key] => derived(werkzeug(method)?, salt.into(), from_hex(key)?),
        [_] => better_auth(text),
        _ => None,
    }
}

fn derived(function: Function, salt: Vec<u8>, key: Vec<u8>) -> Option<Hash<'static>> {
    Some(Hash::Derived { function, salt, key })
}

fn decode_bcrypt(text: &str, is_prehashed: bool) -> Option<Hash<'_>> {
    let cost = text.parse::<bcrypt::HashParts>().ok()?.get_cost();
    Some(Hash::Bcrypt { text, cost, is_prehashed })
}

fn argon2(name: &str, version: &str, costs: &str, salt: &str, key: &str) -> Option<Hash<'static>> {
    let algorithm = Algorithm::new(name).ok()?;
    let version = match version {
        "v=16" => Version::V0x10,
        "v=19" => Version::V0x13,
        _ => return None,
    };
    let cost = |name: &str| parameter(costs, name)?.parse::<u32>().ok();
    let params = Params::new(cost("m")?, cost("t")?, cost("p")?, None).ok()?;
    let salt = from_base64(salt)?;
    // A further parameter names a secret key or associated data.
    if costs.split(',').count() != 3 || salt.len() < argon2::MIN_SALT_LEN {
        return None;
    }
    derived(Function::Argon2 { algorithm, version, params }, salt, from_base64(key)?)
}

fn pbkdf2(digest: &str, iterations: &str) -> Option<Function> {
    let digest = match digest {
        "sha1" => MessageDigest::sha1(),
        "sha256" => MessageDigest::sha256(),
        "sha512" => MessageDigest::sha512(),
        _ => return None,
    };
    Some(Function::Pbkdf2 { digest, iterations: iterations.parse().ok()? })
}

fn scrypt(n: &str, r: &str, p: &str) -> Option<Function> {
    let positive = |text: &str| text.parse::<u64>().ok().filter(|number| *number > 0);
    let (n, r, p) = (positive(n)?, positive(r)?, positive(p)?);
    // RFC 7914 requires N to be less than 2^(16r).
    let is_valid = n > 1 && n.is_power_of_two() && u64::from(n.ilog2()) < r.saturating_mul(16);
    is_valid.then_some(Function::Scrypt { n, r, p, normalizes: false })
}

fn werkzeug(method: &str) -> Option<Function> {
    match method.split(':').collect::<Vec<_>>()[..] {
        ["pbkdf2", digest, iterations] => pbkdf2(digest, iterations),
        ["scrypt", n, r, p] => scrypt(n, r, p),
        _ => None,
    }
}

/// The salt is the hexadecimal text itself, not the bytes that it encodes.
fn better_auth(text: &str) -> Option<Hash<'static>> {
    let (salt, key) = text.split_once(':')?;
    if from_hex(salt)?.len() != 16 || key.len() != 128 {
        return None;
    }
    let function = Function::Scrypt { n: 16384, r: 16, p: 1, normalizes: true };
    derived(function, salt.into(), from_hex(key)?)
}

/// Finds a value in a list such as `m=19456,t=2,p=1`.
fn parameter<'a>(list: &'a str, name: &str) -> Option<&'a str> {
    list.split(',').find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='))
}

/// Passlib writes `.` instead of `+`.
fn from_base64(text: &str) -> Option<Vec<u8>> {
    STANDARD_PAD_INDIFFERENT.decode(text.replace('.', "+")).ok()
}

fn from_hex(text: &str) -> Option<Vec<u8>> {
    let digit = |byte: &u8| char::from(*byte).to_digit(16);
    let byte = |pair: &[u8]| u8::try_from(digit(pair.first()?)? * 16 + digit(pair.get(1)?)?).ok();
    text.as_bytes().chunks(2).map(byte).collect()
}

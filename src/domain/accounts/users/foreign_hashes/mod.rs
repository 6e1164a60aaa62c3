//! Validates and verifies password hashes that other systems created.
//!
//! Anyone can make the server compute an account's hash by trying to sign in, so every cost has a
//! limit.

mod formats;

use std::ops::RangeInclusive;

use argon2::{Algorithm, Argon2, Params, Version};
use openssl::hash::MessageDigest;
use openssl::{memcmp, pkcs5, sha};
use unicode_normalization::UnicodeNormalization;

use crate::domain::core::values::Parsed;
use crate::infra::crypto::to_hex;

const MIB: u64 = 1024 * 1024;
const MAX_TEXT_LENGTH: usize = 512;
const SALT_LENGTH: RangeInclusive<usize> = 1..=128;
/// A shorter key would match wrong passwords too often.
const KEY_LENGTH: RangeInclusive<usize> = 16..=128;
const UNKNOWN_FORMAT: &str = "The hash is not in a supported format. Use bcrypt, Argon2, PBKDF2 in \
    PHC format, or a hash from Django, Werkzeug or Better Auth.";

enum Hash<'a> {
    Bcrypt { text: &'a str, cost: u32, is_prehashed: bool },
    Derived { function: Function, salt: Vec<u8>, key: Vec<u8> },
}

/// A key derivation function and its parameters.
enum Function {
    Argon2 { algorithm: Algorithm, version: Version, params: Params },
    Pbkdf2 { digest: MessageDigest, iterations: u32 },
    Scrypt { n: u64, r: u64, p: u64, normalizes: bool },
}

/// Checks a hash's format and cost without computing it, and returns the text to store.
pub fn parse(text: &str) -> Parsed<String> {
    let text = text.trim();
    read(text).map(|_| text.to_owned())
}

/// Returns false for a hash that [`parse`] rejects. This is slow, so call it on the hashing pool.
pub fn verify(password: &str, stored: &str) -> bool {
    match read(stored) {
        Ok(Hash::Bcrypt { text, is_prehashed: true, .. }) => {
            bcrypt::verify(to_hex(&sha::sha256(password.as_bytes())), text).unwrap_or(false)
        }
        // This ignores all but the first 72 bytes, as the system that created the hash did.
        Ok(Hash::Bcrypt { text, .. }) => bcrypt::verify(password, text).unwrap_or(false),
        Ok(Hash::Derived { function, salt, mut key }) => {
            if let Function::Pbkdf2 { digest, .. } = &function {
                // Each further block costs as much as the first, and adds no security.
                key.truncate(digest.size());
            }
            let mut derived = vec![0; key.len()];
            function.derive(password, &salt, &mut derived) && memcmp::eq(&derived, &key)
        }
        Err(_) => false,
    }
}

fn read(text: &str) -> Parsed<Hash<'_>> {
    let is_plausible = text.len() <= MAX_TEXT_LENGTH && !text.contains(char::is_control);
    let hash = is_plausible.then(|| formats::decode(text)).flatten().ok_or(UNKNOWN_FORMAT)?;
    match &hash {
        Hash::Bcrypt { cost, .. } => {
            require((4..=14).contains(cost), "The bcrypt cost must be from 4 to 14.")?;
        }
        Hash::Derived { function, salt, key } => {
            function.check_cost()?;
            require(SALT_LENGTH.contains(&salt.len()), "The salt must have 1 to 128 bytes.")?;
            require(KEY_LENGTH.contains(&key.len()), "The derived key must have 16 to 128 bytes.")?;
        }
    }
    Ok(hash)
}

fn require(condition: bool, message: &str) -> Parsed<()> {
    if condition { Ok(()) } else { Err(message.into()) }
}

impl Function {
    fn check_cost(&self) -> Parsed<()> {
        match self {
            Self::Argon2 { params, .. } => {
                let memory = u64::from(params.m_cost()) * 1024;
                let work = memory.saturating_mul(params.t_cost().into());
                require(
                    memory <= 256 * MIB && work <= 1024 * MIB && params.p_cost() <= 16,
                    "The Argon2 cost is too high. The limits are 256 MiB of memory, 1 GiB for \
                     memory times passes, and 16 lanes.",
                )
            }
            Self::Pbkdf2 { iterations, .. } => require(
                (1..=3_000_000).contains(iterations),
                "PBKDF2 must have 1 to 3,000,000 iterations.",
            ),
            Self::Scrypt { n, r, p, .. } => {
                let memory = n.saturating_mul(*r).saturating_mul(128);
                require(
                    memory <= 128 * MIB && *r <= 32 && *p <= 16 && memory * p <= 512 * MIB,
                    "The scrypt cost is too high. The limits are 128 MiB of memory, 512 MiB for \
                     memory times p, 32 for r, and 16 for p.",
                )
            }
        }
    }

    /// Fills `key`, and returns whether that succeeded.
    fn derive(self, password: &str, salt: &[u8], key: &mut [u8]) -> bool {
        match self {
            Self::Argon2 { algorithm, version, params } => Argon2::new(algorithm, version, params)
                .hash_password_into(password.as_bytes(), salt, key)
                .is_ok(),
            Self::Pbkdf2 { digest, iterations } => {
                pkcs5::pbkdf2_hmac(password.as_bytes(), salt, iterations as usize, digest, key)
                    .is_ok()
            }
            Self::Scrypt { n, r, p, normalizes } => {
                let password: String =
                    if normalizes { password.nfkc().collect() } else { password.into() };
                // OpenSSL's memory limit also counts its working buffers.
                pkcs5::scrypt(password.as_bytes(), salt, n, r, p, 129 * MIB, key).is_ok()
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{parse, verify};

    /// Hashes of "pässword" from Django, bcrypt, argon2-cffi, Werkzeug and Passlib.
    const HASHES: [&str; 14] = [
        "pbkdf2_sha256$1000$somesalt$nEI6BvF1d3+aCzFdIVPZRtXn3fsROKDk8Ej87P8d5l4=",
        "pbkdf2_sha1$1000$somesalt$axuxl9BdRvCNZ/d59sCvSXHn/AQ=",
        "scrypt$16$somesalt$8$2$pKFwpC3vhZzuWvz9T7CyKXmCda8tdlCUjvYNHQyy0GZ2pA9H7OggsgmHjJq2G+bBJ4CUULovelV5mH9eHZOB7w==",
        "argon2$argon2id$v=19$m=64,t=2,p=8$c29tZXNhbHQ$600sznuhv2woUBu1og3SG8L2JbalPtxDHZ6Hh+4HHbU",
        "bcrypt$$2b$04$3zxrSPNPeUdxnA6pZ24tFOLs8ZsUqOveWl/Jl/CNTL8kZyetPl2Sq",
        "bcrypt_sha256$$2b$04$8T1wHeBxj4p6wXptPiLG5u88s54RcG.ndZzTYJOOqxnygwdMiDo8e",
        "$2a$04$X3JQ4RrslYxzHFI/CzhuKOFsFz1fydXa.yFSqRuQg22OMNOLIsicK",
        "$argon2i$v=16$m=16,t=1,p=1$c29tZXNhbHQ$5/t9ZBoHmkQigzWWyUHOyQ",
        "$argon2d$v=19$m=16,t=1,p=1$c29tZXNhbHQ$s9x3Q/nwcuVqpgmhw18LEg",
        "pbkdf2:sha256:1000$xXZLS2VG2rDk5cLK$01dbd2b32ffb1efb17c3ead9ac4a13ff7aa46ed1b0e0d4824ee7ba104ec49994",
        "scrypt:1024:8:1$JaL6e0w97pTmgHLY$59e5af20b8ea457105c7c1ee352e0537e4488e228bcf4292aea6ae89112931ff68a0c066770bb7610b023d7730139a8bcdd9d5df1aad7b1fab588c9c4a890df0",
        "$pbkdf2$1000$................$bH0foLjzOPOjIq9Gji4LIDI6oPU",
        "$pbkdf2-sha256$1000$................$sW0ft.er3BtTAMAievFaiDr7.DFYU5tsXpmg1CNQAHo",
        "$pbkdf2-sha512$1000$................$XKhC0FlPZv9pdigSdbXkEAHnUdn.0Ca8CDGehGxgP27fYLj6M9IfYyTOACCgNKDovnsAikk4QfPk77Vf5w0jBA",
    ];
    const BCRYPT_TAIL: &str = "X3JQ4RrslYxzHFI/CzhuKOFsFz1fydXa.yFSqRuQg22OMNOLIsicK";
    /// A salt and a key.
    const TAIL: &str = "c29tZXNhbHQ$s9x3Q/nwcuVqpgmhw18LEg";

    #[test]
    fn each_format_accepts_only_the_right_password() {
        for hash in HASHES {
            assert_eq!(parse(&format!(" {hash}\n")).as_deref(), Ok(hash));
            assert!(verify("pässword", hash), "{hash}");
            assert!(!verify("password", hash) && !verify("", hash), "{hash}");
        }
    }

    #[test]
    fn other_spellings_of_a_format_are_accepted() {
        for hash in [
            "$argon2i$m=16,p=1,t=1$c29tZXNhbHQ=$5/t9ZBoHmkQigzWWyUHOyQ==",
            "$pbkdf2-sha1$i=1000,l=20$c29tZXNhbHQ$axuxl9BdRvCNZ/d59sCvSXHn/AQ",
            &format!("$2y$04${BCRYPT_TAIL}"),
        ] {
            assert!(verify("pässword", hash), "{hash}");
        }
    }

    #[test]
    fn better_auth_passwords_are_normalized() {
        let hash = "b67313ceeb97e3642196803ba5f50cca:35d004dd9d50eafe1f148f359a146efa748eea6615b1a52aace846394a8d2f589602e928a937951fb5ea168eab193870a487e0ceb090a1e1b86618cea7b7dac3";
        assert!(verify("\u{fb01}ne password", hash));
        assert!(!verify("nine password", hash));
    }

    #[test]
    fn bcrypt_uses_the_first_72_bytes() {
        let hash = "$2b$04$6akOthrdJ1JhHfmCAZkeTeLl1vQffQhkqqYTbqD1EWO9TgUEO8u12";
        assert!(verify(&"x".repeat(100), hash));
        assert!(!verify(&"x".repeat(71), hash));
    }

    #[test]
    fn common_default_costs_are_accepted() {
        for hash in [
            format!("$2a$12${BCRYPT_TAIL}"),
            format!("pbkdf2_sha256$1500000${TAIL}"),
            format!("$pbkdf2-sha1$i=1300000${TAIL}"),
            format!("argon2$argon2id$v=19$m=102400,t=2,p=8${TAIL}"),
            format!("$argon2id$v=19$m=7168,t=5,p=1${TAIL}"),
            "scrypt$16384$salt$8$5$s9x3Q/nwcuVqpgmhw18LEg".into(),
        ] {
            assert!(parse(&hash).is_ok(), "{hash}");
        }
    }

    #[test]
    fn costs_and_lengths_are_limited() {
        let scrypt = |n: u32, r: u32, p: u32| format!("scrypt:{n}:{r}:{p}$s${}", "ab".repeat(16));
        for (hash, limit) in [
            (format!("$2b$15${BCRYPT_TAIL}"), "4 to 14"),
            (format!("pbkdf2_sha256$3000001${TAIL}"), "3,000,000"),
            (format!("pbkdf2_sha256$0${TAIL}"), "3,000,000"),
            (format!("$argon2id$v=19$m=262145,t=1,p=1${TAIL}"), "256 MiB"),
            (format!("$argon2id$v=19$m=4294967295,t=4294967295,p=1${TAIL}"), "256 MiB"),
            (format!("$argon2id$v=19$m=65536,t=17,p=1${TAIL}"), "1 GiB"),
            (format!("$argon2id$v=19$m=65536,t=1,p=17${TAIL}"), "16 lanes"),
            (scrypt(1 << 18, 8, 1), "128 MiB"),
            (scrypt(1 << 31, u32::MAX, u32::MAX), "128 MiB"),
            (scrypt(1 << 17, 8, 5), "512 MiB"),
            ("pbkdf2_sha256$1000$salt$".into(), "16 to 128"),
            ("pbkdf2_sha256$1000$$s9x3Q/nwcuVqpgmhw18LEg".into(), "1 to 128"),
        ] {
            assert!(parse(&hash).unwrap_err().contains(limit), "{hash}");
            assert!(!verify("", &hash), "{hash}");
        }
    }

    #[test]
    fn unknown_formats_are_rejected_without_being_repeated() {
        for hash in [
            "hunter2",
            "md5$salt$5f4dcc3b5aa765d61d8327deb882cf99",
            &format!("$2x$04${BCRYPT_TAIL}"),
            &format!("$argon2id$v=19$m=16,t=1,p=1,keyid=AA${TAIL}"),
            "scrypt$1000$salt$8$1$s9x3Q/nwcuVqpgmhw18LEg",
        ] {
            let message = parse(hash).unwrap_err();
            assert!(message.contains("supported format") && !message.contains(hash), "{hash}");
        }
    }

    #[test]
    fn a_damaged_hash_never_matches() {
        for hash in HASHES {
            for end in 0..hash.len() {
                let start = &hash[..end];
                assert!(!verify("wrong", start) && !verify("wrong", &format!("{start}é")));
            }
        }
    }
}

//! Converts Keycloak's users and their credentials.

use serde_json::Value;

use crate::domain::core::values::Parsed;
use crate::domain::product::imports::UserRecord;
use crate::importers::fields::Fields;
use crate::importers::omissions;

const BOOKKEEPING: &[&str] = &["totp", "notBefore", "disableableCredentialTypes", "access"];

pub fn convert(fields: &mut Fields, warnings: &mut Vec<String>) -> Parsed<UserRecord> {
    fields.discard(BOOKKEEPING);
    if fields.text(&["serviceAccountClientId"])?.is_some() {
        return Err("Service accounts aren't imported.".into());
    }
    let username = fields.text(&["username"])?;
    let (email, verified) = match fields.text(&["email"])? {
        Some(email) => (email, fields.is_set(&["emailVerified"]).unwrap_or(false)),
        None => {
            let email = username.clone().filter(|name| name.contains('@'));
            (email.ok_or("The user has no email address.")?, false)
        }
    };
    for mut identity in fields.objects(&["federatedIdentities"])? {
        let provider = identity.text(&["identityProvider"])?;
        warnings.extend(provider.as_deref().map(omissions::social_login));
    }
    if fields.text(&["federationLink"])?.is_some() {
        warnings.push(omissions::social_login("a user federation provider such as LDAP"));
    }
    Ok(UserRecord {
        external_id: fields.text(&["id"])?.unwrap_or_else(|| email.to_lowercase()),
        email,
        name: fields.full_name("firstName", "lastName")?,
        username: username.filter(|name| !name.contains('@')),
        verified,
        // Keycloak also treats a user without this field as disabled.
        disabled: !fields.is_set(&["enabled"])?,
        password_hash: read_credentials(fields, warnings)?,
        private_metadata: fields.group(&["attributes"])?,
        created_at: fields.date(&["createdTimestamp"])?,
    })
}

/// Returns the password hash, and reports the other credentials.
fn read_credentials(fields: &mut Fields, warnings: &mut Vec<String>) -> Parsed<Option<String>> {
    let actions = fields.list(&["requiredActions"])?;
    let mut hash = None;
    for mut credential in fields.objects(&["credentials"])? {
        match credential.text(&["type"])?.as_deref().unwrap_or("unknown") {
            // orgdesk can't force a change, and someone else may know this password.
            "password" if actions.iter().any(|action| action == "UPDATE_PASSWORD") => {
                warnings.push(omissions::password("Keycloak requires the user to change it."));
            }
            "password" => match password_hash(&mut credential) {
                Ok(converted) => hash = hash.or(Some(converted)),
                Err(reason) => warnings.push(omissions::password(&reason)),
            },
            "password-history" => {}
            other => warnings.push(omissions::second_factor(other)),
        }
    }
    Ok(hash)
}

/// Converts a password credential to the PHC string format.
fn password_hash(credential: &mut Fields) -> Parsed<String> {
    let mut object = |name: &str| -> Parsed<Fields> {
        let missing = || format!("The credential has no valid “{name}”.");
        Fields::new(credential.json(&[name])?.unwrap_or_default()).map_err(|_| missing())
    };
    let (mut secret, mut data) = (object("secretData")?, object("credentialData")?);
    let (salt, key) = (secret.required(&["salt"])?, secret.required(&["value"])?);
    let iterations = data.required(&["hashIterations"])?;
    let function = match data.required(&["algorithm"])?.as_str() {
        "pbkdf2" => format!("pbkdf2-sha1$i={iterations}"),
        name @ ("pbkdf2-sha256" | "pbkdf2-sha512") => format!("{name}$i={iterations}"),
        "argon2" => {
            argon2(&data.value(&["additionalParameters"])?.unwrap_or_default(), &iterations)
        }
        other => return Err(format!("The algorithm “{other:.30}” is not supported.")),
    };
    Ok(format!("${function}${}${}", salt.trim_end_matches('='), key.trim_end_matches('=')))
}

/// Each parameter is a list of one string. The fallbacks are Keycloak's defaults.
fn argon2(parameters: &Value, passes: &str) -> String {
    let get = |name: &str| parameters[name][0].as_str();
    format!(
        "argon2{}$v={}$m={},t={passes},p={}",
        get("type").unwrap_or("id"),
        if get("version") == Some("1.0") { 16 } else { 19 },
        get("memory").unwrap_or("7168"),
        get("parallelism").unwrap_or("1"),
    )
}

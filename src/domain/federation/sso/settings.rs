//! An organization's identity provider settings.

use anyhow::anyhow;
use diesel::prelude::*;
use serde_json::{Value, json};

use super::oidc::{DISCOVERY_PATH, is_same_issuer};
use super::{OidcClient, RevocationScope, TestReport, end_sessions, revoke_credentials};
use crate::db::Conn;
use crate::db::schema::{providers, sso_identities};
use crate::domain::accounts::tokens::Scope;
use crate::domain::core::audit::{Action, Event};
use crate::domain::core::call::Tx;
use crate::domain::core::error::require_unchanged;
use crate::domain::core::values::{FieldErrors, Parsed, Permission, Timestamp, parse};
use crate::domain::core::{Call, Conflict, Entity, Error, Result, Submitted};
use crate::domain::federation::security::{self, RequirementChanges, authorize};
use crate::domain::organizations::verified_domains::has_verified_domain;
use crate::domain::organizations::{self, Access, Organization, OrganizationRef};
use crate::infra::http_client::HttpClient;

pub const NOT_FOUND: Error = Error::NotFound(Entity::Provider);

#[derive(Clone, Default, Queryable, Selectable, Insertable)]
#[diesel(table_name = providers, treat_none_as_default_value = false)]
pub struct Provider {
    organization_id: i64,
    pub issuer: String,
    pub client_id: String,
    sealed_secret: Vec<u8>,
    pub enabled: bool,
    /// When a test last passed with these settings.
    pub tested_at: Option<Timestamp>,
    /// Accept addresses that the provider calls unverified, within the verified domains.
    pub allow_unverified_email: bool,
    last_test: Option<String>,
}

#[derive(Clone, Default)]
pub struct ProviderChanges {
    pub issuer: Option<String>,
    pub client_id: Option<String>,
    pub client_secret: Option<String>,
    pub enabled: Option<bool>,
    pub allow_unverified_email: Option<bool>,
    /// Rejects the change unless the provider still has this [`Provider::fingerprint`].
    pub if_unchanged: Option<String>,
}

pub fn get(call: &mut Call, organization: &OrganizationRef) -> Result<(Access, Option<Provider>)> {
    call.read(|tx| {
        let access = authorize(tx, organization, Scope::Read)?;
        let provider = find(tx.conn, &access.organization)?;
        Ok((access, provider))
    })
}

/// Creates or updates the organization's identity provider.
pub fn set(
    call: &mut Call,
    organization: &OrganizationRef,
    changes: Submitted<ProviderChanges>,
) -> Result<(Access, Provider)> {
    save(call, organization, changes, |existing| Ok(existing.unwrap_or_default()))
}

pub fn update(
    call: &mut Call,
    organization: &OrganizationRef,
    changes: Submitted<ProviderChanges>,
) -> Result<(Access, Provider)> {
    save(call, organization, changes, |existing| existing.ok_or(NOT_FOUND))
}

fn save(
    call: &mut Call,
    organization: &OrganizationRef,
    changes: Submitted<ProviderChanges>,
    initial: fn(Option<Provider>) -> Result<Provider>,
) -> Result<(Access, Provider)> {
    organizations::write(call, organization, Permission::ManageSecurity, |tx, mut access| {
        // Whoever controls the provider can sign in as the organization's members.
        tx.actor.may_create_credentials()?;
        let before = initial(find(tx.conn, &access.organization)?)?;
        let changes = changes?;
        require_unchanged(changes.if_unchanged.as_deref(), || before.fingerprint())?;
        let after = changes.applied_to(tx, &access.organization, &before)?;
        if after.enabled && !before.enabled && !has_verified_domain(tx.conn, &access.organization)?
        {
            return Err(Conflict::NoVerifiedDomain.into());
        }
        let (old, mut new) = (before.audited(), after.audited());
        if after.sealed_secret != before.sealed_secret {
            new["secret_changed"] = json!(true);
        }
        if old != new {
            replace(tx, &mut access, &before, Some(&after))?;
            tx.record(
                Event::new(Action::SsoUpdated, access.organization.target())
                    .with_access(&access)
                    .with_changes(&old, &new),
            )?;
        }
        Ok((access, after))
    })
}

pub fn remove(call: &mut Call, organization: &OrganizationRef) -> Result<Access> {
    organizations::write(call, organization, Permission::ManageSecurity, |tx, mut access| {
        let before = find(tx.conn, &access.organization)?.ok_or(NOT_FOUND)?;
        replace(tx, &mut access, &before, None)?;
        let event =
            Event::new(Action::SsoRemoved, access.organization.target()).with_access(&access);
        tx.record(event.with_changes(&before.audited(), &Value::Null)).map(|()| access)
    })
}

/// Replaces or removes the provider. Changing its issuer or client ID deletes the linked identities
/// and revokes SSO sessions and tokens. Disabling it ends SSO sessions and the SSO requirement.
fn replace(
    tx: &mut Tx,
    access: &mut Access,
    before: &Provider,
    after: Option<&Provider>,
) -> Result<()> {
    diesel::delete(providers::table.find(access.organization.id)).execute(tx.conn)?;
    if let Some(provider) = after {
        diesel::insert_into(providers::table).values(provider).execute(tx.conn)?;
    }
    let is_same_client =
        after.is_some_and(|after| !before.differs_from(&after.issuer, &after.client_id));
    let is_enabled = after.is_some_and(|after| after.enabled);
    if !is_same_client {
        diesel::delete(
            sso_identities::table.filter(sso_identities::realm.eq(&access.organization.uuid)),
        )
        .execute(tx.conn)?;
        revoke_credentials(tx, access.organization.id, RevocationScope::Everyone)?;
    } else if !is_enabled {
        end_sessions(tx.conn, &access.organization)?;
    }
    security::save(
        tx,
        access,
        &RequirementChanges { sso: (!is_enabled).then_some(false), ..Default::default() },
    )
}

pub fn find(conn: &mut Conn, organization: &Organization) -> QueryResult<Option<Provider>> {
    providers::table.find(organization.id).select(Provider::as_select()).first(conn).optional()
}

impl Provider {
    /// Covers the settings other than `enabled`.
    pub fn fingerprint(&self) -> String {
        let Self { issuer, client_id, sealed_secret, allow_unverified_email, .. } = self;
        crate::infra::crypto::hash(
            json!([issuer, client_id, sealed_secret, allow_unverified_email]).to_string(),
        )
    }

    /// Whether this is another application, whose users would have to be linked again.
    pub fn differs_from(&self, issuer: &str, client_id: &str) -> bool {
        let issuer = issuer.trim();
        !is_same_issuer(issuer.strip_suffix(DISCOVERY_PATH).unwrap_or(issuer), &self.issuer)
            || client_id.trim() != self.client_id
    }

    pub fn last_test_failed(&self) -> bool {
        self.last_test().is_some_and(|test| !test.passed)
    }

    pub fn last_test(&self) -> Option<TestReport> {
        serde_json::from_str(self.last_test.as_ref()?).ok()
    }

    pub(super) fn client(&self, tx: &Tx, organization: &Organization) -> Result<OidcClient> {
        let secret = tx
            .installation
            .keys
            .open(&encryption_context(organization), &self.sealed_secret)
            .and_then(|bytes| String::from_utf8(bytes).ok());
        let secret = secret.ok_or_else(|| {
            Error::internal(anyhow!("a client secret was encrypted with a different secret key"))
        })?;
        Ok(OidcClient { issuer: self.issuer.clone(), id: self.client_id.clone(), secret })
    }

    /// The fields recorded in audit events.
    fn audited(&self) -> Value {
        match self.issuer.is_empty() {
            true => Value::Null,
            false => {
                json!({ "issuer": self.issuer, "client_id": self.client_id, "enabled": self.enabled, "allow_unverified_email": self.allow_unverified_email })
            }
        }
    }
}

impl ProviderChanges {
    fn applied_to(
        &self,
        tx: &Tx,
        organization: &Organization,
        before: &Provider,
    ) -> Result<Provider> {
        let mut after = Provider {
            organization_id: organization.id,
            enabled: self.enabled.unwrap_or(before.enabled),
            allow_unverified_email: self
                .allow_unverified_email
                .unwrap_or(before.allow_unverified_email),
            ..before.clone()
        };
        let mut errors = FieldErrors::default();
        let is_new = before.issuer.is_empty();
        let (issuer_input, client_id_input) = (
            self.issuer.as_deref().or(is_new.then_some("")),
            self.client_id.as_deref().or(is_new.then_some("")),
        );
        errors.set(
            "issuer",
            &mut after.issuer,
            issuer_input.map(|text| parse_issuer(&tx.installation.http_client, text)),
        );
        errors.set("client_id", &mut after.client_id, client_id_input.map(parse::identifier));
        // Require the secret again for a new issuer, so that the stored secret can't leak to it.
        let secret = self
            .client_secret
            .as_deref()
            .or((is_new || !is_same_issuer(&after.issuer, &before.issuer)).then_some(""));
        if let Some(secret) =
            secret.and_then(|text| errors.check("client_secret", parse_client_secret(text)))
        {
            after.sealed_secret =
                tx.installation.keys.seal(&encryption_context(organization), secret.as_bytes())?;
        }
        if after.client_id != before.client_id || after.sealed_secret != before.sealed_secret {
            (after.tested_at, after.last_test) = (None, None);
        }
        errors.finish().map(|()| after)
    }
}

fn parse_issuer(http_client: &HttpClient, text: &str) -> Parsed<String> {
    let text = parse::max_length(500, text.trim())?;
    let text = text.strip_suffix(DISCOVERY_PATH).unwrap_or(text);
    http_client.validate_url(&parse::url(text)?)?;
    if !http_client.allows_secrets_to(text) || text.contains(['?', '#']) {
        return Err("Enter a URL that starts with https:// and doesn't contain ? or #.".into());
    }
    Ok(text.into())
}

fn parse_client_secret(text: &str) -> Parsed<&str> {
    Some(parse::max_length(1000, text.trim())?)
        .filter(|secret| !secret.is_empty())
        .ok_or_else(|| "Enter the client secret for this issuer.".into())
}

fn encryption_context(organization: &Organization) -> String {
    format!("client secret of {}", organization.uuid)
}

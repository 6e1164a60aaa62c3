//! Authenticates applications.

use crate::domain::core::actor::grant::LiveGrant;
use crate::domain::core::{Call, Error, OAuthCode, Result};
use crate::domain::product::applications::{self, Application};
use crate::infra::crypto::hash;

pub struct ClientCredentials {
    pub id: String,
    /// `None` for a public application.
    pub secret: Option<String>,
}

pub(super) fn authenticate(call: &mut Call, client: &ClientCredentials) -> Result<Application> {
    let application = call.read(|tx| Ok(applications::find_by_client_id(tx.conn, &client.id)?))?;
    (application.filter(|application| application.secret_hash == client.secret.as_ref().map(hash)))
        .ok_or(Error::OAuth(
            OAuthCode::InvalidClient,
            "The client ID or the client secret is wrong.",
        ))
}

impl Application {
    /// Also compares the secret, which may have been rotated since [`authenticate`] read it.
    pub(super) fn owns(&self, live: &LiveGrant) -> bool {
        live.application_uuid == self.uuid && live.client_secret_hash == self.secret_hash
    }
}

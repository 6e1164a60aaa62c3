//! The keys that sign OpenID tokens: `/admin/signing-keys`.

use actix_web::{HttpResponse, get, post};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::api::protocol::request::{Reply, Request};
use crate::api::protocol::routes::Routes;
use crate::domain::core::key_set::{KeyStatus, StoredKey};
use crate::domain::core::values::Timestamp;
use crate::domain::product::signing_keys;
use crate::domain::{Call, Result, Submitted};
use crate::web::body::Body;

pub fn routes(routes: &mut Routes) {
    routes.service(list_signing_keys).service(rotate_signing_key);
}

#[derive(Serialize, ToSchema)]
pub struct SigningKeys {
    /// The published keys, newest first.
    data: Vec<SigningKey>,
}

#[derive(Serialize, ToSchema)]
pub struct SigningKey {
    /// The `kid` in token headers and in `/oauth/jwks`.
    id: String,
    status: KeyStatus,
    created_at: Timestamp,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct KeyRotation {
    /// Deletes all existing keys, as you should if they may have leaked. Applications reject new
    /// tokens until they have fetched the new keys.
    #[serde(default)]
    revoke_previous: bool,
}

fn reply(keys: Vec<StoredKey>) -> Result<Reply> {
    let to_wire = |key: StoredKey| SigningKey {
        id: key.id().into(),
        status: key.status,
        created_at: key.created_at,
    };
    Reply::json(&SigningKeys { data: keys.into_iter().map(to_wire).collect() })
}

/// List signing keys
#[utoipa::path(tag = "Applications", responses((status = 200, body = SigningKeys)))]
#[get("/admin/signing-keys")]
async fn list_signing_keys(request: Request) -> HttpResponse {
    request.respond_slowly(|call| reply(signing_keys::list(call)?)).await
}

/// Rotate the signing key
///
/// Starts signing with the next key, which is already published. No one is signed out.
#[utoipa::path(tag = "Applications", request_body = Option<KeyRotation>, responses((status = 200, body = SigningKeys)))]
#[post("/admin/signing-keys/rotate")]
async fn rotate_signing_key(request: Request, body: Body) -> HttpResponse {
    let rotate = |call: &mut Call, rotation: Submitted<KeyRotation>| {
        reply(signing_keys::rotate(call, rotation.map(|rotation| rotation.revoke_previous))?)
    };
    request.respond_idempotently(body.optional(), rotate).await
}

//! Receives logo uploads, and serves stored logos.

use std::future::ready;

use actix_multipart::Multipart;
use actix_web::error::PayloadError;
use actix_web::http::header::{CACHE_CONTROL, CONTENT_TYPE, CROSS_ORIGIN_RESOURCE_POLICY};
use actix_web::web::{Bytes, Data, Path, Payload};
use actix_web::{HttpRequest, HttpResponse};
use anyhow::anyhow;
use futures_util::{TryStreamExt, stream};
use tokio::sync::OwnedSemaphorePermit;

use super::assets::FOR_GOOD;
use super::{Caller, Site, body, edge, header};
use crate::domain::organizations::{self, OrganizationRef, Precondition};
use crate::domain::{Access, Call, Error, Permission, Result, Submitted, logos};

const TOO_LARGE: &str = "A logo can be at most 20 MiB.";
const ROOM_FOR_MULTIPART_FRAMING: usize = 64 * 1024;

/// An image that has been received. It holds one of the few upload slots until it is stored.
pub struct Upload(Submitted<(Vec<u8>, OwnedSemaphorePermit)>);

impl Upload {
    /// Takes the whole body, or the multipart field `logo`, but only from a caller who may set it.
    pub async fn receive(
        request: &HttpRequest,
        payload: Payload,
        caller: &Caller,
        organization: OrganizationRef,
    ) -> Self {
        let received = async {
            caller
                .run(move |call| {
                    organizations::authorize(call, &organization, Permission::UpdateOrganization)
                })
                .await?;
            let slot = (Site::of(request)?.uploads.clone().try_acquire_owned())
                .map_err(|_| Error::Unavailable(anyhow!("too many logo uploads at once")))?;
            let limit = logos::MAX_BYTES + ROOM_FOR_MULTIPART_FRAMING;
            let body = body::read(request, payload.into_inner(), limit, TOO_LARGE).await?;
            let is_multipart = header(request, CONTENT_TYPE)
                .is_some_and(|kind| kind.to_ascii_lowercase().starts_with("multipart/"));
            let image = if is_multipart { logo_field(request, body).await? } else { body.into() };
            if image.len() > logos::MAX_BYTES {
                return Err(Error::TooLarge(TOO_LARGE.into()));
            }
            Ok((image, slot))
        };
        Self(received.await)
    }

    pub fn store(
        self,
        call: &mut Call,
        organization: &OrganizationRef,
        precondition: &Precondition,
    ) -> Result<Access> {
        let (image, _slot) = self.0?;
        logos::upload(call, organization, image, precondition)
    }
}

async fn logo_field(request: &HttpRequest, body: Bytes) -> Submitted<Vec<u8>> {
    let unreadable =
        |error| Error::Unreadable(format!("The multipart body can't be read: {error}."));
    // In pieces, because the parser limits how much it buffers at a time.
    let pieces = (0..body.len())
        .step_by(16 * 1024)
        .map(move |at| Ok::<_, PayloadError>(body.slice(at..body.len().min(at + 16 * 1024))));
    let mut parts = Multipart::new(request.headers(), stream::iter(pieces));
    while let Some(part) = parts.try_next().await.map_err(unreadable)? {
        if part.name() == Some("logo") {
            let append = |mut image: Vec<u8>, chunk: Bytes| {
                image.extend_from_slice(&chunk);
                ready(Ok(image))
            };
            return part.try_fold(Vec::new(), append).await.map_err(unreadable);
        }
    }
    Err(Error::invalid("logo", "This field is required."))
}

pub async fn serve(site: Data<Site>, file: Path<String>) -> HttpResponse {
    match Caller::nobody(&site).run(move |call| logos::fetch(call, &file)).await {
        Ok((media_type, bytes)) => HttpResponse::Ok()
            .content_type(media_type)
            .insert_header((CACHE_CONTROL, FOR_GOOD))
            .insert_header((CROSS_ORIGIN_RESOURCE_POLICY, "cross-origin"))
            .body(bytes),
        Err(Error::NotFound(_)) => HttpResponse::NotFound().finish(),
        Err(failure) => {
            edge::log_failure(&failure);
            HttpResponse::ServiceUnavailable().finish()
        }
    }
}

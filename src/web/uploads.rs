//! Receives the large bodies that carry a logo.

use std::future::ready;

use actix_multipart::Multipart;
use actix_web::HttpRequest;
use actix_web::error::PayloadError;
use actix_web::http::header::CONTENT_TYPE;
use actix_web::web::{Bytes, Payload};
use anyhow::anyhow;
use futures_util::{TryStreamExt, stream};
use tokio::sync::OwnedSemaphorePermit;

use super::{Caller, Fields, Site, body, header};
use crate::domain::organizations::{self, OrganizationRef, Precondition};
use crate::domain::{Access, Call, Error, Permission, Result, Submitted, logos};

const TOO_LARGE: &str = "A logo can be at most 20 MiB.";
const ROOM_FOR_MULTIPART_FRAMING: usize = 64 * 1024;
const MAX_PARTS: usize = 100;

/// What was sent. It holds one of the few upload slots for as long as it lives.
pub struct Upload {
    pub image: Option<Vec<u8>>,
    /// The other parts of a multipart body.
    pub fields: Fields,
    _slot: OwnedSemaphorePermit,
}

/// An organization's logo, on its way to be stored.
pub struct LogoUpload(Submitted<Upload>);

pub fn is_multipart(request: &HttpRequest) -> bool {
    header(request, CONTENT_TYPE)
        .is_some_and(|kind| kind.to_ascii_lowercase().starts_with("multipart/"))
}

impl Upload {
    /// Takes the whole body as the image, or the multipart `field`; but only if `allowed` agrees.
    pub async fn receive(
        request: &HttpRequest,
        payload: Payload,
        field: &str,
        allowed: impl Future<Output = Result<()>>,
    ) -> Submitted<Self> {
        allowed.await?;
        let slot = (Site::of(request)?.uploads.clone().try_acquire_owned())
            .map_err(|_| Error::Unavailable(anyhow!("too many logo uploads at once")))?;
        let limit = logos::MAX_BYTES + ROOM_FOR_MULTIPART_FRAMING;
        let body = body::read(request, payload.into_inner(), limit, TOO_LARGE).await?;
        let (image, fields) = match is_multipart(request) {
            true => parts(request, body, field).await?,
            false => (Some(body.into()), Fields::default()),
        };
        if image.as_ref().is_some_and(|image| image.len() > logos::MAX_BYTES) {
            return Err(Error::TooLarge(TOO_LARGE.into()));
        }
        Ok(Self { image, fields, _slot: slot })
    }
}

impl LogoUpload {
    pub async fn receive(
        request: &HttpRequest,
        payload: Payload,
        caller: &Caller,
        organization: OrganizationRef,
    ) -> Self {
        let allowed = caller.run(move |call| {
            organizations::authorize(call, &organization, Permission::UpdateOrganization).map(drop)
        });
        Self(Upload::receive(request, payload, "logo", allowed).await)
    }

    pub fn store(
        self,
        call: &mut Call,
        organization: &OrganizationRef,
        precondition: &Precondition,
    ) -> Result<Access> {
        let mut upload = self.0?;
        let image = upload.image.take().ok_or(Error::invalid("logo", "This field is required."))?;
        logos::upload(call, organization, image, precondition)
    }
}

async fn parts(
    request: &HttpRequest,
    body: Bytes,
    image_field: &str,
) -> Submitted<(Option<Vec<u8>>, Fields)> {
    let unreadable =
        |error| Error::Unreadable(format!("The multipart body can't be read: {error}."));
    // In pieces, because the parser limits how much it buffers at a time.
    let pieces = (0..body.len())
        .step_by(16 * 1024)
        .map(move |at| Ok::<_, PayloadError>(body.slice(at..body.len().min(at + 16 * 1024))));
    let mut parts = Multipart::new(request.headers(), stream::iter(pieces));
    let (mut image, mut fields) = (None, Fields::default());
    for _ in 0..=MAX_PARTS {
        let Some(part) = parts.try_next().await.map_err(unreadable)? else {
            return Ok((image, fields));
        };
        let name = part.name().unwrap_or_default().to_owned();
        let is_file = part.content_disposition().is_some_and(|how| how.get_filename().is_some());
        let append = |mut bytes: Vec<u8>, chunk: Bytes| {
            bytes.extend_from_slice(&chunk);
            ready(Ok(bytes))
        };
        let bytes = part.try_fold(Vec::new(), append).await.map_err(unreadable)?;
        if name == image_field {
            image = Some(bytes);
        } else if let Ok(text) = str::from_utf8(&bytes) {
            fields.set(&name, text);
        } else if !is_file {
            return Err(Error::invalid(name, "Send text as UTF-8."));
        }
    }
    Err(Error::TooLarge(format!("A multipart body can have at most {MAX_PARTS} parts.")))
}

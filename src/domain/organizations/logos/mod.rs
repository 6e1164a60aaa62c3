//! Uploaded logos, stored in the database so that servers don't need a shared disk.

use diesel::prelude::*;

use super::{Access, Changes, LogoChange, OrganizationRef, Precondition};
use crate::db::Conn;
use crate::db::schema::{branding, logos};
use crate::domain::core::values::{Permission, field};
use crate::domain::core::{Call, Entity, Error, Result};
use crate::domain::organizations;
use crate::infra::crypto::random_secret;
use crate::infra::images;

/// The URL path that uploaded logos are served under.
pub const PATH: &str = "/logos";
/// Ends the file name of a logo that can't be seen on a white background.
const LIGHT_SUFFIX: &str = "-light.png";
pub const MAX_BYTES: usize = 20 * 1024 * 1024;

/// An upload that has been re-encoded and named, but not yet stored.
#[derive(Clone)]
pub struct Logo {
    pub(in crate::domain) file: String,
    pub(in crate::domain) bytes: Vec<u8>,
}

pub fn upload(
    call: &mut Call,
    organization: &OrganizationRef,
    image: Vec<u8>,
    precondition: &Precondition,
) -> Result<Access> {
    // Decoding is slow, so authorize first and decode before taking the lock.
    organizations::authorize(call, organization, Permission::UpdateOrganization)?;
    let logo = prepare(call, image)?;
    let changes = Changes { logo: Some(LogoChange::Upload(logo)), ..Changes::default() };
    organizations::update(call, organization, Ok(changes), precondition)
}

pub fn purge(
    call: &mut Call,
    organization: &OrganizationRef,
    precondition: &Precondition,
) -> Result<Access> {
    let changes = Changes { logo: Some(LogoChange::Purge), ..Changes::default() };
    organizations::update(call, organization, Ok(changes), precondition)
}

/// Returns a logo's media type and bytes. Needs no authentication: file names are unguessable.
pub fn fetch(call: &mut Call, file: &str) -> Result<(&'static str, Vec<u8>)> {
    const NOT_FOUND: Error = Error::NotFound(Entity::Logo);
    if !file.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Err(NOT_FOUND);
    }
    let bytes = call.read(|tx| {
        if let Some(bytes) =
            logos::table.find(file).select(logos::bytes).first(tx.conn).optional()?
        {
            return Ok(Some(bytes));
        }
        let of_brand = branding::table.filter(branding::logo_file.eq(file)).select(branding::logo);
        Ok(of_brand.first::<Option<Vec<u8>>>(tx.conn).optional()?.flatten())
    })?;
    Ok((if file.ends_with(".jpg") { "image/jpeg" } else { "image/png" }, bytes.ok_or(NOT_FOUND)?))
}

/// Decodes and re-encodes an upload. This is slow, so authorize the caller first and call it
/// outside a transaction.
pub fn prepare(call: &Call, upload: Vec<u8>) -> Result<Logo> {
    let encoded = call.installation.imaging.run(move || images::decode_in_subprocess(&upload))?;
    let bytes = field("logo", encoded.map_err(Error::internal)?)?;
    let suffix = match bytes.starts_with(b"\x89PNG") {
        true if images::is_light(&bytes) => LIGHT_SUFFIX,
        true => ".png",
        false => ".jpg",
    };
    Ok(Logo { file: format!("{}{suffix}", random_secret()?), bytes })
}

/// Whether the logo at `url` was uploaded, and needs a dark background.
pub fn is_light(url: &str) -> bool {
    url.ends_with(LIGHT_SUFFIX) && url.contains(&format!("{PATH}/"))
}

/// Deletes the organization's uploaded logo and stores `logo`, if any.
pub(in crate::domain) fn replace(
    conn: &mut Conn,
    organization: i64,
    logo: Option<&Logo>,
) -> QueryResult<()> {
    diesel::delete(logos::table.filter(logos::organization_id.eq(organization))).execute(conn)?;
    if let Some(Logo { file, bytes }) = logo {
        let row =
            (logos::file.eq(file), logos::organization_id.eq(organization), logos::bytes.eq(bytes));
        diesel::insert_into(logos::table).values(row).execute(conn)?;
    }
    Ok(())
}

//! Creates an organization, with its first owner.

use diesel::prelude::*;
use serde_json::Value;

use super::rows::{Settings, claim_slug};
use super::update::RESERVED_SLUG;
use super::{Changes, Organization, Privacy};
use crate::db::Conn;
use crate::db::schema::organizations;
use crate::domain::audit::Event;
use crate::domain::call::Tx;
use crate::domain::tokens::{self, Scope};
use crate::domain::users::User;
use crate::domain::values::{JsonObject, PublicId, Timestamp, parse};
use crate::domain::{Access, Call, Conflict, Error, Result, Role, Submitted, logos, members};

/// The caller becomes the owner, and a bound token becomes bound to the new organization.
pub fn create(call: &mut Call, fields: Submitted<Changes>) -> Result<Access> {
    call.write(|tx| {
        let owner = creator(tx)?;
        let access = insert(tx, &owner, fields?)?;
        tokens::bind_to_created(tx, &access)?;
        Ok(access)
    })
}

/// Refuses as [`create`] would before it looks at the fields.
pub fn may_create(call: &mut Call) -> Result<()> {
    call.read(|tx| creator(tx).map(drop))
}

fn creator(tx: &mut Tx) -> Result<User> {
    let user = tx.actor.require_user(Scope::Write)?;
    if let Some(token) = tx.actor.token() {
        if !token.can_create_organizations {
            return Err(Error::Forbidden("This token can't create organizations."));
        }
        if token.bound && !tokens::manages_an_organization(tx.conn, token)? {
            return Err(Error::Forbidden(
                "A bound token creates organizations only while it is admin or owner of one.",
            ));
        }
    }
    Ok(user.clone())
}

pub(in crate::domain) fn insert(tx: &mut Tx, owner: &User, mut fields: Changes) -> Result<Access> {
    fields.name.get_or_insert_default();
    fields.slug.take_if(|slug| slug.trim().is_empty());
    let mut organization =
        fields.applied_to(&blank(owner, tx.actor.user_uuid()), &tx.installation.rules)?;
    if fields.slug.is_none() {
        organization.slug = free_slug(tx.conn, &organization.name)?;
    } else if !claim_slug(tx.conn, &organization.slug)? {
        return Err(Conflict::SlugTaken.into());
    }

    diesel::insert_into(organizations::table)
        .values((
            Settings::from(&organization),
            organizations::uuid.eq(&organization.uuid),
            organizations::member_count.eq(0),
            organizations::primary_owner.eq(&owner.uuid),
            organizations::created_by.eq(&organization.created_by),
            organizations::created_at.eq(organization.created_at),
        ))
        .execute(tx.conn)?;
    let inserted = organizations::table.filter(organizations::uuid.eq(&organization.uuid));
    organization.id = inserted.select(organizations::id).first(tx.conn)?;
    if let Some(logo) = fields.upload() {
        logos::replace(tx.conn, organization.id, Some(logo))?;
    }

    let event = Event::new("organization.created", organization.target())
        .changing(&Value::Null, &organization.audited());
    let mut access = Access {
        organization,
        role: Some(Role::Owner),
        user: Some(owner.uuid.clone()),
        expires_at: None,
        administrator: tx.actor.is_administrator(),
    };
    tx.record(event.within(&access))?;
    members::insert_all(tx, &mut access, &[(owner, Role::Owner.into())])?;
    Ok(access)
}

fn free_slug(conn: &mut Conn, name: &str) -> Result<String> {
    let base = parse::derive_handle(name, "", "org");
    parse::first_free_handle(&base, |slug| Ok(slug != RESERVED_SLUG && claim_slug(conn, slug)?))
}

fn blank(owner: &User, creator: Option<PublicId>) -> Organization {
    let now = Timestamp::now();
    Organization {
        id: 0,
        uuid: PublicId::random(),
        slug: String::new(),
        name: String::new(),
        name_key: String::new(),
        description: None,
        privacy: Privacy::Private,
        website: None,
        domain: None,
        management_email: None,
        logo_file: None,
        logo_link: None,
        metadata: JsonObject::default(),
        settings: JsonObject::default(),
        members_can_invite: false,
        members_can_remove_members: false,
        member_count: 0,
        primary_owner: owner.uuid.clone(),
        version: 1,
        created_by: creator.clone(),
        updated_by: creator,
        created_at: now,
        updated_at: now,
    }
}

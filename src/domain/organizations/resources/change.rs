//! Registers and removes resources.

use diesel::prelude::*;
use serde_json::Value;

use super::find::{find, resources_of};
use super::{OnDelete, PROJECT, Resource};
use crate::db::schema::resources;
use crate::domain::core::audit::{Action, Event};
use crate::domain::core::call::Tx;
use crate::domain::core::values::search::{search_text, sort_key};
use crate::domain::core::values::{FieldErrors, Permission, PublicId, Timestamp, parse};
use crate::domain::core::{Call, Conflict, Result, Submitted};
use crate::domain::organizations::subscriptions::Subscription;
use crate::domain::organizations::{self, Access, OrganizationRef};

#[derive(Clone, Default)]
pub struct NewResource {
    pub kind: String,
    pub external_id: Option<String>,
    /// Defaults to the external ID.
    pub name: Option<String>,
    /// The default depends on the kind.
    pub on_delete: Option<String>,
}

pub fn register(
    call: &mut Call,
    organization: &OrganizationRef,
    new: Submitted<NewResource>,
) -> Result<(Access, Resource)> {
    organizations::write(call, organization, Permission::RegisterResources, |tx, mut access| {
        let resource = insert(tx, &mut access, new?)?;
        Ok((access, resource))
    })
}

pub(in crate::domain) fn insert(
    tx: &mut Tx,
    access: &mut Access,
    new: NewResource,
) -> Result<Resource> {
    let resource = new.parse()?;
    let Resource { kind, external_id, name, .. } = &resource;
    let duplicates = (resources_of(access).filter(resources::kind.eq(kind)))
        .filter(resources::external_id.eq(external_id));
    if duplicates.count().get_result::<i64>(tx.conn)? > 0 {
        return Err(Conflict::ResourceExists.into());
    }
    if kind == PROJECT {
        Subscription::of(tx.conn, &access.organization)?
            .check_project_limit(&access.organization)?;
        organizations::adjust_project_count(tx.conn, &mut access.organization, 1)?;
    }
    let searchable = search_text(&[name, external_id.as_deref().unwrap_or_default()]);
    diesel::insert_into(resources::table)
        .values((
            resources::uuid.eq(&resource.uuid),
            resources::organization_id.eq(access.organization.id),
            resources::kind.eq(kind),
            resources::external_id.eq(external_id),
            resources::name.eq(name),
            resources::name_key.eq(&resource.name_key),
            resources::search_text.eq(searchable),
            resources::on_delete.eq(resource.on_delete),
            resources::created_by.eq(tx.actor.user_uuid()),
            resources::created_at.eq(resource.created_at),
        ))
        .execute(tx.conn)?;
    let event = Event::new(Action::ResourceRegistered, resource.target()).with_access(access);
    tx.record(event.with_changes(&Value::Null, &resource.audited()))?;
    Ok(resource)
}

pub fn remove(
    call: &mut Call,
    organization: &OrganizationRef,
    id: &str,
) -> Result<(Access, Resource)> {
    let authorize = |tx: &mut Tx| {
        let access = organizations::lock(tx, organization)?;
        let resource = find(tx.conn, &access, id)?;
        access.require(Permission::RemoveResources)?;
        Ok((access, resource))
    };
    call.write_if(authorize, |tx, (mut access, resource)| {
        diesel::delete(resources::table.find(resource.id)).execute(tx.conn)?;
        if resource.kind == PROJECT {
            organizations::adjust_project_count(tx.conn, &mut access.organization, -1)?;
        }
        let event = Event::new(Action::ResourceRemoved, resource.target()).with_access(&access);
        tx.record(event.with_changes(&resource.audited(), &Value::Null))?;
        Ok((access, resource))
    })
}

impl NewResource {
    fn parse(&self) -> Result<Resource> {
        let mut errors = FieldErrors::default();
        let kind = errors.check("kind", parse::slug(&self.kind)).unwrap_or_default();
        let external_id = parse::optional(self.external_id.as_deref(), parse::identifier);
        let name = parse::optional(self.name.as_deref(), parse::name).and_then(|name| {
            // An invalid external ID is reported only on its own field, not also on `name`.
            name.or(external_id.clone().unwrap_or(Some(String::new())))
                .ok_or_else(|| "Provide a name, an external ID, or both.".into())
        });
        let external_id = errors.check("external_id", external_id).flatten();
        let name = errors.check("name", name).unwrap_or_default();
        let on_delete = parse::optional(self.on_delete.as_deref(), OnDelete::parse);
        let on_delete = errors.check("on_delete", on_delete).flatten();
        errors.finish()?;
        Ok(Resource {
            id: 0,
            uuid: PublicId::random(),
            on_delete: on_delete.unwrap_or(OnDelete::default_for(&kind)),
            kind,
            external_id,
            name_key: sort_key(&name),
            name,
            created_at: Timestamp::now(),
        })
    }
}

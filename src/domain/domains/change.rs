//! Adds, verifies, changes and removes domains.

use std::time::Duration;

use diesel::prelude::*;
use serde_json::Value;

use super::{Domain, Joining, find, listed_by, verified};
use crate::db::schema::domains;
use crate::domain::actor::Actor;
use crate::domain::audit::{Action, Event};
use crate::domain::call::Tx;
use crate::domain::counters::Counter;
use crate::domain::organizations::{self, OrganizationRef};
use crate::domain::requirements::authorize;
use crate::domain::sso::Lost;
use crate::domain::tokens::Scope;
use crate::domain::values::{PublicId, Timestamp, field, parse};
use crate::domain::{
    Access, Call, Conflict, Origin, Permission, Result, Submitted, dns, provisioning,
    random_secret, sso,
};

const MOST: usize = 50;

pub struct NewDomain {
    pub name: String,
    pub joining: Option<String>,
}

pub fn add(
    call: &mut Call,
    organization: &OrganizationRef,
    new: Submitted<NewDomain>,
) -> Result<Domain> {
    call.write(|tx| {
        let access = authorize(tx, organization, Scope::Write)?;
        let new = new?;
        let name = field("name", parse::domain(new.name.trim().trim_start_matches('@')))?;
        let joining = field("joining", new.joining.as_deref().map(Joining::parse).transpose())?;
        let listed: Vec<String> =
            listed_by(&access.organization).select(domains::name).load(tx.conn)?;
        if listed.contains(&name) {
            return Err(Conflict::DomainListed.into());
        }
        if listed.len() >= MOST {
            return Err(Conflict::TooMany(MOST, "domains").into());
        }
        let uuid = PublicId::random();
        diesel::insert_into(domains::table)
            .values((
                domains::uuid.eq(&uuid),
                domains::organization_id.eq(access.organization.id),
                domains::name.eq(name),
                domains::proof.eq(random_secret()?),
                domains::joining.eq(joining.unwrap_or(Joining::Closed)),
                domains::created_at.eq(Timestamp::now()),
            ))
            .execute(tx.conn)?;
        let domain = find(tx.conn, &access, uuid.as_str())?;
        tx.record(
            domain
                .event(Action::DomainAdded)
                .within(&access)
                .changing(&Value::Null, &domain.audited()),
        )?;
        Ok(domain)
    })
}

/// Looks for the TXT record. A domain changes hands only once its holder's own record is gone.
pub fn verify(call: &mut Call, organization: &OrganizationRef, id: &str) -> Result<Domain> {
    let listed = call.write(|tx| {
        let access = authorize(tx, organization, Scope::Write)?;
        let domain = find(tx.conn, &access, id)?;
        let name = format!("look-ups for {}", access.organization.uuid);
        Counter { name, allowed: 100, window: Duration::from_secs(60 * 60) }
            .spend(tx, "An organization can verify 100 times an hour.")?;
        Ok(domain)
    })?;
    if listed.verified_at.is_some() {
        return Ok(listed);
    }
    let records = dns::text_records(call.rules().dns_server, &listed.record_name())?;
    if !records.contains(&listed.record_value()) {
        return Err(Conflict::DomainUnproven.into());
    }
    call.write_alone(|tx| {
        let mut access = authorize(tx, organization, Scope::Write)?;
        let domain = find(tx.conn, &access, id)?;
        match verified(&domain.name).select(Domain::as_select()).first(tx.conn).optional()? {
            Some(held) if held.id == domain.id => return Ok(held),
            Some(held) if records.contains(&held.record_value()) => {
                return Err(Conflict::DomainTaken.into());
            }
            Some(held) => take_away(tx, &held)?,
            None => {}
        }
        let after = Domain { verified_at: Some(Timestamp::now()), ..domain.clone() };
        let after = save(tx, domain.event(Action::DomainVerified).within(&access), &domain, after)?;
        provisioning::note_domain(tx, &mut access, &after.name).map(|()| after)
    })
}

pub fn set_joining(
    call: &mut Call,
    organization: &OrganizationRef,
    id: &str,
    joining: Submitted<Option<String>>,
) -> Result<Domain> {
    call.write(|tx| {
        let access = authorize(tx, organization, Scope::Write)?;
        let domain = find(tx.conn, &access, id)?;
        match field("joining", joining?.as_deref().map(Joining::parse).transpose())? {
            Some(joining) if joining != domain.joining => save(
                tx,
                domain.event(Action::DomainUpdated).within(&access),
                &domain,
                Domain { joining, ..domain.clone() },
            ),
            _ => Ok(domain),
        }
    })
}

/// Its people stay members, but what single sign-on gave them ends.
pub fn remove(
    call: &mut Call,
    organization: &OrganizationRef,
    id: &str,
) -> Result<(Access, Domain)> {
    organizations::authorize(call, organization, Permission::ManageSecurity)?;
    call.write_alone(|tx| {
        let access = authorize(tx, organization, Scope::Write)?;
        let domain = find(tx.conn, &access, id)?;
        diesel::delete(domains::table.find(domain.id)).execute(tx.conn)?;
        sso::cut_off(tx, access.organization.id, Lost::Domain(&domain.name))?;
        tx.record(
            domain
                .event(Action::DomainRemoved)
                .within(&access)
                .changing(&domain.audited(), &Value::Null),
        )?;
        Ok((access, domain))
    })
}

/// The holder's log doesn't say who proved the domain, or from where.
fn take_away(tx: &mut Tx, held: &Domain) -> Result<()> {
    let origin = &Origin { address: None, ..tx.origin.clone() };
    let tx = &mut Tx { origin, ..tx.acting_as(&Actor::Anonymous) };
    let holder = organizations::lock_by_key(tx, held.organization_id)?.organization;
    sso::cut_off(tx, holder.id, Lost::Domain(&held.name))?;
    save(
        tx,
        held.event(Action::DomainLost).concerning(&holder),
        held,
        Domain { verified_at: None, ..held.clone() },
    )
    .map(drop)
}

fn save(tx: &mut Tx, event: Event, before: &Domain, after: Domain) -> Result<Domain> {
    diesel::update(domains::table.find(after.id))
        .set((domains::joining.eq(after.joining), domains::verified_at.eq(after.verified_at)))
        .execute(tx.conn)?;
    tx.record(event.changing(&before.audited(), &after.audited())).map(|()| after)
}

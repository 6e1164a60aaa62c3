//! Creates, lists and revokes join links.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use diesel::prelude::*;
use serde_json::Value;

use super::{JoinLink, NOT_FOUND, Status, url};
use crate::db::schema::join_links;
use crate::db::{Conn, MultiBackend};

use crate::domain::core::audit::Action;
use crate::domain::core::call::Tx;
use crate::domain::core::pagination::{Listing, by_creation_order, load_page};
use crate::domain::core::values::{
    FieldErrors, Parsed, Permission, PublicId, Role, Timestamp, parse,
};
use crate::domain::core::{Call, Conflict, Error, ListRequest, Page, Result, Submitted};
use crate::domain::organizations::policy::allow;
use crate::domain::organizations::{self, Access, OrganizationRef, RoleRequest};
use crate::domain::people::invitations::LIFETIME;
use crate::infra::crypto::{hash, random_secret};

const MAX_LINKS: usize = 100;
const MAX_DOMAINS: usize = 50;

static LISTING: Listing<JoinLink> = by_creation_order!("join_links.id", id);

#[derive(Clone)]
pub struct NewJoinLink {
    pub role: Option<String>,
    /// Defaults to the lifetime of an invitation.
    pub expires_at: Option<String>,
    pub max_uses: Option<i64>,
    pub domains: Vec<String>,
}

/// A member who can invite only because of the organization's member permissions can't create links.
pub fn may_create(access: &Access) -> Result<()> {
    access.require(Permission::ManageInvitations)?;
    allow(!access.can_add_only_as_member(), "You need permission to add members.")
}

/// Returns the link and its URL, which isn't stored.
pub fn create(
    call: &mut Call,
    organization: &OrganizationRef,
    new: Submitted<NewJoinLink>,
) -> Result<(Access, JoinLink, String)> {
    let authorize = |tx: &mut Tx| {
        let access = organizations::lock(tx, organization)?;
        may_create(&access).and(tx.actor.may_create_credentials()).map(|()| access)
    };
    call.write_if(authorize, |tx, access| {
        let new = new?;
        if new.role.as_deref() == Some(Role::Owner.as_str()) {
            return Err(Error::invalid("role", "A join link can't make people owners."));
        }
        let role = access.resolve_role(new.role.map(RoleRequest::Named).as_ref(), Role::Member)?;
        let mut errors = FieldErrors::default();
        let requested = errors.check(
            "expires_at",
            new.expires_at.as_deref().map(Timestamp::parse_future).transpose(),
        );
        let max_uses = errors.check("max_uses", new.max_uses.map(parse_max_uses).transpose());
        let domains = errors.check("domains", parse_domains(&new.domains));
        errors.finish()?;
        if links_of(&access).count().get_result::<i64>(tx.conn)? >= MAX_LINKS as i64 {
            return Err(Conflict::TooMany(MAX_LINKS, "join links").into());
        }
        // A link is a credential, so it can't outlast the access or the token that created it.
        let limits = [access.expires_at(), tx.actor.credential_expiry()];
        let expires_at = limits
            .into_iter()
            .flatten()
            .fold(requested.flatten().unwrap_or(Timestamp::now() + LIFETIME), Ord::min);
        let (uuid, secret) = (PublicId::random(), random_secret()?);
        diesel::insert_into(join_links::table)
            .values((
                join_links::uuid.eq(&uuid),
                join_links::organization_id.eq(access.organization.id),
                join_links::secret_hash.eq(hash(&secret)),
                join_links::role.eq(role),
                join_links::domains.eq(domains.unwrap_or_default()),
                join_links::max_uses.eq(max_uses.flatten()),
                join_links::uses.eq(0),
                join_links::creator.eq(tx.actor.require_sender()?.uuid()),
                join_links::as_administrator.eq(access.administrator),
                join_links::creator_ceiling.eq(access.ceiling),
                join_links::created_at.eq(Timestamp::now()),
                join_links::expires_at.eq(expires_at),
            ))
            .execute(tx.conn)?;
        let link = find(tx.conn, &access, uuid.as_str())?;
        tx.record(
            link.event(Action::JoinLinkCreated, &access)
                .with_changes(&Value::Null, &link.audited()),
        )?;
        Ok((access, link, url(&tx.installation.rules, &secret)))
    })
}

fn parse_max_uses(limit: i64) -> Parsed<i64> {
    Some(limit)
        .filter(|limit| *limit > 0)
        .ok_or_else(|| "Enter a whole number of at least 1.".into())
}

fn parse_domains(domains: &[String]) -> Parsed<String> {
    if domains.len() > MAX_DOMAINS {
        return Err(format!("Enter at most {MAX_DOMAINS} domains."));
    }
    let parse = |text: &String| {
        parse::domain(text.trim().strip_prefix('@').unwrap_or(text))
            .map_err(|reason| format!("{}: {reason}", parse::excerpt(text)))
    };
    let mut parsed = domains.iter().map(parse).collect::<Parsed<Vec<_>>>()?;
    parsed.sort_unstable();
    parsed.dedup();
    Ok(parsed.join(" "))
}

pub fn list(
    call: &mut Call,
    organization: &OrganizationRef,
    request: &ListRequest,
) -> Result<(Access, Page<(JoinLink, Status)>)> {
    organizations::read(call, organization, Permission::ManageInvitations, |tx, access| {
        let (paging, mut creators) = (LISTING.paging(request)?, HashMap::new());
        let page = load_page!(tx.conn, paging, links_of(&access).select(JoinLink::as_select()))?;
        let with_status = |link: JoinLink| {
            let creator = match creators.entry((link.creator.clone(), link.as_administrator)) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(new) => {
                    new.insert(link.grantor().current_access(tx.conn, &access.organization)?)
                }
            };
            let status = link.status_with(creator.as_ref().map(|(_, access)| access));
            Ok((link, status))
        };
        let page = page.try_map_all(|links| links.into_iter().map(with_status).collect())?;
        Ok((access, page))
    })
}

pub fn get(
    call: &mut Call,
    organization: &OrganizationRef,
    id: &str,
) -> Result<(Access, JoinLink, Status)> {
    organizations::read(call, organization, Permission::ManageInvitations, |tx, access| {
        let link = find(tx.conn, &access, id)?;
        let status = link.status(tx.conn, &access.organization)?;
        Ok((access, link, status))
    })
}

/// Members who joined through the link stay.
pub fn revoke(call: &mut Call, organization: &OrganizationRef, id: &str) -> Result<Access> {
    let authorize = |tx: &mut Tx| {
        let access = organizations::lock(tx, organization)?;
        let link = find(tx.conn, &access, id)?;
        allow(access.covers(&link.role), "You can't revoke a link for a role above your own.")?;
        Ok((access, link))
    };
    call.write_if(authorize, |tx, (access, link)| delete(tx, &access, &link).map(|()| access))
}

/// Revokes the links for a role that is being deleted, whose key could be used again.
pub(in crate::domain) fn revoke_with_role(tx: &mut Tx, access: &Access, role: Role) -> Result<()> {
    with_role(tx.conn, access, role)?.iter().try_for_each(|link| delete(tx, access, link))
}

pub(in crate::domain) fn any_usable_with_role(
    conn: &mut Conn,
    access: &Access,
    role: Role,
) -> QueryResult<bool> {
    Ok(with_role(conn, access, role)?.iter().any(|link| link.ending().is_none()))
}

/// Expires a user's links in every organization, so that they don't work again if the account
/// regains its access.
pub(in crate::domain) fn expire_created_by(conn: &mut Conn, creator: &PublicId) -> QueryResult<()> {
    let now = Timestamp::now();
    let unexpired = join_links::table
        .filter(join_links::creator.eq(creator).and(join_links::expires_at.gt(now)));
    diesel::update(unexpired).set(join_links::expires_at.eq(now)).execute(conn).map(drop)
}

fn delete(tx: &mut Tx, access: &Access, link: &JoinLink) -> Result<()> {
    diesel::delete(join_links::table.find(link.id)).execute(tx.conn)?;
    tx.record(
        link.event(Action::JoinLinkRevoked, access).with_changes(&link.audited(), &Value::Null),
    )
}

fn links_of(access: &Access) -> join_links::BoxedQuery<'static, MultiBackend> {
    join_links::table.filter(join_links::organization_id.eq(access.organization.id)).into_boxed()
}

fn with_role(conn: &mut Conn, access: &Access, role: Role) -> QueryResult<Vec<JoinLink>> {
    links_of(access).filter(join_links::role.eq(role)).select(JoinLink::as_select()).load(conn)
}

fn find(conn: &mut Conn, access: &Access, id: &str) -> Result<JoinLink> {
    access.require(Permission::ManageInvitations)?;
    let query =
        links_of(access).filter(join_links::uuid.eq(PublicId::parse(id).map_err(|_| NOT_FOUND)?));
    query.select(JoinLink::as_select()).first(conn).optional()?.ok_or(NOT_FOUND)
}

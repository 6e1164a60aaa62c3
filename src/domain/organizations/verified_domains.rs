//! Looks up verified email domains, which affect who can see and access an organization.
//! Adding and verifying domains is in `federation`.

use diesel::prelude::*;

use super::Organization;
use crate::db::schema::{domains, organizations as stored};
use crate::db::{Conn, MultiBackend};
use crate::domain::core::actor::Actor;
use crate::domain::core::call::Tx;
use crate::domain::core::values::keyword::keyword_enum;

keyword_enum! {
    /// How users with a verified email address in the domain can join the organization.
    pub enum JoinPolicy {
        #[strum(serialize = "none")]
        Closed,
        Request,
        Automatic,
    }
}

pub type DomainQuery = domains::BoxedQuery<'static, MultiBackend>;

/// Whether the organization has verified this exact domain. Subdomains don't match.
pub fn is_verified_by(
    conn: &mut Conn,
    organization: &Organization,
    name: &str,
) -> QueryResult<bool> {
    Ok(owner_id(conn, name)? == Some(organization.id))
}

/// The ID of the organization that has verified the domain.
pub fn owner_id(conn: &mut Conn, name: &str) -> QueryResult<Option<i64>> {
    verified(name).select(domains::organization_id).first(conn).optional()
}

pub(in crate::domain) fn joinable_organization(tx: &mut Tx) -> QueryResult<Option<Organization>> {
    let Some(query) = joinable_domain(tx.actor) else { return Ok(None) };
    let Some(owner_id) = query.select(domains::organization_id).first::<i64>(tx.conn).optional()?
    else {
        return Ok(None);
    };
    stored::table
        .find(owner_id)
        .filter(stored::suspended.eq(false))
        .select(Organization::as_select())
        .first(tx.conn)
        .optional()
}

/// Queries the caller's email domain, if the email address is verified and the domain allows join
/// requests or automatic joining.
pub fn joinable_domain(actor: &Actor) -> Option<DomainQuery> {
    let user = actor.user().filter(|user| user.verified && actor.require_unrestricted().is_ok())?;
    Some(verified(user.domain()).filter(domains::joining.ne(JoinPolicy::Closed)))
}

pub fn verified(name: &str) -> DomainQuery {
    domains::table
        .filter(domains::name.eq(name.to_owned()).and(domains::verified_at.is_not_null()))
        .into_boxed()
}

pub(in crate::domain) fn has_verified_domain(
    conn: &mut Conn,
    organization: &Organization,
) -> QueryResult<bool> {
    let own = domains::organization_id.eq(organization.id).and(domains::verified_at.is_not_null());
    Ok(domains::table.filter(own).count().get_result::<i64>(conn)? > 0)
}

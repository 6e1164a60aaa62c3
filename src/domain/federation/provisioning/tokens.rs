//! SCIM tokens. A token works only while its creator is an owner of the organization, and has at
//! most the powers and the lifetime of the credential that created it.

use diesel::prelude::*;

use crate::db::schema::{organizations as stored, scim_tokens, users};
use crate::db::{Conn, MultiBackend};
use crate::domain::accounts::tokens::Scope;
use crate::domain::accounts::users::User;
use crate::domain::core::actor::ScimClient;
use crate::domain::core::audit::{Action, Event, Target};
use crate::domain::core::call::Tx;
use crate::domain::core::mail::Email;
use crate::domain::core::pagination::{Listing, by_creation_order, load_page};
use crate::domain::core::values::{Permission, PublicId, Role, Timestamp, field, parse};
use crate::domain::core::{
    Call, Conflict, Entity, Error, ListRequest, Page, Result, Rules, Submitted,
};
use crate::domain::federation::security::authorize;
use crate::domain::organizations::{self, Access, Organization, OrganizationRef};
use crate::domain::people::members::{self, Member};
use crate::infra::crypto;

pub const PATH: &str = "/scim/v2";
const PREFIX: &str = "ods_";
const MAX_TOKENS: usize = 10;
const NOT_FOUND: Error = Error::NotFound(Entity::Token);

#[derive(Clone, Queryable, Selectable)]
#[diesel(table_name = scim_tokens)]
pub struct ScimToken {
    pub(super) id: i64,
    pub uuid: PublicId,
    organization_id: i64,
    /// The user who created the token. `None` once the token has been stopped.
    maker_id: Option<i64>,
    pub name: String,
    pub secret_ending: String,
    pub last_used_at: Option<Timestamp>,
    pub created_at: Timestamp,
    as_administrator: bool,
    pub expires_at: Option<Timestamp>,
}

static LISTING: Listing<ScimToken> = by_creation_order!("scim_tokens.id", id);

impl ScimToken {
    /// Whether the token has permanently stopped working because it has expired or its creator is no longer an owner.
    pub fn has_stopped(&self) -> bool {
        self.maker_id.is_none() || self.has_expired()
    }

    pub fn has_expired(&self) -> bool {
        self.expires_at.is_some_and(Timestamp::has_passed)
    }

    fn event(&self, action: Action) -> Event {
        Event::new(
            action,
            Target { kind: "scim_token", id: self.uuid.clone(), label: self.name.clone() },
        )
    }
}

pub fn base_url(rules: &Rules, organization: &Organization) -> String {
    format!("{}{PATH}/{}", rules.public_url, organization.uuid)
}

pub fn list(
    call: &mut Call,
    organization: &OrganizationRef,
    request: &ListRequest,
) -> Result<(Access, Page<ScimToken>)> {
    call.read(|tx| {
        let access = authorize(tx, organization, Scope::Read)?;
        let paging = LISTING.paging(request)?;
        let page = load_page!(
            tx.conn,
            paging,
            tokens_of(&access.organization).select(ScimToken::as_select())
        )?;
        Ok((access, page))
    })
}

pub fn get(
    call: &mut Call,
    organization: &OrganizationRef,
    id: &str,
) -> Result<(Access, ScimToken)> {
    call.read(|tx| {
        let access = authorize(tx, organization, Scope::Read)?;
        find(tx.conn, &access, id).map(|token| (access, token))
    })
}

/// Returns the token and its secret, which is never shown again.
pub fn create(
    call: &mut Call,
    organization: &OrganizationRef,
    name: Submitted<Option<String>>,
) -> Result<(Access, ScimToken, String)> {
    organizations::write(call, organization, Permission::ManageSecurity, |tx, access| {
        let creator = tx.actor.require_user(Scope::Write)?;
        tx.actor.may_create_credentials()?;
        let name = field("name", parse::optional(name?.as_deref(), parse::name))?;
        if tokens_of(&access.organization).count().get_result::<i64>(tx.conn)? >= MAX_TOKENS as i64
        {
            return Err(Conflict::TooMany(MAX_TOKENS, "SCIM tokens").into());
        }
        let (uuid, secret) = (PublicId::random(), format!("{PREFIX}{}", crypto::random_secret()?));
        diesel::insert_into(scim_tokens::table)
            .values((
                scim_tokens::uuid.eq(&uuid),
                scim_tokens::organization_id.eq(access.organization.id),
                scim_tokens::maker_id.eq(creator.id),
                scim_tokens::name.eq(name.as_deref().unwrap_or("Directory sync")),
                scim_tokens::secret_hash.eq(crypto::hash(&secret)),
                scim_tokens::secret_ending.eq(&secret[secret.len() - 4..]),
                scim_tokens::created_at.eq(Timestamp::now()),
                scim_tokens::as_administrator.eq(access.administrator),
                scim_tokens::expires_at.eq(tx.actor.credential_expiry()),
            ))
            .execute(tx.conn)?;
        let token = find(tx.conn, &access, uuid.as_str())?;
        tx.record(token.event(Action::ScimTokenCreated).with_access(&access))?;
        Ok((access, token, secret))
    })
}

/// Revokes a token. The SCIM users and the memberships created for them are kept.
pub fn revoke(
    call: &mut Call,
    organization: &OrganizationRef,
    id: &str,
) -> Result<(Access, ScimToken)> {
    organizations::write(call, organization, Permission::ManageSecurity, |tx, access| {
        let token = find(tx.conn, &access, id)?;
        diesel::delete(scim_tokens::table.find(token.id)).execute(tx.conn)?;
        tx.record(token.event(Action::ScimTokenRevoked).with_access(&access))?;
        Ok((access, token))
    })
}

/// Returns the creator's access, if the creator is enabled and still has owner permissions.
fn creator_access(
    conn: &mut Conn,
    organization: &Organization,
    creator: &User,
    as_administrator: bool,
) -> QueryResult<Option<Access>> {
    Ok(organizations::access_for_user(
        conn,
        organization,
        creator,
        as_administrator && creator.admin,
    )?
    .filter(|access| access.is_owner() && !creator.disabled)
    .filter(|access| access.administrator || !access.is_suspended_member()))
}

/// Stops a former owner's tokens after a role change or removal. `member` is the state before the
/// change.
pub(in crate::domain) fn on_role_lost(tx: &mut Tx, access: &Access, member: &Member) -> Result<()> {
    if member.role != Role::Owner {
        return Ok(());
    }
    let creator = users::table.find(member.user_id).select(User::as_select()).first(tx.conn)?;
    stop_each(tx, &creator, tokens_of(&access.organization))
}

/// Stops the tokens that a user can no longer authorize, after a change to the account. The user
/// must be locked.
pub(in crate::domain) fn stop_unauthorized(tx: &mut Tx, creator: &User) -> Result<()> {
    let created = scim_tokens::table.filter(scim_tokens::maker_id.eq(creator.id));
    let organization_ids = created.select(scim_tokens::organization_id).load(tx.conn)?;
    organizations::lock_all(tx.conn, organization_ids)?;
    stop_each(tx, creator, scim_tokens::table.into_boxed())
}

/// Stops all of a user's tokens. The user must be locked.
pub(in crate::domain) fn stop_all(tx: &mut Tx, creator: &User) -> Result<()> {
    stop_unauthorized(tx, &User { disabled: true, ..creator.clone() })
}

type TokenQuery = scim_tokens::BoxedQuery<'static, MultiBackend>;

/// Stops each token whose creator is no longer an owner, and emails the owners. Stopping is
/// permanent, so that a token can't start working again unnoticed.
fn stop_each(tx: &mut Tx, creator: &User, query: TokenQuery) -> Result<()> {
    for token in query
        .filter(scim_tokens::maker_id.eq(creator.id))
        .select(ScimToken::as_select())
        .load(tx.conn)?
    {
        let access = organizations::lock_by_key(tx, token.organization_id)?;
        if creator_access(tx.conn, &access.organization, creator, token.as_administrator)?.is_none()
        {
            stop(tx, &access, token)?;
        }
    }
    Ok(())
}

/// Stops the tokens that have expired, so that the owners are told.
pub(in crate::domain) fn stop_expired(call: &mut Call) -> Result<()> {
    let expired = || {
        scim_tokens::table
            .filter(
                scim_tokens::maker_id
                    .is_not_null()
                    .and(scim_tokens::expires_at.le(Timestamp::now())),
            )
            .select(ScimToken::as_select())
    };
    for token in call.read(|tx| Ok(expired().load(tx.conn)?))? {
        call.write_if(
            |tx| organizations::lock_by_key(tx, token.organization_id),
            |tx, access| {
                let current =
                    expired().filter(scim_tokens::id.eq(token.id)).first(tx.conn).optional()?;
                current.map_or(Ok(()), |token| stop(tx, &access, token))
            },
        )?;
    }
    Ok(())
}

fn stop(tx: &mut Tx, access: &Access, token: ScimToken) -> Result<()> {
    diesel::update(scim_tokens::table.find(token.id))
        .set(scim_tokens::maker_id.eq(None::<i64>))
        .execute(tx.conn)?;
    tx.record(token.event(Action::ScimTokenStopped).with_access(access))?;
    let Organization { name, slug, .. } = &access.organization;
    let url = format!("{}/orgs/{slug}/security/scim", tx.installation.rules.public_url);
    let email = Email::SyncStopped {
        organization: name.clone(),
        expired: token.has_expired(),
        token: token.name,
        url,
    };
    members::email_owners(tx, &access.organization, &email)
}

pub(in crate::domain) fn count_stopped(
    conn: &mut Conn,
    organization: &Organization,
) -> QueryResult<i64> {
    tokens_of(organization).filter(scim_tokens::maker_id.is_null()).count().get_result(conn)
}

fn tokens_of(organization: &Organization) -> TokenQuery {
    scim_tokens::table.filter(scim_tokens::organization_id.eq(organization.id)).into_boxed()
}

fn find(conn: &mut Conn, access: &Access, id: &str) -> Result<ScimToken> {
    let query = tokens_of(&access.organization)
        .filter(scim_tokens::uuid.eq(PublicId::parse(id).map_err(|_| NOT_FOUND)?));
    query.select(ScimToken::as_select()).first(conn).optional()?.ok_or(NOT_FOUND)
}

/// Returns the access that a SCIM client has, or `None` if its token no longer works.
pub(super) fn client_access(conn: &mut Conn, client: &ScimClient) -> QueryResult<Option<Access>> {
    let organization: Option<Organization> = (scim_tokens::table.find(client.token_key))
        .filter(scim_tokens::maker_id.is_not_null())
        .inner_join(stored::table.on(scim_tokens::organization_id.eq(stored::id)))
        .select(Organization::as_select())
        .first(conn)
        .optional()?;
    let Some(organization) = organization else { return Ok(None) };
    creator_access(conn, &organization, &client.creator, client.as_administrator)
}

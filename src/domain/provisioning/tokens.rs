//! SCIM tokens. One works for as long as its maker is an owner.

use diesel::prelude::*;

use super::Syncer;
use crate::db::schema::{organizations as stored, scim_tokens, users};
use crate::db::{Conn, MultiBackend};
use crate::domain::actor::Actor;
use crate::domain::audit::{Action, Event, Target};
use crate::domain::call::Tx;
use crate::domain::mail::Letter;
use crate::domain::members::{self, Member};
use crate::domain::organizations::{self, Organization, OrganizationRef};
use crate::domain::paging::{Listing, by_age, load_page};
use crate::domain::requirements::authorize;
use crate::domain::tokens::Scope;
use crate::domain::users::User;
use crate::domain::values::{PublicId, Timestamp, field, parse};
use crate::domain::{
    Access, Call, Conflict, Error, ListRequest, Page, Result, Role, Rules, Submitted, Thing,
    secrets,
};

pub const PATH: &str = "/scim/v2";
const PREFIX: &str = "ods_";
const MOST: usize = 10;
const NOT_FOUND: Error = Error::NotFound(Thing::Token);

#[derive(Clone, Queryable, Selectable)]
#[diesel(table_name = scim_tokens)]
pub struct ScimToken {
    pub(super) id: i64,
    pub uuid: PublicId,
    organization_id: i64,
    maker_id: Option<i64>,
    pub name: String,
    pub secret_ending: String,
    pub last_used_at: Option<Timestamp>,
    pub created_at: Timestamp,
}

static LISTING: Listing<ScimToken> = by_age!("scim_tokens.id", id);

impl ScimToken {
    pub fn has_stopped(&self) -> bool {
        self.maker_id.is_none()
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

/// Also returns the secret, which is never shown again.
pub fn create(
    call: &mut Call,
    organization: &OrganizationRef,
    name: Submitted<Option<String>>,
) -> Result<(Access, ScimToken, String)> {
    call.write(|tx| {
        let access = authorize(tx, organization, Scope::Write)?;
        let maker = tx.actor.require_user(Scope::Write)?;
        let name = field("name", parse::optional(name?.as_deref(), parse::name))?;
        if tokens_of(&access.organization).count().get_result::<i64>(tx.conn)? >= MOST as i64 {
            return Err(Conflict::TooMany(MOST, "SCIM tokens").into());
        }
        let (uuid, secret) = (PublicId::random(), format!("{PREFIX}{}", secrets::random_secret()?));
        diesel::insert_into(scim_tokens::table)
            .values((
                scim_tokens::uuid.eq(&uuid),
                scim_tokens::organization_id.eq(access.organization.id),
                scim_tokens::maker_id.eq(maker.id),
                scim_tokens::name.eq(name.as_deref().unwrap_or("Directory sync")),
                scim_tokens::secret_hash.eq(secrets::hash(&secret)),
                scim_tokens::secret_ending.eq(&secret[secret.len() - 4..]),
                scim_tokens::created_at.eq(Timestamp::now()),
            ))
            .execute(tx.conn)?;
        let token = find(tx.conn, &access, uuid.as_str())?;
        tx.record(token.event(Action::ScimTokenCreated).within(&access))?;
        Ok((access, token, secret))
    })
}

/// The records, and the members that they made, stay.
pub fn revoke(
    call: &mut Call,
    organization: &OrganizationRef,
    id: &str,
) -> Result<(Access, ScimToken)> {
    call.write(|tx| {
        let access = authorize(tx, organization, Scope::Write)?;
        let token = find(tx.conn, &access, id)?;
        diesel::delete(scim_tokens::table.find(token.id)).execute(tx.conn)?;
        tx.record(token.event(Action::ScimTokenRevoked).within(&access))?;
        Ok((access, token))
    })
}

pub(in crate::domain) fn authenticate(conn: &mut Conn, secret: &str) -> QueryResult<Option<Actor>> {
    let known = scim_tokens::table.filter(scim_tokens::secret_hash.eq(secrets::hash(secret)));
    let Some(key) = known.select(scim_tokens::id).first(conn).optional()? else { return Ok(None) };
    Ok(syncer(conn, key)?.map(|syncer| Actor::Directory(syncer.into())))
}

pub(super) fn syncer(conn: &mut Conn, token: i64) -> QueryResult<Option<Syncer>> {
    let found: Option<(ScimToken, User, Organization)> = (scim_tokens::table.find(token))
        .inner_join(users::table.on(scim_tokens::maker_id.eq(users::id.nullable())))
        .inner_join(stored::table.on(scim_tokens::organization_id.eq(stored::id)))
        .select((ScimToken::as_select(), User::as_select(), Organization::as_select()))
        .first(conn)
        .optional()?;
    let Some((token, maker, organization)) = found else { return Ok(None) };
    Ok(backing(conn, &organization, &maker)?.map(|access| Syncer { token, maker, access }))
}

/// The rights that a maker lends their tokens, while those are an owner's.
fn backing(
    conn: &mut Conn,
    organization: &Organization,
    maker: &User,
) -> QueryResult<Option<Access>> {
    Ok(organizations::held_by(conn, organization, maker, maker.admin)?
        .filter(|access| access.is_owner() && !maker.disabled))
}

/// After a member, shown as they were, has lost their role.
pub(in crate::domain) fn note_change(tx: &mut Tx, access: &Access, member: &Member) -> Result<()> {
    if member.role != Role::Owner {
        return Ok(());
    }
    let maker = users::table.find(member.user_id).select(User::as_select()).first(tx.conn)?;
    stop_each(tx, &maker, tokens_of(&access.organization))
}

/// After an account has changed. The transaction must run alone.
pub(in crate::domain) fn stop_unbacked(tx: &mut Tx, maker: &User) -> Result<()> {
    stop_each(tx, maker, scim_tokens::table.into_boxed())
}

type Tokens = scim_tokens::BoxedQuery<'static, MultiBackend>;

/// For good, so that none comes back to life unseen. The owners are told.
fn stop_each(tx: &mut Tx, maker: &User, among: Tokens) -> Result<()> {
    for token in among
        .filter(scim_tokens::maker_id.eq(maker.id))
        .select(ScimToken::as_select())
        .load(tx.conn)?
    {
        let access = organizations::lock_by_key(tx, token.organization_id)?;
        if backing(tx.conn, &access.organization, maker)?.is_some() {
            continue;
        }
        diesel::update(scim_tokens::table.find(token.id))
            .set(scim_tokens::maker_id.eq(None::<i64>))
            .execute(tx.conn)?;
        tx.record(token.event(Action::ScimTokenStopped).within(&access))?;
        let Organization { name, slug, .. } = &access.organization;
        let url = format!("{}/orgs/{slug}/security/scim", tx.installation.rules.public_url);
        let letter = Letter::SyncStopped { organization: name.clone(), token: token.name, url };
        for owner in members::owners(tx.conn, &access)?.iter().filter(|owner| !owner.disabled) {
            tx.mail(&owner.email, &letter)?;
        }
    }
    Ok(())
}

pub(in crate::domain) fn count_stopped(
    conn: &mut Conn,
    organization: &Organization,
) -> QueryResult<i64> {
    tokens_of(organization).filter(scim_tokens::maker_id.is_null()).count().get_result(conn)
}

pub(in crate::domain) fn note_use(conn: &mut Conn, token: &ScimToken) -> Result<()> {
    diesel::update(scim_tokens::table.find(token.id))
        .set(scim_tokens::last_used_at.eq(Timestamp::now()))
        .execute(conn)?;
    Ok(())
}

fn tokens_of(organization: &Organization) -> Tokens {
    scim_tokens::table.filter(scim_tokens::organization_id.eq(organization.id)).into_boxed()
}

fn find(conn: &mut Conn, access: &Access, id: &str) -> Result<ScimToken> {
    let named = tokens_of(&access.organization)
        .filter(scim_tokens::uuid.eq(PublicId::parse(id).map_err(|_| NOT_FOUND)?));
    named.select(ScimToken::as_select()).first(conn).optional()?.ok_or(NOT_FOUND)
}

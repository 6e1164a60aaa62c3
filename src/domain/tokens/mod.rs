//! API tokens. A secret is shown once and stored as a hash.

mod bindings;
mod create;

use diesel::prelude::*;
use serde_json::{Value, json};

use super::actor::Actor;
use super::audit::{Action, Event, Target};
use super::call::Tx;
use super::paging::{Listing, Sort, SortKey, load_page};
use super::users::{self, User};
use super::values::keyword::keyword_enum;
use super::values::{PublicId, Timestamp};
use super::{Call, Error, ListRequest, Page, Result, Thing, secrets};
use crate::db::schema::{self, tokens};
use crate::db::{Conn, MultiBackend, directly};

pub use bindings::Binding;
pub(super) use bindings::{bind_to_created, ceilings, manages_an_organization};
pub use create::{NewBinding, NewToken, create};

/// Lets people and secret scanners recognize a token.
pub const PREFIX: &str = "odk_";

keyword_enum! {
    /// Each scope holds all that the ones before it hold.
    Scope {
        Read = "read",
        Write = "write",
        Admin = "admin",
    }
}

#[derive(Clone, Queryable, Selectable)]
#[diesel(table_name = tokens)]
pub struct Token {
    pub(super) id: i64,
    pub uuid: PublicId,
    user_id: i64,
    pub name: String,
    /// The secret's last four characters, to tell tokens apart.
    pub secret_ending: String,
    pub scope: Scope,
    /// Whether it reaches only the organizations of its bindings, even once none is left.
    pub bound: bool,
    pub can_create_organizations: bool,
    pub expires_at: Option<Timestamp>,
    pub last_used_at: Option<Timestamp>,
    pub created_at: Timestamp,
    pub(super) confined_to: Option<i64>,
}

pub struct TokenDetails {
    pub token: Token,
    pub bindings: Vec<Binding>,
}

/// Whose tokens an operation is about.
#[derive(Clone, Copy)]
pub enum Holder<'a> {
    /// The signed-in caller.
    Caller,
    /// The user with this id, for an instance administrator.
    User(&'a str),
}

static LISTING: Listing<Token> = Listing {
    sorts: &[Sort {
        name: "created_at",
        column: "tokens.created_at",
        key: SortKey::Number(|token| token.created_at.micros()),
    }],
    id_column: "tokens.id",
    id: |token| token.id,
};

impl Token {
    fn target(&self) -> Target {
        Target { kind: "token", id: self.uuid.clone(), label: self.name.clone() }
    }
}

impl TokenDetails {
    /// The fields that events report.
    fn audited(&self, user: &User) -> Value {
        let Self { token, bindings } = self;
        let bindings: Vec<Value> = (bindings.iter())
        .map(|binding| json!({ "organization_id": binding.organization_uuid, "role": binding.role }))
        .collect();
        json!({
            "user_id": user.uuid,
            "scope": token.scope,
            "bindings": token.bound.then_some(bindings),
            "can_create_organizations": token.can_create_organizations,
            "expires_at": token.expires_at,
        })
    }
}

impl Holder<'_> {
    fn find(self, tx: &mut Tx) -> Result<User> {
        match self {
            Self::Caller => Ok(tx.actor.require_any_session()?.0.clone()),
            Self::User(id) => {
                tx.actor.require_administrator()?;
                users::find_by_id(tx.conn, id)
            }
        }
    }

    fn event(self, action: Action, token: &Token) -> Event {
        Event::new(action, token.target()).by_administrator(matches!(self, Self::User(_)))
    }
}

pub fn list(call: &mut Call, holder: Holder, request: &ListRequest) -> Result<Page<TokenDetails>> {
    call.read(|tx| {
        let user = holder.find(tx)?;
        let paging = LISTING.paging(request)?;
        let query = seen_by(tx.actor, &user).select(Token::as_select());
        let page = load_page!(tx.conn, paging, query)?;
        let mut bindings = bindings::of_tokens(tx.conn, &page.items)?;
        Ok(page.map(|token| TokenDetails {
            bindings: bindings.remove(&token.id).unwrap_or_default(),
            token,
        }))
    })
}

pub fn get(call: &mut Call, holder: Holder, id: &str) -> Result<TokenDetails> {
    call.read(|tx| {
        let user = holder.find(tx)?;
        find(tx, &user, id)
    })
}

pub fn revoke(call: &mut Call, holder: Holder, id: &str) -> Result<Token> {
    let admit = |tx: &mut Tx| holder.find(tx);
    // Alone, so that no write that the token began can commit after this answer.
    call.write_alone_if(admit, |tx, user| {
        let details = find(tx, &user, id)?;
        diesel::delete(tokens::table.find(details.token.id)).execute(tx.conn)?;
        let event = holder.event(Action::TokenRevoked, &details.token);
        tx.record(event.changing(&details.audited(&user), &Value::Null))?;
        Ok(details.token)
    })
}

/// The transaction must run alone.
pub(super) fn revoke_all(tx: &mut Tx, user: &User) -> Result<()> {
    revoke_each(tx, user, held_by(user))
}

/// Revokes those that were made in a session from the organization's provider.
pub(super) fn revoke_confined(tx: &mut Tx, user: &User, organization: i64) -> Result<()> {
    revoke_each(tx, user, held_by(user).filter(tokens::confined_to.eq(organization)))
}

type Tokens = tokens::BoxedQuery<'static, MultiBackend>;

fn revoke_each(tx: &mut Tx, user: &User, chosen: Tokens) -> Result<()> {
    for token in chosen.select(Token::as_select()).load(tx.conn)? {
        let details = bindings::details(tx.conn, token)?;
        let event = Event::new(Action::TokenRevoked, details.token.target())
            .changing(&details.audited(user), &Value::Null);
        tx.record(event.by_administrator(tx.actor.is_administrator()))?;
        diesel::delete(tokens::table.find(details.token.id)).execute(tx.conn)?;
    }
    Ok(())
}

fn held_by(user: &User) -> Tokens {
    tokens::table.filter(tokens::user_id.eq(user.id)).into_boxed()
}

/// A session from an organization's provider knows only of the tokens that its like have made.
fn seen_by(actor: &Actor, user: &User) -> Tokens {
    match actor.confined_to() {
        Some(organization) => held_by(user).filter(tokens::confined_to.eq(organization)),
        None => held_by(user),
    }
}

fn find(tx: &mut Tx, user: &User, id: &str) -> Result<TokenDetails> {
    const NOT_FOUND: Error = Error::NotFound(Thing::Token);
    let id = PublicId::parse(id).map_err(|_| NOT_FOUND)?;
    let named = seen_by(tx.actor, user).filter(tokens::uuid.eq(id));
    let token = named.select(Token::as_select()).first(tx.conn).optional()?.ok_or(NOT_FOUND)?;
    bindings::details(tx.conn, token)
}

pub(super) fn authenticate(conn: &mut Conn, secret: &str) -> QueryResult<Option<Actor>> {
    let known = (tokens::table.inner_join(schema::users::table))
        .filter(tokens::secret_hash.eq(secrets::hash(secret)));
    let found: Option<(User, Token)> = directly!(conn, |conn| known
        .select((User::as_select(), Token::as_select()))
        .get_result(conn))
    .optional()?;
    let live = found.filter(|(_, token)| !token.expires_at.is_some_and(Timestamp::has_passed));
    Ok(live.map(|(user, token)| Actor::Token(user, token)))
}

pub(super) fn note_use(conn: &mut Conn, token: &Token) -> Result<()> {
    diesel::update(tokens::table.find(token.id))
        .set(tokens::last_used_at.eq(Timestamp::now()))
        .execute(conn)?;
    Ok(())
}

//! API tokens. A secret is shown once and stored as a hash.

mod bindings;
mod create;

use diesel::prelude::*;
use serde_json::{Value, json};

use super::users::{self, User};
use crate::db::schema::tokens;
use crate::db::{Lock, Mode, MultiBackend};
use crate::domain::core::actor::Actor;
use crate::domain::core::audit::{Action, Event, Target};
use crate::domain::core::call::Tx;
use crate::domain::core::pagination::{Listing, Sort, SortKey, load_page};
use crate::domain::core::values::PublicId;
use crate::domain::core::{Call, Entity, Error, ListRequest, Page, Result};

pub use crate::domain::core::actor::{Scope, Token};
pub use bindings::Binding;
pub(in crate::domain) use bindings::{
    RoleLimit, insert as insert_binding, manages_an_organization, role_limits,
};
pub use create::{NewBinding, NewToken, create};

/// Lets people and secret scanners recognize a token.
pub const PREFIX: &str = "odk_";

pub struct TokenDetails {
    pub token: Token,
    pub bindings: Vec<Binding>,
}

/// The user whose tokens an operation applies to.
#[derive(Clone, Copy)]
pub enum TokenOwner<'a> {
    /// The signed-in caller.
    Caller,
    /// The user with this ID. Requires an instance administrator.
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
    pub(in crate::domain) fn target(&self) -> Target {
        Target { kind: "token", id: self.uuid.clone(), label: self.name.clone() }
    }
}

impl TokenDetails {
    /// The fields recorded in audit events.
    fn audited(&self, user: &User) -> Value {
        let Self { token, bindings } = self;
        let bindings: Vec<Value> = bindings
            .iter()
            .map(|binding| {
                json!({ "organization_id": binding.organization_uuid, "role": binding.role })
            })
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

impl TokenOwner<'_> {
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

pub fn list(
    call: &mut Call,
    owner: TokenOwner,
    request: &ListRequest,
) -> Result<Page<TokenDetails>> {
    call.read(|tx| {
        let user = owner.find(tx)?;
        let paging = LISTING.paging(request)?;
        let query = visible_tokens(tx.actor, &user).select(Token::as_select());
        let page = load_page!(tx.conn, paging, query)?;
        let mut bindings = bindings::load_by_token(tx.conn, &page.items)?;
        Ok(page.map(|token| TokenDetails {
            bindings: bindings.remove(&token.id).unwrap_or_default(),
            token,
        }))
    })
}

pub fn get(call: &mut Call, owner: TokenOwner, id: &str) -> Result<TokenDetails> {
    call.read(|tx| {
        let user = owner.find(tx)?;
        find(tx, &user, id)
    })
}

pub fn revoke(call: &mut Call, owner: TokenOwner, id: &str) -> Result<Token> {
    let authorize = |tx: &mut Tx| {
        let user = owner.find(tx)?;
        tx.actor.may_change_account()?;
        let details = find(tx, &user, id)?;
        tx.conn.lock(Lock::credential(details.token.uuid.as_str(), Mode::Exclusive))?;
        Ok((details, user))
    };
    call.write_if(authorize, |tx, (details, user)| {
        diesel::delete(tokens::table.find(details.token.id)).execute(tx.conn)?;
        let event = owner.event(Action::TokenRevoked, &details.token);
        tx.record(event.with_changes(&details.audited(&user), &Value::Null))?;
        Ok(details.token)
    })
}

/// Revokes all of the user's tokens. The user must be locked.
pub(in crate::domain) fn revoke_all(tx: &mut Tx, user: &User) -> Result<()> {
    revoke_each(tx, user, owned_by(user))
}

/// Revokes the user's tokens that were created in the organization's SSO sessions.
pub(in crate::domain) fn revoke_sso_tokens(
    tx: &mut Tx,
    user: &User,
    organization: i64,
) -> Result<()> {
    revoke_each(tx, user, owned_by(user).filter(tokens::confined_to.eq(organization)))
}

type TokenQuery = tokens::BoxedQuery<'static, MultiBackend>;

fn revoke_each(tx: &mut Tx, user: &User, query: TokenQuery) -> Result<()> {
    for token in query.select(Token::as_select()).load(tx.conn)? {
        let details = bindings::details(tx.conn, token)?;
        let event = Event::new(Action::TokenRevoked, details.token.target())
            .with_changes(&details.audited(user), &Value::Null);
        tx.record(event.by_administrator(tx.actor.is_administrator()))?;
        diesel::delete(tokens::table.find(details.token.id)).execute(tx.conn)?;
    }
    Ok(())
}

fn owned_by(user: &User) -> TokenQuery {
    tokens::table.filter(tokens::user_id.eq(user.id)).into_boxed()
}

/// An SSO session restricted to one organization sees only tokens with the same restriction.
fn visible_tokens(actor: &Actor, user: &User) -> TokenQuery {
    match actor.sso_organization_id() {
        Some(organization) => owned_by(user).filter(tokens::confined_to.eq(organization)),
        None => owned_by(user),
    }
}

fn find(tx: &mut Tx, user: &User, id: &str) -> Result<TokenDetails> {
    const NOT_FOUND: Error = Error::NotFound(Entity::Token);
    let id = PublicId::parse(id).map_err(|_| NOT_FOUND)?;
    let query = visible_tokens(tx.actor, user).filter(tokens::uuid.eq(id));
    let token = query.select(Token::as_select()).first(tx.conn).optional()?.ok_or(NOT_FOUND)?;
    bindings::details(tx.conn, token)
}

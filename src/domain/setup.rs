//! The first run: a one-time link makes the first instance administrator.

use super::call::Tx;
use super::links::{self, Purpose};
use super::sessions::{self, SignedIn};
use super::users::{self, NewUser};
use super::{Call, Error, Result, Thing, seed};

pub struct FirstAdministrator {
    pub name: String,
    pub email: String,
    pub password: String,
    pub sample_data: bool,
    pub user_agent: Option<String>,
}

/// Set-up is open until there is an administrator, and the last one can never go.
pub fn is_open(call: &mut Call) -> Result<bool> {
    call.read(|tx| Ok(!users::has_administrator(tx.conn)?))
}

/// A new set-up link, unless set-up is closed.
pub fn create_link(call: &mut Call) -> Result<Option<String>> {
    call.write(|tx| {
        tx.actor.require_administrator()?;
        if users::has_administrator(tx.conn)? {
            return Ok(None);
        }
        Ok(Some(links::create(tx, Purpose::SetUp, None, None, links::DAYS_TO_PASS_ON)?.url))
    })
}

pub fn check_link(call: &mut Call, secret: &str) -> Result<()> {
    call.read(|tx| check(tx, secret))
}

pub fn complete(call: &mut Call, secret: &str, first: FirstAdministrator) -> Result<SignedIn> {
    check_link(call, secret)?;
    let new_user = NewUser {
        email: first.email,
        name: Some(first.name),
        password: Some(first.password),
        admin: true,
        ..NewUser::default()
    };
    let draft = users::Draft::parse(&call.installation, new_user)?;
    call.write_alone(|tx| {
        check(tx, secret)?;
        links::delete_for(tx.conn, Purpose::SetUp)?;
        let user = draft.insert(tx)?;
        let (actor, signed_in) = sessions::start(tx, user.clone(), first.user_agent.as_deref())?;
        if first.sample_data {
            seed::add_samples(&mut tx.acting_as(&actor), &user)?;
        }
        Ok(signed_in)
    })
}

fn check(tx: &mut Tx, secret: &str) -> Result<()> {
    if users::has_administrator(tx.conn)? {
        return Err(Error::NotFound(Thing::Link));
    }
    links::find(tx.conn, Purpose::SetUp, secret).map(drop)
}

//! The session record, and authentication by session. Operations on sessions are in `accounts`.

use std::time::Duration;

use diesel::prelude::*;

use super::{Actor, User};
use crate::db::schema::{sessions, users};
use crate::db::{Conn, with_backend};
use crate::domain::core::Rules;
use crate::domain::core::values::keyword::keyword_enum;
use crate::domain::core::values::{PublicId, Timestamp};

const TWO_FACTOR_TIMEOUT: Duration = Duration::from_secs(10 * 60);

keyword_enum! {
    /// The first factor of a sign-in.
    pub enum SignInMethod {
        Password,
        Link,
        Sso,
    }
}

#[derive(Clone, Queryable, Selectable)]
#[diesel(table_name = sessions)]
pub struct Session {
    pub uuid: PublicId,
    pub address: Option<String>,
    pub user_agent: Option<String>,
    pub created_at: Timestamp,
    pub last_seen_at: Timestamp,
    /// Whether the user still has to enter a two-factor code.
    pub(in crate::domain) awaits_code: bool,
    /// The organization that an SSO session is restricted to.
    pub(in crate::domain) confined_to: Option<i64>,
    /// `None` if the session started before schema 0010.
    pub(in crate::domain) method: Option<SignInMethod>,
    /// Replaces the brand's home URL in "Back to" links.
    pub(in crate::domain) return_url: Option<String>,
}

type IsLive = diesel::dsl::And<
    diesel::dsl::Gt<sessions::last_seen_at, Timestamp>,
    diesel::dsl::Gt<sessions::created_at, Timestamp>,
>;

/// Matches sessions that have reached neither the idle timeout nor the maximum lifetime.
pub(in crate::domain) fn is_live(rules: &Rules) -> IsLive {
    let now = Timestamp::now();
    (sessions::last_seen_at.gt(now - rules.session_idle))
        .and(sessions::created_at.gt(now - rules.session_lifetime))
}

pub(super) fn authenticate(
    conn: &mut Conn,
    rules: &Rules,
    id: &PublicId,
) -> QueryResult<Option<Actor>> {
    let live = (sessions::table.inner_join(users::table))
        .filter(sessions::uuid.eq(id).and(is_live(rules)));
    let found: Option<(User, Session)> = with_backend!(conn, |conn| live
        .select((User::as_select(), Session::as_select()))
        .get_result(conn))
    .optional()?;
    Ok(found.and_then(|(user, session)| match session.awaits_code {
        false => Some(Actor::Session(user, session)),
        true if (session.created_at + TWO_FACTOR_TIMEOUT).has_passed() => None,
        true => Some(Actor::AwaitingTwoFactor(user, session)),
    }))
}

//! Adds an existing account to an organization.

use diesel::prelude::*;

use super::{Member, event, find, limits, remove};
use crate::db::schema::memberships;
use crate::domain::call::Tx;
use crate::domain::organizations::{self, OrganizationRef};
use crate::domain::policy::Grant;
use crate::domain::users::{self, Account, User};
use crate::domain::values::{PublicId, Timestamp, field, parse};
use crate::domain::{Access, Call, Conflict, Error, Permission, Result, Role, Rules, Submitted};

/// Names the account by exactly one of `email` and `user_id`.
#[derive(Default)]
pub struct NewMember {
    pub email: Option<String>,
    pub user_id: Option<String>,
    pub role: Option<String>,
    /// Without one, the membership lasts as long as the caller's own.
    pub expires_at: Option<String>,
}

pub fn may_add(rules: &Rules, access: &Access) -> Result<()> {
    access.require(Permission::AddMembers)?;
    if !rules.direct_add && !access.administrator {
        return Err(Error::Forbidden(
            "On this installation, only instance administrators add accounts directly.",
        ));
    }
    Ok(())
}

pub fn add(
    call: &mut Call,
    organization: &OrganizationRef,
    new: Submitted<NewMember>,
) -> Result<Member> {
    call.write(|tx| {
        let mut access = organizations::lock(tx, organization)?;
        may_add(&tx.installation.rules, &access)?;
        let new = new?;
        let grant = new.grant(&access)?;
        let account = new.account()?;
        limits::spend(tx, &access, &account)?;
        // A failed look-up still counts against the limit, so the transaction commits either way.
        Ok(tx.savepoint(|tx| admit(tx, &mut access, &account, grant)))
    })?
}

fn admit(tx: &mut Tx, access: &mut Access, account: &Account, grant: Grant) -> Result<Member> {
    let user = (users::find(tx.conn, account)?)
        .filter(|user| user.verified && !user.disabled)
        .ok_or(Error::UnknownAccount { field: account.field() })?;
    let earlier = find::rows_of(access).filter(memberships::user_id.eq(user.id));
    match earlier.first::<Member>(tx.conn).optional()? {
        Some(member) if member.expires_at.is_some_and(Timestamp::has_passed) => {
            remove::expire(tx, access, &member)?
        }
        Some(_) => return Err(Conflict::AlreadyMember.into()),
        None => {}
    }
    insert_all(tx, access, &[(&user, grant)])?;
    find::rows_of(access)
        .filter(memberships::user_id.eq(user.id))
        .first(tx.conn)
        .map_err(Into::into)
}

impl NewMember {
    fn grant(&self, access: &Access) -> Result<Grant> {
        let role = field("role", self.role.as_deref().map_or(Ok(Role::Member), Role::parse))?;
        access.may_grant(role)?;
        let asked = field(
            "expires_at",
            self.expires_at.as_deref().map(Timestamp::parse_future).transpose(),
        )?;
        let grant = Grant { role, expires_at: asked.or(access.holds_until()) };
        access.may_last(None, grant)?;
        grant.check()?;
        Ok(grant)
    }

    fn account(&self) -> Result<Account> {
        match (&self.email, &self.user_id) {
            (Some(email), None) => field("email", parse::email(email)).map(Account::Email),
            (None, Some(id)) => field("user_id", PublicId::parse(id)).map(Account::Id),
            _ => Err(Error::invalid("email", "Give either email or user_id.")),
        }
    }
}

#[derive(Insertable)]
#[diesel(table_name = memberships, treat_none_as_default_value = false)]
struct Row<'a> {
    organization_id: i64,
    user_id: i64,
    role: Role,
    name_key: &'a str,
    email_key: &'a str,
    expires_at: Option<Timestamp>,
    created_by: Option<PublicId>,
    updated_by: Option<PublicId>,
    created_at: Timestamp,
    updated_at: Timestamp,
}

/// Writes memberships that have been authorized, with their count and their events.
pub(in crate::domain) fn insert_all(
    tx: &mut Tx,
    access: &mut Access,
    members: &[(&User, Grant)],
) -> Result<()> {
    let now = Timestamp::now();
    let rows: Vec<Row> = (members.iter())
        .map(|(user, grant)| Row {
            organization_id: access.organization.id,
            user_id: user.id,
            role: grant.role,
            name_key: &user.name_key,
            email_key: &user.email,
            expires_at: grant.expires_at,
            created_by: tx.actor.user_uuid(),
            updated_by: tx.actor.user_uuid(),
            created_at: now,
            updated_at: now,
        })
        .collect();
    crate::db::insert_all!(tx.conn, memberships::table, rows)?;
    organizations::count_members(tx.conn, &mut access.organization, rows.len() as i64)?;
    let added = |(user, grant): &(&User, Grant)| {
        event("member.added", access, user.target(), None, Some(*grant))
    };
    tx.record_all(members.iter().map(added))
}

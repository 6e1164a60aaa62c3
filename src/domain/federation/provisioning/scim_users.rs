//! SCIM users: the user records that an identity provider sends, stored separately from accounts.

use diesel::prelude::*;
use serde_json::{Value, json};

use super::{BATCH_SIZE, Search, SearchResults, access, require_unsuspended, write};
use crate::db::schema::{email_changes, scim_users, users};
use crate::db::{Conn, MultiBackend};
use crate::domain::accounts::tokens::Scope;
use crate::domain::core::audit::{Action, Event, Target};
use crate::domain::core::call::Tx;
use crate::domain::core::values::{JsonObject, PublicId, Timestamp, field, parse};
use crate::domain::core::{Call, Conflict, Entity, Error, Result, Submitted};
use crate::domain::federation::security;
use crate::domain::organizations::{Access, OrganizationRef};

const NOT_FOUND: Error = Error::NotFound(Entity::User);

#[derive(Clone, Queryable, Selectable)]
#[diesel(table_name = scim_users)]
pub struct ScimUser {
    pub(super) id: i64,
    pub uuid: PublicId,
    pub(super) organization_id: i64,
    pub(super) user_name_key: String,
    pub(super) external_id: Option<String>,
    pub(super) email: Option<String>,
    pub(super) user_id: Option<i64>,
    /// An account that was linked, but never verified this user's email address.
    pub(super) unproven_user_id: Option<i64>,
    pub(super) active: bool,
    /// Whether the member was removed by something other than the SCIM client.
    pub(super) removed: bool,
    pub document: JsonObject,
    pub created_at: Timestamp,
    pub updated_at: Timestamp,
}

/// A user as sent by the SCIM client.
#[derive(Clone)]
pub struct UserInput {
    pub user_name: String,
    pub external_id: Option<String>,
    /// Candidate email addresses, most likely first.
    pub emails: Vec<String>,
    /// The name for any account or invitation created for this user.
    pub name: Option<String>,
    pub active: Option<bool>,
    pub document: Value,
}

type ScimUserQuery = scim_users::BoxedQuery<'static, MultiBackend>;

pub fn get(call: &mut Call, organization: &str, id: &str) -> Result<ScimUser> {
    call.read(|tx| {
        let access = super::find(tx, organization)?;
        find(tx.conn, &access, id)
    })
}

/// Returns matching users, oldest first.
pub fn search(
    call: &mut Call,
    organization: &str,
    search: &Search<ScimUser>,
) -> Result<SearchResults<ScimUser>> {
    call.read(|tx| {
        let access = super::find(tx, organization)?;
        let ordered =
            |query: ScimUserQuery| query.order(scim_users::id).select(ScimUser::as_select());
        let Some(filter) = search.filter else {
            let items = ordered(scim_users_in(access.organization.id))
                .offset(search.offset)
                .limit(search.limit)
                .load(tx.conn)?;
            return Ok(SearchResults {
                items,
                total: scim_users_in(access.organization.id).count().get_result(tx.conn)?,
            });
        };
        search.scan(
            filter,
            |scim_user| scim_user.id,
            |last_id| {
                let mut query =
                    scim_users_in(access.organization.id).filter(scim_users::id.gt(last_id));
                if let Some(id) = &search.hints.id {
                    query = query.filter(scim_users::uuid.eq(normalize_hint(id)));
                }
                if let Some(name) = &search.hints.name {
                    query = query.filter(
                        scim_users::user_name_key.eq(parse::lowercase(&normalize_hint(name))),
                    );
                }
                if let Some(id) = &search.hints.external_id {
                    query = query.filter(scim_users::external_id.eq(normalize_hint(id)));
                }
                Ok(ordered(query).limit(BATCH_SIZE).load(tx.conn)?)
            },
        )
    })
}

pub fn create(
    call: &mut Call,
    organization: &str,
    input: Submitted<UserInput>,
) -> Result<ScimUser> {
    write(call, organization, |tx, mut access| {
        let (input, now) = (input?, Timestamp::now());
        let blank = ScimUser {
            id: 0,
            uuid: PublicId::random(),
            user_name_key: String::new(),
            external_id: None,
            email: None,
            organization_id: access.organization.id,
            user_id: None,
            unproven_user_id: None,
            active: true,
            removed: false,
            document: JsonObject::default(),
            created_at: now,
            updated_at: now,
        };
        let scim_user = input.applied_to(tx, &access, &blank)?;
        if scim_user.active {
            require_unsuspended(&access)?;
        }
        diesel::insert_into(scim_users::table)
            .values((
                scim_users::uuid.eq(&scim_user.uuid),
                scim_users::organization_id.eq(access.organization.id),
                scim_users::created_at.eq(now),
                Columns::from(&scim_user),
            ))
            .execute(tx.conn)?;
        let scim_user = find(tx.conn, &access, scim_user.uuid.as_str())?;
        tx.record(
            scim_user
                .event(Action::ScimUserCreated, &access)
                .with_changes(&Value::Null, &scim_user.audited()),
        )?;
        access::apply_change(tx, &mut access, None, &scim_user, input.name.as_deref())
            .map(|()| scim_user)
    })
}

/// `change` runs under the lock, so that concurrent patches don't overwrite each other.
pub fn update(
    call: &mut Call,
    organization: &str,
    id: &str,
    change: impl Fn(&ScimUser) -> Result<UserInput>,
) -> Result<ScimUser> {
    write(call, organization, |tx, mut access| {
        let before = find(tx.conn, &access, id)?;
        let input = change(&before)?;
        let after = input.applied_to(tx, &access, &before)?;
        if after.document.as_str() == before.document.as_str() {
            return Ok(before);
        }
        if after.active {
            require_unsuspended(&access)?;
        }

        diesel::update(scim_users::table.find(after.id))
            .set(Columns::from(&after))
            .execute(tx.conn)?;
        tx.record(
            after
                .event(Action::ScimUserUpdated, &access)
                .with_changes(&before.audited(), &after.audited()),
        )?;
        access::apply_change(tx, &mut access, Some(&before), &after, input.name.as_deref())
            .map(|()| after)
    })
}

/// Lists the first active SCIM users that have no access because their email address belongs to
/// another SCIM user's account. Returns the email addresses.
pub fn waiting_for_address(call: &mut Call, organization: &OrganizationRef) -> Result<Vec<String>> {
    call.read(|tx| {
        let id = security::authorize(tx, organization, Scope::Read)?.organization.id;
        let other = diesel::alias!(scim_users as other);
        let linked_users = other
            .filter(other.field(scim_users::organization_id).eq(id))
            .select(other.field(scim_users::user_id));
        let renamed_users = email_changes::table
            .filter(email_changes::organization_id.eq(id))
            .select(email_changes::user_id);
        Ok((scim_users::table
            .inner_join(users::table.on(users::email.nullable().eq(scim_users::email))))
        .filter(
            scim_users::organization_id
                .eq(id)
                .and(scim_users::active)
                .and(scim_users::user_id.is_null()),
        )
        .filter(users::id.nullable().eq_any(linked_users).or(users::id.eq_any(renamed_users)))
        .select(users::email)
        .limit(20)
        .load(tx.conn)?)
    })
}

/// Deletes the SCIM user and revokes access in the same way as deactivation.
pub fn delete(call: &mut Call, organization: &str, id: &str) -> Result<()> {
    write(call, organization, |tx, mut access| {
        let scim_user = find(tx.conn, &access, id)?;
        diesel::delete(scim_users::table.find(scim_user.id)).execute(tx.conn)?;
        tx.record(
            scim_user
                .event(Action::ScimUserDeleted, &access)
                .with_changes(&scim_user.audited(), &Value::Null),
        )?;
        if scim_user.active {
            access::revoke(tx, &mut access, &scim_user)?;
            access::grant_replacement(tx, &mut access, &scim_user)?;
        }
        Ok(())
    })
}

pub(super) fn scim_users_in(organization: i64) -> ScimUserQuery {
    scim_users::table.filter(scim_users::organization_id.eq(organization)).into_boxed()
}

pub(super) fn find(conn: &mut Conn, access: &Access, id: &str) -> Result<ScimUser> {
    let query = scim_users_in(access.organization.id)
        .filter(scim_users::uuid.eq(PublicId::parse(id).map_err(|_| NOT_FOUND)?));
    query.select(ScimUser::as_select()).first(conn).optional()?.ok_or(NOT_FOUND)
}

/// Converts a search hint to its stored form. An invalid hint matches nothing.
pub(super) fn normalize_hint(hint: &str) -> String {
    parse::identifier(hint).unwrap_or_default()
}

impl ScimUser {
    fn event(&self, action: Action, access: &Access) -> Event {
        Event::new(
            action,
            Target { kind: "scim_user", id: self.uuid.clone(), label: self.user_name_key.clone() },
        )
        .with_access(access)
    }

    /// The fields recorded in audit events. Other attributes, such as a home address, are omitted
    /// for privacy.
    fn audited(&self) -> Value {
        json!({ "user_name": self.user_name_key, "external_id": self.external_id, "email": self.email, "active": self.active })
    }
}

impl UserInput {
    fn applied_to(&self, tx: &mut Tx, access: &Access, before: &ScimUser) -> Result<ScimUser> {
        let user_name_key =
            parse::lowercase(&field("userName", parse::identifier(&self.user_name))?);
        let duplicates = scim_users_in(access.organization.id).filter(
            scim_users::user_name_key.eq(user_name_key.clone()).and(scim_users::id.ne(before.id)),
        );
        if duplicates.count().get_result::<i64>(tx.conn)? > 0 {
            return Err(Conflict::ScimUserExists.into());
        }
        Ok(ScimUser {
            user_name_key,
            external_id: field(
                "externalId",
                parse::optional(self.external_id.as_deref(), parse::identifier),
            )?,
            email: self.emails.iter().find_map(|text| parse::email(text).ok()),
            // Omitting `active` doesn't reactivate a user.
            active: self.active.unwrap_or(before.active),
            document: field("User", JsonObject::parse(&self.document))?,
            updated_at: Timestamp::now().max(before.created_at),
            ..before.clone()
        })
    }
}

#[derive(Insertable, AsChangeset)]
#[diesel(table_name = scim_users, treat_none_as_null = true, treat_none_as_default_value = false)]
struct Columns<'a> {
    user_name_key: &'a str,
    external_id: Option<&'a str>,
    email: Option<&'a str>,
    active: bool,
    document: &'a JsonObject,
    updated_at: Timestamp,
}

impl<'a> From<&'a ScimUser> for Columns<'a> {
    fn from(scim_user: &'a ScimUser) -> Self {
        Self {
            user_name_key: &scim_user.user_name_key,
            external_id: scim_user.external_id.as_deref(),
            email: scim_user.email.as_deref(),
            active: scim_user.active,
            document: &scim_user.document,
            updated_at: scim_user.updated_at,
        }
    }
}

//! Requests to join an organization that is listed in the organization directory.

use diesel::prelude::*;

use super::members;
use crate::db::schema::{join_requests as requests, users as user_rows};
use crate::db::{Conn, Lock};
use crate::domain::accounts::tokens::Scope;
use crate::domain::accounts::users::User;
use crate::domain::core::audit::{Action, Event, Target};
use crate::domain::core::call::Tx;
use crate::domain::core::mail::Email;
use crate::domain::core::pagination::{Listing, Sort, SortKey, load_page};
use crate::domain::core::rate_limits::{Counter, DAY};
use crate::domain::core::values::{Permission, PublicId, Timestamp, field, parse};
use crate::domain::core::{Call, Conflict, Entity, Error, ListRequest, Page, Result, Submitted};
use crate::domain::organizations::{self, Access, Organization, OrganizationRef, RoleRequest};

const NOT_FOUND: Error = Error::NotFound(Entity::JoinRequest);

#[derive(Queryable, Selectable)]
#[diesel(table_name = requests)]
pub struct JoinRequest {
    id: i64,
    pub uuid: PublicId,
    #[diesel(embed)]
    pub user: User,
    pub message: Option<String>,
    pub created_at: Timestamp,
}

static LISTING: Listing<JoinRequest> = Listing {
    sorts: &[Sort {
        name: "created_at",
        column: "join_requests.created_at",
        key: SortKey::Number(|request| request.created_at.micros()),
    }],
    id_column: "join_requests.id",
    id: |request| request.id,
};

macro_rules! requests_to {
    ($organization:expr) => {
        (requests::table.inner_join(user_rows::table))
            .filter(requests::organization_id.eq($organization.id))
            .select(JoinRequest::as_select())
            .into_boxed()
    };
}

impl JoinRequest {
    fn event(&self, action: Action) -> Event {
        let target =
            Target { kind: "join_request", id: self.uuid.clone(), label: self.user.email.clone() };
        Event::new(action, target)
    }
}

pub(in crate::domain) fn find_by_user(
    conn: &mut Conn,
    organization: &Organization,
    user: &User,
) -> QueryResult<Option<JoinRequest>> {
    requests_to!(organization).filter(requests::user_id.eq(user.id)).first(conn).optional()
}

/// Creates a join request and notifies the owners by email.
pub fn create(
    call: &mut Call,
    organization: &OrganizationRef,
    message: Submitted<Option<String>>,
) -> Result<JoinRequest> {
    let authorize = |tx: &mut Tx| {
        let (user, organization) = lock_as_requester(tx, organization)?;
        if !user.verified {
            return Err(Error::Forbidden("Verify your email address first."));
        }
        Ok((user, organization))
    };
    call.write_if(authorize, |tx, (user, organization)| {
        let user = &user;
        let message = field("message", parse::optional(message?.as_deref(), parse::description))?;
        if organizations::access_for_user(tx.conn, &organization, user, false)?.is_some() {
            return Err(Conflict::AlreadyMember.into());
        }
        if find_by_user(tx.conn, &organization, user)?.is_some() {
            return Err(Conflict::AlreadyRequested.into());
        }
        Counter { name: format!("join requests {}", user.uuid), limit: 20, window: DAY }
            .consume(tx, "You can send 20 join requests a day.")?;
        diesel::insert_into(requests::table)
            .values((
                requests::uuid.eq(PublicId::random()),
                requests::organization_id.eq(organization.id),
                requests::user_id.eq(user.id),
                requests::message.eq(message),
                requests::created_at.eq(Timestamp::now()),
            ))
            .execute(tx.conn)?;
        let request = find_by_user(tx.conn, &organization, user)?.ok_or(NOT_FOUND)?;
        tx.record(request.event(Action::JoinRequestMade).for_organization(&organization))?;
        let url =
            format!("{}/orgs/{}/requests", tx.installation.rules.public_url, organization.slug);
        let person = format!("{} ({})", user.name, user.email);
        members::email_owners(
            tx,
            &organization,
            &Email::JoinRequested {
                organization: organization.name.clone(),
                person,
                url,
                logo: organization.email_logo(&tx.installation.rules),
            },
        )?;
        Ok(request)
    })
}

/// Withdraws the caller's own request, even if the organization has since become private.
pub fn withdraw(call: &mut Call, organization: &OrganizationRef) -> Result<()> {
    let authorize = |tx: &mut Tx| {
        let user = tx.actor.require_user(Scope::Write)?;
        let requested = organization_ids(tx.conn, user)?;
        let organization = organizations::find_listed_or_among(tx, organization, requested)?;
        tx.actor.require_unrestricted()?;
        tx.conn.lock(Lock::Organization(organization.id))?;
        Ok((find_by_user(tx.conn, &organization, user)?.ok_or(NOT_FOUND)?, organization))
    };
    call.write_if(authorize, |tx, (request, organization)| {
        diesel::delete(requests::table.find(request.id)).execute(tx.conn)?;
        tx.record(request.event(Action::JoinRequestWithdrawn).for_organization(&organization))
    })
}

fn lock_as_requester(tx: &mut Tx, organization: &OrganizationRef) -> Result<(User, Organization)> {
    let user = tx.actor.require_user(Scope::Write)?.clone();
    let mut listed = organizations::find_listed(tx, organization)?;
    tx.actor.require_unrestricted()?;
    if tx.conn.lock(Lock::Organization(listed.id))? {
        listed = organizations::find_listed(tx, &OrganizationRef::Id(listed.uuid.to_string()))?;
    }
    Ok((user, listed))
}

pub fn list(
    call: &mut Call,
    organization: &OrganizationRef,
    request: &ListRequest,
) -> Result<(Access, Page<JoinRequest>)> {
    organizations::read(call, organization, Permission::ReviewJoinRequests, |tx, access| {
        let paging = LISTING.paging(request)?;
        let page =
            load_page!(tx.conn, paging, requests_to!(access.organization), user_rows::search_text)?;
        Ok((access, page))
    })
}

/// Requires permission to approve or decline join requests.
pub fn get(call: &mut Call, organization: &OrganizationRef, id: &str) -> Result<JoinRequest> {
    organizations::read(call, organization, Permission::ReviewJoinRequests, |tx, access| {
        find(tx.conn, &access, id)
    })
}

pub(in crate::domain) fn count(conn: &mut Conn, access: &Access) -> QueryResult<i64> {
    requests::table
        .filter(requests::organization_id.eq(access.organization.id))
        .count()
        .get_result(conn)
}

/// Adds the requester to the organization. The role defaults to member.
pub fn approve(
    call: &mut Call,
    organization: &OrganizationRef,
    id: &str,
    role: Submitted<Option<String>>,
) -> Result<(Access, members::Member)> {
    let authorize = |tx: &mut Tx| lock(tx, organization, id);
    call.write_if(authorize, |tx, (mut access, request)| {
        let grant = access.grant_from_request(
            role?.map(RoleRequest::Named).as_ref(),
            "expires_at",
            None,
        )?;
        if !request.user.can_be_added() {
            return Err(Error::UnknownAccount { field: "id" });
        }
        tx.record(request.event(Action::JoinRequestApproved).with_access(&access))?;
        let member = members::add_membership(tx, &mut access, request.user, grant)?;
        let Organization { name, slug, .. } = &access.organization;
        let url = format!("{}/orgs/{slug}", tx.installation.rules.public_url);
        tx.queue_email(
            &member.email,
            &Email::JoinApproved {
                organization: name.clone(),
                url,
                logo: access.organization.email_logo(&tx.installation.rules),
            },
        )?;
        Ok((access, member))
    })
}

pub fn decline(
    call: &mut Call,
    organization: &OrganizationRef,
    id: &str,
) -> Result<(Access, JoinRequest)> {
    let authorize = |tx: &mut Tx| lock(tx, organization, id);
    call.write_if(authorize, |tx, (access, request)| {
        diesel::delete(requests::table.find(request.id)).execute(tx.conn)?;
        tx.record(request.event(Action::JoinRequestDeclined).with_access(&access))?;
        tx.queue_email(
            &request.user.email,
            &Email::JoinDeclined {
                organization: access.organization.name.clone(),
                logo: access.organization.email_logo(&tx.installation.rules),
            },
        )?;
        Ok((access, request))
    })
}

fn lock(tx: &mut Tx, organization: &OrganizationRef, id: &str) -> Result<(Access, JoinRequest)> {
    let access = organizations::lock(tx, organization)?;
    let request = find(tx.conn, &access, id)?;
    Ok((access, request))
}

fn find(conn: &mut Conn, access: &Access, id: &str) -> Result<JoinRequest> {
    access.require(Permission::ReviewJoinRequests)?;
    let id = PublicId::parse(id).map_err(|_| NOT_FOUND)?;
    requests_to!(access.organization)
        .filter(requests::uuid.eq(id))
        .first(conn)
        .optional()?
        .ok_or(NOT_FOUND)
}

/// Deletes a user's request to `organization`, or all of the user's requests if it is `None`.
pub(in crate::domain) fn delete_for_user(
    conn: &mut Conn,
    user: &User,
    organization: Option<&Organization>,
) -> QueryResult<usize> {
    let query = requests::table.filter(requests::user_id.eq(user.id));
    match organization {
        Some(organization) => {
            diesel::delete(query.filter(requests::organization_id.eq(organization.id)))
                .execute(conn)
        }
        None => diesel::delete(query).execute(conn),
    }
}

pub(in crate::domain) fn organization_ids(conn: &mut Conn, user: &User) -> QueryResult<Vec<i64>> {
    requests::table
        .filter(requests::user_id.eq(user.id))
        .select(requests::organization_id)
        .load(conn)
}

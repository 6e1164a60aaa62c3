//! `/organizations/{org}/invitations`, and `/invitations` for those who receive them.

use actix_web::HttpResponse;
use actix_web::web::Path;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::directory::Profile;
use super::organizations::{Organization, one};
use super::repeats::may_still_grant;
use super::request::{Reply, Request};
use super::wire::list_of;
use crate::domain::invitations::{self, Key, Sent};
use crate::domain::organizations::{self, OrganizationRef::Id};
use crate::domain::tokens::Scope;
use crate::domain::values::{PublicId, Timestamp};
use crate::domain::{Call, Error, Permission, Role, Submitted, users};
use crate::web::body::Body;

#[derive(Serialize, ToSchema)]
pub struct Invitation {
    id: PublicId,
    email: String,
    role: Role,
    /// `pending` or `expired`. An answered invitation is gone.
    status: &'static str,
    sender_id: PublicId,
    /// When the membership that it leads to ends, if it does.
    access_expires_at: Option<Timestamp>,
    created_at: Timestamp,
    /// When its links stop working.
    expires_at: Timestamp,
    /// The link to copy. Given only on sending and resending.
    #[serde(skip_serializing_if = "Option::is_none")]
    url: Option<String>,
}

list_of!(InvitationList, Invitation);

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewInvitation {
    email: String,
    /// By default `member`.
    #[schema(value_type = Option<Role>)]
    role: Option<String>,
    /// When the membership ends; by default, when your own does. Never for an owner.
    #[schema(value_type = Option<Timestamp>)]
    access_expires_at: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct ReceivedInvitation {
    id: PublicId,
    organization: Profile,
    role: Role,
    expires_at: Timestamp,
}

#[derive(Serialize, ToSchema)]
pub struct ReceivedInvitations {
    /// The latest 100.
    data: Vec<ReceivedInvitation>,
    /// Always null.
    next_cursor: Option<String>,
}

/// Names an invitation by either `token` or `id`.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct InvitationKey {
    /// The last part of its link.
    token: Option<String>,
    /// From the list of your own.
    #[schema(value_type = Option<PublicId>)]
    id: Option<String>,
}

impl From<invitations::Invitation> for Invitation {
    fn from(invitation: invitations::Invitation) -> Self {
        let status = if invitation.has_expired() { "expired" } else { "pending" };
        let invitations::Invitation {
            uuid,
            email,
            role,
            sender,
            access_expires_at,
            created_at,
            expires_at,
            ..
        } = invitation;
        Self {
            id: uuid,
            email,
            role,
            status,
            sender_id: sender,
            access_expires_at,
            created_at,
            expires_at,
            url: None,
        }
    }
}

impl From<Sent> for Invitation {
    fn from(Sent { invitation, url }: Sent) -> Self {
        Self { url: Some(url), ..invitation.into() }
    }
}

fn key(sent: Submitted<InvitationKey>) -> Submitted<Key> {
    match sent? {
        InvitationKey { token: Some(secret), id: None } => Ok(Key::Secret(secret)),
        InvitationKey { token: None, id: Some(id) } => Ok(Key::Id(id)),
        _ => Err(Error::invalid("token", "Give either token or id.")),
    }
}

/// List invitations
///
/// For admins and owners. An expired one stays for 90 days.
#[utoipa::path(get, path = "/organizations/{org}/invitations", operation_id = "list_invitations", tag = "Invitations",
    params(
        ("q" = Option<String>, Query, description = "Words to find in the address."),
        ("status" = Option<String>, Query, description = "`pending` or `expired`."),
        ("sort" = Option<String>, Query, description = "`expires_at` (default), `created_at` or `email`; a leading `-` reverses it."),
    ),
    responses((status = 200, body = InvitationList), (status = 403)))]
pub async fn list(request: Request, org: Path<String>) -> HttpResponse {
    let (org, query) = (Id(org.into_inner()), request.query());
    let list = move |call: &mut Call| {
        let (_, page) = invitations::list(call, &org, &query.list_request(), query.get("status"))?;
        InvitationList::reply(page.map(Invitation::from))
    };
    request.answer(list).await
}

/// Invite someone
///
/// For those who may add members. It is mailed if the server sends mail, holds a seat, and lasts seven days.
#[utoipa::path(post, path = "/organizations/{org}/invitations", operation_id = "create_invitation", tag = "Invitations",
    request_body = NewInvitation, responses((status = 201, body = Invitation), (status = 429)))]
pub async fn create(request: Request, org: Path<String>, body: Body) -> HttpResponse {
    let (org, path) = (Id(org.into_inner()), request.http.path().to_owned());
    let still_allowed = may_still_grant(&org, Permission::AddMembers);
    let invite = move |call: &mut Call, new: Submitted<NewInvitation>| {
        let new = new.map(|NewInvitation { email, role, access_expires_at }| {
            invitations::NewInvitation { to: email, role, access_expires_at }
        });
        let invitation = Invitation::from(invitations::invite(call, &org, new)?);
        Ok(Reply::json(&invitation)?.created(format!("{path}/{}", invitation.id)))
    };
    request.answer_once(body, still_allowed, invite).await
}

/// Get an invitation
#[utoipa::path(get, path = "/organizations/{org}/invitations/{id}", operation_id = "get_invitation", tag = "Invitations",
    responses((status = 200, body = Invitation), (status = 403)))]
pub async fn get(request: Request, path: Path<(String, String)>) -> HttpResponse {
    let (org, id) = path.into_inner();
    request
        .answer(move |call| Reply::json(&Invitation::from(invitations::get(call, &Id(org), &id)?)))
        .await
}

/// Resend an invitation
///
/// It gets new links and seven more days, in your name. The earlier links stop working.
#[utoipa::path(post, path = "/organizations/{org}/invitations/{id}/resend", operation_id = "resend_invitation", tag = "Invitations",
    responses((status = 200, body = Invitation), (status = 429)))]
pub async fn resend(request: Request, path: Path<(String, String)>, body: Body) -> HttpResponse {
    let (org, id) = (Id(path.0.clone()), path.into_inner().1);
    let still_allowed = may_still_grant(&org, Permission::ManageInvitations);
    let resend = move |call: &mut Call, _: Submitted<IgnoredAny>| {
        Reply::json(&Invitation::from(invitations::resend(call, &org, &id)?.1))
    };
    request.answer_once(body, still_allowed, resend).await
}

/// Revoke an invitation
#[utoipa::path(delete, path = "/organizations/{org}/invitations/{id}", operation_id = "revoke_invitation", tag = "Invitations",
    responses((status = 204)))]
pub async fn revoke(request: Request, path: Path<(String, String)>) -> HttpResponse {
    let (org, id) = path.into_inner();
    request
        .answer(move |call| invitations::revoke(call, &Id(org), &id).and(Reply::no_content()))
        .await
}

/// List your own invitations
///
/// The pending ones to your address, if it is verified. Not for a bound token.
#[utoipa::path(get, path = "/invitations", operation_id = "list_received_invitations", tag = "You",
    responses((status = 200, body = ReceivedInvitations), (status = 403)))]
pub async fn received(request: Request) -> HttpResponse {
    let list = |call: &mut Call| {
        let received = invitations::received(call)?;
        let shape = |invitations::Received { invitation, organization, .. }| ReceivedInvitation {
            id: invitation.uuid,
            organization: organizations::Profile::of(organization, call.rules()).into(),
            role: invitation.role,
            expires_at: invitation.expires_at,
        };
        Reply::json(&ReceivedInvitations {
            data: received.into_iter().map(shape).collect(),
            next_cursor: None,
        })
    };
    request.answer(list).await
}

/// Accept an invitation
///
/// Your address must be the invited one. It gives no more than its sender may give now.
#[utoipa::path(post, path = "/invitations/accept", operation_id = "accept_invitation", tag = "You",
    request_body = InvitationKey, responses((status = 200, body = Organization), (status = 404)))]
pub async fn accept(request: Request, body: Body) -> HttpResponse {
    let still_member =
        |call: &mut Call, first: &Reply| organizations::get(call, &Id(first.field("id"))).map(drop);
    request
        .alone()
        .answer_once(body, still_member, |call, sent| {
            one(invitations::accept(call, key(sent))?, call)
        })
        .await
}

/// Decline an invitation
#[utoipa::path(post, path = "/invitations/decline", operation_id = "decline_invitation", tag = "You",
    request_body = InvitationKey, responses((status = 204), (status = 404)))]
pub async fn decline(request: Request, body: Body) -> HttpResponse {
    let decline = |call: &mut Call, sent| {
        users::require_scope(call, Scope::Write)?;
        invitations::decline(call, &key(sent)?).and(Reply::no_content())
    };
    request.answer_once(body, |_, _| Ok(()), decline).await
}

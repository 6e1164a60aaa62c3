//! Renders errors as RFC 9457 problem details.

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use actix_web::http::header::{RETRY_AFTER, WWW_AUTHENTICATE};
use serde::Serialize;
use utoipa::ToSchema;

use crate::api::organizations::resources::Resource;
use crate::domain::{Conflict, Error, LineError, UnmetRequirement};
use crate::web::{middleware, status};

pub const MEDIA_TYPE: &str = "application/problem+json";

/// An error response, in the RFC 9457 problem details format.
#[derive(Serialize, ToSchema)]
pub struct Problem {
    /// Always `about:blank`. Use `code` to identify the error.
    r#type: &'static str,
    /// The reason phrase of the HTTP status code.
    title: &'static str,
    status: u16,
    /// A stable, machine-readable error code, such as `last_owner`.
    code: &'static str,
    /// A human-readable message. The wording may change.
    detail: String,
    /// Validation errors for individual fields, if any.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    errors: Vec<FieldError>,
    /// What prevents the deletion. Present when `code` is `delete_blocked`.
    #[serde(skip_serializing_if = "Option::is_none")]
    blockers: Option<Blockers>,
    /// The ID of the request. Matches the `X-Request-Id` header.
    request_id: String,
    #[serde(skip)]
    retry_after: Option<u64>,
}

#[derive(Serialize, ToSchema)]
pub struct FieldError {
    field: String,
    /// For imports, the line number in the file.
    #[serde(skip_serializing_if = "Option::is_none")]
    line: Option<u32>,
    message: String,
}

#[derive(Serialize, ToSchema)]
pub struct Blockers {
    /// The plan of the active subscription, if any.
    subscription: Option<String>,
    /// The first 20 resources that block the deletion.
    resources: Vec<Resource>,
    more_resources: i64,
}

impl Problem {
    fn new(status: StatusCode, code: &'static str, detail: String) -> Self {
        Self {
            r#type: "about:blank",
            title: status.canonical_reason().unwrap_or_default(),
            status: status.as_u16(),
            code,
            detail,
            errors: Vec::new(),
            blockers: None,
            request_id: middleware::request_id(),
            retry_after: None,
        }
    }

    pub fn method_not_allowed() -> Self {
        let detail = "This method isn't allowed. The Allow header lists the supported methods.";
        Self::new(StatusCode::METHOD_NOT_ALLOWED, "method_not_allowed", detail.into())
    }

    pub fn respond(self) -> HttpResponse {
        let status = StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let mut response = HttpResponse::build(status);
        if status == StatusCode::UNAUTHORIZED {
            response.insert_header((WWW_AUTHENTICATE, "Bearer"));
        }
        if let Some(seconds) = self.retry_after {
            response.insert_header((RETRY_AFTER, seconds));
        }
        response.content_type(MEDIA_TYPE).json(self)
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        middleware::log_failure(&error);
        let blockers = match &error {
            Error::Conflict(Conflict::DeleteBlocked(blockers)) => Some(Blockers {
                subscription: blockers.subscription.clone(),
                resources: blockers.resources.iter().cloned().map(Resource::from).collect(),
                more_resources: blockers.more_resources,
            }),
            _ => None,
        };
        let errors = match &error {
            Error::InvalidFile(lines) => (lines.iter().cloned())
                .map(|LineError { line, message }| FieldError {
                    field: "file".into(),
                    line: Some(line),
                    message,
                })
                .collect(),
            other => (other.fields().into_iter())
                .map(|error| FieldError { field: error.field, line: None, message: error.message })
                .collect(),
        };
        Self {
            errors,
            blockers,
            retry_after: status::retry_after(&error),
            ..Self::new(status::of(&error), code(&error), error.to_string())
        }
    }
}

fn code(error: &Error) -> &'static str {
    match error {
        Error::NotSignedIn | Error::WrongCredentials => "unauthorized",
        Error::InsufficientScope(_) => "insufficient_scope",
        Error::NotFound(_) => "not_found",
        Error::Forbidden(_) | Error::MissingPermission(_) => "forbidden",
        Error::UnmetRequirement(
            UnmetRequirement::TwoFactor | UnmetRequirement::InstanceTwoFactor,
        ) => "two_factor_required",
        Error::UnmetRequirement(UnmetRequirement::Sso(_)) => "sso_required",
        Error::UnmetRequirement(UnmetRequirement::OrganizationSuspended(_)) => {
            "organization_suspended"
        }
        Error::UnmetRequirement(UnmetRequirement::MemberSuspended) => "member_suspended",
        Error::Upstream(_) => "upstream",
        Error::Malformed(_) | Error::OAuth(..) => "unreadable",
        Error::TooLarge(_) => "too_large",
        Error::Invalid(_) | Error::InvalidFile(_) => "invalid",
        Error::UnknownAccount { .. } => "unknown_account",
        Error::Stale => "stale",
        Error::Conflict(
            Conflict::LastOwner | Conflict::OnlyOwnerOf(_) | Conflict::PrimaryOwner,
        ) => "last_owner",
        Error::Conflict(Conflict::LastAdministrator) => "last_administrator",
        Error::Conflict(Conflict::AlreadyMember) => "already_member",
        Error::Conflict(Conflict::SeatLimit { .. }) => "seat_limit",
        Error::Conflict(Conflict::ProjectLimit(_)) => "project_limit",
        Error::Conflict(Conflict::ResourceExists) => "resource_exists",
        Error::Conflict(Conflict::DeleteBlocked(_)) => "delete_blocked",
        Error::Conflict(Conflict::AlreadyInvited) => "already_invited",
        Error::Conflict(Conflict::AlreadyRequested) => "already_requested",
        Error::Conflict(Conflict::InvitationOutdated) => "invitation_outdated",
        Error::Conflict(Conflict::JoinLinkOutdated) => "join_link_outdated",
        Error::Conflict(Conflict::ImportOutdated) => "import_outdated",
        Error::Conflict(Conflict::MailDisabled) => "no_mail",
        Error::Conflict(Conflict::RoleKeyTaken) => "key_taken",
        Error::Conflict(Conflict::RoleNameTaken | Conflict::TeamNameTaken) => "name_taken",
        Error::Conflict(
            Conflict::RoleInUse
            | Conflict::ProductRoleInUse(_)
            | Conflict::ReplacementIsCustom { .. },
        ) => "role_in_use",
        Error::Conflict(Conflict::ExternalIdTaken) => "external_id_taken",
        Error::Conflict(Conflict::WebhookDisabled) => "webhook_disabled",
        Error::Conflict(Conflict::DomainAlreadyAdded) => "domain_listed",
        Error::Conflict(Conflict::DomainTaken) => "domain_taken",
        Error::Conflict(Conflict::TxtRecordNotFound) => "domain_unproven",
        Error::Conflict(Conflict::NoVerifiedDomain) => "no_verified_domain",
        Error::Conflict(Conflict::SsoDisabled) => "sso_off",
        Error::Conflict(Conflict::WouldLockOut) => "would_lock_out",
        Error::Conflict(
            Conflict::AlreadyEnrolled
            | Conflict::NotEnrolled
            | Conflict::ScimUserExists
            | Conflict::AlreadySubmitted,
        ) => "conflict",
        Error::Conflict(Conflict::TooMany(..)) => "too_many",
        Error::Conflict(Conflict::SlugTaken) => "slug_taken",
        Error::Conflict(Conflict::EmailTaken) => "email_taken",
        Error::Conflict(Conflict::UsernameTaken) => "username_taken",
        Error::RateLimited { .. } => "rate_limited",
        Error::Unavailable(_) => "unavailable",
        Error::StorageFull(_) => "storage_full",
        Error::Internal(_) => "internal",
    }
}

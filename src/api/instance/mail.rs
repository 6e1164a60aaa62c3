//! Email delivery status and test emails: `/admin/mail`.

use actix_web::HttpResponse;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::api::protocol::request::{Reply, Request};
use crate::domain::core::mail;
use crate::domain::core::values::Timestamp;
use crate::domain::{Call, Submitted};
use crate::web::body::Body;

#[derive(Serialize, ToSchema)]
pub struct MailStatus {
    /// Whether `ORGDESK_SMTP_URL` is set.
    configured: bool,
    waiting: i64,
    given_up: i64,
    /// The 50 most recent emails that have failed at least once.
    failures: Vec<MailFailure>,
}

#[derive(Serialize, ToSchema)]
pub struct MailFailure {
    recipient: String,
    kind: String,
    attempts: i64,
    error: Option<String>,
    /// The time of the next attempt. Null if the email will not be retried.
    next_attempt_at: Option<Timestamp>,
    created_at: Timestamp,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct TestMessage {
    /// The recipient. Defaults to your own email address.
    email: Option<String>,
}

/// Get email delivery status
///
/// Reports queued and failed emails.
#[utoipa::path(get, path = "/admin/mail", operation_id = "get_mail_status", tag = "Administration",
    responses((status = 200, body = MailStatus)))]
pub async fn status(request: Request) -> HttpResponse {
    let status = |call: &mut Call| {
        let mail::QueueStatus { waiting, failed, failures } = mail::queue_status(call)?;
        let to_wire =
            |mail::Failure { recipient, kind, attempts, last_error, due_at, created_at }| {
                MailFailure {
                    recipient,
                    kind,
                    attempts,
                    error: last_error,
                    next_attempt_at: due_at,
                    created_at,
                }
            };
        let failures = failures.into_iter().map(to_wire).collect();
        Reply::json(&MailStatus {
            configured: call.rules().sends_mail,
            waiting,
            given_up: failed,
            failures,
        })
    };
    request.respond(status).await
}

/// Send a test email
///
/// Queues a test email for delivery.
#[utoipa::path(post, path = "/admin/mail/test",
    operation_id = "send_test_mail", tag = "Administration",
    request_body = Option<TestMessage>, responses((status = 204)))]
pub async fn test(request: Request, body: Body) -> HttpResponse {
    let send = |call: &mut Call, test: Submitted<TestMessage>| {
        mail::send_test(call, test.map(|test| test.email)).and(Reply::no_content())
    };
    request.respond_idempotently(body.optional(), send).await
}

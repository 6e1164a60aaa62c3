//! `/admin/mail`

use actix_web::HttpResponse;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::repeats::still_administrator;
use super::request::{Reply, Request};
use crate::domain::values::Timestamp;
use crate::domain::{Call, Submitted, mail};
use crate::web::body::Body;

#[derive(Serialize, ToSchema)]
pub struct MailStatus {
    /// Whether `ORGDESK_SMTP_URL` is set.
    configured: bool,
    waiting: i64,
    given_up: i64,
    /// The latest 50 messages that have failed at least once.
    failures: Vec<MailFailure>,
}

#[derive(Serialize, ToSchema)]
pub struct MailFailure {
    recipient: String,
    kind: String,
    attempts: i64,
    error: Option<String>,
    /// Null once it has been given up.
    next_attempt_at: Option<Timestamp>,
    created_at: Timestamp,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct TestMessage {
    /// By default, your own.
    email: Option<String>,
}

/// See what mail waits or has failed
#[utoipa::path(get, path = "/admin/mail", operation_id = "get_mail_status", tag = "Administration",
    responses((status = 200, body = MailStatus)))]
pub async fn status(request: Request) -> HttpResponse {
    let status = |call: &mut Call| {
        let mail::Trouble { waiting, given_up, failures } = mail::trouble(call)?;
        let shape =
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
        let failures = failures.into_iter().map(shape).collect();
        Reply::json(&MailStatus {
            configured: call.rules().sends_mail,
            waiting,
            given_up,
            failures,
        })
    };
    request.answer(status).await
}

/// Queue a test message
#[utoipa::path(post, path = "/admin/mail/test", operation_id = "send_test_mail", tag = "Administration",
    request_body = Option<TestMessage>, responses((status = 204)))]
pub async fn test(request: Request, body: Body) -> HttpResponse {
    let send = |call: &mut Call, test: Submitted<TestMessage>| {
        mail::send_test(call, test.map(|test| test.email)).and(Reply::no_content())
    };
    request.answer_once(body.optional(), still_administrator, send).await
}

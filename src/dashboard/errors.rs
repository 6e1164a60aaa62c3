//! The page for a request that was refused or failed.

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use askama::Template;

use super::answer::page_response;
use super::display;
use super::shell::Shell;
use crate::domain::{Error, Thing};
use crate::web::{edge, status};

struct Failure {
    status: StatusCode,
    title: &'static str,
    message: String,
    /// Given when the fault is ours, so that an operator can find it in the log.
    request_id: Option<String>,
}

#[derive(Template)]
#[template(path = "errors/signed_in.html")]
struct InShell<'a> {
    shell: Shell,
    failure: &'a Failure,
}

#[derive(Template)]
#[template(path = "errors/signed_out.html")]
struct Alone<'a> {
    failure: &'a Failure,
}

pub fn respond(error: &Error, shell: Option<Shell>) -> HttpResponse {
    edge::log_failure(error);
    let status = status::of(error);
    let request_id = status.is_server_error().then(edge::request_id);
    Failure { status, title: title(error), message: message(error), request_id }
        .respond(shell, status::retry_after(error))
}

pub fn method_not_allowed() -> HttpResponse {
    let message =
        "This address can't be opened this way. Go back, and use the page's own buttons.".into();
    Failure {
        status: StatusCode::METHOD_NOT_ALLOWED,
        title: "That didn't work",
        message,
        request_id: None,
    }
    .respond(None, None)
}

impl Failure {
    fn respond(&self, shell: Option<Shell>, retry_after: Option<u64>) -> HttpResponse {
        let html = match shell {
            Some(shell) => InShell { shell, failure: self }.render(),
            None => Alone { failure: self }.render(),
        };
        page_response(html.unwrap_or_else(|_| self.title.into()), self.status, retry_after)
    }
}

fn title(error: &Error) -> &'static str {
    match error {
        Error::NotSignedIn | Error::WrongCredentials => "Sign in first",
        Error::InsufficientScope(_) | Error::Forbidden(_) => "Not allowed",
        Error::NotFound(Thing::Link | Thing::Invitation) => "This link doesn't work",
        Error::NotFound(_) => "Not found",
        Error::Unreadable(_)
        | Error::Invalid(_)
        | Error::BadFile(_)
        | Error::UnknownAccount { .. } => "That didn't work",
        Error::TooLarge(_) => "Too large",
        Error::Stale | Error::Conflict(_) => "Nothing was changed",
        Error::RateLimited { .. } => "Too many requests",
        Error::Unavailable(_) => "Back in a moment",
        Error::Internal(_) => "Something went wrong",
    }
}

fn message(error: &Error) -> String {
    match error {
        Error::NotFound(Thing::Link) => {
            "It has been used, replaced or has expired. Ask for a new one.".into()
        }
        Error::NotFound(Thing::Organization) => {
            "No organization has this address, or you aren't a member of it.".into()
        }
        Error::NotFound(Thing::Member) => "This person isn't a member of the organization.".into(),
        Error::NotFound(Thing::Invitation) => {
            "The invitation has been answered, replaced or revoked, or it has expired.".into()
        }
        Error::NotFound(Thing::Import) => {
            "A preview is kept for two hours, for the person who made it. Send the file again."
                .into()
        }
        Error::NotFound(Thing::Page) => "There is no page at this address.".into(),
        other => other.to_string(),
    }
}

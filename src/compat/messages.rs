//! Error messages as the compatible APIs send them.
//!
//! These APIs have no error codes, so scripts match on the text and the text must not change.
//! That includes the validation and permission messages from the domain.
//! `tests/it/compat/messages.rs` checks the text.

use super::request::vendor_field_name;
use crate::domain::{Conflict, Error, FieldError, UnmetRequirement};

/// The whole error as one message. `field_names` maps orgdesk's field names to the API's own.
pub fn error_message(error: &Error, field_names: &[(&str, &'static str)]) -> String {
    match error {
        Error::Invalid(fields) => {
            let sentences = fields.iter().map(|invalid| {
                format!("{}: {}", vendor_field_name(&invalid.field, field_names), field_message(invalid))
            });
            sentences.collect::<Vec<_>>().join(" ")
        }
        Error::Conflict(Conflict::SeatLimit { limit, missing }) => format!(
            "No seat is free: the plan's limit is {limit}, and this goes past it by {missing}. Remove a member or an invitation, or change the plan."
        ),
        Error::UnmetRequirement(requirement) => match requirement {
            UnmetRequirement::OrganizationSuspended(_) | UnmetRequirement::MemberSuspended => return requirement.to_string(),
            UnmetRequirement::InstanceTwoFactor => "This installation requires two-factor sign-in. Set it up in the dashboard first.",
            UnmetRequirement::TwoFactor => "This organization requires two-factor sign-in. Set it up in the dashboard first.",
            UnmetRequirement::Sso(_) => "This organization requires single sign-on. Sign in that way, and make its tokens from there.",
        }
        .into(),
        Error::Unavailable(_) => "The service is busy or its database is away. Try again in a moment.".into(),
        Error::StorageFull(_) => "Nothing was saved: the database has no room left, or its disk is failing. Tell the operator.".into(),
        other => other.to_string(),
    }
}

/// A field's error message, with the spelling "e-mail" that these APIs were released with.
pub fn field_message(error: &FieldError) -> String {
    error.message.replace("email address", "e-mail address")
}

//! Reads a request's parameters by the rules of RFC 6749, section 3.

use actix_web::HttpRequest;

use crate::domain::core::OAuthCode;
use crate::domain::core::values::PublicId;
use crate::domain::{Error, Result};
use crate::web::Fields;
use crate::web::body::Body;

#[derive(Clone)]
pub struct Parameters(pub Fields);

impl Parameters {
    /// From the query of a `GET` request, or the body of a `POST` request.
    pub fn of(request: &HttpRequest, body: Body) -> Result<Self> {
        if request.method().is_safe() {
            return Fields::parse_strictly(request.query_string().as_bytes()).map(Self);
        }
        if body.bytes().starts_with(b"{") {
            return Err(invalid(
                "Send the parameters as application/x-www-form-urlencoded, not as JSON.",
            ));
        }
        body.form().map(Self)
    }

    /// An empty parameter counts as missing, and a repeated one is an error.
    pub fn optional(&self, name: &str) -> Result<Option<String>> {
        let mut values = self.0.get_all(name);
        values.retain(|value| !value.is_empty());
        match values.len() {
            0 | 1 => Ok(values.pop()),
            _ => Err(Error::Malformed(format!("The {name} parameter is repeated."))),
        }
    }

    pub fn required(&self, name: &str) -> Result<String> {
        self.optional(name)?
            .ok_or_else(|| Error::Malformed(format!("The {name} parameter is required.")))
    }

    pub fn organization_id(&self) -> Result<Option<PublicId>> {
        let id = self.optional("organization_id")?.as_deref().map(PublicId::parse);
        id.transpose().map_err(|_| invalid("The organization_id must be a UUID."))
    }
}

pub fn invalid(description: &'static str) -> Error {
    Error::OAuth(OAuthCode::InvalidRequest, description)
}

//! Parses a search from a query string or a POST body, and builds the list response.

use serde_json::{Value, json};

use super::protocol::{Filter, Kind, Projection};
use super::request::Reply;
use crate::domain::federation::provisioning::IndexHints;
use crate::domain::{Error, Result};
use crate::web::Fields;
use crate::web::body::Body;

pub const MAX_PAGE_SIZE: i64 = 1000;
const DEFAULT_PAGE_SIZE: i64 = 100;

#[derive(Clone)]
pub struct Query {
    filter: Option<String>,
    attributes: Vec<String>,
    excluded: Vec<String>,
    pub offset: i64,
    pub limit: i64,
}

impl Query {
    /// Parameter names are case-insensitive. Out-of-range numbers are clamped, as the RFC requires.
    pub fn from_fields(params: &Fields) -> Result<Self> {
        let mut fields = Fields::default();
        params
            .iter()
            .filter(|(_, value)| !value.is_empty())
            .for_each(|(name, value)| fields.add(&name.to_ascii_lowercase(), value));
        let number = |name: &str, default: i64| match fields.get(&name.to_ascii_lowercase()) {
            Some(text) => {
                text.trim().parse().map_err(|_| Error::invalid(name, "Must be an integer."))
            }
            None => Ok(default),
        };
        Ok(Self {
            filter: fields.get_owned("filter"),
            attributes: fields.get_all("attributes"),
            excluded: fields.get_all("excludedattributes"),
            offset: number("startIndex", 1)?.max(1) - 1,
            limit: number("count", DEFAULT_PAGE_SIZE)?.clamp(0, MAX_PAGE_SIZE),
        })
    }

    pub fn from_body(body: Body) -> Result<Self> {
        let mut fields = Fields::default();
        for (name, value) in body.json::<super::Document>()? {
            for item in value
                .as_array()
                .map_or(std::slice::from_ref(&value), Vec::as_slice)
                .iter()
                .filter(|item| !item.is_null())
            {
                fields.add(&name, item.as_str().map_or_else(|| item.to_string(), Into::into));
            }
        }
        Self::from_fields(&fields)
    }

    /// The query for the next resource type, given the counts matched and returned so far.
    pub fn after(&self, matched: i64, returned: i64) -> Self {
        Self {
            offset: (self.offset - matched).max(0),
            limit: self.limit - returned,
            ..self.clone()
        }
    }

    pub fn filter(&self, kind: Kind) -> Result<Option<Filter>> {
        Ok(self.filter.as_deref().map(|text| Filter::parse(kind, text)).transpose()?)
    }

    pub fn projection(&self, kind: Kind) -> Projection {
        Projection::parse(kind, &self.attributes, &self.excluded)
    }
}

pub fn hints(filter: Option<&Filter>, name: &str) -> IndexHints {
    let required = |attribute| filter?.required_value(attribute).map(Into::into);
    IndexHints { id: required("id"), name: required(name), external_id: required("externalId") }
}

pub fn list_response(total: i64, offset: i64, resources: Vec<Value>) -> Reply {
    Reply::Ok(json!({
        "schemas": ["urn:ietf:params:scim:api:messages:2.0:ListResponse"],
        "totalResults": total,
        "startIndex": offset + 1,
        "itemsPerPage": resources.len(),
        "Resources": resources,
    }))
}

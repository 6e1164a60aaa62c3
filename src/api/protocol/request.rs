//! Request handling shared by all handlers: authenticate, run one operation and respond.

use std::future::{Ready, ready};

use actix_web::error::InternalError;
use actix_web::http::StatusCode;
use actix_web::http::header::{ContentType, IF_MATCH, IfMatch, LOCATION};
use actix_web::{FromRequest, HttpMessage, HttpRequest, HttpResponse, dev};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::problem::Problem;
use crate::api::PREFIX;
use crate::domain::instance::idempotency::{self, IdempotentRequest};
use crate::domain::organizations::{OrganizationRef, Precondition};
use crate::domain::{Call, Error, Interface, Result, Submitted};
use crate::web::body::Body;
use crate::web::{self, Caller, Fields};

pub struct Request {
    pub http: HttpRequest,
    pub caller: Caller,
    exclusive: bool,
}

/// A successful response, serializable so that it can be replayed for an idempotent retry.
#[derive(Default, Serialize, Deserialize)]
pub struct Reply {
    created: bool,
    location: Option<String>,
    etag: Option<String>,
    body: Option<String>,
}

impl FromRequest for Request {
    type Error = actix_web::Error;
    type Future = Ready<actix_web::Result<Self>>;

    fn from_request(http: &HttpRequest, _: &mut dev::Payload) -> Self::Future {
        let credentials =
            web::bearer_token(http).unwrap_or_else(|| web::session::credentials(http));
        ready(match Caller::new(http, Interface::Api, credentials) {
            Ok(caller) => Ok(Self { http: http.clone(), caller, exclusive: false }),
            Err(error) => {
                Err(InternalError::from_response("", Problem::from(error).respond()).into())
            }
        })
    }
}

impl Request {
    pub fn query(&self) -> Fields {
        Fields::from_query(&self.http)
    }

    /// The value of `{name}` in the route pattern.
    pub fn path_param(&self, name: &str) -> String {
        self.http.match_info().query(name).into()
    }

    /// The organization in the path, or `None` when the handler is mounted under `/admin`.
    pub fn organization(&self) -> Option<OrganizationRef> {
        self.http.match_info().get("org").map(|id| OrganizationRef::Id(id.into()))
    }

    /// Marks the operation as needing the exclusive write lock, so that the transaction of an
    /// idempotent request takes that lock too.
    pub fn exclusive(self) -> Self {
        Self { exclusive: true, ..self }
    }

    /// Parses `If-Match` into a precondition on the organization.
    pub fn precondition(&self) -> Precondition {
        let has_header = self.http.headers().contains_key(IF_MATCH);
        match self.http.get_header::<IfMatch>() {
            Some(IfMatch::Any) => Precondition::None,
            // Accept weak ETags, because compressing proxies convert strong ETags to weak ones.
            Some(IfMatch::Items(tags)) if has_header => {
                Precondition::Fingerprints(tags.iter().map(|tag| tag.tag().into()).collect())
            }
            _ if has_header => Precondition::Fingerprints(Vec::new()),
            _ => Precondition::None,
        }
    }

    pub async fn respond(
        self,
        operation: impl FnOnce(&mut Call) -> Result<Reply> + Send + 'static,
    ) -> HttpResponse {
        match self.caller.run(operation).await {
            Ok(reply) => reply.into_response(&self.http),
            Err(error) => Problem::from(error).respond(),
        }
    }

    /// Responds to a `POST`. A retry with the same `Idempotency-Key` gets the original response,
    /// provided that `reauthorize` succeeds.
    pub async fn respond_idempotently<T: DeserializeOwned + Send + 'static>(
        self,
        body: Body,
        reauthorize: impl FnOnce(&mut Call, &Reply) -> Result<()> + Send + 'static,
        operation: impl FnOnce(&mut Call, Submitted<T>) -> Result<Reply> + Send + 'static,
    ) -> HttpResponse {
        self.prepare_and_respond_idempotently(body, |_, input| input, reauthorize, operation).await
    }

    /// Like [`Self::respond_idempotently`], but runs slow work in `prepare` first, because an
    /// idempotent request runs in a single transaction.
    pub async fn prepare_and_respond_idempotently<T: DeserializeOwned, Prepared>(
        self,
        body: Body,
        prepare: impl FnOnce(&mut Call, Submitted<T>) -> Prepared + Send + 'static,
        reauthorize: impl FnOnce(&mut Call, &Reply) -> Result<()> + Send + 'static,
        operation: impl FnOnce(&mut Call, Prepared) -> Result<Reply> + Send + 'static,
    ) -> HttpResponse {
        let idempotent = self.http.headers().get("idempotency-key").map(|key| IdempotentRequest {
            key: key.as_bytes().into(),
            route: self.http.path().into(),
            body: body.bytes().into(),
            exclusive: self.exclusive,
        });
        self.respond(move |call| {
            let input = prepare(call, body.json());
            match idempotent {
                Some(request) => idempotency::run_once(call, &request, reauthorize, |call| {
                    operation(call, input)
                }),
                None => operation(call, input),
            }
        })
        .await
    }
}

impl Reply {
    pub fn json(body: &impl Serialize) -> Result<Self> {
        Ok(Self {
            body: Some(serde_json::to_string(body).map_err(Error::internal)?),
            ..Self::default()
        })
    }

    pub fn no_content() -> Result<Self> {
        Ok(Self::default())
    }

    pub fn created(self, location: String) -> Self {
        Self { created: true, location: Some(location), ..self }
    }

    /// `path` is relative to `/api/v2`.
    pub fn created_at(self, path: String) -> Self {
        self.created(format!("{PREFIX}{path}"))
    }

    pub fn with_etag(self, etag: String) -> Self {
        Self { etag: Some(etag), ..self }
    }

    /// The last path segment of `Location`.
    pub fn created_id(&self) -> &str {
        self.location
            .as_deref()
            .and_then(|location| location.rsplit('/').next())
            .unwrap_or_default()
    }

    /// A top-level string field of the body, or an empty string if the field is missing.
    pub fn field(&self, name: &str) -> String {
        let body: Value =
            serde_json::from_str(self.body.as_deref().unwrap_or_default()).unwrap_or_default();
        body[name].as_str().unwrap_or_default().into()
    }

    fn into_response(self, request: &HttpRequest) -> HttpResponse {
        let mut response =
            HttpResponse::build(if self.created { StatusCode::CREATED } else { StatusCode::OK });
        if let Some(location) = self.location {
            response.insert_header((LOCATION, location));
        }
        if let Some(not_modified) =
            self.etag.and_then(|etag| web::etag::not_modified(request, &mut response, etag))
        {
            return not_modified;
        }
        match self.body {
            Some(body) => response.content_type(ContentType::json()).body(body),
            None => response.status(StatusCode::NO_CONTENT).finish(),
        }
    }
}

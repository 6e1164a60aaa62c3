//! What every compatible API does with a request: take its token, run operations, and answer in
//! the vendor's words.

use std::future::{Ready, ready};
use std::marker::PhantomData;

use actix_web::dev::{self, HttpServiceFactory};
use actix_web::error::InternalError;
use actix_web::http::StatusCode;
use actix_web::http::header::{CONTENT_TYPE, HeaderValue, RETRY_AFTER, WWW_AUTHENTICATE};
use actix_web::middleware::from_fn;
use actix_web::web::to;
use actix_web::{FromRequest, HttpRequest, HttpResponse, HttpResponseBuilder, Scope};
use serde_json::Value;

use crate::domain::{Call, Credentials, Door, Error, Result, Thing, tokens, users};
use crate::web::gate::{self, FrontEnd};
use crate::web::{self, Caller, Fields, edge, status};

pub trait Vendor: 'static {
    /// As `ORGDESK_COMPAT` and audit events spell it.
    const NAME: &str;

    fn credentials(request: &HttpRequest) -> Option<Credentials> {
        web::bearer_token(request)
    }

    /// The API's plainest error body.
    fn error_body(status: StatusCode, message: &str) -> Value;

    fn explain(error: &Error) -> HttpResponse;

    fn plainly(status: StatusCode, message: &str) -> HttpResponse {
        json(status, &Self::error_body(status, message))
    }
}

pub struct Request<V> {
    pub http: HttpRequest,
    pub caller: Caller,
    vendor: PhantomData<V>,
}

impl<V: Vendor> FromRequest for Request<V> {
    type Error = actix_web::Error;
    type Future = Ready<actix_web::Result<Self>>;

    fn from_request(http: &HttpRequest, _: &mut dev::Payload) -> Self::Future {
        let credentials = V::credentials(http).unwrap_or(Credentials::None);
        ready(match Caller::new(http, Door::Compatible(V::NAME), credentials) {
            Ok(caller) => Ok(Self { http: http.clone(), caller, vendor: PhantomData }),
            Err(error) => Err(InternalError::from_response("", refuse(&error, V::explain)).into()),
        })
    }
}

impl<V: Vendor> Request<V> {
    pub fn query(&self) -> Fields {
        Fields::of_query(&self.http)
    }

    /// The token is checked first, since a handler may refuse an id before it calls anything.
    pub async fn run<T: Send + 'static>(
        &self,
        operations: impl FnOnce(&mut Call) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let scope =
            if self.http.method().is_safe() { tokens::Scope::Read } else { tokens::Scope::Write };
        self.caller
            .run(move |call| users::require_scope(call, scope).and_then(|_| operations(call)))
            .await
    }

    /// Answers with `status` and the operations' result; `Null` is no body.
    pub async fn answer(
        &self,
        status: StatusCode,
        operations: impl FnOnce(&mut Call) -> Result<Value> + Send + 'static,
    ) -> HttpResponse {
        self.answer_or(status, operations, V::explain).await
    }

    /// For a route that words some refusals in its own way.
    pub async fn answer_or(
        &self,
        status: StatusCode,
        operations: impl FnOnce(&mut Call) -> Result<Value> + Send + 'static,
        explain: impl FnOnce(&Error) -> HttpResponse,
    ) -> HttpResponse {
        match self.run(operations).await {
            Ok(Value::Null) => HttpResponse::new(status),
            Ok(body) => json(status, &body),
            Err(error) => refuse(&error, explain),
        }
    }

    pub fn respond(&self, result: Result<HttpResponse>) -> HttpResponse {
        result.unwrap_or_else(|error| refuse(&error, V::explain))
    }
}

pub fn json(status: StatusCode, body: &Value) -> HttpResponse {
    json_head(status).body(body.to_string())
}

pub fn json_head(status: StatusCode) -> HttpResponseBuilder {
    let mut response = HttpResponse::build(status);
    response.insert_header((CONTENT_TYPE, "application/json; charset=utf-8"));
    response
}

/// The error's message, with our names for fields replaced by the vendor's.
pub fn message(error: &Error, renamed: &[(&str, &'static str)]) -> String {
    let Error::Invalid(fields) = error else { return error.to_string() };
    let sentences =
        fields.iter().map(|one| format!("{}: {}", their_name(&one.field, renamed), one.message));
    sentences.collect::<Vec<_>>().join(" ")
}

pub fn their_name<'a>(ours: &'a str, renamed: &[(&str, &'static str)]) -> &'a str {
    renamed.iter().find(|(field, _)| *field == ours).map_or(ours, |(_, theirs)| theirs)
}

/// Routes under which an unknown path or method gets the vendor's own error.
pub fn served_by<V: Vendor>(routes: Scope) -> impl HttpServiceFactory {
    let unknown = || async { Gate::<V>::refusal(Error::NotFound(Thing::Route)) };
    routes.default_service(to(unknown)).wrap(from_fn(gate::guard::<Gate<V>>))
}

fn refuse(error: &Error, explain: impl FnOnce(&Error) -> HttpResponse) -> HttpResponse {
    edge::log_failure(error);
    let mut response = explain(error);
    if let Some(seconds) = status::retry_after(error) {
        response.headers_mut().insert(RETRY_AFTER, seconds.into());
    }
    if response.status() == StatusCode::UNAUTHORIZED {
        response.headers_mut().insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
    }
    response
}

struct Gate<V>(PhantomData<V>);

impl<V: Vendor> FrontEnd for Gate<V> {
    fn refusal(error: Error) -> HttpResponse {
        refuse(&error, V::explain)
    }

    fn method_not_allowed() -> HttpResponse {
        V::plainly(StatusCode::METHOD_NOT_ALLOWED, "Method Not Allowed")
    }

    fn ignores_cookies(_: &HttpRequest) -> bool {
        true
    }
}

//! An HTTP response, with assertions that print the request and response on failure.

use std::fmt;

use serde_json::Value;
use ureq::{Body, http};

use super::column;

pub struct Response {
    pub status: u16,
    pub bytes: Vec<u8>,
    headers: http::HeaderMap,
    request: String,
}

impl Response {
    pub(super) fn read(request: String, raw: http::Response<Body>) -> Result<Self, ureq::Error> {
        let (head, mut body) = raw.into_parts();
        let bytes = body.read_to_vec()?;
        Ok(Self { status: head.status.as_u16(), bytes, headers: head.headers, request })
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.bytes).into_owned()
    }

    /// The page without its forms' random tokens, for comparing it with another page.
    pub fn text_without_tokens(&self) -> String {
        let text = self.text();
        let mut parts = text.split(r#"name="_submission" value=""#);
        let start = parts.next().unwrap().to_owned();
        start + &parts.map(|rest| rest.split_once('.').unwrap().1).collect::<String>()
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        match serde_json::from_slice(&self.bytes) {
            Ok(value) => value,
            Err(error) => panic!("the body is not JSON ({error}): {self}"),
        }
    }

    #[track_caller]
    pub fn header(&self, name: &str) -> &str {
        match self.headers.get(name) {
            Some(value) => value.to_str().unwrap(),
            None => panic!("no {name} header: {self}"),
        }
    }

    pub fn has_header(&self, name: &str) -> bool {
        self.headers.contains_key(name)
    }

    /// The `Set-Cookie` lines, with their attributes.
    pub fn set_cookies(&self) -> Vec<&str> {
        self.headers.get_all("set-cookie").iter().map(|line| line.to_str().unwrap()).collect()
    }

    #[track_caller]
    pub fn expect(self, status: u16) -> Self {
        assert!(self.status == status, "expected {status}: {self}");
        self
    }

    #[track_caller]
    pub fn expect_text(self, text: &str) -> Self {
        assert!(self.text().contains(text), "expected {text:?} in the body: {self}");
        self
    }

    #[track_caller]
    pub fn expect_redirect(self, location: &str) -> Self {
        let response = self.expect(303);
        assert!(response.header("location") == location, "expected {location}: {response}");
        response
    }

    /// Asserts an API error with this status and `code`.
    #[track_caller]
    pub fn expect_problem(self, status: u16, code: &str) -> Self {
        let response = self.expect(status);
        assert!(response.json()["code"] == code, "expected {code}: {response}");
        response
    }

    /// Asserts an OAuth error response with this status and `error`.
    #[track_caller]
    pub fn expect_oauth_error(self, status: u16, error: &str) -> Self {
        let response = self.expect(status);
        assert!(response.json()["error"] == error, "expected {error}: {response}");
        response
    }

    /// Asserts a 422 validation error for this field only.
    #[track_caller]
    pub fn expect_invalid(self, field: &str) -> Self {
        let response = self.expect_problem(422, "invalid");
        let fields = column(response.json()["errors"].as_array().unwrap(), "field");
        assert!(fields == [field], "expected an error for {field} only: {response}");
        response
    }
}

impl fmt::Display for Response {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = self.text();
        // Skip the page layout, which doesn't help to explain a failure.
        let body = &text[text.find("<main").unwrap_or(0)..];
        write!(f, "{:.300} returned {}", self.request, self.status)?;
        if let Some(location) = self.headers.get("location") {
            write!(f, ", location {location:?}")?;
        }
        write!(f, "\n{body:.3000}")
    }
}

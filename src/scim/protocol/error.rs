//! SCIM protocol errors. All of them have HTTP status 400.

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ProtocolError {
    pub kind: ErrorKind,
    pub detail: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    InvalidFilter,
    InvalidPath,
    InvalidSyntax,
    InvalidValue,
    NoTarget,
    Mutability,
    TooMany,
}

impl ErrorKind {
    pub fn scim_type(self) -> &'static str {
        match self {
            Self::InvalidFilter => "invalidFilter",
            Self::InvalidPath => "invalidPath",
            Self::InvalidSyntax => "invalidSyntax",
            Self::InvalidValue => "invalidValue",
            Self::NoTarget => "noTarget",
            Self::Mutability => "mutability",
            Self::TooMany => "tooMany",
        }
    }

    pub(super) fn with_detail(self, detail: impl Into<String>) -> ProtocolError {
        ProtocolError { kind: self, detail: detail.into() }
    }
}

/// Escapes and truncates client input for use in an error's `detail`.
pub(super) fn quoted(text: &str) -> String {
    let start: String = text.chars().take(100).collect();
    format!("{start:?}{}", if start.len() < text.len() { "…" } else { "" })
}

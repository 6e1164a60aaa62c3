//! Validates and matches an application's URIs.

use diesel::deserialize::FromSqlRow;
use url::{Host, Url};

use crate::domain::core::values::parse::{self, excerpt};
use crate::domain::core::values::{Parsed, column};

const MAX_URIS: usize = 50;
/// Schemes that a browser handles itself, so they can't belong to a native application.
const BROWSER_SCHEMES: [&str; 11] = [
    "about",
    "blob",
    "data",
    "file",
    "filesystem",
    "ftp",
    "javascript",
    "vbscript",
    "view-source",
    "ws",
    "wss",
];

#[derive(Clone, Debug, Default, FromSqlRow)]
pub struct Uris(pub Vec<String>);

column!(Uris as Text(String), read: |text| {
    Ok(Self(text.split_whitespace().map(Into::into).collect()))
});

impl Uris {
    pub(super) fn parse(texts: &[String], parser: impl Fn(&str) -> Parsed<String>) -> Parsed<Self> {
        if texts.len() > MAX_URIS {
            return Err(format!("Enter at most {MAX_URIS}."));
        }
        let mut uris = Vec::new();
        for text in texts {
            let uri = parse::max_length(2000, text.trim()).and_then(&parser);
            let uri = uri.map_err(|message| format!("“{}”: {message}", excerpt(text)))?;
            if !uris.contains(&uri) {
                uris.push(uri);
            }
        }
        Ok(Self(uris))
    }

    pub(super) fn stored(&self) -> String {
        self.0.join(" ")
    }

    /// Matches exactly, except for the port of a loopback URI (RFC 8252, section 7.3).
    pub(in crate::domain) fn allows(&self, uri: &str) -> bool {
        let loopback = without_loopback_port(uri);
        (self.0.iter()).any(|known| {
            known == uri || loopback.is_some() && without_loopback_port(known) == loopback
        })
    }
}

/// Compares text instead of parsed URLs, so that no other spelling of a URI can match.
fn without_loopback_port(uri: &str) -> Option<(&str, &str)> {
    let rest = uri.strip_prefix("http://")?;
    let (authority, path) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
    let is_port =
        |port: &str| port.bytes().all(|c| c.is_ascii_digit()) && port.parse::<u16>().is_ok();
    let host = authority.rsplit_once(':').filter(|(_, port)| is_port(port));
    let host = host.map_or(authority, |(host, _)| host);
    matches!(host, "127.0.0.1" | "[::1]" | "localhost").then_some((host, path))
}

/// The URI is kept as it was entered, because the application will send exactly that text.
pub(super) fn redirect_uri(text: &str, is_public: bool) -> Parsed<String> {
    let url = absolute(text)?;
    match url.scheme() {
        "http" if !is_loopback(&url) => Err("Use https://, except on localhost.".into()),
        "http" | "https" => parse::url(text),
        scheme if BROWSER_SCHEMES.contains(&scheme) => Err("This scheme isn't allowed.".into()),
        _ if is_public => Ok(text.into()),
        _ => Err("Use https://. Only a public application can have its own scheme.".into()),
    }
}

pub(super) fn backchannel_logout_uri(text: &str) -> Parsed<String> {
    absolute(&parse::url(text)?).map(Into::into)
}

pub(super) fn origin(text: &str) -> Parsed<String> {
    let url = absolute(&parse::url(text)?)?;
    if url.path() != "/" || url.query().is_some() {
        return Err("Enter an origin without a path, such as https://app.example.com.".into());
    }
    Ok(url.origin().ascii_serialization())
}

fn absolute(text: &str) -> Parsed<Url> {
    let url = Url::parse(text)
        .map_err(|_| "Enter a full URL, such as https://app.example.com/callback.")?;
    if !text.bytes().all(|c| c.is_ascii_graphic() && c != b'\\') {
        return Err("Percent-encode spaces, backslashes and non-ASCII characters.".into());
    }
    if text.contains(",http://") || text.contains(",https://") {
        return Err("List each URL separately, without commas.".into());
    }
    if text.contains('*') {
        return Err("Wildcards aren't supported. List each URL.".into());
    }
    if url.fragment().is_some() || !url.username().is_empty() || url.password().is_some() {
        return Err("Leave out the fragment, the username and the password.".into());
    }
    Ok(url)
}

fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        Some(Host::Domain(name)) => name.rsplit('.').next() == Some("localhost"),
        None => false,
    }
}

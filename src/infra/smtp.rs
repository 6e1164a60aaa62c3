//! Sends email through an SMTP server.

use std::time::Duration;

use anyhow::{Context, anyhow, ensure};
use lettre::message::{Mailbox, MultiPart};
use lettre::transport::smtp;
use lettre::{Address, Message, SmtpTransport, Transport};
use url::Url;

const TIMEOUT: Duration = Duration::from_secs(15);

pub struct SmtpClient {
    transport: SmtpTransport,
    from: Mailbox,
}

pub struct Content {
    pub subject: String,
    pub text: String,
    pub html: String,
}

pub enum SendError {
    /// This email can never be sent.
    Permanent(String),
    /// The server rejected this email for now.
    Temporary(String),
    /// A server or connection failure, which would also affect the next email.
    Outage(smtp::Error),
}

impl SmtpClient {
    pub fn new(url: &str, from: Option<&str>) -> anyhow::Result<Self> {
        // Discard the original error: it may quote the URL, which can contain a password.
        let transport = SmtpTransport::from_url(url).map_err(|_| {
            anyhow!("ORGDESK_SMTP_URL must be smtps://USER:PASSWORD@HOST, or smtp://HOST:PORT with ?tls=required for STARTTLS")
        })?;
        validate_smtp_url(url)?;
        let from = from.and_then(|from| from.parse().ok()).context(
            "ORGDESK_MAIL_FROM is required with ORGDESK_SMTP_URL: use user@example.com or Name <user@example.com>",
        )?;
        Ok(Self { transport: transport.timeout(Some(TIMEOUT)).build(), from })
    }

    /// Connects and authenticates without sending an email.
    pub fn check(&self) -> anyhow::Result<()> {
        ensure!(self.transport.test_connection()?, "the SMTP server closed the connection");
        Ok(())
    }

    pub fn send(&self, recipient: &str, content: Content) -> Result<(), SendError> {
        let message = self
            .compose(recipient, content)
            .map_err(|error| SendError::Permanent(format!("{error:#}")))?;
        let Err(error) = self.transport.send(&message) else { return Ok(()) };
        Err(match error.status().map(u16::from) {
            Some(501 | 550..=553) => SendError::Permanent(error.to_string()),
            Some(450..=452 | 554) => SendError::Temporary(error.to_string()),
            // For example, a non-ASCII recipient needs an SMTP extension that the server lacks.
            None if error.is_client() && !recipient.is_ascii() => {
                SendError::Permanent(error.to_string())
            }
            _ => SendError::Outage(error),
        })
    }

    fn compose(
        &self,
        recipient: &str,
        Content { subject, text, html }: Content,
    ) -> anyhow::Result<Message> {
        let (user, domain) =
            recipient.rsplit_once('@').context("the email address has no domain")?;
        let recipient = Address::new(user, idna::domain_to_ascii(domain)?)?;
        let id = format!("<{}@{}>", uuid::Uuid::new_v4(), self.from.email.domain());
        let builder =
            Message::builder().message_id(Some(id)).from(self.from.clone()).to(recipient.into());
        Ok(builder.subject(subject).multipart(MultiPart::alternative_plain_html(text, html))?)
    }
}

/// Rejects URLs that would make lettre send the password unencrypted, including a misspelled `tls`.
fn validate_smtp_url(url: &str) -> anyhow::Result<()> {
    let url = Url::parse(url)?;
    ensure!(
        url.query_pairs().all(|(name, _)| name == "tls"),
        "ORGDESK_SMTP_URL supports only the tls query parameter"
    );
    let is_encrypted = url.scheme() == "smtps" || url.query() == Some("tls=required");
    let is_local = matches!(url.host_str(), Some("localhost" | "127.0.0.1" | "[::1]"));
    ensure!(
        url.password().is_none() || is_encrypted || is_local,
        "ORGDESK_SMTP_URL must use smtps:// or ?tls=required when it contains a password"
    );
    Ok(())
}

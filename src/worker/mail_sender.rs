//! Sends queued email through the SMTP server.

use std::time::{Duration, Instant};

use anyhow::{Context, anyhow, ensure};
use lettre::message::{Mailbox, MultiPart};
use lettre::transport::smtp;
use lettre::{Address, Message, SmtpTransport, Transport};
use url::Url;

use super::emails;
use crate::domain::core::mail::{self, Outcome, Outgoing};
use crate::domain::{Call, Result};

const SMTP_TIMEOUT: Duration = Duration::from_secs(15);
/// Much shorter than a batch's lease, so that another server can't claim the batch mid-send.
const BATCH_TIME_LIMIT: Duration = Duration::from_secs(20);

pub struct MailSender {
    transport: SmtpTransport,
    from: Mailbox,
}

impl MailSender {
    pub fn new(url: &str, from: Option<&str>) -> anyhow::Result<Self> {
        // Discard the original error: it may quote the URL, which can contain a password.
        let transport = SmtpTransport::from_url(url).map_err(|_| {
            anyhow!("ORGDESK_SMTP_URL must be smtps://USER:PASSWORD@HOST, or smtp://HOST:PORT with ?tls=required for STARTTLS")
        })?;
        validate_smtp_url(url)?;
        let from = from.and_then(|from| from.parse().ok()).context(
            "ORGDESK_MAIL_FROM is required with ORGDESK_SMTP_URL: use user@example.com or Name <user@example.com>",
        )?;
        Ok(Self { transport: transport.timeout(Some(SMTP_TIMEOUT)).build(), from })
    }

    /// Connects and authenticates without sending an email.
    pub fn check(&self) -> anyhow::Result<()> {
        ensure!(self.transport.test_connection()?, "the SMTP server closed the connection");
        Ok(())
    }

    /// Returns when no email is due or the SMTP server is unavailable.
    pub fn send_all_due(&self, call: &mut Call) -> Result<()> {
        loop {
            let (batch, started) = (mail::claim(call)?, Instant::now());
            if batch.is_empty() {
                return Ok(());
            }
            let (mut outcomes, mut outage) = (Vec::new(), None);
            for message in batch {
                let outcome = match &outage {
                    Some(error) => Outcome::TemporaryFailure(String::clone(error)),
                    None if started.elapsed() > BATCH_TIME_LIMIT => Outcome::NotAttempted,
                    None => self.send(&message).unwrap_or_else(|error| {
                        tracing::warn!("can't send email through the SMTP server: {error}");
                        Outcome::TemporaryFailure(outage.insert(error.to_string()).clone())
                    }),
                };
                outcomes.push((message, outcome));
            }
            mail::record_outcomes(call, &outcomes)?;
            if outage.is_some() {
                return Ok(());
            }
        }
    }

    /// Returns `Err` for a server or connection failure, which would also affect the next email.
    fn send(&self, outgoing: &Outgoing) -> Result<Outcome, smtp::Error> {
        let message = match self.compose(outgoing) {
            Ok(message) => message,
            Err(error) => return Ok(Outcome::PermanentFailure(format!("{error:#}"))),
        };
        let Err(error) = self.transport.send(&message) else { return Ok(Outcome::Sent) };
        match error.status().map(u16::from) {
            Some(501 | 550..=553) => Ok(Outcome::PermanentFailure(error.to_string())),
            Some(450..=452 | 554) => Ok(Outcome::TemporaryFailure(error.to_string())),
            // For example, a non-ASCII recipient needs an SMTP extension that the server lacks.
            None if error.is_client() && !outgoing.recipient.is_ascii() => {
                Ok(Outcome::PermanentFailure(error.to_string()))
            }
            _ => Err(error),
        }
    }

    fn compose(&self, outgoing: &Outgoing) -> anyhow::Result<Message> {
        let email = outgoing
            .email
            .as_ref()
            .context("the secret key has changed since the email was queued")?;
        let (user, domain) =
            outgoing.recipient.rsplit_once('@').context("the email address has no domain")?;
        let recipient = Address::new(user, idna::domain_to_ascii(domain)?)?;
        let (subject, text, html) = emails::render(email)?;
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

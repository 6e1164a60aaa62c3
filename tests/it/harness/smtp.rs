//! A loopback SMTP server that stores the messages it receives.

use std::io::{self, BufRead, BufReader, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex, MutexGuard};
use std::{mem, thread};

use mail_parser::{MessageParser, PartType};
use mailin::{Action, AuthMechanism, Handler, Response, SessionBuilder, response};

use super::until;
use super::{App, path_of};

pub struct Smtp {
    pub address: SocketAddr,
    shared: Shared,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Mode {
    #[default]
    Up,
    /// Closes every connection. The port stays bound so that another test can't take it.
    Down,
    /// Accepts connections, but delays the greeting until the mode changes.
    Stalled,
}

#[derive(Debug)]
pub struct Mail {
    /// The envelope recipients, separated by commas.
    pub to: String,
    pub from: String,
    pub subject: String,
    pub text: String,
    pub html: String,
}

#[derive(Default)]
struct State {
    mode: Mode,
    stopped: bool,
    connections: usize,
    login: Option<(String, String)>,
    rejected: Option<String>,
    /// Each message's recipients and bytes.
    inbox: Vec<(String, Vec<u8>)>,
}

#[derive(Clone, Default)]
struct Shared(Arc<Mutex<State>>);

impl Shared {
    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap()
    }
}

impl Smtp {
    pub fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let smtp = Self { address: listener.local_addr().unwrap(), shared: Shared::default() };
        let shared = smtp.shared.clone();
        thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                if shared.state().stopped {
                    break;
                }
                let shared = shared.clone();
                thread::spawn(move || handle_connection(stream, &shared));
            }
        });
        smtp
    }

    pub fn set(&self, mode: Mode) {
        self.shared.state().mode = mode;
    }

    pub fn require_login(&self, user: &str, password: &str) {
        self.shared.state().login = Some((user.into(), password.into()));
    }

    /// Responds with 550 for this recipient only.
    pub fn reject(&self, recipient: Option<&str>) {
        self.shared.state().rejected = recipient.map(Into::into);
    }

    /// The total number of connections so far.
    pub fn connections(&self) -> usize {
        self.shared.state().connections
    }

    /// Waits until `app` has nothing left to send, then drains the inbox, sorted by recipient.
    #[track_caller]
    pub fn collect(&self, app: &App) -> Vec<Mail> {
        until("the outbox to empty", || app.db.count("outbox WHERE due_at IS NOT NULL") == 0);
        let mut inbox = mem::take(&mut self.shared.state().inbox);
        inbox.sort_by(|a, b| a.0.cmp(&b.0));
        inbox.into_iter().map(|(to, bytes)| Mail::decode(to, &bytes)).collect()
    }

    #[track_caller]
    pub fn recipients(&self, app: &App) -> Vec<String> {
        self.collect(app).into_iter().map(|mail| mail.to).collect()
    }

    /// Drains the inbox, which must contain exactly one message, addressed to `recipient`.
    #[track_caller]
    pub fn only_mail(&self, app: &App, recipient: &str) -> Mail {
        let mut all = self.collect(app);
        assert!(
            all.len() == 1 && all[0].to == recipient,
            "expected one email to {recipient}: {all:#?}"
        );
        all.remove(0)
    }
}

impl Drop for Smtp {
    fn drop(&mut self) {
        self.set(Mode::Down);
        self.shared.state().stopped = true;
        // Wake the listener so that it sees the stop flag.
        let _ = TcpStream::connect(self.address);
    }
}

impl Mail {
    fn decode(to: String, bytes: &[u8]) -> Self {
        let message = MessageParser::default().parse(bytes).unwrap();
        let (mut text, mut html) = (String::new(), String::new());
        for part in &message.parts {
            match &part.body {
                PartType::Text(body) => text.push_str(body),
                PartType::Html(body) => html.push_str(body),
                _ => {}
            }
        }
        let from = message.from().unwrap().first().unwrap().address().unwrap().to_owned();
        let subject = message.subject().unwrap().to_owned();
        Self { to, from, subject, text, html }
    }

    /// The link in the plain-text body.
    #[track_caller]
    pub fn url(&self) -> &str {
        match self.text.lines().find(|line| line.starts_with("http")) {
            Some(url) => url,
            None => panic!("no link in {self:#?}"),
        }
    }

    /// The path of the link in the plain-text body.
    #[track_caller]
    pub fn link(&self) -> String {
        path_of(self.url())
    }
}

fn handle_connection(mut stream: TcpStream, shared: &Shared) -> io::Result<()> {
    shared.state().connections += 1;
    until("the SMTP server to resume", || shared.state().mode != Mode::Stalled);
    let mut builder = SessionBuilder::new("localhost");
    if shared.state().login.is_some() {
        builder.enable_auth(AuthMechanism::Plain).insecure_enable_plaintext_auth();
    }
    let delivery = Delivery { shared: shared.clone(), to: String::new(), bytes: Vec::new() };
    let mut session = builder.build(stream.peer_addr()?.ip(), delivery);
    let mut reader = BufReader::new(stream.try_clone()?);
    let mut reply = session.greeting();
    while shared.state().mode != Mode::Down {
        stream.write_all(&reply.buffer()?)?;
        let mut line = Vec::new();
        if matches!(reply.action, Action::Close) || reader.read_until(b'\n', &mut line)? == 0 {
            break;
        }
        reply = session.process(&line);
    }
    Ok(())
}

struct Delivery {
    shared: Shared,
    to: String,
    bytes: Vec<u8>,
}

impl Handler for Delivery {
    fn auth_plain(&mut self, _: &str, user: &str, password: &str) -> Response {
        let is_valid = self.shared.state().login == Some((user.to_owned(), password.to_owned()));
        if is_valid { response::AUTH_OK } else { response::INVALID_CREDENTIALS }
    }

    fn rcpt(&mut self, to: &str) -> Response {
        let is_rejected = self.shared.state().rejected.as_deref() == Some(to);
        if is_rejected { response::NO_MAILBOX } else { response::OK }
    }

    fn data_start(&mut self, _: &str, _: &str, _: bool, to: &[String]) -> Response {
        self.to = to.join(",");
        response::OK
    }

    fn data(&mut self, line: &[u8]) -> io::Result<()> {
        self.bytes.extend_from_slice(line);
        Ok(())
    }

    fn data_end(&mut self) -> Response {
        let message = (mem::take(&mut self.to), mem::take(&mut self.bytes));
        self.shared.state().inbox.push(message);
        response::OK
    }
}

/// Starts an instance that sends email to the test's own SMTP server.
pub fn start_with_mail() -> (App, Smtp) {
    start_with_mail_and(&[])
}

pub fn start_with_mail_and(settings: &[(&str, &str)]) -> (App, Smtp) {
    let smtp = Smtp::start();
    (start_with_smtp_url(&format!("smtp://{}", smtp.address), settings), smtp)
}

pub fn start_with_smtp_url(url: &str, settings: &[(&str, &str)]) -> App {
    let mail = [("ORGDESK_SMTP_URL", url), ("ORGDESK_MAIL_FROM", "Desk <desk@example.com>")];
    App::start_with(&[&mail[..], settings].concat())
}

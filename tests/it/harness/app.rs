//! A running installation that already has its first administrator.

use super::{Client, Database, Installation, Server, User};

// Fields drop in order: the server stops before its database goes.
pub struct App {
    pub server: Server,
    pub db: Database,
    pub installation: Installation,
    /// The instance administrator, with an `admin` token and no password.
    pub root: User,
}

impl App {
    pub fn start() -> Self {
        Self::start_with(&[])
    }

    /// `settings` are `ORGDESK_*` variables.
    pub fn start_with(settings: &[(&str, &str)]) -> Self {
        let installation = Installation::new(settings);
        let email = "root@example.com";
        let id = installation.run(&["user", "create", "--email", email, "--admin"]).result();
        let token = installation.run(&["token", "create", "--user", email, "--scope", "admin"]);
        let server = installation.serve();
        let root = User { id, email: email.into(), api: server.bearer(&token.result()) };
        Self { server, db: installation.database(), installation, root }
    }

    /// A browser with no cookies yet.
    pub fn anonymous(&self) -> Client {
        self.server.anonymous()
    }
}

//! `orgdesk token`

use clap::Subcommand;
use clap::builder::PossibleValuesParser;

use super::find_user;
use crate::domain::Call;
use crate::domain::accounts::tokens::{self, NewToken, Scope, TokenOwner};

#[derive(Subcommand)]
pub enum Command {
    /// Create and print a token with access to all of a user's organizations
    Create {
        /// The email address of the user that the token acts as
        #[arg(long, value_name = "EMAIL")]
        user: String,
        /// The token's scope; admin is only for instance administrators
        #[arg(long, value_parser = PossibleValuesParser::new(Scope::ALL.iter().map(|scope| scope.as_str())))]
        scope: String,
        /// The token name shown in the dashboard
        #[arg(long, default_value = "Command line")]
        name: String,
        /// The expiration time, in RFC 3339 format [default: never]
        #[arg(long, value_name = "TIME")]
        expires_at: Option<String>,
    },
}

impl Command {
    pub fn run(self, call: &mut Call) -> anyhow::Result<String> {
        let Self::Create { user, scope, name, expires_at } = self;
        let user = find_user(call, &user)?;
        let new = NewToken { name, scope, expires_at, ..NewToken::default() };
        let (_, secret) = tokens::create(call, TokenOwner::User(user.uuid.as_str()), Ok(new))?;
        Ok(secret)
    }
}

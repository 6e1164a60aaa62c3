//! `orgdesk token`

use clap::Subcommand;
use clap::builder::PossibleValuesParser;

use super::find_user;
use crate::domain::Call;
use crate::domain::tokens::{self, Holder, NewToken, Scope};

#[derive(Subcommand)]
pub enum Command {
    /// Create a token that reaches all of a user's organizations, and print it
    Create {
        /// The address of the account that the token acts as
        #[arg(long, value_name = "EMAIL")]
        user: String,
        /// What it may do; admin is for instance administrators
        #[arg(long, value_parser = PossibleValuesParser::new(Scope::ALL.iter().map(|scope| scope.as_str())))]
        scope: String,
        /// How the dashboard lists it
        #[arg(long, default_value = "Command line")]
        name: String,
        /// When it stops working, in RFC 3339 [default: never]
        #[arg(long, value_name = "TIME")]
        expires_at: Option<String>,
    },
}

impl Command {
    pub fn run(self, call: &mut Call) -> anyhow::Result<String> {
        let Self::Create { user, scope, name, expires_at } = self;
        let user = find_user(call, &user)?;
        let new = NewToken { name, scope, expires_at, ..NewToken::default() };
        let (_, secret) = tokens::create(call, Holder::User(user.uuid.as_str()), Ok(new))?;
        Ok(secret)
    }
}

//! The caller's identity, credentials and interface.

pub(in crate::domain) mod grant;
mod scim_client;
pub(in crate::domain) mod session;
mod token;
mod user;

use std::net::IpAddr;

use super::values::PublicId;
use super::{Error, Installation, Result, Rules, UnmetRequirement};
use crate::db::{Conn, Lock, Mode};

pub use grant::Delegation;
pub use scim_client::ScimClient;
pub use session::{Session, SignInMethod};
pub use token::{Scope, Token};
pub use user::User;

/// Unverified credentials from the caller. Each operation authenticates them.
#[derive(Clone)]
pub enum Credentials {
    None,
    Session(PublicId),
    Token(String),
    ScimToken(String),
    /// An access token from the OpenID provider.
    AccessToken(String),
    /// The command line and the worker, which have direct database access.
    Operator,
}

/// The interface that a call came through.
#[derive(Clone, Copy)]
pub enum Interface {
    Dashboard,
    Api,
    /// A compatible API, identified by name.
    Compatible(&'static str),
    Scim,
    OpenId,
    CommandLine,
    Worker,
}

impl Interface {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Dashboard => "dashboard",
            Self::Api => "api",
            Self::Compatible(name) => name,
            Self::Scim => "scim",
            Self::OpenId => "openid",
            Self::CommandLine => "cli",
            Self::Worker => "worker",
        }
    }
}

/// Where a call came from. Used for audit events and rate limits.
#[derive(Clone)]
pub struct Origin {
    pub interface: Interface,
    pub ip_address: Option<IpAddr>,
    pub request_id: Option<String>,
}

#[derive(Clone)]
pub enum Actor {
    Anonymous,
    Operator,
    Session(User, Session),
    Token(User, Token),
    /// Has the powers of a `write` token, but is never an instance administrator.
    Application(User, Box<Delegation>),
    /// Passed the first sign-in step and can only submit a two-factor code.
    AwaitingTwoFactor(User, Session),
    /// The instance requires two-factor authentication, and the user must set it up first.
    TwoFactorSetupRequired(Box<Actor>),
    /// An organization's identity provider, calling the SCIM API.
    Scim(Box<ScimClient>),
}

impl Actor {
    pub fn user(&self) -> Option<&User> {
        match self {
            Self::Session(user, _) | Self::Token(user, _) | Self::Application(user, _) => {
                Some(user)
            }
            _ => None,
        }
    }

    /// The user who is the sender of this actor's invitations, and whose rate limits apply.
    pub fn inviter(&self) -> Option<&User> {
        match self {
            Self::Scim(client) => Some(&client.creator),
            other => other.user(),
        }
    }

    /// The organization that an SSO session, or a token created in one, is restricted to.
    pub fn sso_organization_id(&self) -> Option<i64> {
        match self {
            Self::Session(_, session) | Self::AwaitingTwoFactor(_, session) => session.confined_to,
            Self::Token(_, token) => token.confined_to,
            Self::Application(_, delegation) => delegation.session.confined_to,
            _ => None,
        }
    }

    /// The only organization that the actor can access, because of SSO or an access token's `org_id`.
    pub fn only_organization_id(&self) -> Option<i64> {
        self.sso_organization_id()
            .or(self.delegation().and_then(|delegation| delegation.organization_id))
    }

    pub fn delegation(&self) -> Option<&Delegation> {
        match self {
            Self::Application(_, delegation) => Some(delegation),
            _ => None,
        }
    }

    /// The locks that keep this actor's credential from being revoked.
    pub(in crate::domain) fn credential_locks(&self) -> impl Iterator<Item = Lock> {
        let actor = self.ignoring_two_factor_setup();
        let user = match actor {
            Self::AwaitingTwoFactor(user, _) => Some(user),
            other => other.inviter(),
        };
        let sso = actor.sso_organization_id().map(|id| Lock::SsoCredentials(id, Mode::Shared));
        let credentials = match actor {
            Self::Session(_, session) | Self::AwaitingTwoFactor(_, session) => {
                [Some(&session.uuid), None, None]
            }
            Self::Application(_, delegation) => [
                Some(&delegation.session.uuid),
                Some(&delegation.application_uuid),
                delegation.grant_uuid.as_ref(),
            ],
            other => [other.token().map(|token| &token.uuid), None, None],
        };
        sso.into_iter().chain(user.map(|user| Lock::Credentials(user.id, Mode::Shared))).chain(
            credentials.into_iter().flatten().map(|id| Lock::credential(id.as_str(), Mode::Shared)),
        )
    }

    /// Identifies `user` in the name of a rate limit. Each organization's SSO credentials have their
    /// own limits, so that its identity provider can't use up the user's.
    pub fn rate_limit_key(&self, user: &User) -> String {
        match self.ignoring_two_factor_setup().sso_organization_id() {
            Some(organization) => format!("{} through {organization}", user.uuid),
            None => user.uuid.to_string(),
        }
    }

    /// Unwraps `TwoFactorSetupRequired`, for the few operations that are allowed before setup.
    pub fn ignoring_two_factor_setup(&self) -> &Self {
        match self {
            Self::TwoFactorSetupRequired(actor) => actor,
            other => other,
        }
    }

    pub fn user_uuid(&self) -> Option<PublicId> {
        self.user().map(|user| user.uuid.clone())
    }

    pub fn token(&self) -> Option<&Token> {
        match self {
            Self::Token(_, token) => Some(token),
            _ => None,
        }
    }

    /// The token, if it is restricted to selected organizations.
    pub fn restricted_token(&self) -> Option<&Token> {
        self.token().filter(|token| token.bound)
    }

    /// Whether this call has instance administrator privileges.
    pub fn is_administrator(&self) -> bool {
        match self {
            Self::Operator => true,
            Self::Session(user, _) => user.admin,
            Self::Token(user, token) => user.admin && token.scope == Scope::Admin,
            _ => false,
        }
    }

    /// The first two checks of every operation: authentication and token scope.
    pub fn require(&self, scope: Scope) -> Result<()> {
        match self {
            Self::Anonymous | Self::AwaitingTwoFactor(..) | Self::Scim(_) => {
                Err(Error::NotSignedIn)
            }
            Self::TwoFactorSetupRequired(_) => Err(UnmetRequirement::InstanceTwoFactor.into()),
            Self::Token(_, token) if token.scope < scope => Err(Error::InsufficientScope(scope)),
            Self::Application(..) if scope == Scope::Admin => Err(Error::InsufficientScope(scope)),
            _ => Ok(()),
        }
    }

    pub fn require_user(&self, scope: Scope) -> Result<&User> {
        self.require(scope)?;
        self.user().ok_or(Error::NotSignedIn)
    }

    /// Managing an account's credentials requires an unrestricted session. Tokens and SSO sessions
    /// restricted to one organization are rejected.
    pub fn require_session(&self) -> Result<(&User, &Session)> {
        let signed_in = self.require_any_session()?;
        self.require_unrestricted().map(|()| signed_in)
    }

    pub fn require_any_session(&self) -> Result<(&User, &Session)> {
        match self {
            Self::Session(user, session) => Ok((user, session)),
            Self::Token(..) | Self::Application(..) => {
                Err(Error::Forbidden("Sign in to the dashboard to do this."))
            }
            Self::TwoFactorSetupRequired(_) => Err(UnmetRequirement::InstanceTwoFactor.into()),
            _ => Err(Error::NotSignedIn),
        }
    }

    /// Rejects credentials that are restricted to certain organizations, for operations such as
    /// joining another organization.
    pub fn require_unrestricted(&self) -> Result<()> {
        match self.restricted_token() {
            Some(_) => {
                Err(Error::Forbidden("This token can only access its selected organizations."))
            }
            None if self.sso_organization_id().is_some() => Err(Error::Forbidden(
                "Your single sign-on session is restricted to one organization. Sign in with your password to do this. If you have no password, select “Forgot your password?” on the sign-in page.",
            )),
            None if self.only_organization_id().is_some() => {
                Err(Error::Forbidden("This access token is restricted to one organization."))
            }
            None => Ok(()),
        }
    }

    /// A credential would outlive the session that an application's access depends on.
    pub fn may_create_credentials(&self) -> Result<()> {
        match self.delegation() {
            Some(_) => Err(Error::Forbidden(
                "An application's access token can't create credentials, join links or webhooks, or change single sign-on. Use the dashboard.",
            )),
            None => Ok(()),
        }
    }

    pub fn require_administrator(&self) -> Result<()> {
        self.require(Scope::Admin)?;
        if !self.is_administrator() {
            return Err(Error::Forbidden("Only instance administrators can do this."));
        }
        Ok(())
    }
}

pub(super) fn authenticate(
    conn: &mut Conn,
    installation: &Installation,
    credentials: &Credentials,
) -> Result<Actor> {
    let rules = &installation.rules;
    let actor = match credentials {
        Credentials::None => None,
        Credentials::Operator => Some(Actor::Operator),
        Credentials::Session(id) => session::authenticate(conn, rules, id)?,
        Credentials::Token(secret) => token::authenticate(conn, secret)?,
        Credentials::ScimToken(secret) => scim_client::authenticate(conn, secret)?,
        Credentials::AccessToken(token) => {
            return Ok(grant::authenticate(conn, installation, token)?);
        }
    };
    Ok(admit(rules, actor))
}

/// Like [`authenticate`], for a token that another query has loaded by its secret.
pub(super) fn authenticate_loaded_token(rules: &Rules, user: User, token: Token) -> Actor {
    admit(rules, token::unless_expired(user, token))
}

/// Applies the rules that hold for every kind of credential.
fn admit(rules: &Rules, actor: Option<Actor>) -> Actor {
    let Some(actor) = actor else { return Actor::Anonymous };
    let (Actor::Session(user, _)
    | Actor::Token(user, _)
    | Actor::Application(user, _)
    | Actor::AwaitingTwoFactor(user, _)) = &actor
    else {
        return actor;
    };
    // An organization's SSO credentials stop working once the user is an instance administrator.
    if user.disabled || user.admin && actor.sso_organization_id().is_some() {
        return Actor::Anonymous;
    }
    let needs_two_factor_setup = rules.requires_two_factor && !user.two_factor;
    if needs_two_factor_setup { Actor::TwoFactorSetupRequired(actor.into()) } else { actor }
}

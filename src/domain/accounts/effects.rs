//! Hooks that let higher areas react to account changes. `domain::effects` implements them.

use crate::domain::core::Result;
use crate::domain::core::actor::User;

pub(in crate::domain) trait AccountEffects {
    /// The transaction's actor has just signed in.
    fn signed_in(&mut self) -> Result<()>;

    fn user_updated(&mut self, before: &User, after: &User) -> Result<()>;
}

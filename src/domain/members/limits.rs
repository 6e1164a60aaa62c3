//! How fast one user may add people, which is also how fast they can learn who has an account.

use std::time::Duration;

use crate::domain::call::Tx;
use crate::domain::counters::{Counter, Mark};
use crate::domain::tokens::Scope;
use crate::domain::{Access, Call, Result, Role};

const DAY: Duration = Duration::from_secs(24 * 60 * 60);

pub fn spend(tx: &mut Tx, access: &Access, account: &str) -> Result<()> {
    let Some(user) = tx.actor.user().filter(|_| !access.administrator) else { return Ok(()) };
    if access.rank() == Role::Member {
        return spend_slowly(tx, &format!("as a member by {}", user.uuid), "Members");
    }
    let counted = Mark::new(format!("address added {} {account}", user.uuid), DAY);
    if !counted.is_set(tx)? {
        let allowed = tx.installation.rules.daily_add_limit;
        Counter { name: format!("addresses added {}", user.uuid), allowed, window: DAY }
            .spend(tx, &format!("You can add {allowed} addresses a day."))?;
        counted.set(tx)?;
    }
    Ok(())
}

/// Counts a try at adding against a member's limits, whoever the caller is and however it ends.
pub fn pace_adding(call: &mut Call) -> Result<()> {
    call.write(|tx| {
        let user = tx.actor.require_user(Scope::Write)?;
        spend_slowly(tx, &format!("at a pace by {}", user.uuid), "On this route, you")
    })
}

fn spend_slowly(tx: &mut Tx, allowance: &str, who: &str) -> Result<()> {
    Counter { name: format!("adds {allowance}"), allowed: 100, window: DAY }
        .spend(tx, &format!("{who} can add 100 people a day."))?;
    Counter { name: format!("last add {allowance}"), allowed: 1, window: Duration::from_secs(10) }
        .spend(tx, &format!("{who} can add one person every 10 seconds."))
}

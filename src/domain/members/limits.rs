//! How fast one user may add people, which is also how fast they can learn who has an account.

use std::time::Duration;

use crate::domain::call::Tx;
use crate::domain::counters::{Counter, Mark};
use crate::domain::users::Account;
use crate::domain::{Access, Result, Role};

const DAY: Duration = Duration::from_secs(24 * 60 * 60);

pub fn spend(tx: &mut Tx, access: &Access, account: &Account) -> Result<()> {
    let Some(user) = tx.actor.user().filter(|_| !access.administrator) else { return Ok(()) };
    let counter =
        |name, allowed, window| Counter { name: format!("{name} {}", user.uuid), allowed, window };

    if access.rank() == Role::Member {
        counter("adds by a member", 100, DAY).spend(tx, "Members can add 100 people a day.")?;
        return counter("last add", 1, Duration::from_secs(10))
            .spend(tx, "Members can add one person every 10 seconds.");
    }
    let counted = Mark::new(format!("address added {} {account}", user.uuid), DAY);
    if !counted.is_set(tx)? {
        let allowed = tx.installation.rules.daily_add_limit;
        counter("addresses added", allowed, DAY)
            .spend(tx, &format!("You can add {allowed} addresses a day."))?;
        counted.set(tx)?;
    }
    Ok(())
}

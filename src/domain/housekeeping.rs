//! Clears away what has expired. No rule depends on it: expired things are dead before it runs.

use super::{Call, Result, counters, idempotency, links, members, sessions};

pub fn run(call: &mut Call) -> Result<()> {
    members::end_expired(call)?;
    call.write(|tx| Ok(sessions::delete_expired(tx.conn, &tx.installation.rules)?))?;
    // A transaction each, so that no rows stay locked while others are waited for.
    for delete in [links::delete_expired, counters::delete_expired, idempotency::delete_expired] {
        call.write(|tx| Ok(delete(tx.conn)?))?;
    }
    Ok(())
}

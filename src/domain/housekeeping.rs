//! Deletes expired records. Correctness doesn't depend on this: they are invalid once they expire.

use super::{
    Call, Result, counters, idempotency, imports, invitations, links, mail, members, sessions,
    webhooks,
};

pub fn run(call: &mut Call) -> Result<()> {
    members::delete_expired(call)?;
    call.write(|tx| Ok(sessions::delete_expired(tx.conn, &tx.installation.rules)?))?;
    imports::delete_finished(call)?;
    // Use separate transactions, so that no row stays locked while waiting for another lock.
    for delete in [
        links::delete_expired,
        counters::delete_expired,
        idempotency::delete_expired,
        invitations::delete_old,
        mail::delete_old,
        webhooks::delete_old,
    ] {
        call.write(|tx| Ok(delete(tx.conn)?))?;
    }
    Ok(())
}

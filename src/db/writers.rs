//! Queues writers. On SQLite, queued writers share one commit and one disk flush (group commit).
//!
//! When others are waiting, a writer hands off its open transaction and waits. Each later writer
//! works in a savepoint, and the last one commits. No writer returns before the commit is durable.

use std::sync::{Arc, Condvar, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use diesel::QueryResult;
use diesel::connection::TransactionManager;
use diesel::result::{DatabaseErrorKind, Error};
use r2d2::Pool;

use super::pool::Lease;
use super::transactions::{self, Manager, run};
use super::{Conn, Location, LockMode};

/// Long enough to outlast the largest import.
const QUEUE_TIMEOUT: Duration = Duration::from_secs(20);
/// Each waiting writer blocks a thread. Further writers are rejected, to leave threads for readers.
pub const MAX_WAITING_WRITERS: usize = 256;
/// A transaction older than this accepts no more writers.
const GROUP_COMMIT_WINDOW: Duration = Duration::from_millis(10);

pub struct Writers {
    pool: Pool<Location>,
    group_commit: bool,
    queue: Mutex<Queue>,
    slot_available: Condvar,
}

struct Queue {
    free: u32,
    waiting: usize,
    handed_off: Option<(Slot, Transaction)>,
}

struct Transaction {
    lease: Lease,
    began: Instant,
    /// Whether the transaction was committed. Set when it ends.
    outcome: Arc<OnceLock<bool>>,
}

/// One writer's handle to a transaction, which other writers may also have joined.
pub struct WriteHandle {
    // Fields drop in order, so the connection returns to the pool before the slot is released.
    transaction: Transaction,
    slot: Slot,
    has_joined: bool,
}

/// A writer slot, counted by [`Queue::free`]. Dropping it releases the slot.
struct Slot(Arc<Writers>);

impl Writers {
    pub fn new(pool: Pool<Location>, slots: u32, group_commit: bool) -> Self {
        let queue = Mutex::new(Queue { free: slots, waiting: 0, handed_off: None });
        Self { pool, group_commit, queue, slot_available: Condvar::new() }
    }

    pub fn has_free_slot(&self) -> bool {
        self.queue().free > 0
    }

    pub fn acquire(self: &Arc<Self>, lock_mode: LockMode) -> QueryResult<WriteHandle> {
        let (slot, handed_off) = self.wait_for_slot()?;
        let has_joined = handed_off.is_some();
        let mut transaction = match handed_off {
            Some(transaction) => transaction,
            None => {
                let lease = self.pool.get().map_err(|error| unavailable(&error.to_string()))?;
                Transaction { lease, began: Instant::now(), outcome: Arc::default() }
            }
        };
        run(&mut transaction.lease, |conn| {
            if has_joined {
                Manager::begin_transaction(conn)
            } else {
                transactions::begin(conn, lock_mode)
            }
        })?;
        Ok(WriteHandle { transaction, slot, has_joined })
    }

    fn wait_for_slot(self: &Arc<Self>) -> QueryResult<(Slot, Option<Transaction>)> {
        let mut queue = self.queue();
        if queue.is_blocked() && queue.waiting < MAX_WAITING_WRITERS {
            queue.waiting += 1;
            let waited = self
                .slot_available
                .wait_timeout_while(queue, QUEUE_TIMEOUT, |queue| queue.is_blocked());
            queue = waited.unwrap_or_else(PoisonError::into_inner).0;
            queue.waiting -= 1;
        }
        if let Some((slot, transaction)) = queue.handed_off.take() {
            return Ok((slot, Some(transaction)));
        }
        queue.free =
            queue.free.checked_sub(1).ok_or_else(|| unavailable("too many writes are waiting"))?;
        Ok((Slot(Arc::clone(self)), None))
    }

    fn queue(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Queue {
    fn is_blocked(&self) -> bool {
        self.free == 0 && self.handed_off.is_none()
    }
}

impl WriteHandle {
    pub fn lease(&mut self) -> &mut Lease {
        &mut self.transaction.lease
    }

    /// Commits or rolls back this writer's work. A writer that joined a transaction waits for the
    /// commit even after a rollback, because its error may depend on an earlier writer's changes.
    pub fn end(self, commit: bool) -> QueryResult<()> {
        let Self { slot, mut transaction, has_joined } = self;
        let finish: fn(&mut Conn) -> QueryResult<()> =
            if commit { Manager::commit_transaction } else { Manager::rollback_transaction };
        if has_joined {
            run(&mut transaction.lease, finish)?;
        } else if !commit {
            return run(&mut transaction.lease, finish);
        }
        let writers = Arc::clone(&slot.0);
        let mut queue = writers.queue();
        if writers.group_commit
            && queue.waiting > 0
            && transaction.began.elapsed() < GROUP_COMMIT_WINDOW
        {
            let outcome = Arc::clone(&transaction.outcome);
            queue.handed_off = Some((slot, transaction));
            drop(queue);
            writers.slot_available.notify_one();
            return if *outcome.wait() {
                Ok(())
            } else {
                Err(unavailable("a group commit failed"))
            };
        }
        drop(queue);
        run(&mut transaction.lease, Manager::commit_transaction)?;
        transaction.outcome.get_or_init(|| true);
        Ok(())
    }
}

/// The pool closes a connection that is still in a transaction, which rolls the transaction back.
impl Drop for Transaction {
    fn drop(&mut self) {
        self.outcome.get_or_init(|| false);
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        self.0.queue().free += 1;
        self.0.slot_available.notify_one();
    }
}

fn unavailable(reason: &str) -> Error {
    Error::DatabaseError(DatabaseErrorKind::UnableToSendCommand, Box::new(reason.to_owned()))
}

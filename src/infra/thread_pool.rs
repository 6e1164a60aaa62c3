//! A bounded thread pool that limits the memory and CPU used by expensive work.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Mutex};
use std::{io, thread};

use anyhow::anyhow;

use crate::domain::{Error, Result};

type Job = Box<dyn FnOnce() + Send>;

pub struct WorkQueue {
    name: &'static str,
    jobs: SyncSender<Job>,
}

impl WorkQueue {
    pub fn start(name: &'static str, threads: usize, capacity: usize) -> io::Result<Self> {
        let (jobs, queue) = sync_channel::<Job>(capacity);
        let queue = Arc::new(Mutex::new(queue));
        for _ in 0..threads {
            let queue = Arc::clone(&queue);
            thread::Builder::new().name(name.into()).spawn(move || {
                while let Some(job) = next_job(&queue) {
                    // On a panic the result channel closes, which the caller reports as an error.
                    let _ = catch_unwind(AssertUnwindSafe(job));
                }
            })?;
        }
        Ok(Self { name, jobs })
    }

    /// Runs `work` and waits for the result. Fails immediately if the queue is full.
    pub fn run<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
        let (sender, receiver) = sync_channel(1);
        (self.jobs.try_send(Box::new(move || drop(sender.send(work())))))
            .map_err(|_| Error::Unavailable(anyhow!("the {} queue is full", self.name)))?;
        receiver.recv().map_err(|_| Error::internal(anyhow!("{} panicked", self.name)))
    }
}

fn next_job(queue: &Mutex<Receiver<Job>>) -> Option<Job> {
    queue.lock().ok()?.recv().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_queue_rejects_work() {
        let queue = WorkQueue::start("test", 1, 1).unwrap();
        let (started, has_started) = sync_channel(0);
        let (release, released) = sync_channel::<()>(0);
        thread::scope(|scope| {
            scope.spawn(|| queue.run(move || (started.send(()), released.recv())));
            has_started.recv().unwrap();
            queue.jobs.try_send(Box::new(|| ())).unwrap();
            assert!(matches!(queue.run(|| ()), Err(Error::Unavailable(_))));
            drop(release);
        });
    }

    #[test]
    fn a_panic_fails_one_job_only() {
        let queue = WorkQueue::start("test", 1, 1).unwrap();
        assert!(matches!(queue.run(|| panic!("on purpose")), Err::<(), _>(Error::Internal(_))));
        assert_eq!(queue.run(|| 7).unwrap(), 7);
    }
}

//! Work that no request asks for. Every server runs it; the database keeps them from colliding.

use std::sync::Arc;
use std::time::Duration;
use std::{io, thread};

use crate::domain::{Call, Door, Installation, housekeeping};

const PAUSE: Duration = Duration::from_secs(60);

pub fn start(installation: Arc<Installation>) -> io::Result<()> {
    let work = move || {
        loop {
            let done =
                housekeeping::run(&mut Call::by_operator(installation.clone(), Door::Worker));
            if let Err(error) = done {
                tracing::warn!("housekeeping will be tried again: {}", error.for_operator());
            }
            thread::sleep(PAUSE);
        }
    };
    thread::Builder::new().name("worker".into()).spawn(work).map(drop)
}

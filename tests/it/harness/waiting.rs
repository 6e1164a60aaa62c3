//! Polls until a background worker has done its work or a program has started.

use std::net::TcpStream;
use std::thread;
use std::time::{Duration, Instant};

use super::server::TIMEOUT;

#[track_caller]
pub fn until(what: &str, mut condition: impl FnMut() -> bool) {
    let started = Instant::now();
    while !condition() {
        assert!(started.elapsed() < TIMEOUT, "timed out waiting for {what}");
        thread::sleep(Duration::from_millis(25));
    }
}

#[track_caller]
pub fn until_listening(what: &str, port: u16) {
    until(what, || TcpStream::connect(("127.0.0.1", port)).is_ok());
}

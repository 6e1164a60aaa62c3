//! Sends two requests concurrently.

use std::sync::Barrier;
use std::thread;

use super::Response;

pub fn concurrently(
    first: impl FnOnce() -> Response + Send,
    second: impl FnOnce() -> Response + Send,
) -> [Response; 2] {
    let start = Barrier::new(2);
    thread::scope(|scope| {
        let other = scope.spawn(|| {
            start.wait();
            second()
        });
        start.wait();
        [first(), other.join().unwrap()]
    })
}

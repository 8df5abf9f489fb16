//! Starts named threads.

use std::io;
use std::thread::{Builder, JoinHandle};

/// Runs `work` on a new thread called `name`. Unlike [`std::thread::spawn`], it does not panic when
/// the system refuses a thread.
pub fn spawn<T: Send + 'static>(
    name: &str,
    work: impl FnOnce() -> T + Send + 'static,
) -> io::Result<JoinHandle<T>> {
    Builder::new().name(name.into()).spawn(work)
}

//! The guard on Unix, where a socket can carry an open file to another process.

mod channel;
mod client;
mod sequence;
mod server;
mod watchdog;

use std::os::fd::AsFd;
use std::time::Duration;

use rigsh_hw::guard::StopStep;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use serde::{Deserialize, Serialize};

use super::Trigger;
pub use client::Client;
pub use server::serve;

/// A message from rigsh to the guard.
#[derive(Serialize, Deserialize)]
enum Request {
    /// Names the thread that sends the heartbeats, by its folder in `/proc` if there is one.
    Watch {
        thread: Option<std::path::PathBuf>,
    },
    Heartbeat,
    /// Gives the guard a link, whose descriptor comes with this message.
    Share {
        link: u64,
    },
    SetStopSequence {
        link: u64,
        steps: Vec<StopStep>,
    },
    Release {
        link: u64,
    },
    /// Has the guard stop the devices at once.
    Fire,
}

/// A message from the guard to rigsh.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Reply {
    Alive,
    Released { link: u64 },
    Firing(Trigger),
}

/// Waits for `events` on `file`. It may return early, so the caller must check for itself.
fn wait_for(file: impl AsFd, events: PollFlags, timeout: Duration) {
    let timeout = Timespec::try_from(timeout).unwrap_or_default();
    _ = poll(&mut [PollFd::new(&file, events)], Some(&timeout));
}

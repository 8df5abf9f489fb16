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

/// From rigsh to the guard.
#[derive(Serialize, Deserialize)]
enum Request {
    /// Names the thread that sends the heartbeats, by its folder in `/proc` if there is one.
    Watch {
        thread: Option<std::path::PathBuf>,
    },
    Heartbeat,
    /// The link's descriptor comes with this.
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
    Fire,
}

/// From the guard to rigsh.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Reply {
    Alive,
    Released { link: u64 },
    Firing(Trigger),
}

/// May return early, so the caller must look for itself.
fn wait_for(file: impl AsFd, events: PollFlags, timeout: Duration) {
    let timeout = Timespec::try_from(timeout).unwrap_or_default();
    _ = poll(&mut [PollFd::new(&file, events)], Some(&timeout));
}

//! The guard: a second process that stops the devices if rigsh is killed or frozen.
//!
//! ```text
//! drivers ── links, stop sequences ─▶ client ══ socket ══▶ server ── stop bytes ─▶ devices
//! engine ─────── heartbeats ────────▶
//! ```
//!
//! The guard knows no protocol. Each driver hands it a copy of its open link, and the steps that
//! stop the device on it. The guard takes those steps if the socket closes or the heartbeats cease,
//! and then exits. All of this needs Unix; elsewhere there is no guard.

#[cfg(unix)]
mod unix;
#[cfg(not(unix))]
mod unsupported;

use std::time::Duration;

use serde::{Deserialize, Serialize};

#[cfg(unix)]
pub use unix::{Client, serve};
#[cfg(not(unix))]
pub use unsupported::{Client, serve};

/// How often the engine shows the guard that it is running.
pub const HEARTBEAT_INTERVAL: Duration = Duration::from_millis(100);

/// How long the engine may go without a heartbeat because the PC is too busy to run it.
pub const LONGEST_STARVATION: Duration = Duration::from_secs(5);

/// Why the guard has stopped the devices.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(not(unix), allow(dead_code))]
pub enum Trigger {
    /// rigsh was stopped, or its engine hung.
    Frozen,
    /// The PC was too busy to run the engine, or stood still as a whole.
    Starved,
    /// The PC was suspended.
    Suspended,
}

/// What the engine learns at a heartbeat.
#[derive(Debug)]
#[cfg_attr(not(unix), allow(dead_code))]
pub enum Status {
    /// The guard is running, and has not stopped anything.
    Watching,
    /// The guard has stopped the devices, and has exited.
    Fired(Trigger),
    /// The guard has died, or does not answer. Its process has been killed.
    Lost,
}

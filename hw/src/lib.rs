//! The devices of a rig: a trait for each kind, its drivers and its simulator.
//!
//! This crate knows no language and no screen. No method blocks or reads a clock: the caller
//! passes the [`RigTime`], and asks each device when it next needs attention. That is what lets
//! one simulator run in real time and on a virtual clock that skips every wait.
//! Cameras are the exception: a capture blocks, so it belongs on a thread of its own.

#![warn(missing_docs)]

pub mod bus;
pub mod camera;
pub mod guard;
pub mod io;
pub mod microscope;
#[cfg(test)]
mod protocol_fuzz;
mod random;
pub mod serial;
mod socket;
pub mod stage;
mod time;

pub use random::Random;
pub use time::RigTime;

/// A device stopped answering, or reported something that makes its state unknown.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{cause}")]
pub struct DeviceFault {
    cause: String,
}

impl DeviceFault {
    /// A fault whose `cause` is a sentence for the operator.
    pub fn new(cause: impl Into<String>) -> Self {
        Self { cause: cause.into() }
    }
}

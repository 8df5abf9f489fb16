//! Digital inputs and outputs. Vacuum valves, pumps, levers and beam breaks are all ports.

pub mod ecu;
pub mod firmata;
mod sim;

use std::fmt;
use std::sync::Arc;
use std::task::{Context, Poll};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::guard::Guard;
use crate::serial::{LinkEvent, LinkState};
use crate::{DeviceFault, RigTime};
pub use sim::SimulatedIo;

// A type alias would not let the variants be imported, so this old name is a re-export.
#[deprecated(note = "renamed to `IoEvent`")]
pub use IoEvent as News;

/// A bank of digital ports.
///
/// Commands return at once. [`DigitalIo::poll`] reports their results, and any fault.
/// After a fault the device is [`LinkState::Down`] until it is connected again.
pub trait DigitalIo: Send {
    /// Opens the device, or opens it again. A driver must be within a tokio runtime for this.
    fn connect(&mut self, now: RigTime) -> Result<(), DeviceFault>;

    /// Whether the device can be used.
    fn state(&self) -> LinkState;

    /// Sets the outputs in `which`: those that are also in `high` go high, and the rest low.
    fn write(&mut self, now: RigTime, which: Ports, high: Ports);

    /// Like [`DigitalIo::write`], but overtakes all that is queued, and first ends whatever the
    /// device is doing by itself.
    fn stop(&mut self, now: RigTime, which: Ports, high: Ports) {
        self.write(now, which, high);
    }

    /// Whether a write has to wait until the stage is at rest, as it does on a Grbl.
    fn writes_only_at_rest(&self) -> bool {
        false
    }

    /// Has the driver share its link with `guard`. Call this before [`DigitalIo::connect`].
    fn set_guard(&mut self, _guard: Arc<dyn Guard>) {}

    /// Sets the levels that the guard's stop writes, as [`DigitalIo::stop`] takes them.
    fn set_stop_levels(&mut self, _which: Ports, _high: Ports) {}

    /// Tells the driver that the guard has sent its stop sequence, whose answers are not for the
    /// driver. [`DigitalIo::stop`] must be called next.
    fn resynchronise(&mut self, _now: RigTime) {}

    /// The levels, as far as [`DigitalIo::poll`] has reported them.
    fn levels(&self) -> Levels;

    /// Whether every command has been carried out, as far as can be known.
    fn is_settled(&self) -> bool;

    /// Takes the oldest event up to `now` that has not been returned yet.
    fn poll(&mut self, now: RigTime) -> Result<Option<IoEvent>, DeviceFault>;

    /// When [`DigitalIo::poll`] must next be called, even if the device stays silent.
    fn next_change(&self) -> Option<RigTime>;

    /// Becomes ready when the device has sent something.
    fn poll_wake(&mut self, _context: &mut Context) -> Poll<()> {
        Poll::Pending
    }

    /// The device as a simulator, if it is one.
    fn as_simulator(&mut self) -> Option<&mut SimulatedIo> {
        None
    }

    /// The device as an ECU, if it is one.
    fn as_ecu(&mut self) -> Option<&mut ecu::Ecu> {
        None
    }
}

/// An event that [`DigitalIo::poll`] reports.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum IoEvent {
    /// The device's [`DigitalIo::levels`] have changed, without a command.
    Levels,
    /// A line from a device that runs scripts.
    Line(ecu::Line),
    /// The device has taken the upload with this ticket, or has said why not.
    Uploaded(u64, Result<(), String>),
    /// Traffic on the serial link.
    Link(LinkEvent),
}

/// The level of every port.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Levels {
    /// The inputs that are high.
    pub inputs: Ports,
    /// The outputs that are high.
    pub outputs: Ports,
}

/// An input going high or low.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Edge {
    /// When the level changed.
    pub time: RigTime,
    /// The input.
    pub port: Port,
    /// The input's new level.
    pub high: bool,
}

/// The number of an input or an output, from 1 to [`Port::COUNT`].
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema,
)]
#[serde(try_from = "i64")]
pub struct Port(u8);

/// A number that names no port.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("there is no port {0}: ports are numbered from 1 to {count}", count = Port::COUNT)]
pub struct NoSuchPort(i64);

impl Port {
    /// How many inputs a rig can have, and how many outputs.
    pub const COUNT: u8 = 32;

    /// Every port, in ascending order.
    pub fn all() -> impl Iterator<Item = Self> {
        (1..=Self::COUNT).map(Self)
    }

    /// The number that users know the port by.
    pub fn number(self) -> u8 {
        self.0
    }

    fn bit(self) -> u32 {
        1 << (self.0 - 1)
    }
}

impl TryFrom<i64> for Port {
    type Error = NoSuchPort;

    fn try_from(number: i64) -> Result<Self, NoSuchPort> {
        match u8::try_from(number) {
            Ok(number @ 1..=Self::COUNT) => Ok(Self(number)),
            _ => Err(NoSuchPort(number)),
        }
    }
}

impl fmt::Display for Port {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

/// A set of ports, as a mask in which port `p` is bit `p - 1`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(transparent)]
pub struct Ports(pub u32);

impl Ports {
    /// Every port.
    pub const ALL: Self = Self(u32::MAX);

    /// A copy of this set, in which the ports in `which` are members only if they are in `members`.
    pub fn with(self, which: Self, members: Self) -> Self {
        Self(self.0 & !which.0 | members.0 & which.0)
    }

    /// Whether `port` is in the set.
    pub fn contains(self, port: Port) -> bool {
        self.0 & port.bit() != 0
    }

    /// Puts `port` into the set, or takes it out.
    pub fn set(&mut self, port: Port, member: bool) {
        self.0 = if member { self.0 | port.bit() } else { self.0 & !port.bit() };
    }

    /// The members, in ascending order.
    pub fn iter(self) -> impl Iterator<Item = Port> {
        let mut left = self.0;
        std::iter::from_fn(move || {
            let lowest = (left != 0).then(|| Port(left.trailing_zeros() as u8 + 1))?;
            left &= left - 1;
            Some(lowest)
        })
    }
}

impl From<Port> for Ports {
    fn from(port: Port) -> Self {
        Self(port.bit())
    }
}

impl FromIterator<Port> for Ports {
    fn from_iter<I: IntoIterator<Item = Port>>(ports: I) -> Self {
        Self(ports.into_iter().fold(0, |mask, port| mask | port.bit()))
    }
}

//! Digital inputs and outputs. Vacuum valves, pumps, levers and beam breaks are all ports.

mod sim;

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{DeviceFault, RigTime};
pub use sim::SimulatedIo;

/// A bank of digital ports.
pub trait DigitalIo: Send {
    /// Drives all outputs at once: those in `high` go high, and the rest low.
    fn write(&mut self, high: Ports) -> Result<(), DeviceFault>;

    /// The outputs that are high.
    fn outputs(&self) -> Ports;

    /// The oldest input edge up to `now` that has not been taken yet.
    fn take_edge(&mut self, now: RigTime) -> Result<Option<Edge>, DeviceFault>;

    /// When the next edge is due, if the device knows that in advance.
    fn next_change(&self) -> Option<RigTime> {
        None
    }
}

/// An input going high or low.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Edge {
    /// When it happened.
    pub time: RigTime,
    /// The input.
    pub port: Port,
    /// Its new level.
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
        Port::all().filter(move |&port| self.contains(port))
    }
}

impl FromIterator<Port> for Ports {
    fn from_iter<I: IntoIterator<Item = Port>>(ports: I) -> Self {
        Self(ports.into_iter().fold(0, |mask, port| mask | port.bit()))
    }
}

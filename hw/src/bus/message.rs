//! The commands and the reports on the bus.

use std::fmt;
use std::ops::RangeInclusive;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The numbers that devices can have.
pub const DEVICES: RangeInclusive<u16> = 1..=999;

/// The numbers of a device's slots, destinations or lines.
pub const INDEXES: RangeInclusive<u16> = 1..=4096;

/// What a device holds at each index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    /// A text in each slot.
    Infodriver,
    /// The number of a source for each destination.
    Router,
    /// 0 or 1 on each line.
    Gpi,
}

impl Kind {
    /// The kind's name with its article, for messages.
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Infodriver => "an infodriver",
            Self::Router => "a router",
            Self::Gpi => "a GPI device",
        }
    }
}

/// Something for a device to do.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Command {
    /// The kind that the sender expects the device to be.
    pub kind: Kind,
    /// One of [`DEVICES`].
    pub device: u16,
    /// The first and the last of the [`INDEXES`] that are meant.
    pub indexes: [u16; 2],
    /// What to do with those indexes.
    pub action: Action,
}

/// What a [`Command`] does.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Action {
    /// Sets the first index.
    Write(String),
    /// Has the device report each index.
    Poll,
    /// Locks or unlocks the indexes. Writes leave a locked index as it is.
    Lock(bool),
    /// Does nothing, but is refused unless the device, of whatever kind, has one of the indexes.
    Find,
}

/// A device's report of one index.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Revertive {
    /// The device's kind.
    pub kind: Kind,
    /// The device's number.
    pub device: u16,
    /// The slot, destination or line.
    pub index: u16,
    /// The value at that index.
    pub value: String,
}

impl fmt::Display for Revertive {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { kind, device, index, value } = self;
        match kind {
            Kind::Infodriver => write!(formatter, "IR {device} {index} '{value}'"),
            Kind::Router => write!(formatter, "RR {device} {index} {value}"),
            Kind::Gpi => write!(formatter, "GR {device} {index} {value}"),
        }
    }
}

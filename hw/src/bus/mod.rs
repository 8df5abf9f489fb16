//! A bus of numbered devices, each a table that reports its changes as *revertives*.
//!
//! A device is simulated, fronts an instrument, or mirrors another part of the rig. The names are
//! those of BNCS, but nothing here speaks its network protocol, which is not public.

mod connection;
mod device;
mod dialect;
mod instrument;
mod message;

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use crate::guard::Guard;
use crate::{DeviceFault, RigTime};
pub use connection::Endpoint;
use device::Device;
pub use dialect::{Dialect, Pattern, Slot};
pub use message::{Action, Command, DEVICES, INDEXES, Kind, Revertive};

// A type alias would not let the variants be imported, so these old names are re-exports.
#[deprecated(note = "renamed to `BusEvent`")]
pub use BusEvent as News;
#[deprecated(note = "renamed to `CommandOutcome`")]
pub use CommandOutcome as Taken;
#[deprecated(note = "renamed to `RigPart`")]
pub use RigPart as Part;

/// What stands behind a device.
#[derive(Clone, Debug)]
pub enum Binding {
    /// A plain table, which keeps what is written, and is of the kind that it is first used as.
    Simulated,
    /// Another part of the rig, which the caller drives and [mirrors](Bus::mirror).
    Part(RigPart),
    /// An instrument. Without an endpoint it is simulated, and refuses what the real one would.
    Instrument(Dialect, Option<Endpoint>),
}

/// A part of the rig that a device can stand for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RigPart {
    /// The digital inputs, as GPI lines.
    Inputs,
    /// The digital outputs, as GPI lines.
    Outputs,
    /// The stage, as an infodriver.
    Stage,
}

/// The outcome of a command that the bus has accepted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CommandOutcome {
    /// The command is under way, and a [`BusEvent::Done`] follows.
    Queued,
    /// As for `Queued`, but the instrument is simulated, so the reported values are made up.
    MadeUp,
    /// The index is locked, and stays as it is.
    Locked,
    /// The write is for this part of the rig, and the caller must carry it out.
    For(RigPart),
}

/// An event that [`Bus::poll`] reports.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BusEvent {
    /// A device has reported one of its indexes.
    Revertive(Revertive),
    /// The command with this ticket has been carried out. These are its indexes' values.
    Done(u64, Vec<String>),
}

/// The devices on the bus. Commands return at once, and [`Bus::poll`] reports their results.
pub struct Bus {
    devices: BTreeMap<u16, Device>,
    simulates_unknown_devices: bool,
    events: VecDeque<BusEvent>,
}

impl Bus {
    /// A bus of these devices. If it `simulates_unknown_devices`, any other number is simulated.
    pub fn new(bindings: BTreeMap<u16, Binding>, simulates_unknown_devices: bool) -> Self {
        let device = |(number, binding)| (number, Device::new(number, binding));
        let devices = bindings.into_iter().map(device).collect();
        Self { devices, simulates_unknown_devices, events: VecDeque::new() }
    }

    /// Opens each instrument that is not open, and returns the first failure. This must be called
    /// within a tokio runtime.
    pub fn connect(&mut self, now: RigTime) -> Result<(), DeviceFault> {
        let outcomes: Vec<_> =
            self.devices.values_mut().map(|device| device.connect(now)).collect();
        outcomes.into_iter().collect()
    }

    /// Has each instrument share its link with `guard`. Call this before [`Bus::connect`].
    pub fn set_guard(&mut self, guard: Arc<dyn Guard>) {
        self.devices.values_mut().for_each(|device| device.set_guard(&guard));
    }

    /// Tells the instruments' drivers that the guard has sent the stop texts, whose answers are not
    /// for them. [`Bus::stop`] must be called next.
    pub fn resynchronise(&mut self, now: RigTime) {
        self.devices.values_mut().for_each(|device| device.resynchronise(now));
    }

    /// Whether an instrument has yet to accept its connection.
    pub fn is_connecting(&self) -> bool {
        self.devices.values().filter_map(Device::instrument).any(|device| device.is_connecting())
    }

    /// Whether all that was sent has been answered.
    pub fn is_settled(&self) -> bool {
        self.devices.values().filter_map(Device::instrument).all(|device| device.is_settled())
    }

    /// Whether [`Bus::stop`] might change anything.
    pub fn has_anything_to_stop(&self) -> bool {
        self.devices.values().any(Device::has_anything_to_stop)
    }

    /// Takes a command, or says in a sentence why not.
    pub fn command(&mut self, ticket: u64, command: &Command) -> Result<CommandOutcome, String> {
        let number = command.device;
        if self.simulates_unknown_devices {
            self.devices.entry(number).or_insert_with(|| Device::new(number, Binding::Simulated));
        }
        let unnamed = "is not in the rig file, and beside a live device none is made up";
        let device = self.devices.get_mut(&number).ok_or_else(|| unnamed.to_owned());
        device
            .and_then(|device| device.command(ticket, command, &mut self.events))
            .map_err(|why| format!("device {number} {why}"))
    }

    /// Whether any device stands for `part`.
    pub fn mirrors(&self, part: RigPart) -> bool {
        self.devices.values().any(|device| device.mirrors(part))
    }

    /// Takes in the values of a part, from index 1 on. After the first time, changes are reported.
    pub fn mirror(&mut self, part: RigPart, values: &[String]) {
        for device in self.devices.values_mut().filter(|device| device.mirrors(part)) {
            device.mirror(values, &mut self.events);
        }
    }

    /// Forgets the commands that wait, and writes each slot's stop text ahead of all else.
    pub fn stop(&mut self, now: RigTime) {
        self.events.retain(|event| !matches!(event, BusEvent::Done(..)));
        self.devices.values_mut().for_each(|device| device.stop(now, &mut self.events));
    }

    /// Writes one slot's stop text, and returns that. It does nothing if the slot has no stop
    /// text, or has not been written with another text since its last stop.
    pub fn stop_slot(&mut self, device: u16, slot: u16) -> Option<String> {
        self.devices.get_mut(&device)?.stop_slot(slot, &mut self.events)
    }

    /// Puts the slots that have been written at their stop texts, or back as they were. One that
    /// is written meanwhile stays as that leaves it.
    pub fn set_parked(&mut self, is_parked: bool) {
        self.devices.values_mut().for_each(|device| device.set_parked(is_parked));
    }

    /// Exchanges lines with the instruments. One that fails is closed until [`Bus::connect`]. Slots
    /// are only polled by their `every` if `polls_periodically`.
    pub fn advance(&mut self, now: RigTime, polls_periodically: bool) -> Result<(), DeviceFault> {
        self.devices
            .values_mut()
            .try_for_each(|device| device.advance(now, polls_periodically, &mut self.events))
    }

    /// Takes the oldest event that has not been returned yet.
    pub fn poll(&mut self) -> Option<BusEvent> {
        self.events.pop_front()
    }

    /// When [`Bus::advance`] must next be called.
    pub fn next_change(&self) -> Option<RigTime> {
        self.devices.values().filter_map(|device| device.instrument()?.next_change()).min()
    }
}

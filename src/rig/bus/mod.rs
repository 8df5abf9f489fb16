//! The `[bus.N]` sections of the rig file, and the table of drivers for bus devices.

mod inputs;
mod instrument;
mod outputs;
mod serial;
mod sim;
mod stage;
mod tcp;

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use rigsh_hw::bus::{Binding, DEVICES};
use toml::Spanned;

use super::Rig;
use super::driver::{Driver, Selection};
use super::section::{RigError, Section};

/// Every driver for a bus device. A section must name one.
const DRIVERS: &[&dyn BusDriver] = &[
    &sim::Simulator,
    &inputs::Inputs,
    &outputs::Outputs,
    &stage::Stage,
    &serial::Serial,
    &tcp::Tcp,
];

/// What a driver for a bus device decides about the rig file.
trait BusDriver: Driver {
    /// Reads the driver's own keys, and returns what stands behind the device.
    fn configure(&self, device: &BusDevice, rig: &mut Rig) -> Result<Binding, RigError>;
}

/// One `[bus.N]` section.
struct BusDevice<'a> {
    number: u16,
    section: Section<'a>,
    selection: Selection<dyn BusDriver>,
}

/// The devices on the rig's bus, by their numbers.
#[derive(Clone, Debug, Default)]
pub struct BusSetup {
    pub bindings: BTreeMap<u16, Binding>,
    /// The speed at which each device that stands for the stage moves it.
    pub speeds_mm_s: BTreeMap<u16, f64>,
}

pub(super) fn read(devices: &Section, rig: &mut Rig) -> Result<(), RigError> {
    for (key, section) in devices.children()? {
        let selection = Selection::read(&section, DRIVERS, &[])?;
        if !selection.is_named() {
            return Err(RigError::new(section.place, "missing key `driver`"));
        }
        let device =
            BusDevice { number: parse_number(&key, DEVICES, "devices")?, section, selection };
        let binding = device.selection.driver.configure(&device, rig)?;
        if rig.bus.bindings.insert(device.number, binding).is_some() {
            return Err(RigError::new(key.span(), "this device has been named already"));
        }
    }
    Ok(())
}

/// The number in a key. `what` names the things that are numbered, for the error.
fn parse_number(
    key: &Spanned<String>,
    range: RangeInclusive<u16>,
    what: &str,
) -> Result<u16, RigError> {
    let message = format!("{what} are numbered from {} to {}", range.start(), range.end());
    let number = key.get_ref().parse().ok().filter(|number| range.contains(number));
    number.ok_or_else(|| RigError::new(key.span(), message))
}

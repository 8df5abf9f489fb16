//! The bus device that fronts an instrument on a serial port.

use rigsh_hw::bus::{Binding, Endpoint};

use super::{BusDevice, BusDriver, instrument};
use crate::rig::Rig;
use crate::rig::driver::Driver;
use crate::rig::section::{Keys, RigError};
use crate::rig::serial_keys::{self, BaudKey, NEEDS_ADDRESS};

const DEFAULT_BAUD: u32 = 9600;

/// The driver that `driver = "serial"` selects.
#[derive(Debug)]
pub struct Serial;

impl Driver for Serial {
    fn name(&self) -> &'static str {
        "serial"
    }

    fn keys(&self) -> Vec<Keys> {
        [instrument::keys(), vec![Keys::of::<BaudKey>()]].concat()
    }
}

impl BusDriver for Serial {
    fn configure(&self, device: &BusDevice, rig: &mut Rig) -> Result<Binding, RigError> {
        let baud = serial_keys::baud(&device.section, DEFAULT_BAUD)?;
        let address = serial_keys::address(&device.section)?;
        let address = address.ok_or_else(|| device.selection.error(NEEDS_ADDRESS))?;
        device.bind_instrument(Some(Endpoint::Serial(address.into_inner(), baud)), rig)
    }
}

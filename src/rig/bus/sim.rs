//! The simulated bus device: an instrument if it has slots, and otherwise a plain table.

use rigsh_hw::bus::Binding;

use super::{BusDevice, BusDriver, instrument};
use crate::rig::Rig;
use crate::rig::driver::{Driver, SIMULATOR};
use crate::rig::section::{Keys, RigError};

/// The driver that `driver = "sim"` selects.
#[derive(Debug)]
pub struct Simulator;

impl Driver for Simulator {
    fn name(&self) -> &'static str {
        SIMULATOR
    }

    fn keys(&self) -> Vec<Keys> {
        instrument::keys()
    }

    fn is_simulator(&self) -> bool {
        true
    }
}

impl BusDriver for Simulator {
    fn configure(&self, device: &BusDevice, rig: &mut Rig) -> Result<Binding, RigError> {
        match device.has_address_or_slots()? {
            true => device.bind_instrument(None, rig),
            false => Ok(Binding::Simulated),
        }
    }
}

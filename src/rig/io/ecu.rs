//! The rig file's keys for a SpikeGadgets ECU.

use rigsh_hw::io::ecu;

use super::{IoCommon, IoDriver, IoOpener, IoSetup};
use crate::rig::Rig;
use crate::rig::driver::Driver;
use crate::rig::section::{Keys, RigError, Section};
use crate::rig::serial_keys::{self, BaudKey};

/// The driver that `driver = "ecu"` selects.
#[derive(Debug)]
pub struct Ecu;

impl Driver for Ecu {
    fn name(&self) -> &'static str {
        "ecu"
    }

    fn keys(&self) -> Vec<Keys> {
        vec![Keys::of::<BaudKey>()]
    }
}

impl IoDriver for Ecu {
    fn configure(&self, section: &Section, common: IoCommon, _: &Rig) -> Result<IoSetup, RigError> {
        let baud = serial_keys::baud(section, ecu::BAUD)?;
        if !common.is_live {
            return Ok(IoSetup::default());
        }
        let address = common.require_serial()?;
        let opener = IoOpener::new(move |_| Box::new(ecu::Ecu::new(address.clone(), baud)));
        Ok(IoSetup { opener, runs_statescript: true, ..IoSetup::default() })
    }
}

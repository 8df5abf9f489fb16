//! The rig file's keys for Grbl, grblHAL and FluidNC.

use std::time::Duration;

use rigsh_hw::stage::Signal;
use rigsh_hw::stage::grbl::Settings;
use serde::Deserialize;

use super::{StageCommon, StageDriver, StageOpener, controller_opener};
use crate::rig::driver::Driver;
use crate::rig::section::{Keys, RigError, Section};
use crate::rig::serial_keys::{self, BaudKey, NEEDS_ADDRESS};

/// The driver that `driver = "grbl"` selects.
#[derive(Debug)]
pub struct Grbl;

#[derive(Deserialize)]
struct GrblKeys {
    dtr: Option<bool>,
    rts: Option<bool>,
    boot_wait_ms: Option<u16>,
}

impl Driver for Grbl {
    fn name(&self) -> &'static str {
        "grbl"
    }

    fn keys(&self) -> Vec<Keys> {
        vec![Keys::of::<BaudKey>(), Keys::of::<GrblKeys>()]
    }
}

impl StageDriver for Grbl {
    fn configure(&self, section: &Section, common: StageCommon) -> Result<StageOpener, RigError> {
        let keys: GrblKeys = section.read()?;
        let address = common.serial.ok_or(RigError::new(common.place, NEEDS_ADDRESS))?;
        let mut settings = Settings::new(address, common.axes);
        settings.baud = serial_keys::baud(section, settings.baud)?;
        (settings.dtr, settings.rts) = (keys.dtr, keys.rts);
        if let Some(wait_ms) = keys.boot_wait_ms {
            settings.boot_wait = Duration::from_millis(wait_ms.into());
        }
        Ok(controller_opener(settings))
    }

    fn default_rotary_axis(&self) -> &'static str {
        "A"
    }

    fn check_axis_name(&self, name: &str) -> Result<(), &'static str> {
        match name {
            "X" | "Y" | "Z" | "A" | "B" | "C" => Ok(()),
            _ => Err("a Grbl's axes are X, Y, Z, A, B and C"),
        }
    }

    fn parse_signal(&self, name: &str, taken: &[Signal]) -> Result<Signal, &'static str> {
        let has_coolant = taken.contains(&Signal::Flood) || taken.contains(&Signal::Mist);
        match name {
            "flood" | "mist" if has_coolant => Err(
                "another output has this signal; flood and mist count as one, since they go off together",
            ),
            "flood" => Ok(Signal::Flood),
            "mist" => Ok(Signal::Mist),
            "spindle" => Ok(Signal::Spindle),
            _ => name
                .strip_prefix('p')
                .and_then(|number| number.parse().ok())
                .map(Signal::Pin)
                .ok_or("a Grbl's signals are flood, mist, spindle, and p0, p1 and so on"),
        }
    }
}

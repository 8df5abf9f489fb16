//! The bus device whose slots move the rig's stage.

use rigsh_hw::bus::{Binding, RigPart};
use serde::Deserialize;

use super::{BusDevice, BusDriver};
use crate::rig::Rig;
use crate::rig::driver::Driver;
use crate::rig::section::{Keys, RigError};
use crate::rig::values::Positive;

/// The default speed, in mm/s, or in deg/s for the rotary axis.
const DEFAULT_SPEED: f64 = 10.0;

/// The driver that `driver = "stage"` selects.
#[derive(Debug)]
pub struct Stage;

#[derive(Deserialize)]
struct SpeedKey {
    speed_mm_s: Option<Positive>,
}

impl Driver for Stage {
    fn name(&self) -> &'static str {
        "stage"
    }

    fn keys(&self) -> Vec<Keys> {
        vec![Keys::of::<SpeedKey>()]
    }
}

impl BusDriver for Stage {
    fn configure(&self, device: &BusDevice, rig: &mut Rig) -> Result<Binding, RigError> {
        device.refuse_instrument_keys()?;
        let speed = device.section.read::<SpeedKey>()?.speed_mm_s;
        rig.bus.speeds_mm_s.insert(device.number, speed.map_or(DEFAULT_SPEED, |speed| speed.0));
        Ok(Binding::Part(RigPart::Stage))
    }
}

//! The bus device whose GPI lines are the rig's digital inputs.

use rigsh_hw::bus::{Binding, RigPart};

use super::{BusDevice, BusDriver};
use crate::rig::Rig;
use crate::rig::driver::Driver;
use crate::rig::section::RigError;

/// The driver that `driver = "inputs"` selects.
#[derive(Debug)]
pub struct Inputs;

impl Driver for Inputs {
    fn name(&self) -> &'static str {
        "inputs"
    }
}

impl BusDriver for Inputs {
    fn configure(&self, device: &BusDevice, _: &mut Rig) -> Result<Binding, RigError> {
        device.refuse_instrument_keys()?;
        Ok(Binding::Part(RigPart::Inputs))
    }
}

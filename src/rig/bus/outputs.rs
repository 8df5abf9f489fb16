//! The bus device whose GPI lines are the rig's digital outputs.

use rigsh_hw::bus::{Binding, RigPart};

use super::{BusDevice, BusDriver};
use crate::rig::Rig;
use crate::rig::driver::Driver;
use crate::rig::section::RigError;

/// The driver that `driver = "outputs"` selects.
#[derive(Debug)]
pub struct Outputs;

impl Driver for Outputs {
    fn name(&self) -> &'static str {
        "outputs"
    }
}

impl BusDriver for Outputs {
    fn configure(&self, device: &BusDevice, _: &mut Rig) -> Result<Binding, RigError> {
        device.refuse_instrument_keys()?;
        Ok(Binding::Part(RigPart::Outputs))
    }
}

//! The bus device that fronts an instrument on the network.

use rigsh_hw::bus::{Binding, Endpoint};

use super::instrument::{self, InstrumentKeys};
use super::{BusDevice, BusDriver};
use crate::rig::Rig;
use crate::rig::driver::Driver;
use crate::rig::section::{Keys, RigError};

/// The driver that `driver = "tcp"` selects.
#[derive(Debug)]
pub struct Tcp;

impl Driver for Tcp {
    fn name(&self) -> &'static str {
        "tcp"
    }

    fn keys(&self) -> Vec<Keys> {
        instrument::keys()
    }
}

impl BusDriver for Tcp {
    fn configure(&self, device: &BusDevice, rig: &mut Rig) -> Result<Binding, RigError> {
        let endpoint = device.section.read::<InstrumentKeys>()?.address.and_then(|address| {
            let (host, port) = address.get_ref().rsplit_once(':')?;
            Some(Endpoint::Tcp(host.trim_matches(['[', ']']).into(), port.parse().ok()?))
        });
        let message = "this driver needs an `address` with a host and a port, such as \"psu:5025\"";
        device.bind_instrument(Some(endpoint.ok_or_else(|| device.selection.error(message))?), rig)
    }
}

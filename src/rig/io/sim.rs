//! The simulated ports, which also stand in for real ones under `--sim`.

use rigsh_hw::RigTime;
use rigsh_hw::io::{DigitalIo, SimulatedIo};

use super::{IoCommon, IoDriver, IoOpener, IoSetup};
use crate::rig::Rig;
use crate::rig::driver::{Driver, SIMULATOR};
use crate::rig::section::{RigError, Section};

/// The driver that `driver = "sim"` selects.
#[derive(Debug)]
pub struct Simulator;

impl Driver for Simulator {
    fn name(&self) -> &'static str {
        SIMULATOR
    }

    fn is_simulator(&self) -> bool {
        true
    }
}

impl IoDriver for Simulator {
    fn configure(&self, _: &Section, _: IoCommon, _: &Rig) -> Result<IoSetup, RigError> {
        Ok(IoSetup::default())
    }
}

/// Opens simulated ports whose outputs all start low.
pub(super) fn opener() -> IoOpener {
    IoOpener::new(|start| Box::new(SimulatedIo::new(start.edges)))
}

/// Opens simulated ports whose outputs start at their stop levels.
pub(super) fn opener_at_stop_levels() -> IoOpener {
    IoOpener::new(|start| {
        let mut io = SimulatedIo::new(start.edges);
        io.write(RigTime::ZERO, start.stop_high, start.stop_high);
        Box::new(io)
    })
}

//! The simulated stage, which also stands in for a real one under `--sim`.

use rigsh_hw::stage::{Axis, Dynamics, Pose, SimulatedStage};
use serde::Deserialize;

use super::{StageCommon, StageDriver, StageOpener};
use crate::format::AxisLimits;
use crate::rig::driver::{Driver, SIMULATOR};
use crate::rig::section::{Keys, RigError, Section};
use crate::rig::values::Positive;

/// The driver that `driver = "sim"` selects.
#[derive(Debug)]
pub struct Simulator;

#[derive(Deserialize)]
struct SimulatorKeys {
    acceleration_mm_s2: Option<Positive>,
}

impl Driver for Simulator {
    fn name(&self) -> &'static str {
        SIMULATOR
    }

    fn keys(&self) -> Vec<Keys> {
        vec![Keys::of::<SimulatorKeys>()]
    }

    fn is_simulator(&self) -> bool {
        true
    }
}

impl StageDriver for Simulator {
    fn configure(&self, section: &Section, common: StageCommon) -> Result<StageOpener, RigError> {
        let mut dynamics = Dynamics::default();
        if let Some(Positive(acceleration)) = section.read::<SimulatorKeys>()?.acceleration_mm_s2 {
            dynamics.acceleration_mm_s2 = acceleration;
        }
        Ok(opener(dynamics, &common.limits, !common.starts_unhomed))
    }
}

/// The stage's home is the origin, or the nearest point within `limits`.
pub(super) fn opener(dynamics: Dynamics, limits: &AxisLimits, is_homed: bool) -> StageOpener {
    let mut home = Pose::default();
    for axis in Axis::ALL {
        if let Some([lowest, highest]) = limits.of(axis) {
            home[axis] = 0_f64.clamp(lowest, highest);
        }
    }
    StageOpener::new(move |_| (Box::new(SimulatedStage::new(dynamics, home, is_homed)), None))
}

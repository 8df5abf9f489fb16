//! The `[stage]` section of the rig file, and the stage that it describes.

use rigsh_hw::io::{DigitalIo, Ports};
use rigsh_hw::stage::{Axis, Dynamics, Pose, SimulatedStage, Stage};
use serde::Deserialize;
use toml::Spanned;

use super::file::Reader;
use super::keys::{IoSection, Positive, Range, Usb};
use super::{Device, Limits, Rig};
use crate::diagnostic::Problem;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StageSection {
    pub driver: Option<Spanned<String>>,
    pub port: Option<Spanned<String>>,
    pub usb: Option<Spanned<Usb>>,
    pub home_first: Option<bool>,
    #[serde(default)]
    pub limits: LimitsTable,
    pub max_speed_mm_s: Option<Positive>,
    pub max_turn_deg_s: Option<Positive>,
    pub acceleration_mm_s2: Option<Positive>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LimitsTable {
    pub x: Option<Range>,
    pub y: Option<Range>,
    pub z: Option<Range>,
    pub u: Option<Range>,
}

/// What every move must keep to, whoever asks for it.
#[derive(Clone, Copy, Debug)]
pub struct StageRules {
    pub limits: Limits,
    pub home_first: bool,
    pub max_speed_mm_s: f64,
    pub max_turn_deg_s: f64,
}

impl Default for StageRules {
    fn default() -> Self {
        Self {
            limits: Limits::default(),
            home_first: true,
            max_speed_mm_s: 1000.0,
            max_turn_deg_s: 360.0,
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct StageSetup {
    dynamics: Dynamics,
    starts_unhomed: bool,
}

impl StageSetup {
    pub fn wired_outputs(&self) -> Option<Ports> {
        None
    }

    pub fn open(&self, limits: &Limits) -> (Box<dyn Stage>, Option<Box<dyn DigitalIo>>) {
        let mut home = Pose::default();
        for axis in Axis::ALL {
            if let Some([lowest, highest]) = limits.of(axis) {
                home[axis] = 0_f64.clamp(lowest, highest);
            }
        }
        (Box::new(SimulatedStage::new(self.dynamics, home, !self.starts_unhomed)), None)
    }
}

impl Rig {
    pub fn has_live_stage(&self) -> bool {
        self.has_stage() && self.devices[0].live
    }

    pub fn has_outputs_on_stage(&self) -> bool {
        self.has_live_stage() && self.stage_setup.wired_outputs().is_some()
    }
}

impl Reader<'_> {
    pub(super) fn stage(&self, stage: StageSection, rig: &mut Rig) -> Result<(), Problem> {
        let address = self
            .address(stage.port, stage.usb)?
            .map(|(place, address)| (place, address.to_string()));
        rig.devices[0] = self.device("stage", &["grbl", "a3200"], stage.driver, address)?;
        if rig.devices[0].live {
            return Err(self.error(
                0..0,
                format!("the {} driver is unsupported; add --sim", rig.devices[0].driver),
            ));
        }
        let (rules, limits) = (&mut rig.stage, stage.limits);
        rules.limits.x_mm = limits.x.map_or(rules.limits.x_mm, |range| range.0);
        rules.limits.y_mm = limits.y.map_or(rules.limits.y_mm, |range| range.0);
        rules.limits.z_mm = limits.z.map_or(rules.limits.z_mm, |range| range.0);
        rules.limits.u_deg = limits.u.map(|range| range.0);
        rules.home_first = stage.home_first.unwrap_or(rules.home_first);
        rules.max_speed_mm_s = stage.max_speed_mm_s.map_or(rules.max_speed_mm_s, |speed| speed.0);
        rules.max_turn_deg_s = stage.max_turn_deg_s.map_or(rules.max_turn_deg_s, |speed| speed.0);
        if let Some(Positive(acceleration)) = stage.acceleration_mm_s2 {
            rig.stage_setup.dynamics.acceleration_mm_s2 = acceleration;
        }
        // So that a rehearsal catches the missing HOME that the real stage would refuse.
        rig.stage_setup.starts_unhomed = stage.home_first == Some(true);
        Ok(())
    }

    pub(super) fn signals(
        &self,
        io: &IoSection,
        device: &Device,
        place: std::ops::Range<usize>,
        _: &mut Rig,
    ) -> Result<(), Problem> {
        if device.driver == "stage" || io.outputs.values().any(|output| output.signal.is_some()) {
            return Err(self.error(place, "outputs on the stage are unsupported"));
        }
        Ok(())
    }
}

//! What scripts may know of the rig without asking. It is fixed for a session.

use std::collections::BTreeMap;

use chrono::{DateTime, FixedOffset, TimeDelta};
use rigsh_hw::RigTime;
use rigsh_hw::io::{Port, Ports};
use rigsh_hw::stage::Axis;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// What scripts may know about the rig without asking. It is fixed for a session.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct RigFacts {
    /// The local date and time at which the rig's clock read zero.
    pub started: DateTime<FixedOffset>,
    /// The seed of every random source.
    pub seed: u64,
    /// The names that the rig file gives to ports.
    pub inputs: BTreeMap<String, Port>,
    pub outputs: BTreeMap<String, Port>,
    /// The ports that lead nowhere, because the rig file gives them no pin.
    pub unwired_inputs: Ports,
    pub unwired_outputs: Ports,
    /// Whether the ports belong to an ECU, which runs StateScript itself.
    pub has_ecu: bool,
    /// The bus devices whose slots move the stage.
    #[serde(default)]
    pub stage_on_bus: Vec<u16>,
    #[serde(default)]
    pub microscopy: MicroscopyFacts,
}

/// The rig as a microscopist's script uses it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct MicroscopyFacts {
    /// The working folder at the start.
    pub folder: String,
    /// The folder that holds a folder for each Windows drive.
    pub drives: Option<String>,
    /// Whether a dry run does without `drives`, and so knows nothing of the folders there.
    pub assumes_drives: bool,
    pub microscope: Option<MicroscopeFacts>,
    /// The rig's own cameras, which are used if there is no microscope.
    pub cameras: Vec<String>,
    pub has_stage: bool,
    pub speed_mm_s: f64,
    pub tilt_deg_s: f64,
    /// How far a search for the focus may move z each way, where there is no lens to change.
    pub focus_range_um: Option<f64>,
    pub limits: ScriptLimits,
}

/// The simulated microscope's cameras and magnifications.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct MicroscopeFacts {
    pub cameras: u8,
    pub size_px: [u32; 2],
    pub detector_pixel_um: f64,
    /// The magnifications, in rising order.
    pub magnifications: Vec<u32>,
    pub starts_in_low_dose: bool,
}

/// The limits past which a microscopist's script is ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct ScriptLimits {
    pub tilt_deg: Option<[f64; 2]>,
    pub least_counts: Option<f64>,
    pub image_shift_um: Option<f64>,
    pub montage_error_px: Option<f64>,
    pub runs: Option<u32>,
}

impl RigFacts {
    pub fn wall_clock(&self, time: RigTime) -> DateTime<FixedOffset> {
        let elapsed = TimeDelta::from_std(time.elapsed()).unwrap_or_default();
        self.started.checked_add_signed(elapsed).unwrap_or(self.started)
    }
}

/// Names that a language gives to parts of the rig, for the dashboard and for completion.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct RigNames {
    pub positions_mm: BTreeMap<String, [f64; 3]>,
    pub outputs: BTreeMap<String, Port>,
}

/// A device of the rig, as the dashboard lists it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct DeviceInfo {
    pub name: String,
    /// The driver and address are those of the rig file, even if the device is being simulated.
    pub driver: String,
    pub address: Option<String>,
    pub live: bool,
}

/// The lowest and highest position of each axis.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct AxisLimits {
    pub x_mm: [f64; 2],
    pub y_mm: [f64; 2],
    pub z_mm: [f64; 2],
    pub u_deg: Option<[f64; 2]>,
}

impl AxisLimits {
    pub fn of(&self, axis: Axis) -> Option<[f64; 2]> {
        [Some(self.x_mm), Some(self.y_mm), Some(self.z_mm), self.u_deg][axis as usize]
    }
}

impl Default for AxisLimits {
    /// The default is wide enough for the gantries that gScript drives.
    fn default() -> Self {
        Self { x_mm: [-100.0, 1200.0], y_mm: [-100.0, 1000.0], z_mm: [-100.0, 200.0], u_deg: None }
    }
}

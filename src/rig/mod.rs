//! The rig: which devices there are, and what they may do.

mod file;
pub mod inputs;

use std::collections::BTreeMap;
use std::path::Path;

use rigsh_hw::io::{DigitalIo, Edge, Port, SimulatedIo};
use rigsh_hw::stage::{Axis, Dynamics, Pose, SimulatedStage, Stage};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::Error;
use crate::source::Source;

const DEFAULT_FILE: &str = "rig.toml";

/// A rig as its file describes it. The default is the built-in simulated rig.
#[derive(Clone, Debug)]
pub struct Rig {
    pub file: Option<Source>,
    pub devices: Vec<Device>,
    pub stage: StageRules,
    pub inputs: BTreeMap<String, Port>,
    pub outputs: BTreeMap<String, Port>,
    pub stop_levels: BTreeMap<Port, StopLevel>,
    dynamics: Dynamics,
    starts_homed: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Device {
    pub name: String,
    /// As the rig file gives them, even if the device is being simulated.
    pub driver: String,
    pub address: Option<String>,
    pub live: bool,
}

/// What every move must keep to, whoever asks for it.
#[derive(Clone, Copy, Debug)]
pub struct StageRules {
    pub limits: Limits,
    pub home_first: bool,
    pub max_speed_mm_s: f64,
    pub max_turn_deg_s: f64,
}

/// The lowest and highest position of each axis.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Limits {
    pub x_mm: [f64; 2],
    pub y_mm: [f64; 2],
    pub z_mm: [f64; 2],
    pub u_deg: Option<[f64; 2]>,
}

impl Limits {
    pub fn of(&self, axis: Axis) -> Option<[f64; 2]> {
        [Some(self.x_mm), Some(self.y_mm), Some(self.z_mm), self.u_deg][axis as usize]
    }
}

impl Default for Limits {
    /// Wide enough for the gantries that gScript drives.
    fn default() -> Self {
        Self { x_mm: [-100.0, 1200.0], y_mm: [-100.0, 1000.0], z_mm: [-100.0, 200.0], u_deg: None }
    }
}

/// What an output does at a stop.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum StopLevel {
    Low,
    High,
    Hold,
}

/// The open devices of a rig.
pub struct Devices {
    pub stage: Box<dyn Stage>,
    pub io: Box<dyn DigitalIo>,
}

impl Default for Rig {
    fn default() -> Self {
        let simulated = |name: &str| Device {
            name: name.into(),
            driver: "sim".into(),
            address: None,
            live: false,
        };
        Self {
            file: None,
            devices: vec![simulated("stage"), simulated("io")],
            stage: StageRules {
                limits: Limits::default(),
                home_first: true,
                max_speed_mm_s: 1000.0,
                max_turn_deg_s: 360.0,
            },
            inputs: BTreeMap::new(),
            outputs: BTreeMap::new(),
            stop_levels: BTreeMap::new(),
            dynamics: Dynamics::default(),
            starts_homed: true,
        }
    }
}

impl Rig {
    /// The rig in `path`, else in `./rig.toml`, else the built-in one.
    pub fn load(path: Option<&Path>, simulate: bool) -> Result<Self, Error> {
        let default = Path::new(DEFAULT_FILE);
        match path.or(default.exists().then_some(default)) {
            Some(path) => file::parse(Source::read(path)?, simulate),
            None => Ok(Self::default()),
        }
    }

    /// `edges` are played on the simulated inputs.
    pub fn open(&self, edges: Vec<Edge>) -> Devices {
        let mut home = Pose::default();
        for axis in Axis::ALL {
            if let Some([lowest, highest]) = self.stage.limits.of(axis) {
                home[axis] = 0_f64.clamp(lowest, highest);
            }
        }
        Devices {
            stage: Box::new(SimulatedStage::new(self.dynamics, home, self.starts_homed)),
            io: Box::new(SimulatedIo::new(edges)),
        }
    }
}

/// A port from its number, as a user wrote it.
pub fn parse_port(word: &str) -> Result<Port, String> {
    let number: i64 =
        word.parse().map_err(|_| format!("{} is not a port number", crate::text::quoted(word)))?;
    Port::try_from(number).map_err(|error| error.to_string())
}

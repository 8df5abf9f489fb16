//! The rig: which devices there are, and what they may do.
//!
//! `file` has the table of the rig file's sections, and each section has a module. A kind of device
//! that has several drivers has a folder, with their table in `mod.rs` and a file for each.

mod bus;
pub mod camera;
mod driver;
mod facts;
pub mod file;
mod header;
mod hotkeys;
mod io;
mod microscopy;
pub mod scripted_inputs;
mod section;
mod serial_keys;
mod sound;
mod stage;
mod values;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rigsh_hw::io::{DigitalIo, Edge, Port};
use rigsh_hw::microscope::Imperfections;
use rigsh_hw::stage::Stage;

use crate::error::Error;
use crate::format::{DeviceInfo, MicroscopyFacts, Source};
#[cfg(unix)]
pub use facts::random_seed;
pub use hotkeys::Hotkey;
pub use io::StopLevel;
pub use stage::{AxisMapping, StageRules};
pub use values::{parse_level, parse_port};

const DEFAULT_FILE: &str = "rig.toml";

/// A rig as its file describes it. The default is the built-in simulated rig.
#[derive(Clone, Debug)]
pub struct Rig {
    pub file: Option<Source>,
    pub devices: Vec<DeviceInfo>,
    pub stage: StageRules,
    /// The inputs that have names.
    pub inputs: BTreeMap<String, Port>,
    /// The outputs that have names.
    pub outputs: BTreeMap<String, Port>,
    pub stop_levels: BTreeMap<Port, StopLevel>,
    /// The longest time that an output may stay on.
    pub max_on: BTreeMap<Port, Duration>,
    pub cameras: BTreeMap<String, camera::CameraSetup>,
    pub bus: bus::BusSetup,
    /// The folder of WAV files.
    pub sounds: Option<PathBuf>,
    pub microscopy: MicroscopyFacts,
    /// What is out of adjustment in the simulated microscope.
    pub imperfections: Imperfections,
    pub hotkeys: Vec<Hotkey>,
    /// Whether the file names a real device, even if that is being simulated.
    has_real_driver: bool,
    stage_setup: stage::StageSetup,
    io_setup: io::IoSetup,
}

/// The stage and the ports of a rig. The engine connects them.
pub struct StageAndPorts {
    pub stage: Box<dyn Stage>,
    pub io: Box<dyn DigitalIo>,
}

fn simulated_device(name: &str) -> DeviceInfo {
    DeviceInfo { name: name.into(), driver: driver::SIMULATOR.into(), address: None, live: false }
}

impl Default for Rig {
    fn default() -> Self {
        Self {
            file: None,
            devices: vec![simulated_device("stage"), simulated_device("io")],
            stage: StageRules::default(),
            inputs: BTreeMap::new(),
            outputs: BTreeMap::new(),
            stop_levels: BTreeMap::new(),
            max_on: BTreeMap::new(),
            cameras: BTreeMap::new(),
            bus: bus::BusSetup::default(),
            sounds: None,
            microscopy: microscopy::default_facts(),
            imperfections: Imperfections::default(),
            hotkeys: Vec::new(),
            has_real_driver: false,
            stage_setup: stage::StageSetup::default(),
            io_setup: io::IoSetup::default(),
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

    /// Whether any device is real, and is not being simulated.
    pub fn is_live(&self) -> bool {
        self.devices.iter().any(|device| device.live)
    }

    /// Makes the stage and the ports. `edges` are played on the inputs if those are simulated.
    pub fn open(&self, edges: Vec<Edge>) -> StageAndPorts {
        let (stage, outputs_on_stage) = self.open_stage(self.io_setup.signals.clone());
        StageAndPorts { stage, io: outputs_on_stage.unwrap_or_else(|| self.open_io(edges)) }
    }
}

//! The rig: which devices there are, and what they may do.

mod bus;
pub mod camera;
pub mod file;
mod header;
mod hotkeys;
pub mod inputs;
mod keys;
mod microscopy;
mod stage;
mod warnings;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rigsh_hw::RigTime;
use rigsh_hw::io::ecu::Ecu;
use rigsh_hw::io::firmata::{Firmata, Pin, PinMap};
use rigsh_hw::io::{DigitalIo, Edge, Levels, Port, Ports, SimulatedIo};
use rigsh_hw::microscope::Imperfections;
use rigsh_hw::serial::Address;
use rigsh_hw::stage::Stage;

use crate::error::Error;
use crate::format::{DeviceInfo, MicroscopyFacts, Source};
pub use hotkeys::Hotkey;
use serde::Deserialize;
use stage::StageSetup;
pub use stage::{AxisMapping, StageRules};

const DEFAULT_FILE: &str = "rig.toml";

/// A rig as its file describes it. The default is the built-in simulated rig.
#[derive(Clone, Debug)]
pub struct Rig {
    pub file: Option<Source>,
    pub devices: Vec<DeviceInfo>,
    pub stage: StageRules,
    pub inputs: BTreeMap<String, Port>,
    pub outputs: BTreeMap<String, Port>,
    pub stop_levels: BTreeMap<Port, StopLevel>,
    /// The longest time that an output may stay on.
    pub max_on: BTreeMap<Port, Duration>,
    pub cameras: BTreeMap<String, camera::CameraSetup>,
    pub bus: bus::BusSetup,
    /// The folder of WAV files.
    pub sounds: Option<PathBuf>,
    pub microscopy: MicroscopyFacts,
    pub flaws: Imperfections,
    pub hotkeys: Vec<Hotkey>,
    io: IoDriver,
    /// Kept under `--sim` too, so that a rehearsal finds the port that has no pin.
    pins: Option<PinMap>,
    stage_setup: StageSetup,
}

/// What an output does at a stop.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum StopLevel {
    Low,
    High,
    Hold,
}

#[derive(Clone, Debug)]
enum IoDriver {
    Simulated,
    Ecu { address: Address, baud: u32 },
    Firmata { address: Address, baud: u32 },
}

/// The devices of a rig. The engine connects them.
pub struct Devices {
    pub stage: Box<dyn Stage>,
    pub io: Box<dyn DigitalIo>,
}

impl Default for Rig {
    fn default() -> Self {
        let simulated = |name: &str| DeviceInfo {
            name: name.into(),
            driver: "sim".into(),
            address: None,
            live: false,
        };
        Self {
            file: None,
            devices: vec![simulated("stage"), simulated("io")],
            stage: StageRules::default(),
            inputs: BTreeMap::new(),
            outputs: BTreeMap::new(),
            stop_levels: BTreeMap::new(),
            max_on: BTreeMap::new(),
            cameras: BTreeMap::new(),
            bus: bus::BusSetup::default(),
            sounds: None,
            microscopy: microscopy::usual(),
            flaws: Imperfections::default(),
            hotkeys: Vec::new(),
            io: IoDriver::Simulated,
            pins: None,
            stage_setup: StageSetup::default(),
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

    pub fn is_live(&self) -> bool {
        self.devices.iter().any(|device| device.live)
    }

    pub fn has_stage(&self) -> bool {
        self.devices.first().is_some_and(|device| device.name == "stage")
    }

    pub fn has_ecu(&self) -> bool {
        matches!(self.io, IoDriver::Ecu { .. })
    }

    /// The ports that lead nowhere, as if they were the high ones.
    pub fn unwired(&self) -> Levels {
        if let Some(wired) = self.stage_setup.wired_outputs() {
            return Levels { inputs: Ports::ALL, outputs: Ports(!wired.0) };
        }
        let others = |wired: &BTreeMap<Port, Pin>| {
            Port::all().filter(|port| !wired.contains_key(port)).collect()
        };
        self.pins.as_ref().map_or_else(Levels::default, |pins| Levels {
            inputs: others(&pins.inputs),
            outputs: others(&pins.outputs),
        })
    }

    /// `edges` are played on the simulated inputs.
    pub fn open(&self, edges: Vec<Edge>) -> Devices {
        let (stage, outputs_on_stage) = self.stage_setup.open(&self.stage.limits);
        if let Some(io) = outputs_on_stage {
            return Devices { stage, io };
        }
        let stops_high = self.stop_levels.iter().filter(|(_, level)| **level == StopLevel::High);
        let high: Ports = stops_high.map(|(&port, _)| port).collect();
        let io: Box<dyn DigitalIo> = match self.io.clone() {
            IoDriver::Simulated => {
                let mut io = SimulatedIo::new(edges);
                // It starts as the board would that it stands in for.
                if self.pins.is_some() {
                    io.write(RigTime::ZERO, high, high);
                }
                Box::new(io)
            }
            IoDriver::Ecu { address, baud } => Box::new(Ecu::new(address, baud)),
            IoDriver::Firmata { address, baud } => {
                Box::new(Firmata::new(address, baud, self.pins.clone().unwrap_or_default(), high))
            }
        };
        Devices { stage, io }
    }
}

/// A port from its number, as a user wrote it.
pub fn parse_port(word: &str) -> Result<Port, String> {
    let number: i64 =
        word.parse().map_err(|_| format!("{} is not a port number", crate::text::quoted(word)))?;
    Port::try_from(number).map_err(|error| error.to_string())
}

/// Whether a level is high, as a user wrote it.
pub fn parse_level(word: &str) -> Result<bool, String> {
    match word.to_ascii_lowercase().as_str() {
        "0" | "false" => Ok(false),
        "1" | "true" => Ok(true),
        _ => Err(format!("the level must be 0 or 1, not {}", crate::text::quoted(word))),
    }
}

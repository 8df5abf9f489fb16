//! The `[io]` section of the rig file, and the table of drivers for digital ports.

mod ecu;
mod firmata;
mod sim;
mod stage;

use std::collections::BTreeMap;

use rigsh_hw::io::{DigitalIo, Edge, Levels, Port, Ports};
use rigsh_hw::serial::Address;
use serde::Deserialize;
use toml::Spanned;

use super::Rig;
use super::driver::{Driver, Opener, Selection, key_names};
use super::section::{Keys, RigError, Section};
use super::serial_keys::{self, NEEDS_ADDRESS, SerialKeys};
use super::stage::Signals;
use super::values::PortKey;
use crate::text::time::parse_duration;

/// Every driver for digital ports. The first is the default.
const DRIVERS: &[&dyn IoDriver] =
    &[&sim::Simulator, &ecu::Ecu, &firmata::Firmata, &stage::StageOutputs];

/// What a driver for digital ports decides about the rig file.
trait IoDriver: Driver {
    /// Reads the driver's own keys. Unless `common.is_live`, the result must open the simulator.
    fn configure(
        &self,
        section: &Section,
        common: IoCommon,
        rig: &Rig,
    ) -> Result<IoSetup, RigError>;

    /// The keys that this driver adds to each table in `inputs`.
    fn input_keys(&self) -> Vec<Keys> {
        Vec::new()
    }

    /// The keys that this driver adds to each table in `outputs`.
    fn output_keys(&self) -> Vec<Keys> {
        Vec::new()
    }

    /// Checks this driver's input and output keys in a section that selects the driver `other`.
    fn check_foreign_section(
        &self,
        _section: &Section,
        _other: &dyn IoDriver,
    ) -> Result<(), RigError> {
        Ok(())
    }
}

/// What the keys that all of these drivers share amount to.
struct IoCommon {
    /// The place of the driver's name, for an error about a key that is missing.
    place: std::ops::Range<usize>,
    /// The serial port that `port` or `usb` names.
    serial: Option<Address>,
    is_live: bool,
}

impl IoCommon {
    fn require_serial(self) -> Result<Address, RigError> {
        let help = "`rigsh devices` lists what is plugged in";
        self.serial.ok_or_else(|| RigError::new(self.place, NEEDS_ADDRESS).help(help))
    }
}

/// The state in which ports start.
struct IoStart {
    /// The edges that simulated inputs play.
    edges: Vec<Edge>,
    /// The outputs whose stop level is high.
    stop_high: Ports,
}

type IoOpener = Opener<IoStart, Box<dyn DigitalIo>>;

/// The rig's digital ports, ready to be opened. The default is the simulator.
#[derive(Clone, Debug)]
pub(super) struct IoSetup {
    opener: IoOpener,
    /// The ports that lead nowhere. They are kept under `--sim`, so that a rehearsal finds them.
    unwired: Levels,
    /// With these, a live stage provides the ports, and `opener` is not used.
    pub signals: Signals,
    runs_statescript: bool,
    warnings: Vec<String>,
}

impl Default for IoSetup {
    fn default() -> Self {
        Self {
            opener: sim::opener(),
            unwired: Levels::default(),
            signals: None,
            runs_statescript: false,
            warnings: Vec::new(),
        }
    }
}

impl IoSetup {
    /// The setup for a rig that has no ports.
    pub fn absent() -> Self {
        Self { unwired: Levels { inputs: Ports::ALL, outputs: Ports::ALL }, ..Self::default() }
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

impl Rig {
    /// Whether the ports are those of a live ECU, which runs StateScript itself.
    pub fn has_ecu(&self) -> bool {
        self.io_setup.runs_statescript
    }

    /// Whether the outputs are those of a live stage's controller.
    pub fn has_outputs_on_stage(&self) -> bool {
        self.has_live_stage() && self.io_setup.signals.is_some()
    }

    /// The inputs and the outputs that lead nowhere.
    pub fn unwired(&self) -> Levels {
        self.io_setup.unwired
    }

    /// What to tell the operator before the ports are opened.
    pub fn wiring_warnings(&self) -> Vec<String> {
        self.io_setup.warnings.clone()
    }

    pub(super) fn open_io(&self, edges: Vec<Edge>) -> Box<dyn DigitalIo> {
        let high = self.stop_levels.iter().filter(|(_, level)| **level == StopLevel::High);
        self.io_setup
            .opener
            .open(IoStart { edges, stop_high: high.map(|(&port, _)| port).collect() })
    }
}

/// The `inputs` and `outputs` tables, of which each reader takes the keys that it knows.
#[derive(Deserialize)]
struct PortTables<Input, Output> {
    #[serde(default = "BTreeMap::new")]
    inputs: BTreeMap<PortKey, Input>,
    #[serde(default = "BTreeMap::new")]
    outputs: BTreeMap<PortKey, Output>,
}

#[derive(Deserialize)]
struct InputKeys {
    name: Option<Spanned<String>>,
}

#[derive(Deserialize)]
struct OutputKeys {
    name: Option<Spanned<String>>,
    stop: Option<StopLevel>,
    max_on: Option<Spanned<String>>,
}

type IoKeys = PortTables<InputKeys, OutputKeys>;

pub(super) fn read(section: &Section, rig: &mut Rig) -> Result<(), RigError> {
    let selection =
        Selection::read(section, DRIVERS, &[Keys::of::<SerialKeys>(), Keys::of::<IoKeys>()])?;
    let Selection { driver, is_live, .. } = selection;
    check_port_tables(section, "inputs", Keys::of::<InputKeys>(), |driver| driver.input_keys())?;
    check_port_tables(section, "outputs", Keys::of::<OutputKeys>(), |driver| driver.output_keys())?;
    let IoKeys { inputs, outputs } = section.read()?;
    let serial = serial_keys::address(section)?;
    selection.add_device(rig, "io", serial.as_ref().map(serial_keys::display))?;
    rig.stop_levels =
        outputs.iter().filter_map(|(key, output)| Some((key.0, output.stop?))).collect();
    read_max_on(&outputs, rig)?;
    rig.inputs = ports_by_name(inputs.into_iter().map(|(key, input)| (key, input.name)))?;
    rig.outputs = ports_by_name(outputs.into_iter().map(|(key, output)| (key, output.name)))?;
    for other in DRIVERS.iter().filter(|other| other.name() != driver.name()) {
        other.check_foreign_section(section, driver)?;
    }
    let common =
        IoCommon { place: selection.place, serial: serial.map(Spanned::into_inner), is_live };
    rig.io_setup = driver.configure(section, common, rig)?;
    Ok(())
}

/// Refuses an unknown key in any port's table, and a port that has two tables.
fn check_port_tables(
    section: &Section,
    direction: &str,
    common: Keys,
    keys_of: fn(&dyn IoDriver) -> Vec<Keys>,
) -> Result<(), RigError> {
    let Some(ports) = section.child(direction)? else { return Ok(()) };
    let mut known = vec![common];
    known.extend(DRIVERS.iter().flat_map(|&driver| keys_of(driver)));
    let mut seen = Ports::default();
    for (key, table) in ports.children()? {
        table.refuse_unknown_keys(&key_names(&known))?;
        // TOML takes `1` and `01` for two keys, and one table would silently replace the other.
        let port =
            super::parse_port(key.get_ref()).map_err(|why| RigError::new(key.span(), why))?;
        if seen.contains(port) {
            return Err(RigError::new(key.span(), "this port has been named already"));
        }
        seen.set(port, true);
    }
    Ok(())
}

fn read_max_on(outputs: &BTreeMap<PortKey, OutputKeys>, rig: &mut Rig) -> Result<(), RigError> {
    for (&PortKey(port), output) in outputs {
        let Some(written) = &output.max_on else { continue };
        let error = |message: String| RigError::new(written.span(), message);
        let limit = parse_duration(written.get_ref()).map_err(error)?;
        if limit.is_zero() {
            return Err(error("`max_on` must be longer than 0".into()));
        }
        // The stop level also keeps SETVAC from making the output hold, which nothing would time.
        if *rig.stop_levels.entry(port).or_insert(StopLevel::Low) != StopLevel::Low {
            let message = format!("output {port} has a `max_on`, so a stop must switch it off");
            let help = "remove `stop`; for a pin that is on when low, use `invert = true`";
            return Err(error(message).help(help));
        }
        rig.max_on.insert(port, limit);
    }
    Ok(())
}

fn ports_by_name(
    ports: impl Iterator<Item = (PortKey, Option<Spanned<String>>)>,
) -> Result<BTreeMap<String, Port>, RigError> {
    let mut names = BTreeMap::new();
    for (PortKey(port), name) in ports.filter_map(|(key, name)| Some((key, name?))) {
        if let Some(other) = names.insert(name.get_ref().clone(), port) {
            return Err(RigError::new(name.span(), format!("port {other} already has this name")));
        }
    }
    Ok(names)
}

//! The `[stage]` section of the rig file, and the table of stage drivers.

mod a3200;
mod axes;
mod grbl;
mod sim;

use rigsh_hw::io::{DigitalIo, Port};
use rigsh_hw::serial::Address;
use rigsh_hw::stage::{Axes, Controller, Dynamics, Signal, Stage};
use serde::Deserialize;
use toml::Spanned;

use super::Rig;
use super::driver::{Driver, Opener, Selection};
use super::section::{Keys, RigError, Section};
use super::serial_keys::{self, SerialKeys};
use super::values::{Interval, Positive};
use crate::format::AxisLimits;
pub use axes::AxisMapping;

/// Every stage driver. The first is the default.
const DRIVERS: &[&dyn StageDriver] = &[&sim::Simulator, &grbl::Grbl, &a3200::A3200];

/// What a stage driver decides about the rig file. All but `configure` also applies under `--sim`.
pub(super) trait StageDriver: Driver {
    /// Reads the driver's own keys from `section`, and returns the function that makes the stage.
    fn configure(&self, section: &Section, common: StageCommon) -> Result<StageOpener, RigError>;

    /// The controller's name for the rotary axis, if `axes.u` gives none.
    fn default_rotary_axis(&self) -> &'static str {
        "U"
    }

    /// Refuses a name in `axes` that the controller cannot have.
    fn check_axis_name(&self, _name: &str) -> Result<(), &'static str> {
        Ok(())
    }

    /// The controller's output that a `signal` in `[io]` names. Other ports already use `taken`.
    fn parse_signal(&self, _name: &str, _taken: &[Signal]) -> Result<Signal, &'static str> {
        Err("this stage has no outputs")
    }
}

/// What the keys that all stage drivers share amount to.
pub(super) struct StageCommon {
    /// The place of the driver's name, for an error about a key that is missing.
    pub place: std::ops::Range<usize>,
    /// The serial port that `port` or `usb` names.
    pub serial: Option<Address>,
    pub host: Option<String>,
    pub axes: Axes,
    pub limits: AxisLimits,
    pub starts_unhomed: bool,
}

/// Which of the controller's outputs each port is, if `[io]` uses them.
pub(super) type Signals = Option<Vec<(Port, Signal)>>;

/// A stage, and its outputs if it was given [`Signals`] and is real.
type StageAndOutputs = (Box<dyn Stage>, Option<Box<dyn DigitalIo>>);

/// Makes a stage from its checked settings.
pub(super) type StageOpener = Opener<Signals, StageAndOutputs>;

/// The opener for any driver whose `settings` convert to a [`Controller`].
fn controller_opener(
    settings: impl Into<Controller> + Clone + Send + Sync + 'static,
) -> StageOpener {
    StageOpener::new(move |signals| {
        let controller: Controller = settings.clone().into();
        let outputs = signals.map(|signals| controller.outputs(signals));
        (Box::new(controller), outputs)
    })
}

#[derive(Deserialize)]
struct StageKeys {
    host: Option<Spanned<String>>,
    home_first: Option<bool>,
    #[serde(default)]
    limits: LimitsTable,
    max_speed_mm_s: Option<Positive>,
    max_turn_deg_s: Option<Positive>,
    #[serde(default)]
    axes: axes::AxesTable,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct LimitsTable {
    x: Option<Interval>,
    y: Option<Interval>,
    z: Option<Interval>,
    u: Option<Interval>,
}

/// What every move must keep to, whoever asks for it.
#[derive(Clone, Copy, Debug)]
pub struct StageRules {
    pub limits: AxisLimits,
    pub axes: [AxisMapping; 3],
    /// Whether absolute moves are refused until the stage has been homed.
    pub home_first: bool,
    pub can_turn: bool,
    pub max_speed_mm_s: f64,
    pub max_turn_deg_s: f64,
}

impl Default for StageRules {
    fn default() -> Self {
        Self {
            limits: AxisLimits::default(),
            axes: axes::AxesTable::default().mappings(),
            home_first: true,
            can_turn: true,
            max_speed_mm_s: 1000.0,
            max_turn_deg_s: 360.0,
        }
    }
}

/// The rig's stage, ready to be opened.
#[derive(Clone, Debug)]
pub(super) struct StageSetup {
    /// The driver that the file names, even if the simulator stands in for it.
    pub driver: &'static dyn StageDriver,
    /// Whether the rig has no stage. The engine then gets a simulated one, which it never moves.
    pub is_absent: bool,
    is_live: bool,
    opener: StageOpener,
}

impl Default for StageSetup {
    fn default() -> Self {
        let opener = sim::opener(Dynamics::default(), &AxisLimits::default(), true);
        Self { driver: &sim::Simulator, is_absent: false, is_live: false, opener }
    }
}

impl Rig {
    pub fn has_stage(&self) -> bool {
        !self.stage_setup.is_absent
    }

    pub fn has_live_stage(&self) -> bool {
        self.stage_setup.is_live
    }

    pub(super) fn open_stage(&self, signals: Signals) -> StageAndOutputs {
        self.stage_setup.opener.open(signals)
    }
}

pub(super) fn read(section: &Section, rig: &mut Rig) -> Result<(), RigError> {
    let common_keys = [Keys::of::<SerialKeys>(), Keys::of::<StageKeys>()];
    let selection = Selection::read(section, DRIVERS, &common_keys)?;
    let Selection { driver, is_live, .. } = selection;
    let keys: StageKeys = section.read()?;
    let serial = serial_keys::address(section)?;
    selection.add_device(
        rig,
        "stage",
        serial.as_ref().map(serial_keys::display).or(keys.host.clone()),
    )?;
    let axes = keys.axes.wiring(driver)?;
    let LimitsTable { x, y, z, .. } = keys.limits;
    if is_live && [x, y, z].iter().any(Option::is_none) {
        return Err(selection.error("a real stage needs `limits` for x, y and z; or add --sim"));
    }
    rig.stage = keys.rules(driver.is_simulator() || axes.rotary.is_some());
    let common = StageCommon {
        place: selection.place,
        serial: serial.map(Spanned::into_inner),
        host: keys.host.map(Spanned::into_inner),
        axes,
        limits: rig.stage.limits,
        // A rehearsal must catch the missing HOME that the real stage would refuse.
        starts_unhomed: keys.home_first.unwrap_or(!driver.is_simulator()),
    };
    let active: &dyn StageDriver = if is_live { driver } else { &sim::Simulator };
    let opener = active.configure(section, common)?;
    rig.stage_setup = StageSetup { driver, is_absent: false, is_live, opener };
    Ok(())
}

impl StageKeys {
    fn rules(&self, can_turn: bool) -> StageRules {
        let (default, limits) = (StageRules::default(), &self.limits);
        StageRules {
            limits: AxisLimits {
                x_mm: limits.x.map_or(default.limits.x_mm, |range| range.0),
                y_mm: limits.y.map_or(default.limits.y_mm, |range| range.0),
                z_mm: limits.z.map_or(default.limits.z_mm, |range| range.0),
                u_deg: limits.u.map(|range| range.0),
            },
            axes: self.axes.mappings(),
            home_first: self.home_first.unwrap_or(default.home_first),
            can_turn,
            max_speed_mm_s: self.max_speed_mm_s.map_or(default.max_speed_mm_s, |speed| speed.0),
            max_turn_deg_s: self.max_turn_deg_s.map_or(default.max_turn_deg_s, |speed| speed.0),
        }
    }
}

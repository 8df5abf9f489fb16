//! The `[stage]` section of the rig file, and the stage that it describes.

use std::num::NonZeroU32;
use std::time::Duration;

use rigsh_hw::io::{DigitalIo, Port, Ports};
use rigsh_hw::serial::Address;
use rigsh_hw::stage::{
    Axes, Axis, AxisWiring, Controller, Dynamics, Pose, Signal, SimulatedStage, Stage, a3200, grbl,
};
use serde::Deserialize;
use toml::Spanned;

use super::Rig;
use super::file::Reader;
use super::keys::{IoSection, Positive, Range, Usb};
use crate::diagnostic::Problem;
use crate::format::{AxisLimits, DeviceInfo};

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
    #[serde(default)]
    pub axes: AxesTable,
    pub baud: Option<NonZeroU32>,
    pub dtr: Option<bool>,
    pub rts: Option<bool>,
    pub boot_wait_ms: Option<u16>,
    pub host: Option<String>,
    pub tcp_port: Option<u16>,
    pub reply_marks: Option<[char; 3]>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct AxesTable {
    x: Option<Spanned<AxisKeys>>,
    y: Option<Spanned<AxisKeys>>,
    z: Option<Spanned<AxisKeys>>,
    u: Option<Spanned<AxisKeys>>,
}

#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct AxisKeys {
    name: Option<String>,
    sign: Option<i8>,
    offset: f64,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LimitsTable {
    pub x: Option<Range>,
    pub y: Option<Range>,
    pub z: Option<Range>,
    pub u: Option<Range>,
}

/// A linear axis of a Grbl as the rig file gives it, for messages that suggest a better line.
#[derive(Clone, Copy, Debug)]
pub struct AxisMapping {
    pub letter: char,
    pub sign: i8,
    pub offset: f64,
}

/// What every move must keep to, whoever asks for it.
#[derive(Clone, Copy, Debug)]
pub struct StageRules {
    pub limits: AxisLimits,
    pub axes: [AxisMapping; 3],
    pub home_first: bool,
    pub can_turn: bool,
    pub max_speed_mm_s: f64,
    pub max_turn_deg_s: f64,
}

impl Default for StageRules {
    fn default() -> Self {
        Self {
            limits: AxisLimits::default(),
            axes: ['X', 'Y', 'Z'].map(|letter| AxisMapping { letter, sign: 1, offset: 0.0 }),
            home_first: true,
            can_turn: true,
            max_speed_mm_s: 1000.0,
            max_turn_deg_s: 360.0,
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct StageSetup {
    dynamics: Dynamics,
    starts_unhomed: bool,
    /// There is none for a stage that is simulated.
    driver: Option<Driver>,
    /// Kept under `--sim` too, so that a rehearsal finds the output that leads nowhere.
    signals: Option<Vec<(Port, Signal)>>,
}

#[derive(Clone, Debug)]
enum Driver {
    Grbl(grbl::Settings),
    A3200(a3200::Settings),
}

impl StageSetup {
    pub fn wired_outputs(&self) -> Option<Ports> {
        Some(self.signals.as_ref()?.iter().map(|&(port, _)| port).collect())
    }

    pub fn open(&self, limits: &AxisLimits) -> (Box<dyn Stage>, Option<Box<dyn DigitalIo>>) {
        if let Some(driver) = self.driver.clone() {
            let controller = match driver {
                Driver::Grbl(settings) => Controller::from(settings),
                Driver::A3200(settings) => Controller::from(settings),
            };
            let outputs = self.signals.clone().map(|signals| controller.outputs(signals));
            return (Box::new(controller), outputs);
        }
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
    pub(super) fn stage(&self, mut stage: StageSection, rig: &mut Rig) -> Result<(), Problem> {
        let place = stage.driver.as_ref().map(Spanned::span).unwrap_or_default();
        let address = self.address(stage.port.clone(), stage.usb.take())?;
        let shown = address.as_ref().map(|(place, address)| (place.clone(), address.to_string()));
        let shown = shown.or(stage.host.clone().map(|host| (place.clone(), host)));
        let device = self.device("stage", &["grbl", "a3200"], stage.driver.take(), shown)?;
        let is_real = device.driver != "sim";
        let axes = self.axes(&stage.axes, device.driver == "grbl")?;
        rig.stage.can_turn = !is_real || axes.rotary.is_some();
        let AxesTable { x, y, z, .. } = &stage.axes;
        for (mapping, keys) in rig.stage.axes.iter_mut().zip([x, y, z]) {
            let Some(keys) = keys.as_ref().map(Spanned::get_ref) else { continue };
            let letter = keys.name.as_ref().and_then(|name| name.chars().next());
            *mapping = AxisMapping {
                letter: letter.unwrap_or(mapping.letter),
                sign: keys.sign.unwrap_or(1),
                offset: keys.offset,
            };
        }
        if device.live {
            let address = address.map(|(_, address)| address);
            let driver = driver(&stage, &device.driver, address, axes);
            rig.stage_setup.driver = Some(driver.map_err(|why| self.error(place, why))?);
        }
        rig.devices[0] = device;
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
        rig.stage_setup.starts_unhomed = stage.home_first.unwrap_or(is_real);
        Ok(())
    }

    fn axes(&self, table: &AxesTable, is_grbl: bool) -> Result<Axes, Problem> {
        let mut names = Vec::new();
        let mut wire = |keys: &Option<Spanned<AxisKeys>>, usual: &str| {
            let place = keys.as_ref().map(Spanned::span).unwrap_or_default();
            let keys = keys.clone().map(Spanned::into_inner).unwrap_or_default();
            let name = keys.name.unwrap_or_else(|| usual.to_owned());
            let wiring = match keys.sign.unwrap_or(1) {
                _ if is_grbl && !["X", "Y", "Z", "A", "B", "C"].contains(&name.as_str()) => {
                    Err("a Grbl's axes are X, Y, Z, A, B and C")
                }
                _ if names.contains(&name) => Err("two axes have the same name"),
                sign @ (1 | -1) => AxisWiring::new(&name, sign < 0, keys.offset),
                _ => Err("an axis's sign is 1 or -1"),
            };
            names.push(name);
            wiring.map_err(|why| self.error(place, why))
        };
        let linear = [wire(&table.x, "X")?, wire(&table.y, "Y")?, wire(&table.z, "Z")?];
        let rotary = table.u.is_some().then(|| wire(&table.u, if is_grbl { "A" } else { "U" }));
        Ok(Axes { linear, rotary: rotary.transpose()? })
    }

    /// Reads which of the controller's outputs each port is.
    pub(super) fn signals(
        &self,
        io: &IoSection,
        device: &DeviceInfo,
        place: std::ops::Range<usize>,
        rig: &mut Rig,
    ) -> Result<(), Problem> {
        let mut named =
            io.outputs.iter().filter_map(|(key, output)| Some((key.0, output.signal.as_ref()?)));
        if device.driver != "stage" {
            let stray = named.next().filter(|_| device.driver != "sim");
            return stray.map_or(Ok(()), |(_, name)| {
                Err(self.error(name.span(), "signals are for driver = \"stage\""))
            });
        }
        let driver = rig.devices[0].driver.as_str();
        if driver == "sim" || device.address.is_some() {
            return Err(
                self.error(place, "this driver needs a real [stage], and no address of its own")
            );
        }
        let mut signals: Vec<(Port, Signal)> = Vec::new();
        for (port, name) in named {
            let signal = signal(name.get_ref(), driver == "grbl")
                .map_err(|why| self.error(name.span(), why))?;
            let is_coolant = |signal| matches!(signal, Signal::Flood | Signal::Mist);
            if signals
                .iter()
                .any(|&(_, other)| other == signal || is_coolant(other) && is_coolant(signal))
            {
                let why = "another output has this signal; flood and mist count as one, since they go off together";
                return Err(self.error(name.span(), why));
            }
            signals.push((port, signal));
        }
        rig.stage_setup.signals = Some(signals);
        Ok(())
    }
}

fn driver(
    stage: &StageSection,
    name: &str,
    address: Option<Address>,
    axes: Axes,
) -> Result<Driver, &'static str> {
    if [stage.limits.x, stage.limits.y, stage.limits.z].iter().any(Option::is_none) {
        return Err("a real stage needs `limits` for x, y and z; or add --sim");
    }
    if name == "a3200" {
        let host = stage.host.clone().filter(|_| address.is_none());
        let mut settings = a3200::Settings::new(
            host.ok_or("this driver needs `host`, not `port` or `usb`")?,
            axes,
        );
        settings.tcp_port = stage.tcp_port.unwrap_or(settings.tcp_port);
        settings.reply_marks = stage.reply_marks.unwrap_or(settings.reply_marks);
        return Ok(Driver::A3200(settings));
    }
    let mut settings =
        grbl::Settings::new(address.ok_or("this driver needs `port` or `usb`")?, axes);
    settings.baud = stage.baud.map_or(settings.baud, u32::from);
    (settings.dtr, settings.rts) = (stage.dtr, stage.rts);
    if let Some(wait_ms) = stage.boot_wait_ms {
        settings.boot_wait = Duration::from_millis(wait_ms.into());
    }
    Ok(Driver::Grbl(settings))
}

fn signal(name: &str, is_grbl: bool) -> Result<Signal, &'static str> {
    let numbered =
        name.split_at_checked(1).and_then(|(letter, number)| Some((letter, number.parse().ok()?)));
    match (name, numbered) {
        _ if !is_grbl => numbered
            .and_then(|(letter, number)| {
                Some(Signal::Drive(Axis::ALL["xyz".find(letter)?], number))
            })
            .ok_or("an A3200's signals are x, y or z and a number, such as x0"),
        ("flood", _) => Ok(Signal::Flood),
        ("mist", _) => Ok(Signal::Mist),
        ("spindle", _) => Ok(Signal::Spindle),
        (_, Some(("p", number))) => Ok(Signal::Pin(number)),
        _ => Err("a Grbl's signals are flood, mist, spindle, and p0, p1 and so on"),
    }
}

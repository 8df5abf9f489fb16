//! What a Grbl reports about itself: its firmware, its settings, and the travel that they imply.

use std::collections::BTreeMap;

use crate::stage::{AxisWiring, Travel};

const HOMING: u16 = 22;
const HOMING_DIRECTIONS: u16 = 23;
const PULL_OFF: u16 = 27;
const LASER_MODE: u16 = 32;
/// In grblHAL, each of these is a mask of the axes that one pass of homing moves.
const HOMING_PASSES: std::ops::RangeInclusive<u16> = 44..=49;
const FIRST_MAX_TRAVEL: u16 = 130;
/// Stock Grbl has no setting with so high a number.
const FIRST_GRBLHAL_SETTING: u16 = 300;
/// The bit of grblHAL's `$22` that makes the homed position the origin.
const HOMES_TO_ORIGIN_BIT: usize = 3;
/// A reported position is rounded to a step, which is far shorter than this.
const POSITION_TOLERANCE_MM: f64 = 0.05;

/// FluidNC's settings for an axis, below `$/axes/x/`.
const FLUIDNC_KEYS: [&str; 4] =
    ["max_travel_mm", "homing/cycle", "homing/positive_direction", "homing/mpos_mm"];

/// The firmwares that speak Grbl's protocol.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Firmware {
    #[default]
    Grbl,
    GrblHal,
    FluidNc,
}

/// What the handshake has learned about the controller.
#[derive(Default)]
pub(super) struct Configuration {
    pub firmware: Firmware,
    /// The numbered `$` settings.
    pub numbers: BTreeMap<u16, f64>,
    /// FluidNC's settings, by the axis's letter and the key. True is 1.
    named: BTreeMap<(char, &'static str), f64>,
    /// The axes in the order of a status report, if the firmware names them.
    letters: Option<String>,
    pub planner_blocks: Option<usize>,
    /// Whether the firmware was built with `HOMING_FORCE_SET_ORIGIN`.
    has_origin_option: bool,
}

pub(super) fn number(text: &str) -> Option<f64> {
    text.trim().parse().ok().filter(|number: &f64| number.abs() <= 1e9)
}

fn letter_of(wiring: &AxisWiring) -> char {
    wiring.name().chars().next().unwrap_or_default().to_ascii_lowercase()
}

/// The commands that ask FluidNC about one axis.
pub(super) fn fluidnc_queries(wiring: &AxisWiring) -> [String; 4] {
    FLUIDNC_KEYS.map(|key| format!("$/axes/{}/{key}", letter_of(wiring)))
}

impl Configuration {
    /// Notes whatever `line` says about the configuration.
    pub fn read(&mut self, line: &str) {
        if line.contains("FluidNC") {
            self.firmware = Firmware::FluidNc;
        } else if ["GrblHAL", "[FIRMWARE:grblHAL", "[NEWOPT:"].iter().any(|s| line.starts_with(s)) {
            self.firmware = Firmware::GrblHal;
        } else if let Some(options) = line.strip_prefix("[OPT:") {
            let mut fields = options.split([',', ']']);
            self.has_origin_option = fields.next().is_some_and(|letters| letters.contains('Z'));
            self.planner_blocks = fields.next().and_then(|n| n.parse().ok()).filter(|&n| n > 0);
        } else if let Some(axes) = line.strip_prefix("[AXS:") {
            self.letters = axes.split([':', ']']).nth(1).map(str::to_owned);
        } else if let Some(setting) = line.strip_prefix("$/axes/") {
            self.named.extend(named_setting(setting));
        } else if let Some((key, value)) = line.strip_prefix('$').and_then(|s| s.split_once('='))
            && let Some((key, value)) = key.parse().ok().zip(number(value))
        {
            self.numbers.insert(key, value);
            // In its compatibility mode, grblHAL calls itself Grbl.
            if key >= FIRST_GRBLHAL_SETTING && self.firmware == Firmware::Grbl {
                self.firmware = Firmware::GrblHal;
            }
        }
    }

    /// The axis's place in a status report.
    pub fn index_of(&self, wiring: &AxisWiring) -> Option<usize> {
        self.letters.as_deref().unwrap_or("XYZABC").find(wiring.name())
    }

    /// Whether `$32` is 1. In grblHAL, a value of 2 means a lathe.
    pub fn is_in_laser_mode(&self) -> bool {
        self.numbers.get(&LASER_MODE) == Some(&1.0)
    }

    fn bit(&self, setting: u16, bit: usize) -> Option<bool> {
        let mask = *self.numbers.get(&setting)? as u32;
        Some(bit < 32 && mask >> bit & 1 != 0)
    }

    fn named(&self, wiring: &AxisWiring, key: &'static str) -> Option<f64> {
        self.named.get(&(letter_of(wiring), key)).copied()
    }

    /// Whether `$H` homes this axis, as far as the settings tell.
    fn has_home_switch(&self, wiring: &AxisWiring, index: usize) -> bool {
        if self.named(wiring, "max_travel_mm").is_some() {
            return self.named(wiring, "homing/cycle").is_some_and(|cycle| cycle >= 1.0);
        }
        let passes: Vec<bool> = HOMING_PASSES.filter_map(|pass| self.bit(pass, index)).collect();
        self.bit(HOMING, 0) == Some(true) && (passes.is_empty() || passes.contains(&true))
    }

    /// The length of the axis's travel, if it has a home switch. Without homing the setting has no
    /// effect, so it is usually left at a meaningless default.
    pub fn length_mm(&self, wiring: &AxisWiring) -> Option<f64> {
        let index = self.index_of(wiring).filter(|&index| self.has_home_switch(wiring, index))?;
        let numbered = self.numbers.get(&(FIRST_MAX_TRAVEL + index as u16)).copied();
        self.named(wiring, "max_travel_mm").or(numbered).filter(|&length| length > 0.0)
    }

    fn homes_positive(&self, wiring: &AxisWiring, index: usize) -> Option<bool> {
        let named = self.named(wiring, "homing/positive_direction").map(|value| value != 0.0);
        named.or(self.bit(HOMING_DIRECTIONS, index).map(|inverted| !inverted))
    }

    fn pull_off_mm(&self) -> f64 {
        self.numbers.get(&PULL_OFF).map_or(0.0, |pull_off| pull_off.max(0.0))
    }

    /// Whether the axis stands where stock homing leaves it. No board starts up at that position.
    pub fn is_at_home(&self, wiring: &AxisWiring, position_mm: f64) -> bool {
        let home_mm = || {
            let length_mm = self.length_mm(wiring)?;
            let is_positive = self.homes_positive(wiring, self.index_of(wiring)?)?;
            Some(if is_positive { -self.pull_off_mm() } else { self.pull_off_mm() - length_mm })
        };
        position_mm != 0.0
            && home_mm().is_some_and(|home| (home - position_mm).abs() < POSITION_TOLERANCE_MM)
    }

    /// The travel of three axes that homing has left at the machine positions `homed_mm`.
    pub fn travel(&self, axes: &[AxisWiring; 3], homed_mm: [f64; 3]) -> [Option<Travel>; 3] {
        // Not every build that homes to the origin lists that option.
        let homes_to_origin = self.has_origin_option
            || self.bit(HOMING, HOMES_TO_ORIGIN_BIT) == Some(true)
            || homed_mm.iter().all(|position| position.abs() < POSITION_TOLERANCE_MM);
        std::array::from_fn(|axis| self.axis_travel(&axes[axis], homed_mm[axis], homes_to_origin))
    }

    fn axis_travel(&self, wiring: &AxisWiring, homed_mm: f64, to_origin: bool) -> Option<Travel> {
        let index = self.index_of(wiring).filter(|&index| self.has_home_switch(wiring, index))?;
        let is_positive = self.homes_positive(wiring, index)?;
        let outward = if is_positive { 1.0 } else { -1.0 };
        let length_mm = self.length_mm(wiring).unwrap_or(f64::INFINITY);
        let is_in_negative_space = length_mm.is_finite()
            && (-length_mm - POSITION_TOLERANCE_MM..=0.0).contains(&homed_mm)
            && (homed_mm < 0.0 || self.pull_off_mm() == 0.0);
        // The ends are those of each firmware's own soft limits.
        let (home_end_mm, pull_off_mm) = if self.firmware == Firmware::FluidNc {
            (self.named(wiring, "homing/mpos_mm").unwrap_or(homed_mm), 0.0)
        } else if to_origin {
            (0.0, 0.0)
        } else if is_in_negative_space {
            (if is_positive { 0.0 } else { -length_mm }, self.pull_off_mm())
        } else if index < 2 || length_mm.is_infinite() && homed_mm != 0.0 {
            (homed_mm + outward * self.pull_off_mm(), self.pull_off_mm())
        } else {
            // Builds for machines with two switches leave Z as it was, and do not say so.
            return None;
        };
        let [home_end, far_end] =
            [home_end_mm, home_end_mm - outward * length_mm].map(|end| wiring.to_rig(end));
        Some(Travel {
            range_mm: [home_end.min(far_end), home_end.max(far_end)],
            homes_high: home_end > far_end,
            pull_off_mm,
        })
    }
}

/// Reads text such as `x/homing/mpos_mm=1.000`.
fn named_setting(text: &str) -> Option<((char, &'static str), f64)> {
    let (path, value) = text.split_once('=')?;
    let (letter, key) = path.split_once('/')?;
    let key = FLUIDNC_KEYS.into_iter().find(|&known| known == key)?;
    let value = value.parse().map(|is_true: bool| f64::from(is_true)).ok().or(number(value))?;
    Some(((letter.parse().ok()?, key), value))
}

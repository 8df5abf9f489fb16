//! The keys of `rig.toml`. They are a promise to users: add to them, but never change one.

use std::collections::BTreeMap;
use std::num::NonZeroU32;

use rigsh_hw::io::Port;
use serde::Deserialize;
use toml::Spanned;

use super::StopLevel;
use super::bus::BusSection;
use super::camera::CameraSection;
use super::hotkeys::{Binding, FunctionKey};
use super::microscopy::{MicroscopeSection, SerialEmSection};
use super::stage::StageSection;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RigFile {
    pub stage: Option<StageSection>,
    pub io: Option<IoSection>,
    pub sound: Option<SoundSection>,
    #[serde(default)]
    pub camera: BTreeMap<String, CameraSection>,
    #[serde(default)]
    pub bus: BTreeMap<Spanned<String>, BusSection>,
    pub microscope: Option<MicroscopeSection>,
    #[serde(default)]
    pub serialem: SerialEmSection,
    #[serde(default)]
    pub keys: BTreeMap<FunctionKey, Spanned<Binding>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct IoSection {
    pub driver: Option<Spanned<String>>,
    pub port: Option<Spanned<String>>,
    pub usb: Option<Spanned<Usb>>,
    pub baud: Option<NonZeroU32>,
    #[serde(default)]
    pub inputs: BTreeMap<PortKey, Input>,
    #[serde(default)]
    pub outputs: BTreeMap<PortKey, Output>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Input {
    pub pin: Option<Spanned<u8>>,
    #[serde(default)]
    pub pullup: bool,
    #[serde(default)]
    pub invert: bool,
    pub name: Option<Spanned<String>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Output {
    pub pin: Option<Spanned<u8>>,
    #[serde(default)]
    pub invert: bool,
    pub name: Option<Spanned<String>>,
    pub stop: Option<StopLevel>,
    pub max_on: Option<Spanned<String>>,
    /// Which of the motion controller's outputs this is.
    pub signal: Option<Spanned<String>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Usb {
    pub vid: u16,
    pub pid: u16,
    pub serial: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SoundSection {
    pub folder: Spanned<String>,
}

/// Far beyond any machine, and small enough that no sum or square overflows.
const LARGEST: f64 = 1e9;

#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "f64")]
pub struct Positive(pub f64);

impl TryFrom<f64> for Positive {
    type Error = String;

    fn try_from(number: f64) -> Result<Self, String> {
        let sane = (LARGEST.recip()..=LARGEST).contains(&number);
        sane.then_some(Self(number))
            .ok_or_else(|| format!("expected a number above 0 and up to {LARGEST:e}"))
    }
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(try_from = "f64")]
pub struct Finite(pub f64);

impl TryFrom<f64> for Finite {
    type Error = &'static str;

    fn try_from(number: f64) -> Result<Self, Self::Error> {
        (number.abs() <= LARGEST).then_some(Self(number)).ok_or("expected a number within ±1e9")
    }
}

#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "Vec<f64>")]
pub struct Range(pub [f64; 2]);

impl TryFrom<Vec<f64>> for Range {
    type Error = String;

    fn try_from(ends: Vec<f64>) -> Result<Self, String> {
        match ends[..] {
            [lowest, highest] if -LARGEST <= lowest && lowest <= highest && highest <= LARGEST => {
                Ok(Self([lowest, highest]))
            }
            _ => Err(format!("expected [lowest, highest], both within ±{LARGEST:e}")),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(try_from = "String")]
pub struct PortKey(pub Port);

impl TryFrom<String> for PortKey {
    type Error = String;

    fn try_from(key: String) -> Result<Self, String> {
        super::parse_port(&key).map(Self)
    }
}

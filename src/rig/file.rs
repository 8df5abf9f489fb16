//! `rig.toml`. Its keys are a promise to users: add to them, but never change one.

use std::collections::BTreeMap;

use rigsh_hw::io::Port;
use serde::Deserialize;
use toml::Spanned;

use super::{Device, Rig, StopLevel};
use crate::diagnostic::{Problem, UNSUPPORTED};
use crate::error::Error;
use crate::source::Source;
use crate::text::quoted;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RigFile {
    stage: Option<StageSection>,
    io: Option<IoSection>,
    #[serde(default)]
    camera: BTreeMap<String, CameraSection>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct StageSection {
    driver: Option<Spanned<String>>,
    port: Option<Spanned<String>>,
    usb: Option<Spanned<Usb>>,
    home_first: Option<bool>,
    #[serde(default)]
    limits: LimitsTable,
    max_speed_mm_s: Option<Positive>,
    max_turn_deg_s: Option<Positive>,
    acceleration_mm_s2: Option<Positive>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct LimitsTable {
    x: Option<Range>,
    y: Option<Range>,
    z: Option<Range>,
    u: Option<Range>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct IoSection {
    driver: Option<Spanned<String>>,
    port: Option<Spanned<String>>,
    usb: Option<Spanned<Usb>>,
    #[serde(default)]
    inputs: BTreeMap<PortKey, Input>,
    #[serde(default)]
    outputs: BTreeMap<PortKey, Output>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Input {
    name: Option<Spanned<String>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Output {
    name: Option<Spanned<String>>,
    stop: Option<StopLevel>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct CameraSection {
    driver: Option<Spanned<String>>,
    url: Option<Spanned<String>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Usb {
    vid: u16,
    pid: u16,
    serial: Option<String>,
}

/// Far beyond any machine, and small enough that no sum or square overflows.
const LARGEST: f64 = 1e9;

#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "f64")]
struct Positive(f64);

impl TryFrom<f64> for Positive {
    type Error = String;

    fn try_from(number: f64) -> Result<Self, String> {
        let sane = (LARGEST.recip()..=LARGEST).contains(&number);
        sane.then_some(Self(number))
            .ok_or_else(|| format!("expected a number above 0 and up to {LARGEST:e}"))
    }
}

#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "Vec<f64>")]
struct Range([f64; 2]);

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
struct PortKey(Port);

impl TryFrom<String> for PortKey {
    type Error = String;

    fn try_from(key: String) -> Result<Self, String> {
        super::parse_port(&key).map(Self)
    }
}

pub fn parse(source: Source, simulate: bool) -> Result<Rig, Error> {
    let rig = Reader { source: &source, simulate }.rig();
    let rig = rig.map_err(|problem| Error::from(problem.locate(&source)))?;
    Ok(Rig { file: Some(source), ..rig })
}

struct Reader<'a> {
    source: &'a Source,
    simulate: bool,
}

impl Reader<'_> {
    fn rig(&self) -> Result<Rig, Problem> {
        let file: RigFile = toml::from_str(&self.source.text).map_err(|error| {
            self.error(error.span().unwrap_or_default(), error.message().replace("field", "key"))
        })?;
        let mut rig = Rig::default();
        if let Some(stage) = file.stage {
            rig.devices[0] = self.device(
                "stage",
                &["grbl", "a3200"],
                stage.driver,
                self.address(stage.port, stage.usb)?,
            )?;
            let (rules, limits) = (&mut rig.stage, stage.limits);
            rules.limits.x_mm = limits.x.map_or(rules.limits.x_mm, |range| range.0);
            rules.limits.y_mm = limits.y.map_or(rules.limits.y_mm, |range| range.0);
            rules.limits.z_mm = limits.z.map_or(rules.limits.z_mm, |range| range.0);
            rules.limits.u_deg = limits.u.map(|range| range.0);
            rules.home_first = stage.home_first.unwrap_or(rules.home_first);
            rules.max_speed_mm_s =
                stage.max_speed_mm_s.map_or(rules.max_speed_mm_s, |speed| speed.0);
            rules.max_turn_deg_s =
                stage.max_turn_deg_s.map_or(rules.max_turn_deg_s, |speed| speed.0);
            if let Some(Positive(acceleration)) = stage.acceleration_mm_s2 {
                rig.dynamics.acceleration_mm_s2 = acceleration;
            }
            // So that a rehearsal catches the missing HOME that the real stage would refuse.
            rig.starts_homed = stage.home_first != Some(true);
        }
        if let Some(io) = file.io {
            rig.devices[1] =
                self.device("io", &["ecu", "firmata"], io.driver, self.address(io.port, io.usb)?)?;
            rig.stop_levels =
                io.outputs.iter().filter_map(|(key, output)| Some((key.0, output.stop?))).collect();
            rig.inputs = self.names(io.inputs.into_iter().map(|(key, input)| (key, input.name)))?;
            rig.outputs =
                self.names(io.outputs.into_iter().map(|(key, output)| (key, output.name)))?;
        }
        for (name, camera) in file.camera {
            rig.devices.push(self.device(
                &name,
                &["v4l2", "mjpeg", "ffmpeg", "files"],
                camera.driver,
                camera.url,
            )?);
        }
        Ok(rig)
    }

    fn error(&self, range: std::ops::Range<usize>, message: impl Into<String>) -> Problem {
        Problem::error("rig-file", self.source.span(range), message)
    }

    fn address(
        &self,
        port: Option<Spanned<String>>,
        usb: Option<Spanned<Usb>>,
    ) -> Result<Option<Spanned<String>>, Problem> {
        let Some(usb) = usb else { return Ok(port) };
        if port.is_some() {
            return Err(self.error(usb.span(), "give either `port` or `usb`, not both"));
        }
        let Usb { vid, pid, serial } = usb.get_ref();
        let identity = format!("usb {vid:04x}:{pid:04x} {}", serial.as_deref().unwrap_or_default());
        Ok(Some(Spanned::new(usb.span(), identity.trim_end().to_owned())))
    }

    fn device(
        &self,
        name: &str,
        real_drivers: &[&str],
        driver: Option<Spanned<String>>,
        address: Option<Spanned<String>>,
    ) -> Result<Device, Problem> {
        let choices = || format!("the drivers are sim, {}", real_drivers.join(", "));
        let driver = match (driver, &address) {
            (None, None) => "sim".to_owned(),
            (None, Some(address)) => {
                return Err(self
                    .error(address.span(), "this device has an address but no `driver`")
                    .help(choices()));
            }
            (Some(driver), _) if driver.get_ref() == "sim" => driver.into_inner(),
            (Some(driver), _) if !real_drivers.contains(&driver.get_ref().as_str()) => {
                return Err(self
                    .error(driver.span(), format!("unknown driver {}", quoted(driver.get_ref())))
                    .help(choices()));
            }
            (Some(driver), _) if self.simulate => driver.into_inner(),
            (Some(driver), _) => {
                let message = format!("the {driver} driver is unsupported in this release");
                return Err(Problem { code: UNSUPPORTED, ..self.error(driver.span(), message) }
                    .help("add --sim to simulate this rig".to_owned()));
            }
        };
        Ok(Device {
            name: name.to_owned(),
            driver,
            address: address.map(Spanned::into_inner),
            live: false,
        })
    }

    fn names(
        &self,
        ports: impl Iterator<Item = (PortKey, Option<Spanned<String>>)>,
    ) -> Result<BTreeMap<String, Port>, Problem> {
        let mut names = BTreeMap::new();
        for (PortKey(port), name) in ports.filter_map(|(key, name)| Some((key, name?))) {
            if let Some(other) = names.insert(name.get_ref().clone(), port) {
                return Err(self.error(name.span(), format!("port {other} already has this name")));
            }
        }
        Ok(names)
    }
}

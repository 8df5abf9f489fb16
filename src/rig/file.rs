//! Makes a rig from `rig.toml`, and finds what is wrong between its keys.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

use rigsh_hw::io::firmata::{self, Pin, PinMap};
use rigsh_hw::io::{Port, ecu};
use rigsh_hw::serial::{Address, UsbId};
use toml::Spanned;

use super::keys::{IoSection, PortKey, RigFile, Usb};
use super::{IoDriver, Rig, StopLevel, camera};
use crate::diagnostic::Problem;
use crate::error::Error;
use crate::format::{DeviceInfo, Source};
use crate::text::time::parse_duration;
use crate::text::typography::straighten;
use crate::text::{path, quoted};

pub fn parse(source: Source, simulate: bool) -> Result<Rig, Error> {
    // A name may hold an apostrophe, so quotes are only straightened in what is no TOML as it is.
    let source = match source.text.parse::<toml::Table>() {
        Ok(_) => source,
        Err(_) => Source::new(&source.name, &straighten(&straighten(&source.text, '"'), '\'')),
    };
    let rig = Reader { source: &source, simulate }.rig();
    let rig = rig.map_err(|problem| Error::from(problem.locate(&source)))?;
    Ok(Rig { file: Some(source), ..rig })
}

pub(super) struct Reader<'a> {
    source: &'a Source,
    simulate: bool,
}

impl Reader<'_> {
    fn rig(&self) -> Result<Rig, Problem> {
        let file: RigFile = toml::from_str(&self.source.text).map_err(|error| {
            self.error(error.span().unwrap_or_default(), error.message().replace("field", "key"))
        })?;
        let (mut rig, names_stage) = (Rig::default(), file.stage.is_some());
        let names_io = file.io.is_some();
        file.stage.map(|stage| self.stage(stage, &mut rig)).transpose()?;
        file.io.map(|io| self.io(io, &mut rig)).transpose()?;
        for (name, section) in file.camera {
            let setup = camera::read(&section, self.beside(), self.simulate)
                .map_err(|(place, message)| self.error(place, message))?;
            let driver = section.driver.map_or("sim".into(), Spanned::into_inner);
            let (address, live) = (setup.address(), !setup.is_simulated());
            rig.devices.push(DeviceInfo { name: name.clone(), driver, address, live });
            rig.cameras.insert(name, setup);
        }
        for (key, section) in file.bus {
            self.bus_device(&key, section, &mut rig)?;
        }
        rig.sounds = file.sound.map(|sound| self.folder(&sound.folder)).transpose()?;
        // A made-up stage or valve must never pass for a part of a real rig.
        if rig.is_live() && !names_io {
            rig.devices.remove(1);
            rig.pins = Some(PinMap::default());
        }
        if rig.is_live() && !names_stage {
            rig.devices.remove(0);
        }
        self.microscopy(file.microscope, file.serialem, &mut rig)?;
        rig.hotkeys = self.hotkeys(file.keys)?;
        Ok(rig)
    }

    pub(super) fn error(&self, range: Range<usize>, message: impl Into<String>) -> Problem {
        Problem::error("rig-file", self.source.span(range), message)
    }

    fn io(&self, mut io: IoSection, rig: &mut Rig) -> Result<(), Problem> {
        let driver_place = io.driver.as_ref().map(Spanned::span).unwrap_or_default();
        let address = self.address(io.port.take(), io.usb.take())?;
        let shown = address.as_ref().map(|(place, address)| (place.clone(), address.to_string()));
        let device = self.device("io", &["ecu", "firmata", "stage"], io.driver.take(), shown)?;
        let pins = self.pins(&io, &device.driver)?;
        if device.driver == "firmata" {
            if pins == PinMap::default() {
                return Err(self
                    .error(driver_place, "no port has a pin")
                    .help("add lines such as `outputs.1 = { pin = 8 }`".to_owned()));
            }
            rig.pins = Some(pins);
        }
        self.signals(&io, &device, driver_place.clone(), rig)?;
        if device.live && device.driver != "stage" {
            let unaddressed = || {
                self.error(driver_place, "this driver needs `port` or `usb`")
                    .help("`rigsh devices` lists what is plugged in".to_owned())
            };
            let (_, address) = address.ok_or_else(unaddressed)?;
            let baud = |usual| io.baud.map_or(usual, u32::from);
            rig.io = match device.driver.as_str() {
                "ecu" => IoDriver::Ecu { address, baud: baud(ecu::BAUD) },
                _ => IoDriver::Firmata { address, baud: baud(firmata::BAUD) },
            };
        }
        rig.devices[1] = device;
        rig.stop_levels =
            io.outputs.iter().filter_map(|(key, output)| Some((key.0, output.stop?))).collect();
        self.max_on(&io, rig)?;
        rig.inputs = self.names(io.inputs.into_iter().map(|(key, input)| (key, input.name)))?;
        rig.outputs = self.names(io.outputs.into_iter().map(|(key, output)| (key, output.name)))?;
        Ok(())
    }

    fn max_on(&self, io: &IoSection, rig: &mut Rig) -> Result<(), Problem> {
        for (&PortKey(port), output) in &io.outputs {
            let Some(written) = &output.max_on else { continue };
            let error = |message: String| self.error(written.span(), message);
            let limit = parse_duration(written.get_ref()).map_err(error)?;
            if limit.is_zero() {
                return Err(error("`max_on` must be longer than 0".into()));
            }
            // It also keeps SETVAC from making the output hold, which nothing would time.
            if *rig.stop_levels.entry(port).or_insert(StopLevel::Low) != StopLevel::Low {
                let message = format!("output {port} has a `max_on`, so a stop must switch it off");
                let help = "remove `stop`; for a pin that is on when low, use `invert = true`";
                return Err(error(message).help(help.to_owned()));
            }
            rig.max_on.insert(port, limit);
        }
        Ok(())
    }

    fn pins(&self, io: &IoSection, driver: &str) -> Result<PinMap, Problem> {
        let inputs = io
            .inputs
            .iter()
            .map(|(key, input)| (true, key.0, &input.pin, input.pullup, input.invert));
        let outputs = io
            .outputs
            .iter()
            .map(|(key, output)| (false, key.0, &output.pin, false, output.invert));
        let (mut map, mut users) = (PinMap::default(), BTreeMap::new());
        for (is_input, port, pin, pull_up, inverted) in inputs.chain(outputs) {
            let user = format!("{} {port}", if is_input { "input" } else { "output" });
            let Some(pin) = pin else {
                if pull_up || inverted {
                    return Err(
                        self.error(0..0, format!("{user} has `pullup` or `invert`, but no `pin`"))
                    );
                }
                continue;
            };
            let (place, number) = (pin.span(), *pin.get_ref());
            if matches!(driver, "ecu" | "stage") || number > 127 {
                return Err(
                    self.error(place, "pins are for the firmata driver, and go from 0 to 127")
                );
            }
            if let Some(other) = users.insert(number, user) {
                return Err(self.error(place, format!("{other} already has this pin")));
            }
            if is_input { &mut map.inputs } else { &mut map.outputs }
                .insert(port, Pin { number, pull_up, inverted });
        }
        Ok(map)
    }

    pub(super) fn address(
        &self,
        port: Option<Spanned<String>>,
        usb: Option<Spanned<Usb>>,
    ) -> Result<Option<(Range<usize>, Address)>, Problem> {
        match (port, usb) {
            (Some(_), Some(usb)) => {
                Err(self.error(usb.span(), "give either `port` or `usb`, not both"))
            }
            (Some(port), None) => Ok(Some((port.span(), Address::Path(port.into_inner())))),
            (None, usb) => Ok(usb.map(|usb| {
                let (place, Usb { vid, pid, serial }) = (usb.span(), usb.into_inner());
                (place, Address::Usb(UsbId { vid, pid, serial }))
            })),
        }
    }

    pub(super) fn device(
        &self,
        name: &str,
        real_drivers: &[&str],
        driver: Option<Spanned<String>>,
        address: Option<(Range<usize>, String)>,
    ) -> Result<DeviceInfo, Problem> {
        let choices =
            || format!("the drivers are {}", [&["sim"], real_drivers].concat().join(", "));
        let driver = match (driver, &address) {
            (None, None) => "sim".to_owned(),
            (None, Some((place, _))) => {
                return Err(self
                    .error(place.clone(), "this device has an address but no `driver`")
                    .help(choices()));
            }
            (Some(driver), _) if driver.get_ref() == "sim" => driver.into_inner(),
            (Some(driver), _) if !real_drivers.contains(&driver.get_ref().as_str()) => {
                return Err(self
                    .error(driver.span(), format!("unknown driver {}", quoted(driver.get_ref())))
                    .help(choices()));
            }
            (Some(driver), _) => driver.into_inner(),
        };
        let live = driver != "sim" && !self.simulate;
        Ok(DeviceInfo {
            name: name.to_owned(),
            driver,
            address: address.map(|(_, address)| address),
            live,
        })
    }

    pub(super) fn beside(&self) -> &Path {
        Path::new(&*self.source.name).parent().unwrap_or(Path::new(""))
    }

    /// A folder, relative to the rig file's own.
    pub(super) fn folder(&self, written: &Spanned<String>) -> Result<PathBuf, Problem> {
        let folder = path::resolve(self.beside(), written.get_ref())
            .ok()
            .and_then(|folder| std::path::absolute(folder.join(".")).ok());
        folder
            .filter(|folder| folder.is_dir())
            .ok_or_else(|| self.error(written.span(), "there is no such folder"))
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

//! The rig file's keys for a board that runs StandardFirmata.

use std::collections::BTreeMap;

use rigsh_hw::io::firmata::{self, Pin, PinMap};
use rigsh_hw::io::{Levels, Port};
use serde::Deserialize;
use toml::Spanned;

use super::{IoCommon, IoDriver, IoOpener, IoSetup, PortTables, sim};
use crate::rig::Rig;
use crate::rig::driver::Driver;
use crate::rig::section::{Keys, RigError, Section};
use crate::rig::serial_keys::{self, BaudKey};

/// StandardFirmata blinks its version on the LED, which most boards have on this pin.
const LED_PIN: u8 = 13;

/// The driver that `driver = "firmata"` selects.
#[derive(Debug)]
pub struct Firmata;

#[derive(Deserialize)]
struct InputPinKeys {
    pin: Option<Spanned<u8>>,
    #[serde(default)]
    pullup: bool,
    #[serde(default)]
    invert: bool,
}

#[derive(Deserialize)]
struct OutputPinKeys {
    pin: Option<Spanned<u8>>,
    #[serde(default)]
    invert: bool,
}

impl Driver for Firmata {
    fn name(&self) -> &'static str {
        "firmata"
    }

    fn keys(&self) -> Vec<Keys> {
        vec![Keys::of::<BaudKey>()]
    }
}

impl IoDriver for Firmata {
    fn configure(
        &self,
        section: &Section,
        common: IoCommon,
        rig: &Rig,
    ) -> Result<IoSetup, RigError> {
        let (baud, pins) = (serial_keys::baud(section, firmata::BAUD)?, read_pins(section, true)?);
        if pins == PinMap::default() {
            let help = "add lines such as `outputs.1 = { pin = 8 }`";
            return Err(RigError::new(common.place, "no port has a pin").help(help));
        }
        let others = |wired: &BTreeMap<Port, Pin>| {
            Port::all().filter(|port| !wired.contains_key(port)).collect()
        };
        let unwired = Levels { inputs: others(&pins.inputs), outputs: others(&pins.outputs) };
        if !common.is_live {
            // The simulator starts as the board would.
            return Ok(IoSetup {
                opener: sim::opener_at_stop_levels(),
                unwired,
                ..IoSetup::default()
            });
        }
        let (address, warnings) = (common.require_serial()?, start_up_warnings(&pins, rig));
        let opener = IoOpener::new(move |start| {
            Box::new(firmata::Firmata::new(address.clone(), baud, pins.clone(), start.stop_high))
        });
        Ok(IoSetup { opener, unwired, warnings, ..IoSetup::default() })
    }

    fn input_keys(&self) -> Vec<Keys> {
        vec![Keys::of::<InputPinKeys>()]
    }

    fn output_keys(&self) -> Vec<Keys> {
        vec![Keys::of::<OutputPinKeys>()]
    }

    fn check_foreign_section(
        &self,
        section: &Section,
        other: &dyn IoDriver,
    ) -> Result<(), RigError> {
        read_pins(section, other.is_simulator()).map(drop)
    }
}

fn read_pins(section: &Section, allows_pins: bool) -> Result<PinMap, RigError> {
    let PortTables::<InputPinKeys, OutputPinKeys> { inputs, outputs } = section.read()?;
    let inputs =
        inputs.into_iter().map(|(key, input)| (true, key.0, input.pin, input.pullup, input.invert));
    let outputs =
        outputs.into_iter().map(|(key, output)| (false, key.0, output.pin, false, output.invert));
    let (mut map, mut users) = (PinMap::default(), BTreeMap::new());
    for (is_input, port, pin, pull_up, inverted) in inputs.chain(outputs) {
        let user = format!("{} {port}", if is_input { "input" } else { "output" });
        let Some(pin) = pin else {
            if pull_up || inverted {
                let message = format!("{user} has `pullup` or `invert`, but no `pin`");
                return Err(RigError::new(section.place.clone(), message));
            }
            continue;
        };
        let (place, number) = (pin.span(), pin.into_inner());
        if !allows_pins || number > 127 {
            return Err(RigError::new(
                place,
                "pins are for the firmata driver, and go from 0 to 127",
            ));
        }
        if let Some(other) = users.insert(number, user) {
            return Err(RigError::new(place, format!("{other} already has this pin")));
        }
        if is_input { &mut map.inputs } else { &mut map.outputs }
            .insert(port, Pin { number, pull_up, inverted });
    }
    Ok(map)
}

/// Finds the wiring that works, but that switches an output on while the board starts.
fn start_up_warnings(pins: &PinMap, rig: &Rig) -> Vec<String> {
    let mut warnings = Vec::new();
    for (&port, &Pin { number, inverted, .. }) in &pins.outputs {
        let output = match rig.outputs.iter().find(|(_, named)| **named == port) {
            Some((name, _)) => format!("output {port} ({name})"),
            None => format!("output {port}"),
        };
        if number == LED_PIN {
            warnings.push(format!(
                "{output} is on pin 13, which StandardFirmata pulses a few times whenever the \
                 board starts, as it does when its port is opened; use another pin"
            ));
        }
        if inverted {
            warnings.push(format!(
                "{output} is inverted, so it is on from when the board starts and drives pin \
                 {number} low until rigsh has set it up; wire it so that low is off"
            ));
        }
    }
    warnings
}

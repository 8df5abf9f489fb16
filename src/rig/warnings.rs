//! Wiring that works, but that switches an output on while a board starts.

use rigsh_hw::io::Port;
use rigsh_hw::io::firmata::Pin;

use super::{IoDriver, Rig};

/// StandardFirmata blinks its version on the LED, which most boards have on this pin.
const LED_PIN: u8 = 13;

impl Rig {
    /// What to tell the operator before a live board is opened.
    pub fn wiring_warnings(&self) -> Vec<String> {
        let (IoDriver::Firmata { .. }, Some(pins)) = (&self.io, &self.pins) else {
            return Vec::new();
        };
        let mut warnings = Vec::new();
        for (&port, &Pin { number, inverted, .. }) in &pins.outputs {
            let output = self.describe_output(port);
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

    fn describe_output(&self, port: Port) -> String {
        match self.outputs.iter().find(|(_, named)| **named == port) {
            Some((name, _)) => format!("output {port} ({name})"),
            None => format!("output {port}"),
        }
    }
}

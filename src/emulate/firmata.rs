//! An Arduino Uno that runs StandardFirmata, as far as its digital pins go. Port `n` is pin `n`.
//!
//! It shares no code with the driver, so that each is a check on the other.

use std::time::Duration;

use rigsh_hw::RigTime;
use rigsh_hw::io::Ports;

use super::Emulator;

const PINS: usize = 20;
/// Pins 0 and 1 are the serial link.
const FIRST_FREE_PIN: usize = 2;
const FIRST_ANALOG_PIN: usize = 14;
const VERSION: [u8; 2] = [2, 5];

const INPUT: u8 = 0x00;
const OUTPUT: u8 = 0x01;
const PULL_UP: u8 = 0x0B;

/// An emulated Firmata board.
pub struct FirmataBoard {
    /// How long the board takes to start after its port is opened. It is `None` from then on.
    boot_time: Option<Duration>,
    boots_at: Option<RigTime>,
    message: Vec<u8>,
    modes: [u8; PINS],
    /// A bit for each pin: what is written to it, and what is applied to it from outside.
    written: u32,
    applied: u32,
    /// The pins that have had a level applied. Until then, a pull-up holds one high.
    driven: u32,
    /// For each group of eight pins that is being reported, its last report.
    reports: [Option<u8>; PINS.div_ceil(8)],
    sent: Vec<u8>,
}

impl FirmataBoard {
    pub fn new(boot_time: Option<Duration>) -> Self {
        Self {
            boot_time,
            boots_at: None,
            message: Vec::new(),
            modes: [OUTPUT; PINS],
            written: 0,
            applied: 0,
            driven: 0,
            reports: [None; 3],
            sent: Vec::new(),
        }
    }

    fn pins_in(&self, mode: u8) -> u32 {
        (0..PINS).filter(|&pin| self.modes[pin] == mode).map(|pin| 1 << pin).sum()
    }

    fn report(&mut self, forced_group: Option<usize>) {
        let high = self.applied & self.pins_in(INPUT)
            | (self.applied | !self.driven) & self.pins_in(PULL_UP);
        for (group, last) in self.reports.iter_mut().enumerate() {
            let pins = (high >> (8 * group)) as u8;
            if last.is_some_and(|last| last != pins) || forced_group == Some(group) {
                *last = Some(pins);
                self.sent.extend([0x90 | group as u8, pins & 0x7F, pins >> 7]);
            }
        }
    }

    fn sysex(&mut self, data: impl IntoIterator<Item = u8>) {
        self.sent.extend([0xF0].into_iter().chain(data).chain([0xF7]));
    }

    fn send_version(&mut self) {
        self.sent.extend([0xF9, VERSION[0], VERSION[1]]);
    }

    fn send_firmware(&mut self) {
        self.sysex(
            [0x79]
                .into_iter()
                .chain(VERSION)
                .chain("StandardFirmata.ino".bytes().flat_map(|letter| [letter, 0])),
        );
    }

    fn write(&mut self, pins: u32, high: u32) {
        let pins = pins & self.pins_in(OUTPUT);
        self.written = self.written & !pins | high & pins;
    }

    /// Carries out `message` if it is complete, and returns whether it was.
    fn handle_message(&mut self, message: &[u8]) -> bool {
        let is_free = |pin: u8| (FIRST_FREE_PIN..PINS).contains(&usize::from(pin));
        match *message {
            [0xF9] => self.send_version(),
            [0xFF] => (self.modes, self.written, self.reports) = ([OUTPUT; PINS], 0, [None; 3]),
            [0xF4, pin, mode] if is_free(pin) => {
                self.modes[usize::from(pin)] = mode;
                self.written &= !(1 << pin);
            }
            [0xF5, pin, level] if is_free(pin) => self.write(1 << pin, u32::from(level & 1) << pin),
            [command @ 0x90..=0x92, low, high] => {
                let shift = 8 * (command & 0x0F);
                self.write(0xFF << shift, u32::from(low | high << 7) << shift);
            }
            [command @ 0xD0..=0xD2, 0] => self.reports[usize::from(command & 0x0F)] = None,
            [command @ 0xD0..=0xD2, _] => self.report(Some(usize::from(command & 0x0F))),
            [0xF0, 0x79, 0xF7] => self.send_firmware(),
            [0xF0, 0x6B, 0xF7] => {
                let modes = |pin| {
                    if pin < FIRST_FREE_PIN {
                        &[0x7F][..]
                    } else {
                        &[INPUT, 1, PULL_UP, 1, OUTPUT, 1, 0x7F]
                    }
                };
                self.sysex([0x6C].into_iter().chain((0..PINS).flat_map(modes).copied()));
            }
            [0xF0, 0x69, 0xF7] => {
                let channel = |pin: usize| {
                    pin.checked_sub(FIRST_ANALOG_PIN).map_or(0x7F, |channel| channel as u8)
                };
                self.sysex([0x6A].into_iter().chain((0..PINS).map(channel)));
            }
            _ => return false,
        }
        self.report(None);
        true
    }
}

impl Emulator for FirmataBoard {
    fn receive(&mut self, now: RigTime, bytes: &[u8]) {
        // A pty does not tell when it is opened, so the first byte stands for that.
        self.boots_at = self.boot_time.take().map(|boot_time| now + boot_time).or(self.boots_at);
        if self.boots_at.is_some() {
            return;
        }
        for &byte in bytes {
            let mut message = std::mem::take(&mut self.message);
            if byte >= 0x80 && byte != 0xF7 || message.len() > 64 {
                message.clear();
            }
            message.push(byte);
            if !self.handle_message(&message) {
                self.message = message;
            }
        }
    }

    fn set_inputs(&mut self, _: RigTime, inputs: Ports) {
        self.applied = inputs.0 << 1;
        self.driven |= self.applied;
        self.report(None);
    }

    fn advance(&mut self, now: RigTime) {
        if self.boots_at.take_if(|boots_at| *boots_at <= now).is_some() {
            self.send_version();
            self.send_firmware();
        }
    }

    fn next_deadline(&self) -> Option<RigTime> {
        self.boots_at
    }

    fn outputs(&self) -> Ports {
        Ports(self.written >> 1)
    }

    fn take_sent(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.sent)
    }
}

//! A Grbl with four axes and no inertia. It knows jogs, homing and outputs, and refuses the rest.

use std::collections::VecDeque;

use rigsh_hw::RigTime;
use rigsh_hw::io::Ports;

use super::Emulator;

const STEPS_PER_MM: f64 = 250.0;
const HOMING_MM_S: f64 = 100.0;
const PULL_OFF_MM: f64 = 1.0;
const MOST_LINE_BYTES: usize = 80;

/// An emulated Grbl.
///
/// Outputs 1 to 3 are flood, mist and spindle, and P0 to P3 follow. Input 1 is a limit switch,
/// input 2 the reset button, and input 3 the feed hold button, which here only cancels jogs.
#[derive(Default)]
pub struct Grbl {
    /// The length of each axis. With this the Grbl homes into negative space, as stock Grbl does.
    /// Without it, it homes to zero, and its axes have no ends.
    travel_mm: Option<[f64; 3]>,
    /// Until the Grbl has been homed, the ends of its travel are not at any known position.
    is_homed: bool,
    now: RigTime,
    position: [f64; 4],
    /// Each target, with its speed in mm/s.
    planned: VecDeque<([f64; 4], f64)>,
    is_homing: bool,
    is_unlocked: bool,
    /// After a limit alarm, the Grbl ignores everything but a reset.
    awaits_reset: bool,
    /// As in grblHAL, the last error is repeated for G-code until an empty line comes.
    last_error: Option<u8>,
    inputs: Ports,
    outputs: u32,
    line: Vec<u8>,
    sent: Vec<u8>,
}

fn distance(a: [f64; 4], b: [f64; 4]) -> f64 {
    a.iter().zip(b).fold(0.0, |sum, (a, b)| (a - b).hypot(sum))
}

impl Grbl {
    pub fn new(travel_mm: Option<[f64; 3]>) -> Self {
        Self { travel_mm, ..Self::default() }
    }

    fn list_settings(&mut self) {
        if self.travel_mm.is_some() {
            self.send_line(&format!(
                "$20=0\r\n$21=1\r\n$22=1\r\n$23=0\r\n$27={PULL_OFF_MM:.3}\r\n$32=0"
            ));
        }
        (100..104).for_each(|key| self.send_line(&format!("${key}={STEPS_PER_MM}")));
        for (key, length) in (130..).zip(self.travel_mm.into_iter().flatten()) {
            self.send_line(&format!("${key}={length:.3}"));
        }
    }

    fn hit_limit_switch(&mut self) {
        self.planned.clear();
        (self.awaits_reset, self.is_unlocked, self.is_homing, self.outputs) =
            (true, false, false, 0);
        self.send_line("ALARM:1\r\n[MSG:Reset to continue]");
    }

    /// Stops an axis that has passed an end of its travel, at the switch there.
    fn check_switches(&mut self) {
        let Some(travel_mm) = self.travel_mm.filter(|_| self.is_homed) else { return };
        let before = self.position;
        for (position, length) in self.position.iter_mut().zip(travel_mm) {
            *position = position.clamp(-length, 0.0);
        }
        if self.position != before {
            self.hit_limit_switch();
        }
    }

    fn send_line(&mut self, line: &str) {
        self.sent.extend([line, "\r\n"].concat().bytes());
    }

    fn reset(&mut self) {
        if !self.planned.is_empty() {
            self.send_line(if self.is_homing { "ALARM:6\r\nok" } else { "ALARM:3" });
            self.is_unlocked = false;
        }
        self.planned.clear();
        self.line.clear();
        (self.is_homing, self.awaits_reset, self.outputs, self.last_error) =
            (false, false, 0, None);
        self.send_line("\r\nGrbl 1.1h ['$' for help]");
    }

    fn report(&mut self) {
        let moving = if self.planned.is_empty() { "Idle" } else { "Jog" };
        let state = if self.is_unlocked { moving } else { "Alarm" };
        let snapped =
            self.position.map(|mm| format!("{:.3}", (mm * STEPS_PER_MM).round() / STEPS_PER_MM));
        let pins = if self.inputs.0 & 4 == 0 { "" } else { "|Pn:H" };
        self.send_line(&format!("<{state}|MPos:{}|FS:0,0{pins}>", snapped.join(",")));
    }

    fn jog(&mut self, words: &str) -> Result<(), u8> {
        let start = self.planned.back().map_or(self.position, |&(target, _)| target);
        let (mut target, mut feed) = (start, None);
        for (at, letter) in words.match_indices(|c: char| c.is_ascii_alphabetic()) {
            let digits = words[at + 1..].split(|c: char| c.is_ascii_alphabetic()).next();
            let value: f64 = digits.and_then(|digits| digits.parse().ok()).ok_or(2)?;
            match ("XYZA".find(letter), letter) {
                (Some(axis), _) => {
                    target[axis] = value + if words.contains("G91") { start[axis] } else { 0.0 }
                }
                (_, "F") if value > 0.0 => feed = Some(value / 60.0),
                (_, "G") if [21.0, 53.0, 90.0, 91.0].contains(&value) => {}
                _ => return Err(16),
            }
        }
        self.planned.push_back((target, feed.ok_or(22)?));
        Ok(())
    }

    fn execute(&mut self, line: &str) -> Result<(), u8> {
        match line {
            _ if line.len() >= MOST_LINE_BYTES => return Err(11),
            "" => {}
            "$I" => self.send_line("[VER:1.1h.emulated:]\r\n[AXS:4:XYZA]"),
            "$$" => self.list_settings(),
            "$G" => {
                let spindle = if self.outputs & 4 == 0 { "M5" } else { "M3" };
                let coolant = ["M9", "M8", "M7", "M7 M8"][self.outputs as usize & 3];
                self.send_line(&format!("[GC:G0 G54 G21 G90 {spindle} {coolant}]"));
            }
            "$X" => self.is_unlocked = true,
            "$H" if !self.planned.is_empty() => return Err(8),
            "$H" => {
                let [x, y, _, a] = self.position;
                let home = if self.travel_mm.is_some() { -PULL_OFF_MM } else { 0.0 };
                self.is_homed = false;
                self.planned
                    .extend([[x, y, home, a], [home, home, home, a]].map(|to| (to, HOMING_MM_S)));
                self.is_homing = true;
            }
            _ if !self.is_unlocked => return Err(9),
            _ if line.starts_with("$J=") => self.jog(&line[3..])?,
            _ if !self.planned.is_empty() => return Err(9),
            _ => self.set_output(line)?,
        }
        Ok(())
    }

    fn set_output(&mut self, line: &str) -> Result<(), u8> {
        self.last_error.map_or(Ok(()), Err)?;
        self.outputs = match line.as_bytes() {
            b"M8" => self.outputs | 1,
            b"M7" => self.outputs | 2,
            b"M9" => self.outputs & !3,
            b"M3" | [b'M', b'3', b'S', ..] => self.outputs | 4,
            b"M5" => self.outputs & !4,
            [b'M', b'6', b'4', b'P', pin @ b'0'..=b'3'] => self.outputs | 8 << (pin - b'0'),
            [b'M', b'6', b'5', b'P', pin @ b'0'..=b'3'] => self.outputs & !(8 << (pin - b'0')),
            _ => return Err(20),
        };
        Ok(())
    }
}

impl Emulator for Grbl {
    fn receive(&mut self, _: RigTime, bytes: &[u8]) {
        for &byte in bytes {
            match byte {
                0x18 => self.reset(),
                _ if self.awaits_reset || self.is_homing => {}
                b'?' => self.report(),
                0x85 | b'!' => self.planned.clear(),
                b'\n' | b'\r' => {
                    let line =
                        String::from_utf8_lossy(&std::mem::take(&mut self.line)).into_owned();
                    self.last_error = self.execute(&line).err();
                    match self.last_error {
                        Some(code) => self.send_line(&format!("error:{code}")),
                        None if self.is_homing => {}
                        None => self.send_line("ok"),
                    }
                }
                b'"'..=b'}' if self.line.len() < MOST_LINE_BYTES => {
                    self.line.push(byte.to_ascii_uppercase())
                }
                _ => {}
            }
        }
    }

    fn set_inputs(&mut self, _: RigTime, inputs: Ports) {
        let risen = inputs.0 & !std::mem::replace(&mut self.inputs, inputs).0;
        if risen & 1 != 0 {
            self.hit_limit_switch();
        }
        if risen & 2 != 0 {
            self.reset();
        }
        if risen & 4 != 0 && !self.is_homing {
            self.planned.clear();
        }
    }

    fn advance(&mut self, now: RigTime) {
        let mut left_s = now.since(self.now).as_secs_f64();
        self.now = self.now.max(now);
        while let Some(&(target, speed)) = self.planned.front() {
            let needed_s = distance(self.position, target) / speed;
            if needed_s > left_s {
                for (position, target) in self.position.iter_mut().zip(target) {
                    *position += (target - *position) * left_s / needed_s;
                }
                return self.check_switches();
            }
            (self.position, left_s) = (target, left_s - needed_s);
            self.planned.pop_front();
            self.check_switches();
        }
        if std::mem::take(&mut self.is_homing) {
            (self.is_unlocked, self.is_homed) = (true, true);
            self.send_line("ok");
        }
    }

    fn next_deadline(&self) -> Option<RigTime> {
        self.is_homing.then(|| self.now + std::time::Duration::from_millis(10))
    }

    fn outputs(&self) -> Ports {
        Ports(self.outputs)
    }

    fn take_sent(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.sent)
    }
}

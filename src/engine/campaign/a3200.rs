//! An A3200 without inertia. A move is answered when it is over, on the connection that asked for it.

use rigsh_hw::RigTime;

const HOMING_MM_S: f64 = 100.0;

/// The emulated controller.
#[derive(Default)]
pub struct A3200 {
    now: RigTime,
    position: [f64; 3],
    /// Its target and speed, and the connection that waits for it.
    motion: Option<([f64; 3], f64, usize)>,
    is_homed: bool,
    pub outputs: u32,
    /// Each with its connection.
    pub answers: Vec<(usize, String)>,
}

impl A3200 {
    pub fn is_moving(&self) -> bool {
        self.motion.is_some()
    }

    pub fn advance(&mut self, now: RigTime) {
        let elapsed_s = now.since(std::mem::replace(&mut self.now, now)).as_secs_f64();
        let Some((target, speed_mm_s, connection)) = self.motion else { return };
        let left_mm =
            (0..3).fold(0.0, |sum: f64, axis| sum.hypot(target[axis] - self.position[axis]));
        let part = (speed_mm_s * elapsed_s / left_mm).min(1.0);
        (0..3).for_each(|axis| self.position[axis] += (target[axis] - self.position[axis]) * part);
        if part == 1.0 {
            self.motion = None;
            self.answers.push((connection, "%".into()));
        }
    }

    pub fn obey(&mut self, connection: usize, command: &str) {
        let (verb, rest) = command.split_once(' ').unwrap_or((command, ""));
        let mut answer = "%".to_owned();
        match verb {
            "~STATUS" => {
                let bits = u32::from(self.is_homed) | u32::from(!self.is_moving()) << 22;
                answer += &self.position.map(|mm| format!("{mm} {bits} 0")).join(" ");
            }
            "ABORT" => {
                let aborted = self.motion.take();
                self.answers.extend(aborted.map(|(.., waiting)| (waiting, "#".to_owned())));
            }
            "LINEAR" | "HOME" => {
                let (mut target, mut speed_mm_s) = (self.position, HOMING_MM_S);
                for (letter, number) in rest.split(' ').map(|word| word.split_at(1)) {
                    let value = number.parse().unwrap_or(0.0);
                    *"XYZ".find(letter).map_or(&mut speed_mm_s, |axis| &mut target[axis]) = value;
                }
                self.is_homed |= verb == "HOME";
                self.motion = Some((target, speed_mm_s, connection));
                return;
            }
            _ => {
                if let [b'$', b'D', b'O', b'[', bit, .., level] = *verb.as_bytes() {
                    let mask = 1 << (bit - b'0');
                    self.outputs =
                        if level == b'1' { self.outputs | mask } else { self.outputs & !mask };
                }
            }
        }
        self.answers.push((connection, answer));
    }
}

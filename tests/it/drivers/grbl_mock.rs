//! A scripted Grbl, grblHAL or FluidNC, whose moves take no time.

use std::sync::Arc;

use parking_lot::Mutex;

use super::scripted_device;
use crate::lab::Lab;

#[derive(Clone)]
pub struct Mock {
    /// The lines that it sends, in place of a plain `ok`, for a command that begins like this.
    pub answers: Vec<(&'static str, String)>,
    pub state: &'static str,
    pub position: [f64; 3],
    pub homed_position: [f64; 3],
    /// Whether the mock reports work positions without their offset.
    pub work_offset: Option<[f64; 3]>,
}

/// All that a mock has been sent.
pub struct Received(Arc<Mutex<Vec<u8>>>);

impl Received {
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.0.lock()).replace('?', "")
    }

    /// The axis words of each jog.
    pub fn jogs(&self) -> Vec<String> {
        let words = |jog: &str| jog.split(" F").next().unwrap_or_default().to_owned();
        self.text().split("$J=G53 G21 G90 ").skip(1).map(words).collect()
    }
}

impl Mock {
    /// Grbl 1.1h with homing enabled, and a travel of 200 by 300 by 50 mm.
    pub fn stock() -> Self {
        let mock = Self {
            answers: Vec::new(),
            state: "Alarm",
            position: [0.0; 3],
            homed_position: [-1.0; 3],
            work_offset: None,
        };
        mock.answers("$I", "[VER:1.1h.20190830:]\n[OPT:V,15,128]\nok").with_settings("")
    }

    pub fn grblhal() -> Self {
        Self::stock().answers("$I", "[VER:1.1f.20240101:]\n[FIRMWARE:grblHAL]\nok")
    }

    pub fn fluidnc() -> Self {
        let mock = Self::stock().answers("$I", "[VER:3.7 FluidNC v3.7.8:]\n[OPT:PHS]\nok");
        mock.answers("$$", "$10=1\nok").answers("$/", "error:3")
    }

    /// Later answers take the place of earlier ones.
    pub fn answers(mut self, command: &'static str, lines: &str) -> Self {
        self.answers.insert(0, (command, lines.to_owned()));
        self
    }

    /// `changes` are settings such as `$23=3`, with blanks between them.
    pub fn with_settings(self, changes: &str) -> Self {
        let all = format!("$22=1 $23=0 $27=1.000 $32=0 $130=200 $131=300 $132=50 {changes} ok");
        self.answers("$$", &all.split_whitespace().collect::<Vec<_>>().join("\n"))
    }

    pub fn homes_to(self, homed_position: [f64; 3]) -> Self {
        Self { homed_position, ..self }
    }

    fn report(&self) -> String {
        let (kind, offset) = self.work_offset.map_or(("MPos", [0.0; 3]), |offset| ("WPos", offset));
        let [x, y, z] = [0, 1, 2].map(|axis| self.position[axis] - offset[axis]);
        format!("<{}|{kind}:{x:.3},{y:.3},{z:.3}|FS:0,0>", self.state)
    }

    fn execute(&mut self, line: &str) -> String {
        let scripted = self.answers.iter().find(|(command, _)| line.starts_with(command));
        let answer = scripted.map_or("ok".to_owned(), |(_, answer)| answer.clone());
        match line {
            _ if answer.starts_with("error") => {}
            "$X" => self.state = "Idle",
            "$H" => (self.state, self.position) = ("Idle", self.homed_position),
            _ if self.state != "Idle" && line.starts_with("$J=") => return "error:8".into(),
            _ if self.state != "Idle" && line.starts_with('M') => return "error:9".into(),
            _ if line.starts_with("$J=") => {
                for word in line.split(' ') {
                    if let Some(axis) = "XYZ".find(&word[..1]) {
                        self.position[axis] = word[1..].parse().expect("it is a number");
                    }
                }
            }
            _ => {}
        }
        answer
    }

    pub fn start(mut self, lab: &Lab) -> Received {
        let mut line = String::new();
        Received(scripted_device(lab, move |bytes| {
            let mut sent = String::new();
            for &byte in bytes {
                match byte {
                    b'?' => sent += &(self.report() + "\n"),
                    b'\n' => sent += &(self.execute(&std::mem::take(&mut line)) + "\n"),
                    b' '..=b'}' => line.push(byte.into()),
                    _ => {}
                }
            }
            sent.replace('\n', "\r\n").into_bytes()
        }))
    }
}

/// A lab whose `[stage]` is a Grbl with these further lines.
pub fn lab_with(lines: &str) -> Lab {
    let lab = Lab::with_config("vacuum.head: 0");
    lab.write(
        "rig.toml",
        format!("[stage]\ndriver = \"grbl\"\nport = \"port\"\nboot_wait_ms = 0\n{lines}"),
    );
    lab
}

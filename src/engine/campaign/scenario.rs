//! What a seed stands for: a rig, its scripts, and what happens to them when.

use std::path::Path;
use std::time::Duration;

use rigsh_hw::{Random, RigTime};

use crate::format::Lang;

/// The outputs. The vacuum holds at a stop, and the valve goes high.
pub const VACUUM: u8 = 1;
pub const VALVE: u8 = 2;
pub const DISPENSER: u8 = 3;
pub const PUMP: u8 = 4;

pub const CONFIG: &str = "vacuum.head: 0\nvacuum.valve: 1\nvacuum.dispenser: 2";

/// A part of the rig that can have a device of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    Stage,
    Ports,
    Supply,
}

/// What can go wrong with a device.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    /// The device hears and obeys, but nothing that it says arrives.
    Silence,
    /// It says what it likes, but nothing reaches it.
    LostCommands,
    Garbage,
    Unplugging,
    Restart,
    /// The cable is plugged in again, or the device is heard again.
    Recovery,
}

/// Something that happens while the scripts run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Incident {
    Start(Lang),
    InputPulse,
    Stop,
    CtrlC,
    Signal,
    StopTask(u64),
    Pause,
    Resume,
    Break(Lang, u32),
    Step,
    ResetStage,
    Device(Role, Fault),
}

/// A rig, its scripts, and the incidents that befall them.
pub struct Scenario {
    pub seed: u64,
    /// The drivers, by their names in the rig file.
    pub stage: &'static str,
    pub ports: &'static str,
    pub supply: &'static str,
    pub is_console: bool,
    pub time_limit: Option<Duration>,
    max_on_ms: Option<u32>,
    pub scripts: Vec<(Lang, String)>,
    /// In order, by their times after the devices have first answered.
    pub incidents: Vec<(RigTime, Incident)>,
}

/// Whether a driver has a device of its own.
pub fn is_real(driver: &str) -> bool {
    !matches!(driver, "" | "sim" | "stage")
}

struct Generator(Random);

impl Generator {
    fn below(&mut self, end: u32) -> u32 {
        self.0.up_to(end - 1)
    }

    fn one_in(&mut self, odds: u32) -> bool {
        self.below(odds) == 0
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len() as u32) as usize]
    }

    fn time(&mut self) -> Duration {
        let span_us = self.pick(&[5_000, 50_000, 50_000, 400_000, 400_000, 1_500_000, 3_500_000]);
        Duration::from_micros(self.below(span_us).into())
    }

    fn gscript(&mut self) -> String {
        let mut lines = vec!["SETVAC head 1", "SETVAC valve 0", "SETDISPENSE 1"];
        for _ in 0..=self.below(3) {
            lines.push(self.pick(&[
                "MOVEREL {30,0,0} 25",
                "MOVEREL {0,3,1} 50",
                "MOVEREL {20,20,0} 25\nHOME",
                "HOME\nMOVETO {10,0,0} 50\nMOVECIR {20,10,0} 10 ccw 20",
                "WAIT 300",
                "SETDISPENSE 0\nWAIT 20\nSETDISPENSE 1",
                "MOVEREL {5000,0,0} 50",
                "COPY $a $unset",
                "SNAPSHOT broken a.png",
            ]));
        }
        lines.join("\n") + "\nSETDISPENSE 0\nSETVAC valve 1"
    }

    fn statescript(&mut self) -> String {
        let mut maybe_error = || if self.one_in(4) { "n = 1 / n" } else { "" };
        let (early, late, length_ms) =
            (maybe_error(), maybe_error(), self.pick(&[0, 40, 300, 900]));
        let pulse = format!(
            "portout[{PUMP}] = 1\n{early}\ndo in {length_ms}\n{late}\nportout[{PUMP}] = 0\nend"
        );
        let train = self.pick(&["", "trigger(1)", "while n < 1 do every 350\ntrigger(1)\nend"]);
        format!(
            "int n\nfunction 1\n{pulse}\nend;\ncallback portin[1] up\ntrigger(1)\nend;\nn = 0\n{train};"
        )
    }

    fn wmcommand(&mut self) -> String {
        let middle =
            self.pick(&["SLEEP 700", "SLEEP 30\n%n=0\n%n=1/%n", "START\nIW 4 '1' 1\nLOOP 9"]);
        format!("CONNECT\nIW 4 '1' 1\n{middle}\nIW 4 '0' 1")
    }

    fn incident(&mut self, is_console: bool, roles: &[Role]) -> Incident {
        let langs = [Lang::GScript, Lang::StateScript, Lang::WmCommand];
        let (lang, role) = (self.pick(&langs), self.pick(roles));
        match self.below(if is_console { 16 } else { 8 }) {
            0 => Incident::InputPulse,
            1 => Incident::CtrlC,
            2 => Incident::Signal,
            3 => Incident::Device(role, Fault::Silence),
            4 => Incident::Device(role, self.pick(&[Fault::LostCommands, Fault::Recovery])),
            5 => Incident::Device(role, Fault::Garbage),
            6 => Incident::Device(role, Fault::Unplugging),
            7 => Incident::Device(role, Fault::Restart),
            8 => Incident::Stop,
            9 | 10 => Incident::StopTask((1 + self.below(4)).into()),
            11 => Incident::Pause,
            12 => self.pick(&[Incident::Resume, Incident::Step]),
            13 => Incident::Break(lang, 2 + self.below(5)),
            14 => Incident::ResetStage,
            _ => Incident::Start(lang),
        }
    }
}

impl Scenario {
    pub fn new(seed: u64) -> Self {
        let mut generator = Generator(Random::new(seed));
        let stage = generator.pick(&["sim", "grbl", "grbl", "a3200"]);
        let ports =
            generator.pick(&["firmata", "ecu", if stage == "sim" { "ecu" } else { "stage" }]);
        let (supply, is_console) = (generator.pick(&["", "serial", "tcp"]), generator.one_in(2));
        let mut scripts = vec![
            (Lang::StateScript, generator.statescript()),
            (Lang::GScript, generator.gscript()),
        ];
        scripts.extend((!supply.is_empty()).then(|| (Lang::WmCommand, generator.wmcommand())));
        let starts = scripts.iter().filter(|_| is_console);
        let mut incidents: Vec<_> =
            starts.map(|&(lang, _)| (RigTime::ZERO, Incident::Start(lang))).collect();
        let roles = [(Role::Stage, stage), (Role::Ports, ports), (Role::Supply, supply)];
        let roles: Vec<_> =
            roles.into_iter().filter(|(_, driver)| is_real(driver)).map(|(role, _)| role).collect();
        let mut time = RigTime::ZERO;
        for _ in 0..=generator.below(4) {
            time = time + generator.time();
            let incident = generator.incident(is_console, &roles);
            incidents.push((time, incident));
            if let (Incident::Device(role, _), true) = (incident, generator.one_in(3)) {
                incidents.push((time + generator.time(), Incident::Device(role, Fault::Recovery)));
            }
        }
        incidents.sort_by_key(|(time, _)| *time);
        let time_limit = generator.one_in(5).then(|| generator.time());
        let max_on_ms = generator.one_in(3).then_some(500);
        Self { seed, stage, ports, supply, is_console, time_limit, max_on_ms, scripts, incidents }
    }

    /// `address` gives the keys that lead to the device in a role.
    pub fn rig_file(&self, folder: &Path, address: impl Fn(Role) -> String) -> String {
        let Self { stage, ports, supply, .. } = self;
        let limits = "limits = { x = [-200, 200], y = [-200, 200], z = [-50, 50] }";
        let boot = if *stage == "grbl" { "boot_wait_ms = 0" } else { "" };
        let mut text =
            format!("[stage]\ndriver = {stage:?}\n{limits}\n{boot}\n{}", address(Role::Stage));
        text += &format!("\n[io]\ndriver = {ports:?}\n{}\n", address(Role::Ports));
        for output in [VACUUM, VALVE, DISPENSER, PUMP] {
            text += &match (*ports, *stage) {
                ("firmata", _) => format!("outputs.{output}.pin = {}\n", output + 5),
                ("stage", "grbl") => format!("outputs.{output}.signal = \"p{}\"\n", output - 1),
                ("stage", _) => format!("outputs.{output}.signal = \"x{}\"\n", output - 1),
                _ => String::new(),
            };
        }
        text += &format!("outputs.{VALVE}.stop = \"high\"\n");
        text.extend(self.max_on_ms.map(|ms| format!("outputs.{PUMP}.max_on = \"{ms}ms\"\n")));
        text.extend((*ports == "firmata").then_some("inputs.1.pin = 2\n"));
        if !supply.is_empty() {
            let slot = "slots.1 = { write = \"OUTP {}\", ack = \"OK\", stop = \"0\" }";
            text += &format!("[bus.4]\ndriver = {supply:?}\n{slot}\n{}\n", address(Role::Supply));
        }
        text + &format!(
            "[camera.broken]\ndriver = \"files\"\npath = {:?}",
            folder.join("broken.png")
        )
    }

    pub fn summary(&self) -> String {
        let Self { stage, ports, supply, is_console, time_limit, .. } = self;
        let incidents = self.incidents.iter().filter(|(time, _)| *time > RigTime::ZERO);
        let incidents: Vec<_> = incidents
            .map(|(time, incident)| format!("{:?} {incident:?}", time.elapsed()))
            .collect();
        let mode = if *is_console { "console" } else { "run" };
        format!(
            "{mode} on {stage}, {ports}, {supply}, for {time_limit:?}: {}",
            incidents.join("; ")
        )
    }
}

//! How soon the guard process switches an output off once rigsh has been killed or frozen.

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};

use crate::Result;
use crate::lab::Lab;
use crate::table::{self, percentile};

const ROUNDS: u32 = 10;
const LIMIT: Duration = Duration::from_secs(1);

/// An emulator, the rig file for it, and a script that leaves an output on.
struct Case {
    name: &'static str,
    emulator: &'static str,
    rig: &'static str,
    script: &'static str,
}

const PUMP_ON: &str = "SETVAC pump 1\nWAIT 60000";

const CASES: [Case; 3] = [
    Case {
        name: "Firmata",
        emulator: "firmata",
        rig: "[io]\ndriver = 'firmata'\nport = 'port'\n\
              outputs.1 = { pin = 9, name = 'pump', stop = 'low' }",
        script: PUMP_ON,
    },
    Case {
        name: "ECU",
        emulator: "ecu",
        rig: "[io]\ndriver = 'ecu'\nport = 'port'\noutputs.1 = { name = 'pump', stop = 'low' }",
        script: PUMP_ON,
    },
    // A Grbl only takes the line for its output once the move has ended.
    Case {
        name: "Grbl at 100 mm/s",
        emulator: "grbl",
        rig: "[stage]\ndriver = 'grbl'\nport = 'port'\nboot_wait_ms = 0\n\
              limits = { x = [0, 900], y = [0, 9], z = [0, 9] }\n\
              [io]\ndriver = 'stage'\noutputs.1 = { signal = 'flood', name = 'pump', stop = 'low' }",
        script: "HOME\nSETVAC pump 1\nMOVEREL {900,0,0} 100",
    },
];

pub fn measure() -> Result {
    for (name, signal) in [("`kill -9`", Signal::KILL), ("SIGSTOP", Signal::STOP)] {
        for case in &CASES {
            let times = (0..ROUNDS).map(|round| time_to_off(case, signal, round));
            let worst = percentile(&mut times.collect::<Result<Vec<_>>>()?, 100);
            let work = format!("{name} to outputs off, {}, worst of {ROUNDS}", case.name);
            table::within(&work, worst, LIMIT);
        }
    }
    Ok(())
}

struct KilledOnDrop(Child);

impl Drop for KilledOnDrop {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

fn time_to_off(case: &Case, signal: Signal, round: u32) -> Result<Duration> {
    let files = [("rig.toml", case.rig), ("a.gscript", case.script), ("flex_config.txt", "")];
    let lab = Lab::with(&files)?;
    let mut emulate = lab.rigsh(&format!("emulate {}", case.emulator));
    let mut device = KilledOnDrop(emulate.stdout(Stdio::piped()).spawn()?);
    let output = BufReader::new(device.0.stdout.take().ok_or("the emulator has no output")?);
    let (sender, lines) = mpsc::channel();
    std::thread::spawn(move || output.lines().try_for_each(|line| sender.send(line).ok()));
    let next_line = || -> Result<String> { Ok(lines.recv_timeout(LIMIT * 10)??) };
    std::os::unix::fs::symlink(next_line()?, lab.path("port"))?;

    let rigsh = KilledOnDrop(lab.rigsh("run a.gscript").stderr(Stdio::null()).spawn()?);
    next_line()?;
    // The rounds are spread over the 100 ms between two heartbeats.
    std::thread::sleep(Duration::from_millis(200) + Duration::from_millis(100) * round / ROUNDS);
    if lines.try_recv().is_ok() {
        return Err("rigsh stopped by itself".into());
    }
    let start = Instant::now();
    kill_process(Pid::from_child(&rigsh.0), signal)?;
    next_line()?;
    Ok(start.elapsed())
}

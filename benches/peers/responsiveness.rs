//! How late a timer is, and how long a stop takes, beside the slowest scripts. Both are timed on
//! the device's side of a Firmata link.

use std::io::Write;
use std::process::Stdio;
use std::sync::mpsc;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};

use crate::lab::Lab;
use crate::latency::Wire;
use crate::slow_statements::WORST;
use crate::{Result, table};

const PERIOD: Duration = Duration::from_millis(5);
const LENGTH: Duration = Duration::from_secs(8);
const MOST_LATENESS: Duration = Duration::from_millis(10);
const LONGEST_STOP: Duration = Duration::from_millis(20);

/// Pin 3 flips at each period, and pin 4 stays high until the stop.
const TICKER: &str =
    "updates off\nportout[2] = 1\ndo in 5\nwhile 1 == 1 do every 5\nportout[1] = flip\nend\nend;";
const PINS: &str = "outputs.1 = { pin = 3 }\noutputs.2 = { pin = 4 }";

pub fn measure() -> Result {
    row("No other script", ":wait 1h", &[])?;
    for (name, file, script) in WORST {
        row(name, &format!(":run {file}"), &[(file, script)])?;
    }
    let lines = |line: fn(u32) -> String| (0..200_000).map(line).collect::<String>();
    for (language, file, script) in [
        ("gScript", "a.gscript", lines(|n| format!("COPY $v{n} {n}\n"))),
        ("StateScript", "a.sc", lines(|n| format!("function {n}\nportout[1] = 0\nend\n")) + ";"),
        ("SerialEM", "a.sem", lines(|n| format!("v{n} = {n} + 1\n"))),
        ("iToolBox", "a.itb", lines(|n| format!("v{n}=sin({n})\n"))),
        ("wmCommand", "a.wm", lines(|n| format!("%v{n}={n}+1\n"))),
    ] {
        let name = format!("{language}, compiling and running 200,000 definitions");
        row(&name, &format!(":run {file}"), &[(file, &script)])?;
    }
    let [.., (_, matmul_file, matmul), (_, lower_file, lower), _] = WORST else { return Ok(()) };
    let both = format!(":run {matmul_file} &\n:run {lower_file}");
    row(
        "That matmul and that lower at once",
        &both,
        &[(matmul_file, matmul), (lower_file, lower)],
    )?;
    let (words, read) =
        ("word\n".repeat(1_000_000), "Loop 2000000000\nReadTextFile a words.txt\nEndLoop");
    row(
        "SerialEM, reading a million lines",
        ":run a.sem",
        &[("a.sem", read), ("words.txt", &words)],
    )?;
    let share = "NewArray a 0 1000000\nLoop 2000000000 i\na[1] = $i\nDelay 20 msec\nEndLoop";
    row(
        "SerialEM, changing a shared array of a million",
        ":share a\n:run a.sem",
        &[("a.sem", share)],
    )?;
    let flood = "Loop 2000000000\nEcho a line that nobody reads\nEndLoop";
    row("SerialEM, printing to a full pipe", ":run a.sem", &[("a.sem", flood)])
}

/// A shared machine stalls now and then whatever runs on it, so a row that misses a limit is run
/// again. What rigsh itself holds up is late in every run.
fn row(name: &str, commands: &str, files: &[(&str, &str)]) -> Result {
    const MOST_RUNS: u32 = 3;
    for run in 1..=MOST_RUNS {
        let (late, stopped) = run_once(name, commands, files)?;
        let is_met = late <= MOST_LATENESS && stopped <= LONGEST_STOP;
        if is_met || run == MOST_RUNS {
            let figures = format!("{}; {} (run {run})", table::time(late), table::time(stopped));
            table::alone(name, &figures, "10 ms; 20 ms", is_met);
            break;
        }
    }
    Ok(())
}

/// Gives the worst lateness of the timer, and how long the stop took.
fn run_once(name: &str, commands: &str, files: &[(&str, &str)]) -> Result<(Duration, Duration)> {
    let mut wire = Wire::new()?;
    let rig = format!("[io]\ndriver = \"firmata\"\nport = {:?}\n{PINS}", wire.path);
    let rig = rig + "\n[stage]\ndriver = \"sim\"\n[microscope]";
    let lab = Lab::with(&[&[("rig.toml", rig.as_str()), ("tick.sc", TICKER)], files].concat())?;
    let (sender, writes) = mpsc::channel();
    std::thread::spawn(move || {
        while wire
            .next_firmata_write()
            .is_ok_and(|pins| sender.send((Instant::now(), pins)).is_ok())
        {}
    });
    let mut command = lab.rigsh("");
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?;
    let mut input = child.stdin.take().ok_or("there is no pipe")?;
    writes.recv_timeout(LENGTH)?;
    writeln!(input, ":wait 100ms\n:run tick.sc\n:wait 100ms\n{commands}")?;
    std::thread::sleep(LENGTH);
    let pressed = Instant::now();
    kill_process(Pid::from_child(&child), Signal::INT)?;

    let (mut flips, mut last_pins) = (Vec::new(), 0);
    let stopped = loop {
        let (time, pins) = writes.recv_timeout(LENGTH)?;
        let changed = std::mem::replace(&mut last_pins, pins) ^ pins;
        if changed & 1 << 4 != 0 && pins & 1 << 4 == 0 {
            break time
                .checked_duration_since(pressed)
                .ok_or(format!("{name}: rigsh stopped by itself"))?;
        }
        flips.extend((changed & 1 << 3 != 0).then_some(time));
    };
    drop(child.stdout.take());
    child.wait()?;
    // The flip that came soonest after its deadline stands for no lateness at all.
    let starts = || flips.iter().zip(0..).map(|(&time, nth)| time - PERIOD * nth);
    let (earliest, latest) = starts().min().zip(starts().max()).ok_or("the timer never fired")?;
    let late = (latest - earliest)
        .max(pressed.saturating_duration_since(earliest + PERIOD * flips.len() as u32));
    Ok((late, stopped))
}

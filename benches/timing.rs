//! How late the passes of a 1 kHz StateScript loop start, beside a bare sleeping thread.

use std::error::Error;
use std::fs;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;

const PASSES: u32 = 5000;
const PERIOD: Duration = Duration::from_millis(1);

fn main() -> Result<(), Box<dyn Error>> {
    println!("{:22}{:>10}{:>10}{:>10}", "lateness in µs", "median", "99%", "worst");
    for (name, mut lateness) in [("rigsh", rigsh_lateness()?), ("thread::sleep", bare_lateness())] {
        lateness.sort();
        let [median, most, worst] =
            [50, 99, 100].map(|percent| lateness[(lateness.len() - 1) * percent / 100].as_micros());
        println!("{name:22}{median:>10}{most:>10}{worst:>10}");
    }
    Ok(())
}

/// From the recorded times of the changes of its output.
fn rigsh_lateness() -> Result<Vec<Duration>, Box<dyn Error>> {
    let folder = tempfile::tempdir()?;
    let script = format!(
        "int n\ndo in 50\nwhile n < {PASSES} do every 1\nportout[1] = flip\nn = n + 1\nend\nend;"
    );
    fs::write(folder.path().join("loop.sc"), script)?;
    let mut rigsh = Command::new(env!("CARGO_BIN_EXE_rigsh"));
    rigsh.args(["run", "loop.sc", "--record", "loop.mcap"]).current_dir(folder.path());
    rigsh.env("XDG_STATE_HOME", folder.path()).stdout(Stdio::null()).status()?;

    let (mut first_due, mut changes) = (None, Vec::new());
    for message in mcap::MessageStream::new(&fs::read(folder.path().join("loop.mcap"))?)? {
        let record: Value = serde_json::from_slice(&message?.data)?;
        let time = Duration::from_nanos(record["time_ns"].as_u64().ok_or("a record has no time")?);
        match record["data"]["type"].as_str() {
            Some("started") => first_due = Some(time + Duration::from_millis(50)),
            Some("set_output") => changes.push(time),
            _ => {}
        }
    }
    let first_due = first_due.ok_or("the script never started")?;
    Ok(changes
        .into_iter()
        .zip(0..)
        .map(|(time, pass)| time - (first_due + PERIOD * pass))
        .collect())
}

fn bare_lateness() -> Vec<Duration> {
    let start = Instant::now();
    let wait_for = |pass| {
        let due = start + PERIOD * pass;
        std::thread::sleep(due.saturating_duration_since(Instant::now()));
        due.elapsed()
    };
    (1..=PASSES).map(wait_for).collect()
}

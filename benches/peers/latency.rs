//! How soon rigsh acts on a timer, an input edge and the stop key. The dashboard is on throughout.

use std::fs::File;
use std::io::{BufReader, Read, Write};
use std::num::NonZeroU64;
use std::process::Command;
use std::time::{Duration, Instant};

use rustix::termios::{OptionalActions, tcgetattr, tcsetattr};
use rustix::time::{ClockId, Timespec, clock_gettime};
use rustix::{pty, thread};

use crate::Result;
use crate::lab::Lab;
use crate::table::{self, percentile};
use crate::terminal::Terminal;

const PASSES: u32 = 5000;
const PERIOD: Duration = Duration::from_millis(1);

pub fn timers() -> Result {
    let (mut ours, mut bare) = (loop_lateness()?, bare_lateness()?);
    let peer = percentile(&mut bare, 50);
    let most = (peer * 2 + Duration::from_micros(20)).div_duration_f64(peer);
    for (name, percent, most) in [("median", 50, Some(most)), ("p99", 99, None)] {
        let (work, peer) = (format!("Lateness at 1 kHz, {name}"), percentile(&mut bare, percent));
        table::beside(&work, percentile(&mut ours, percent), ("`clock_nanosleep`", peer), most);
    }
    Ok(())
}

/// Reads a loop's lateness from the recorded times at which it changes its output.
fn loop_lateness() -> Result<Vec<Duration>> {
    let script = format!(
        "int n\ndo in 50\nwhile n < {PASSES} do every 1\nportout[1] = flip\nn = n + 1\nthen do\ndisp('over')\nend\nend;"
    );
    let lab = Lab::with(&[("loop.sc", &script)])?;
    let mut terminal = Terminal::start(&lab, "")?;
    terminal.shows("gscript>")?;
    terminal.press(":run loop.sc\r")?;
    std::thread::sleep(PERIOD * (PASSES + 500));
    terminal.shows(" over")?;
    terminal.press("\x04")?;
    terminal.child.wait()?;

    let records = lab.records()?;
    let times = |kind| {
        records.iter().filter(move |record| record.data["type"] == kind).map(|record| record.time)
    };
    let first_due = times("started").next().ok_or("the script never started")? + PERIOD * 50;
    Ok(times("set_output")
        .zip(0..PASSES)
        .map(|(time, pass)| time - (first_due + PERIOD * pass))
        .collect())
}

/// By default the kernel may wake a sleeper 50 µs late to save power. rigsh's timer is exempt from
/// that, so its peer must be too.
fn bare_lateness() -> Result<Vec<Duration>> {
    thread::set_current_timer_slack(Some(NonZeroU64::MIN))?;
    let now = || Duration::try_from(clock_gettime(ClockId::Monotonic));
    let start = now()?;
    let wait_for = |pass| -> Result<Duration> {
        let due = start + PERIOD * pass;
        thread::clock_nanosleep_absolute(ClockId::Monotonic, &Timespec::try_from(due)?)?;
        Ok(now()? - due)
    };
    let lateness = (1..=PASSES).map(wait_for).collect();
    thread::set_current_timer_slack(None)?;
    lateness
}

/// The device's end of a raw pty.
pub struct Wire {
    device: BufReader<File>,
    host: File,
    pub path: String,
}

impl Wire {
    pub fn new() -> Result<Self> {
        let flags = pty::OpenptFlags::RDWR | pty::OpenptFlags::NOCTTY | pty::OpenptFlags::CLOEXEC;
        let device = pty::openpt(flags)?;
        pty::unlockpt(&device)?;
        let host = pty::ioctl_tiocgptpeer(&device, flags)?;
        let mut modes = tcgetattr(&host)?;
        modes.make_raw();
        tcsetattr(&host, OptionalActions::Now, &modes)?;
        let path = pty::ptsname(&device, [])?.into_string()?;
        Ok(Self { device: BufReader::new(device.into()), host: host.into(), path })
    }

    fn read(&mut self) -> Result<u8> {
        let mut byte = [0];
        self.device.read_exact(&mut byte)?;
        Ok(byte[0])
    }

    fn write(&mut self, bytes: &[u8]) -> Result {
        Ok(self.device.get_mut().write_all(bytes)?)
    }

    /// Plays StandardFirmata, until a byte for which `is_awaited` holds.
    fn serve_firmata(&mut self, is_awaited: impl Fn(u8) -> bool) -> Result {
        let mut previous = 0;
        loop {
            let byte = self.read()?;
            match (std::mem::replace(&mut previous, byte), byte) {
                (_, 0xF9) => self.write(&[0xF9, 2, 5])?,
                (0xF0, 0x79) => self.write(&[0xF0, 0x79, 2, 5, 0xF7])?,
                (0xF0, 0x6B) => self
                    .write(&[&[0xF0, 0x6C][..], &[0, 1, 1, 1, 0x7F].repeat(8), &[0xF7]].concat())?,
                (0xD0, 1) => self.write(&[0x90, 0, 0])?,
                _ => {}
            }
            if is_awaited(byte) {
                return Ok(());
            }
        }
    }

    /// Plays StandardFirmata until pins 0 to 6 are written, and gives their levels.
    pub fn next_firmata_write(&mut self) -> Result<u8> {
        self.serve_firmata(|byte| byte == 0x90)?;
        self.read()
    }

    /// Toggles pin 2, and times the digital write that comes back.
    fn round_trips(&mut self) -> Result<Vec<Duration>> {
        let mut round_trip = |pass: u8| -> Result<Duration> {
            std::thread::sleep(PERIOD * 2);
            let start = Instant::now();
            self.write(&[0x90, (pass % 2) << 2, 0])?;
            self.serve_firmata(|byte| matches!(byte, 0x90 | 0xF5))?;
            Ok(start.elapsed())
        };
        (1..=200).map(&mut round_trip).collect()
    }
}

pub fn firmata() -> Result {
    let (mut wire, mut echo) = (Wire::new()?, Wire::new()?);
    let pins = "inputs.1 = { pin = 2 }\noutputs.1 = { pin = 3 }";
    let rig = format!("[io]\ndriver = \"firmata\"\nport = {:?}\n{pins}", wire.path);
    let script = "callback portin[1] up\nportout[1] = 1\nend\ncallback portin[1] down\nportout[1] = 0\nend\n\
                  disp('ready');";
    let lab = Lab::with(&[("rig.toml", &rig), ("follow.sc", script)])?;
    let terminal = Terminal::start(&lab, "")?;
    let (stop, stopped) = (wire.host.try_clone()?, 0xFE);
    let board =
        std::thread::spawn(move || wire.serve_firmata(|byte| byte == stopped).map(|()| wire).ok());
    terminal.shows("gscript>")?;
    std::thread::sleep(Duration::from_secs(1));
    terminal.response(":run follow.sc\r", " ready")?;
    (&stop).write_all(&[stopped])?;
    let mut wire = board.join().ok().flatten().ok_or("the board lost its link")?;

    let mut cat =
        Command::new("cat").stdin(echo.host.try_clone()?).stdout(echo.host.try_clone()?).spawn()?;
    let (mut ours, mut bare) = (Vec::new(), Vec::new());
    for _ in 0..5 {
        ours.extend(wire.round_trips()?);
        bare.extend(echo.round_trips()?);
    }
    cat.kill()?;
    cat.wait()?;
    let (ours, bare) = (percentile(&mut ours, 50), percentile(&mut bare, 50));
    table::beside("Edge to output by Firmata, median", ours, ("`cat`", bare), Some(2.0));
    Ok(())
}

pub fn stop() -> Result {
    let mut times = (0..20).map(|_| stop_once()).collect::<Result<Vec<_>>>()?;
    for (name, percent) in [("median", 50), ("worst of 20", 100)] {
        let work = format!("Stop key to Grbl's stop byte, {name}");
        table::within(&work, percentile(&mut times, percent), Duration::from_millis(20));
    }
    Ok(())
}

/// Times one stop, with a move under way and a script that never waits.
fn stop_once() -> Result<Duration> {
    const JOG_CANCEL: u8 = 0x85;
    let mut wire = Wire::new()?;
    let limits = "limits = { x = [0, 9], y = [0, 9], z = [0, 9] }";
    let rig =
        format!("[stage]\ndriver = \"grbl\"\nport = {:?}\nboot_wait_ms = 0\n{limits}", wire.path);
    let lab = Lab::with(&[
        ("rig.toml", &rig),
        ("move.gscript", "WAIT 200\nMOVEREL {5,0,0}"),
        ("busy.sem", "n = 0\nLoop 2000000000\nn = $n + 1\nEndLoop"),
    ])?;
    let terminal = Terminal::start(&lab, "")?;
    terminal.shows("gscript>")?;
    terminal.press(":run busy.sem &\r:run move.gscript\r")?;
    let (mut state, mut pressed) = ("Idle", None::<Instant>);
    loop {
        match (wire.read()?, pressed) {
            (JOG_CANCEL, _) => return Ok(pressed.ok_or("rigsh stopped by itself")?.elapsed()),
            (b'?', None) if state == "Jog" => {
                pressed = Some(Instant::now());
                terminal.press("\x03")?;
            }
            (b'?', _) => wire.write(format!("<{state}|MPos:0,0,0>\n").as_bytes())?,
            (b'\n', _) => wire.write(b"ok\n")?,
            (b'J', _) => state = "Jog",
            _ => {}
        }
    }
}

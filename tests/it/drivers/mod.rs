//! The serial drivers over real ptys, against `rigsh emulate` and against scripted devices.

mod a3200_mock;
mod backlog;
mod camera;
mod ecu;
mod firmata;
mod grbl_firmware;
mod grbl_mock;
mod grbl_travel;
mod guard;
mod halting;
mod seeded_faults;
mod stage;

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Stdio};
use std::sync::Arc;

use parking_lot::Mutex;

use crate::lab::{Lab, Ran};
use crate::screen::{CTRL_D, Screen, eventually, interrupt};

/// The lines of a stream, as they come.
#[derive(Clone)]
struct Lines(Arc<Mutex<Vec<String>>>);

impl Lines {
    fn of(stream: impl Read + Send + 'static) -> Self {
        let lines = Self(Arc::default());
        let filled = lines.clone();
        std::thread::spawn(move || {
            BufReader::new(stream)
                .lines()
                .map_while(Result::ok)
                .for_each(|line| filled.0.lock().push(line))
        });
        lines
    }

    fn all(&self) -> Vec<String> {
        self.0.lock().clone()
    }

    #[track_caller]
    fn until(&self, condition: impl Fn(&[String]) -> bool) -> Vec<String> {
        eventually(|| condition(&self.all()), || format!("the lines are {:?}", self.all()));
        self.all()
    }

    #[track_caller]
    fn get(&self, ending: &str) -> Vec<String> {
        self.until(|lines| lines.iter().any(|line| line.ends_with(ending)))
    }
}

/// `rigsh emulate`, which the lab reaches by the link `port`. Dropping it unplugs it.
struct Emulated {
    child: Child,
    /// The emulator's output: its pty's path, and then each change of an output.
    output: Lines,
}

impl Emulated {
    fn start(lab: &Lab, arguments: &str) -> Self {
        let mut child = lab
            .command(&format!("emulate {arguments}"))
            .stdin(Stdio::piped())
            .spawn()
            .expect("rigsh starts");
        let output = Lines::of(child.stdout.take().expect("it is piped"));
        plug_in(lab, &output.until(|lines| !lines.is_empty())[0]);
        Self { child, output }
    }

    fn set(&mut self, input: u8, level: u8) {
        writeln!(self.child.stdin.as_mut().expect("it is piped"), "in {input} {level}")
            .expect("it is running");
    }

    #[track_caller]
    fn changes(&self, expected: &[&str]) {
        assert_eq!(self.output.until(|lines| lines.len() > expected.len())[1..], *expected);
    }
}

impl Drop for Emulated {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

fn plug_in(lab: &Lab, path: &str) {
    _ = std::fs::remove_file(lab.path("port"));
    std::os::unix::fs::symlink(path, lab.path("port")).expect("the lab is writable");
}

/// A device that answers each portion of bytes as `answer` says. Returns all that it has received.
fn scripted_device(
    lab: &Lab,
    mut answer: impl FnMut(&[u8]) -> Vec<u8> + Send + 'static,
) -> Arc<Mutex<Vec<u8>>> {
    let pair = portable_pty::native_pty_system()
        .openpty(portable_pty::PtySize::default())
        .expect("a pty can be opened");
    plug_in(lab, &pair.master.tty_name().expect("it has a path").to_string_lossy());
    let received = Arc::new(Mutex::new(Vec::new()));
    let (mut reader, mut writer) = (
        pair.master.try_clone_reader().expect("it is open"),
        pair.master.take_writer().expect("it is open"),
    );
    let filled = received.clone();
    std::thread::spawn(move || {
        let (_stays_open, mut bytes) = (pair, [0; 4096]);
        while let Ok(length @ 1..) = reader.read(&mut bytes) {
            filled.lock().extend(&bytes[..length]);
            // A byte at a time, so that lines are split across reads.
            answer(&bytes[..length]).iter().for_each(|&byte| _ = writer.write_all(&[byte]));
        }
    });
    received
}

/// `rigsh run` in the background, and its output.
fn start_run(lab: &Lab, script: &str) -> (Child, Lines) {
    let mut child =
        lab.write("task.sc", script).command("run task.sc").spawn().expect("rigsh starts");
    let output = Lines::of(child.stdout.take().expect("it is piped"));
    (child, output)
}

/// The same ports under each driver: input 2, and outputs 9 and 13.
fn each_driver(test: impl Fn(&Lab, &str)) {
    for (driver, ports) in
        [("ecu", ""), ("firmata", "inputs.2.pin = 2\noutputs.9.pin = 9\noutputs.13.pin = 13")]
    {
        let lab = Lab::with_config("vacuum.head: 8");
        lab.write("rig.toml", format!("[io]\ndriver = \"{driver}\"\nport = \"port\"\n{ports}"));
        test(&lab, driver);
    }
}

const PUMP_TASK: &str =
    "callback portin[2] up\nportout[13] = 1\ndisp('poke')\nend;\ndisp('armed');";

#[test]
fn an_edge_runs_its_callback_and_ctrl_c_leaves_the_device_safe_and_disarmed() {
    each_driver(|lab, driver| {
        let mut device = Emulated::start(lab, driver);
        let (child, output) = start_run(lab, PUMP_TASK);
        output.get(" armed");
        device.set(2, 1);
        output.get(" 2 4096");
        interrupt(child).exits(130);
        device.changes(&["out 13 1", "out 13 0"]);
        assert!(
            output.all()[1].ends_with(" poke") && output.all().len() == 3,
            "{:?}",
            output.all()
        );
        lab.rigsh("replay last --verify").succeeds();

        device.set(2, 0);
        device.set(2, 1);
        lab.write("a.gscript", "SETVAC head 1\nGETVAC head $on\nPRINT %d $on")
            .rigsh("run a.gscript")
            .prints(&["1"]);
        device.changes(&["out 13 1", "out 13 0", "out 9 1"]);
    });
}

#[test]
fn an_unplugged_device_is_a_fault_and_its_session_replays() {
    each_driver(|lab, driver| {
        let device = Emulated::start(lab, driver);
        let (child, output) = start_run(lab, PUMP_TASK);
        output.get(" armed");
        drop(device);
        Ran::from(child.wait_with_output().unwrap())
            .exits(3)
            .says("port has gone")
            .says("its outputs is unknown");
        lab.rigsh("replay last --verify").succeeds();
    });
}

#[test]
fn a_missing_or_silent_device_is_named_and_is_sent_no_commands() {
    each_driver(|lab, driver| {
        lab.write("task.sc", PUMP_TASK)
            .rigsh("run task.sc")
            .exits(3)
            .says("cannot open port: there is no such port");
        let received = scripted_device(lab, |_| Vec::new());
        lab.rigsh("run task.sc").exits(3).printed(&[]).says("answers on port; check");
        assert!(received.lock().iter().all(|byte| b";\n\xf9".contains(byte)), "{driver}");
    });
}

#[test]
fn the_console_reopens_a_lost_device_and_resumes_nothing() {
    each_driver(|lab, driver| {
        let device = Emulated::start(lab, driver);
        lab.write("task.sc", PUMP_TASK);
        let mut screen = Screen::start(lab, "--lang statescript", &[]);
        screen
            .shows("io LIVE")
            .shows("Serial up, round trip")
            .shows(&format!("{driver} on port"))
            .hides("stage");
        screen
            .enter(":run task.sc")
            .shows("task.sc loaded")
            .shows("LIVE  armed")
            .shows("→")
            .shows("←");
        drop(device);
        screen
            .shows("NO LINK")
            .shows("DOWN, outputs unknown")
            .enter("portout[9] = 1;")
            .shows("is not connected");

        let mut device = Emulated::start(lab, driver);
        screen.shows("connected again").shows("LIVE  ready");
        device.set(2, 1);
        screen.shows("in  ·●").enter(":in 2 0").shows("the inputs are real").enter(":out 9 1");
        device.changes(&["out 9 1"]);
        screen.press(CTRL_D);
        screen.exits(0);
        device.changes(&["out 9 1", "out 9 0"]);
        lab.rigsh("replay last --verify").succeeds();
    });
}

#[test]
fn nothing_simulated_stands_in_beside_a_live_device_unless_it_is_named() {
    each_driver(|lab, driver| {
        let _device = Emulated::start(lab, driver);
        lab.write("a.gscript", "GETPOS $p")
            .rigsh("run a.gscript")
            .fails("the rig file names no stage");
        lab.rigsh("run a.gscript --clock virtual").is_refused("add --sim");
        lab.rigsh("run a.gscript --dry-run").succeeds();
        lab.write("rig.toml", lab.read("rig.toml") + "\n[stage]\ndriver = \"sim\"")
            .rigsh("run a.gscript")
            .succeeds();
    });
}

#[test]
fn devices_lists_ports_or_says_that_there_are_none() {
    let ran = Lab::new().rigsh("devices");
    assert!(ran.succeeds().out.starts_with("PORT") || ran.err.contains("no serial port"));
}

#[test]
fn a_failed_script_stops_a_grbl_whose_move_keeps_its_output_from_going_off() {
    let lab = Lab::new();
    let limits = "limits = { x = [0, 900], y = [0, 9], z = [0, 9] }";
    let stage = format!("[stage]\ndriver = 'grbl'\nport = 'port'\nboot_wait_ms = 0\n{limits}");
    lab.write("rig.toml", stage + "\n[io]\ndriver = 'stage'\noutputs.1.signal = 'flood'");
    let device = Emulated::start(&lab, "grbl");
    lab.write("a.sc", "int n\nportout[1] = 1\ndo in 1500\nn = 1 / n\nend;");
    lab.write("a.gscript", "WAIT 100\nMOVEREL {800,0,0} 1");
    lab.rigsh("run a.sc a.gscript").fails("cannot switch an output off during a move");
    device.changes(&["out 1 1", "out 1 0"]);
    lab.rigsh("replay last --verify").succeeds();
}

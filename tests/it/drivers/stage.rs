//! One suite for the simulated stage and the drivers, and the faults that only drivers have.

use std::process::Child;

use super::{Emulated, Lines, a3200_mock};
use crate::lab::{Lab, Ran};
use crate::screen::{CTRL_D, Screen, eventually, interrupt};

const STAGE: &str = "[stage]\nlimits = { x = [0, 500], y = [0, 50], z = [0, 50] }\nhome_first = true\n\
    axes.u = {}\naxes.x = { sign = -1 }\n";
const LONG_MOVE: &str =
    "SETVAC head 1\nSETVAC lamp 1\nPRINT going\nMOVEREL {400,0,0} 1\nPRINT arrived";

pub(super) fn grbl_lab() -> (Lab, Emulated) {
    let lab = Lab::with_config("vacuum.head: 0");
    let rest = "driver = \"grbl\"\nport = \"port\"\nboot_wait_ms = 0\n[io]\ndriver = \"stage\"\n\
        outputs.1.signal = \"flood\"\noutputs.2 = { signal = \"p0\", name = \"lamp\", stop = \"low\" }";
    let device = Emulated::start(lab.write("rig.toml", [STAGE, rest].concat()), "grbl");
    (lab, device)
}

fn each_stage(test: impl Fn(&Lab)) {
    test(
        Lab::with_config("vacuum.head: 0")
            .write("rig.toml", [STAGE, "[io]\noutputs.2.name = \"lamp\""].concat()),
    );
    let (lab, _device) = grbl_lab();
    test(&lab);
    test(&a3200_lab(a3200_mock::start().0));
}

pub(super) fn a3200_lab(port: u16) -> Lab {
    let lab = Lab::with_config("vacuum.head: 0");
    let io = "[io]\ndriver = \"stage\"\noutputs.1.signal = \"x0\"\noutputs.2 = { signal = \"x1\", name = \"lamp\" }";
    lab.write(
        "rig.toml",
        format!("{STAGE}driver = \"a3200\"\nhost = \"127.0.0.1\"\ntcp_port = {port}\n{io}"),
    );
    lab
}

#[test]
fn garbage_or_silence_from_an_a3200_aborts_a_move_that_blocks_its_connection() {
    for (status, cause) in [("%nan\n", "makes no sense"), ("", "has not answered")] {
        let (port, state) = a3200_mock::start();
        let lab = a3200_lab(port);
        let child = start_long_move(&lab);
        eventually(|| state.lock().is_moving, || "it never moved".into());
        state.lock().spoilt_status = Some(status);
        Ran::from(child.wait_with_output().unwrap()).exits(3).says(cause);
        eventually(|| !state.lock().is_moving, || "it was not aborted".into());
        assert!(state.lock().commands.contains(&"$DO[0].X=1".to_owned()));
        lab.rigsh("replay last --verify").succeeds();
    }
}

#[test]
fn an_output_that_is_refused_does_not_keep_the_next_from_its_stop_level() {
    let (lab, device) = grbl_lab();
    let rig = lab.read("rig.toml").replace("\"flood\"", "\"p9\"\noutputs.1.stop = \"low\"");
    lab.write("rig.toml", rig).write("a.gscript", "SETVAC lamp 1\nSETVAC head 1");
    lab.rigsh("run a.gscript").exits(3).says("refused `M64 P9`");
    device.changes(&["out 4 1", "out 4 0"]);
}

/// Its first chord alone takes half a minute.
fn start_slow_arc(lab: &Lab) -> Screen {
    lab.write("rig.toml", lab.read("rig.toml").replace("home_first = true", "home_first = false"));
    let screen = Screen::start(lab, "", &[]);
    screen.shows("LIVE  ready").enter("MOVECIR {40,0,0} 20 cw 0.02").shows("<Jog|");
    screen
}

#[test]
fn no_chord_is_left_waiting_in_a_grbl_where_it_would_outlast_a_cancel() {
    let (lab, _device) = grbl_lab();
    let mut screen = start_slow_arc(&lab);
    screen.enter(":pause").shows("PAUSED").enter(":stop").shows("  ready").press(CTRL_D);
    screen.exits(0);
    let records = lab.records("/stage_link");
    let jogs = records.iter().filter(|(_, line)| line.to_string().contains("$J=")).count();
    assert!((1..=16).contains(&jogs), "{jogs} jogs");
}

#[test]
fn the_feed_hold_button_of_a_grbl_ends_an_arc() {
    let (lab, mut device) = grbl_lab();
    let mut screen = start_slow_arc(&lab);
    device.set(3, 1);
    screen.shows("STAGE FAULT").press(CTRL_D);
    screen.exits(0);
    assert!(lab.records("/notices").iter().any(|(_, said)| said.to_string().contains("feed hold")));
}

#[test]
fn an_a3200_that_is_slow_to_report_still_gets_its_outputs() {
    let (port, state) = a3200_mock::start();
    state.lock().status_delay = std::time::Duration::from_millis(150);
    let lab = a3200_lab(port);
    lab.write("rig.toml", lab.read("rig.toml").replace("\"lamp\"", "\"lamp\", stop = \"low\""));
    interrupt(start_long_move(&lab)).exits(130);
    assert!(state.lock().commands.contains(&"$DO[1].X=0".to_owned()));
}

#[test]
fn an_a3200_is_aborted_over_a_new_connection_if_the_one_for_that_is_lost() {
    let (port, state) = a3200_mock::start();
    let lab = a3200_lab(port);
    let child = start_long_move(&lab);
    eventually(|| state.lock().is_moving, || "it never moved".into());
    state.lock().hangs_up = true;
    let ran = Ran::from(child.wait_with_output().unwrap());
    ran.exits(3).says("closed the connection");
    assert!(!state.lock().is_moving, "{}", ran.err);
}

#[test]
fn an_a3200_that_answers_home_at_once_lifts_z_before_it_travels() {
    let (port, state) = a3200_mock::start();
    state.lock().homing_statuses = Some(3);
    a3200_lab(port).write("a.gscript", "HOME").rigsh("run a.gscript").succeeds();
    let state = state.lock();
    assert!(state.commands.contains(&"HOME X Y".to_owned()) && !state.has_homed_at_once);
}

#[test]
fn a_reset_does_not_call_an_a3200_unhomed_that_has_kept_its_home() {
    let (port, state) = a3200_mock::start();
    let lab = a3200_lab(port);
    let mut screen = Screen::start(&lab, "", &[]);
    screen.shows("LIVE  ready").enter("HOME");
    eventually(|| state.lock().commands.contains(&"HOME X Y".into()), || "it never homed".into());
    state.lock().hangs_up = true;
    screen.shows("STAGE FAULT").enter(":reset").shows("still homed");
    screen.press(CTRL_D);
    screen.exits(0);
}

pub(super) fn start_long_move(lab: &Lab) -> Child {
    let mut child =
        lab.write("a.gscript", LONG_MOVE).command("run a.gscript").spawn().expect("rigsh starts");
    Lines::of(child.stdout.take().expect("it is piped")).get("going");
    child
}

#[test]
fn every_stage_homes_moves_turns_and_keeps_to_its_limits() {
    each_stage(|lab| {
        let run = |script| lab.write("a.gscript", script).rigsh("run a.gscript");
        run("MOVETO {1,1,1}").fails("has not been homed");
        run("HOME\nMOVETO {4,2,1} 50\nMOVECIR {8,2,1} 2 cw 50\nROTATE 5 90\nGETPOS $p\nPRINT %v $p\nMOVEREL {0,49,0}")
            .fails("Y would reach 51.000")
            .printed(&["{8.000000,2.000000,1.000000}"]);
        assert_eq!(lab.stops().last(), Some(&[8.0, 2.0, 1.0, 5.0]));
        lab.rigsh("replay last --verify").succeeds();
    });
}

#[test]
fn every_stage_holds_and_resumes_a_move() {
    each_stage(|lab| {
        let mut screen = Screen::start(lab, "", &[]);
        screen.shows("  ready").enter("MOVEREL {6,0,0} 2").shows("running");
        screen.enter(":pause").shows("PAUSED").enter(":resume").shows("resumed").shows("  ready");
        screen.press(CTRL_D);
        screen.exits(0);
        assert_eq!(lab.stops(), [[6.0, 0.0, 0.0, 0.0]]);
    });
}

#[test]
fn a_stop_needs_no_reset_so_the_vacuum_holds() {
    let (lab, device) = grbl_lab();
    interrupt(start_long_move(&lab)).exits(130);
    device.changes(&["out 1 1", "out 4 1", "out 4 0"]);
    assert_eq!(lab.records("/stage").last().unwrap().1["activity"], "idle");
}

#[test]
fn an_unplugged_reset_or_alarmed_grbl_is_a_fault_and_its_session_replays() {
    for (input, cause) in
        [(0, "port has gone"), (1, "a limit switch was hit"), (2, "the Grbl on port")]
    {
        let (lab, mut device) = grbl_lab();
        let child = start_long_move(&lab);
        if input == 0 {
            device.child.kill().unwrap()
        } else {
            device.set(input, 1)
        }
        Ran::from(child.wait_with_output().unwrap()).exits(3).says(cause);
        lab.rigsh("replay last --verify").succeeds();
    }
}

#[test]
fn a_fault_locks_the_stage_until_a_reset() {
    let (lab, mut device) = grbl_lab();
    let mut screen = Screen::start(&lab, "", &[]);
    screen.shows("LIVE  ready");
    device.set(2, 1);
    screen.shows("STAGE FAULT").enter("MOVEREL {1,0,0}").shows("locked by a fault");
    screen
        .enter(":reset")
        .shows("LIVE  ready")
        .enter("MOVEREL {1,0,0}")
        .shows("1.000")
        .shows("LIVE  ready");
    screen.press(CTRL_D);
    screen.exits(0);
    lab.rigsh("replay last --verify").succeeds();
}

#[test]
fn text_in_the_rig_file_cannot_become_a_command() {
    for driver in ["grbl", "a3200"] {
        let rig = format!("[stage]\ndriver = \"{driver}\"\naxes.x.name = \"X\\nHOME\"");
        Lab::new().write("rig.toml", rig).run_with("--sim", "HOME").is_refused("rig.toml:3");
    }
}

#[test]
fn ackfault_clears_a_fault_and_what_is_not_a_number_never_reaches_the_wire() {
    let (lab, mut device) = grbl_lab();
    let mut screen = Screen::start(&lab, "", &[]);
    screen.shows("LIVE  ready");
    device.set(2, 1);
    screen.shows("STAGE FAULT").enter("ACKFAULT").shows("the stage is ready").shows("LIVE  ready");
    screen.enter("MUL $far {1e308,0,0} 1e308").enter("MOVEREL $far").shows("not finite");
    screen.press(CTRL_D);
    screen.exits(0);
    assert!(!lab.records("/stage_link").iter().any(|(_, line)| line.to_string().contains("$J=")));
}

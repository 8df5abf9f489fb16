use super::{Emulated, scripted_device, start_run};
use crate::lab::{Lab, Ran};
use crate::screen::{Screen, interrupt};

pub(super) fn lab_with_pins(pins: &str) -> Lab {
    let lab = Lab::new();
    lab.write("rig.toml", format!("[io]\ndriver = \"firmata\"\nport = \"port\"\n{pins}"));
    lab
}

/// The answers of a board with 14 pins, each of which can be an input or an output.
pub(super) fn answer(bytes: &[u8]) -> Vec<u8> {
    let capabilities =
        [&[0xF0, 0x6C][..], &[0, 1, 1, 1, 0x0B, 1, 0x7F].repeat(14), &[0xF7]].concat();
    let to = |&byte: &u8| match byte {
        0xF9 => vec![0xF9, 2, 5],
        0x6B => capabilities.clone(),
        _ => Vec::new(),
    };
    bytes.iter().flat_map(to).collect()
}

#[test]
fn the_bytes_are_those_of_the_protocol() {
    let lab = lab_with_pins(
        "inputs.1 = { pin = 2, pullup = true }\noutputs.1.pin = 13\noutputs.2.pin = 7",
    );
    let received = scripted_device(&lab, answer);
    lab.write("a.sc", "portout[1] = 1\nportout[2] = 1;").rigsh("run a.sc").succeeds();
    let without_heartbeats: Vec<u8> =
        received.lock().iter().copied().filter(|&byte| byte != 0xF9).collect();
    let expected = [
        &[0xF0, 0x6B, 0xF7][..],
        &[0xF4, 2, 0x0B, 0xF4, 13, 1, 0xF4, 7, 1],
        &[0x90, 0, 0, 0x91, 0, 0, 0xD0, 1],
        &[0x91, 0x20, 0, 0x90, 0, 1],
        &[0x90, 0, 0, 0x91, 0, 0],
    ];
    assert_eq!(without_heartbeats, expected.concat());
}

#[test]
fn a_board_that_restarts_on_opening_is_waited_for_and_pins_may_be_inverted() {
    let lab = lab_with_pins(
        "inputs.1 = { pin = 9, pullup = true, invert = true }\noutputs.1 = { pin = 4, invert = true }",
    );
    let mut board = Emulated::start(&lab, "firmata --boot 600ms");
    let (child, output) =
        start_run(&lab, "callback portin[1] up\nportout[1] = 1\nend\ndisp('armed');");
    output.get(" armed");
    board.set(9, 1);
    board.set(9, 0);
    output.get(" 1 1");
    interrupt(child).exits(130);
    board.changes(&["out 4 1", "out 4 0", "out 4 1"]);
}

#[test]
fn a_restart_or_silence_in_mid_run_is_a_fault() {
    for (afterwards, cause) in [
        (vec![0xF9, 2, 5, 0xF0, 0x79, 2, 5, 0x53, 0, 0xF7], "has restarted"),
        (Vec::new(), "has stopped answering"),
    ] {
        let (lab, mut broken) = (lab_with_pins("outputs.1.pin = 13"), false);
        scripted_device(&lab, move |bytes| {
            broken |= bytes.contains(&0x20);
            if broken { afterwards.clone() } else { answer(bytes) }
        });
        let (child, _) = start_run(&lab, "portout[1] = 1\ndo in 600000\nportout[1] = 0\nend;");
        Ran::from(child.wait_with_output().unwrap()).exits(3).says(cause);
    }
}

#[test]
fn ports_and_pins_that_lead_nowhere_are_reported() {
    let lab = lab_with_pins("outputs.1.pin = 1");
    let _board = Emulated::start(&lab, "firmata");
    lab.write("a.sc", "int p = 5\nportout[p] = 1;")
        .rigsh("run a.sc")
        .exits(3)
        .says("pin 1 of the board on port cannot be an output");

    lab.write("rig.toml", lab.read("rig.toml").replace("= 1", "= 2"));
    lab.rigsh("run a.sc").prints(&[]).says("output 5 has no pin");
    lab.write("a.sc", "callback portin[3] up\nportout[4] = 1\nend;")
        .rigsh("check a.sc")
        .says("input 3 has no pin")
        .says("output 4 has no pin");
    lab_with_pins("").write("a.sc", ";").rigsh("run a.sc").is_refused("no port has a pin");
    lab_with_pins("inputs.1.pin = 2\noutputs.1.pin = 2")
        .write("a.sc", ";")
        .rigsh("run a.sc")
        .is_refused("input 1 already has this pin");
}

#[test]
fn pin_13_and_inverted_outputs_get_a_warning_on_a_live_board_only() {
    let lab = lab_with_pins(
        "outputs.1 = { pin = 13, name = \"pump\" }\noutputs.2 = { pin = 4, invert = true }\n\
         outputs.3.pin = 5\ninputs.1 = { pin = 2, invert = true }",
    );
    let _board = Emulated::start(&lab, "firmata");
    let ran = lab.write("a.sc", ";").rigsh("run a.sc");
    ran.succeeds().says("output 1 (pump) is on pin 13").says("output 2 is inverted");
    assert_eq!(ran.err.matches("warning").count(), 2, "{}", ran.err);
    lab.rigsh("replay last --verify").succeeds();
    assert!(!lab.rigsh("run a.sc --sim").succeeds().err.contains("warning"));
}

#[test]
fn a_rehearsal_starts_with_the_outputs_that_the_board_would() {
    let lab = lab_with_pins("outputs.1.pin = 2\noutputs.3 = { pin = 4, stop = \"high\" }");
    lab.write("a.sc", "portout[1] = 1;").rigsh("run a.sc --dry-run").prints(&["0 0 5"]);
}

#[test]
fn what_a_board_dropped_by_restarting_is_not_raised_again() {
    let lab = lab_with_pins("outputs.1 = { pin = 4, stop = \"hold\" }\noutputs.2.pin = 5");
    let board = Emulated::start(&lab, "firmata");
    let screen = Screen::start(&lab, "--lang statescript", &[]);
    screen.shows("Serial up").enter(":out 1 1");
    board.changes(&["out 4 1"]);
    drop(board);
    screen.shows("NO LINK");
    let board = Emulated::start(&lab, "firmata --boot 100ms");
    screen.shows("connected again").enter(":out 2 1");
    board.changes(&["out 5 1"]);
}

#[test]
fn the_emulator_shows_a_pulse_whose_edges_arrive_together() {
    let lab = Lab::new();
    let board = Emulated::start(&lab, "firmata");
    std::fs::write(lab.path("port"), [0xF5, 4, 1, 0xF5, 4, 0]).unwrap();
    board.changes(&["out 4 1", "out 4 0"]);
}

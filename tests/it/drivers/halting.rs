//! A breakpoint on a live rig.

use super::{Emulated, each_driver};
use crate::lab::Lab;

#[test]
fn a_breakpoint_applies_the_stop_levels_and_resuming_restores_what_is_still_wanted() {
    each_driver(|lab, driver| {
        let mut board = Emulated::start(lab, driver);
        lab.write("a.sc", "callback portin[2] up\nportout[13] = 0\nend;")
            .write("a.wm", "ECHO halted\nECHO again");
        let screen = crate::screen::Screen::console(lab, "");
        screen.shows("ready").enter(":out 9 1");
        board.changes(&["out 9 1"]);
        screen.enter(":break a.wm:2").enter(":run a.wm").shows("PAUSED");
        board.changes(&["out 9 1", "out 9 0"]);
        screen.enter(":continue").shows("a.wm finished");
        board.changes(&["out 9 1", "out 9 0", "out 9 1"]);
        if driver == "ecu" {
            board.set(2, 1);
            screen.enter(":break a.sc:2").shows("cannot be debugged live");
        }
    });
}

#[test]
fn a_pump_that_went_off_during_a_halt_stays_off() {
    let lab = Lab::new();
    let _board = Emulated::start(&lab, "firmata");
    lab.write(
        "rig.toml",
        "[io]\ndriver = 'firmata'\nport = 'port'\noutputs.1.pin = 9\noutputs.2.pin = 13",
    );
    lab.write(
        "a.sc",
        "portout[1] = 1\ndo in 300\nportout[1] = flip\nend\ndisp('here')\nportout[2] = 1;",
    );
    lab.pipe("", ":break a.sc:5\n:run a.sc\n:wait 600ms\n:continue").succeeds();
    let outputs: Vec<_> =
        lab.records("/ports").into_iter().map(|(_, levels)| levels["outputs"].clone()).collect();
    assert_eq!(outputs[outputs.len() - 2..], [2, 0]);
    lab.rigsh("replay last --verify").succeeds();
}

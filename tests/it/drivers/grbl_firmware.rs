//! What differs between Grbl, grblHAL and FluidNC, and the causes that their faults name.

use super::grbl_mock::{Mock, Received, lab_with};
use super::scripted_device;
use crate::lab::Ran;

const LIMITS: &str = "limits = { x = [-199, -1], y = [-299, -1], z = [-49, -1] }\n";
const RESET: char = '\x18';

/// Runs `script` on a rig whose one output is `signal`.
fn run(mock: Mock, signal: &str, script: &str) -> (Ran, Received) {
    let io = format!(
        "[io]\ndriver = \"stage\"\noutputs.1 = {{ signal = \"{signal}\", stop = \"low\" }}"
    );
    let lab = lab_with(&(LIMITS.to_owned() + &io));
    let received = mock.start(&lab);
    let ran = lab.write("a.gscript", script).rigsh("run a.gscript");
    lab.rigsh("replay last --verify").succeeds();
    (ran, received)
}

#[test]
fn a_spindle_output_is_refused_in_laser_mode_only() {
    let script = "SETVAC head 1\nHOME";
    let (ran, received) = run(Mock::stock().with_settings("$32=1"), "spindle", script);
    ran.exits(3).says("is in laser mode ($32=1)").says("set $32=0");
    assert!(!received.text().contains("M3") && !received.text().contains("$H"));
    run(Mock::stock().with_settings("$32=1"), "flood", script).0.succeeds();
    run(Mock::grblhal().with_settings("$32=2"), "spindle", script).0.succeeds();
}

#[test]
fn a_grblhal_that_must_be_homed_first_connects_and_allows_only_that() {
    for state in ["Alarm", "Alarm:11"] {
        let mock = || Mock { state, ..Mock::grblhal().answers("$X", "error:46") };
        let (ran, received) = run(mock(), "flood", "HOME\nSETVAC head 1\nMOVETO {-5,-6,-7}");
        ran.succeeds();
        assert_eq!(received.jogs(), ["X-5.0000 Y-6.0000 Z-7.0000"]);
        run(mock(), "flood", "WAIT 300\nPRINT ready").0.prints(&["ready"]);
        run(mock(), "flood", "MOVEREL {-5,0,0}").0.fails("its controller allows no move before");
        run(mock(), "flood", "SETVAC head 1").0.exits(3).says("until it has been homed");
    }
}

#[test]
fn a_grblhal_that_numbers_its_alarm_is_unlocked() {
    let mock = Mock { state: "Alarm:3", ..Mock::grblhal() };
    let (ran, received) = run(mock, "flood", "MOVEREL {-5,0,0}");
    ran.succeeds();
    assert_eq!(received.jogs(), ["X-5.0000"]);
}

#[test]
fn a_grblhal_that_never_sends_its_work_offset_is_asked_for_the_parts() {
    let mock = Mock { work_offset: Some([11.0, 22.0, 33.5]), ..Mock::grblhal() };
    let script = "HOME\nGETPOS $p\nPRINT %v $p\nMOVETO {-5,-6,-7}";
    run(mock.clone(), "flood", script).0.exits(3).says("set $10=1");
    for tool_length in ["0.500", "0.000,0.000,0.500"] {
        let parameters =
            format!("[G54:7,7,7]\n[G55:10,20,30]\n[G92:1,2,3]\n[TLO:{tool_length}]\nok");
        let mock = mock.clone().answers("$G", "[GC:G0 G55 M5 M9]\nok").answers("$#", &parameters);
        run(mock, "flood", script).0.prints(&["{-1.000000,-1.000000,-1.000000}"]);
    }
}

#[test]
fn a_grbl_before_1_1_is_named_by_its_banner_or_by_its_report() {
    for line in
        ["Grbl 0.9j ['$' for help]\r\n", "<Idle,MPos:0.000,0.000,0.000,WPos:0.000,0.000,0.000>\r\n"]
    {
        let lab = lab_with(LIMITS);
        scripted_device(&lab, move |_| line.into());
        let ran = lab.write("a.gscript", "HOME").rigsh("run a.gscript");
        ran.exits(3).says("runs Grbl 0.9").says("install Grbl 1.1");
    }
}

#[test]
fn a_lost_ok_is_named_as_such_and_causes_no_reset() {
    for command in ["$H", "$J=", "M8"] {
        let mock = Mock::stock().answers(command, "");
        let (ran, received) = run(mock, "flood", "HOME\nSETVAC head 1\nMOVETO {-5,-6,-7}");
        ran.exits(3).says(&format!("has not answered `{command}")).says("its `ok` was lost");
        assert!(!received.text().contains(RESET) && received.text().contains("M9\n"));
    }
}

#[test]
fn an_alarm_gets_the_meaning_that_it_has_in_its_firmware() {
    for (mock, alarm, meaning) in [
        (Mock::stock(), "ALARM:10", "alarm 10: homing found no switch for an axis's second motor"),
        (Mock::grblhal(), "ALARM:10", "alarm 10: the emergency stop is pressed"),
        (Mock::grblhal(), "ok\n<Alarm:17|MPos:0,0,0>", "alarm 17: a motor has a fault"),
        (Mock::fluidnc(), "ALARM:10", "alarm 10: it could not control the spindle"),
        (Mock::fluidnc(), "ALARM:14", "alarm 14: it must be homed"),
    ] {
        run(mock.answers("$J=", alarm), "flood", "MOVEREL {-5,0,0}").0.exits(3).says(meaning);
    }
}

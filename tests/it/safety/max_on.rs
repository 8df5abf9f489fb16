//! An output may stay on only for as long as the rig file allows.

use super::output_history;
use crate::lab::Lab;

const MESSAGE: &str = "output 1 (pump) stayed on for longer than its max_on of 300ms";

fn lab() -> Lab {
    let lab = Lab::with_config("vacuum.pump: 0");
    lab.write("rig.toml", "[io]\noutputs.1 = { name = \"pump\", max_on = \"300ms\" }");
    lab
}

fn pulse(length_ms: u32) -> String {
    format!("portout[1] = 1\ndo in {length_ms}\nportout[1] = 0\nend")
}

#[test]
fn pulses_up_to_the_limit_pass_even_one_after_another() {
    let lab = lab();
    lab.write("a.sc", format!("{0}\ndo in 301\n{0}\nend;", pulse(300))).run_file("a.sc").succeeds();
    assert_eq!(output_history(&lab), [(0.0, 1), (0.3, 0), (0.301, 1), (0.601, 0)]);
}

#[test]
fn a_longer_pulse_is_cut_off_and_stops_the_rig() {
    let lab = lab();
    // Setting it again does not start its time anew.
    lab.write("a.sc", format!("{}\ndo in 200\nportout[1] = 1\nportout[2] = 1\nend;", pulse(301)));
    lab.run_file("a.sc").exits(3).says(MESSAGE);
    assert_eq!(output_history(&lab), [(0.0, 1), (0.2, 3), (0.300000001, 0)]);
    lab.write("a.sc", pulse(60_000) + ";").rigsh("run a.sc").exits(3).says(MESSAGE);
}

#[test]
fn a_dry_run_reports_an_output_that_a_callback_never_switches_off() {
    let lab = lab();
    lab.write("in.csv", "time_ms,port,level\n100,1,1");
    lab.write("a.sc", "callback portin[1] up\nportout[1] = 1\nend;");
    lab.rigsh("run a.sc --dry-run --inputs in.csv").exits(3).says(MESSAGE).says("result    failed");
}

#[test]
fn it_also_bounds_a_vacuum_a_paused_script_and_the_operator() {
    let lab = lab();
    lab.run("SETVAC pump 1\nWAIT 500").exits(3).says(MESSAGE);
    assert_eq!(output_history(&lab), [(0.0, 1), (0.300000001, 0)]);
    lab.write("a.gscript", "SETVAC pump 1\nWAIT 200\nSETVAC pump 0");
    lab.console(":run a.gscript &\n:wait 100ms\n:pause\n:wait 1s").exits(3).says(MESSAGE);
    lab.console(":out pump 1\n:wait 1s").exits(3).says(MESSAGE);
}

#[test]
fn a_limit_that_cannot_be_kept_is_refused() {
    for (keys, message) in [
        ("max_on = \"300\"", "a number and a unit"),
        ("max_on = 300", "expected a string"),
        ("max_on = \"0s\"", "longer than 0"),
        ("max_on = \"1s\", stop = \"hold\"", "a stop must switch it off"),
        ("max_on = \"1s\", stop = \"high\"", "a stop must switch it off"),
    ] {
        let lab = lab();
        lab.write("rig.toml", format!("[io]\noutputs.1 = {{ {keys} }}"))
            .run("END")
            .is_refused(message);
    }
}

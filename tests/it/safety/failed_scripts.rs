//! A script that fails, or is stopped by itself, leaves nothing on.

use super::output_history;
use crate::lab::Lab;

const CONFIG: &str = "vacuum.head: 0\nvacuum.dispenser: 2";
const DISPENSE: &str =
    "SETVAC head 1\nSETDISPENSE 1\nWAIT 100\nMOVETO {5000,0,0} 10\nSETDISPENSE 0";

#[test]
fn a_refused_move_switches_the_dispenser_off_and_the_vacuum_holds() {
    let lab = Lab::with_config(CONFIG);
    lab.write("a.gscript", DISPENSE);
    lab.console(":out 8 1\n:run a.gscript\n:wait 1s")
        .says("the script has failed, so rigsh has set output 3 (dispenser) low\n");
    let expected = [(0.0, 0x80), (0.0, 0x81), (0.0, 0x85), (0.1, 0x81), (1.1, 0x01)];
    assert_eq!(output_history(&lab), expected);
}

#[test]
fn the_same_holds_beside_a_callback_whose_outputs_stay() {
    let lab = Lab::with_config(CONFIG);
    lab.write("a.gscript", DISPENSE)
        .write("a.sc", "portout[8] = 1\ndo in 900\nportout[8] = 0\nend;");
    lab.run_file("a.sc a.gscript").fails("output 3 (dispenser) low");
    assert_eq!(output_history(&lab)[3..], [(0.1, 0x81), (0.9, 0x01)]);
}

#[test]
fn a_callback_that_fails_before_it_has_scheduled_the_end_of_its_pulse() {
    let lab = Lab::new();
    lab.write("rig.toml", "[io]\noutputs.1.name = \"pump\"\noutputs.3.stop = \"high\"");
    lab.write("in.csv", "time_ms,port,level\n100,1,1\n900,1,0");
    let script = "int n\nportout[2] = 1\nportout[3] = 1\ncallback portin[1] up\nportout[1] = 1\n\
                  portout[3] = 0\nn = 5 / n\ndo in 50\nportout[1] = 0\nend\nend;";
    lab.write("a.sc", script)
        .run_file("a.sc --inputs in.csv")
        .fails("output 1 (pump) low, output 3 high");
    assert_eq!(output_history(&lab), [(0.0, 2), (0.0, 6), (0.1, 7), (0.1, 3), (0.1, 6), (0.9, 4)]);
}

#[test]
fn a_block_that_fails_switches_off_what_its_callback_has_switched_on() {
    let lab = Lab::new();
    lab.write("in.csv", "time_ms,port,level\n100,1,1\n900,1,0");
    let script = "int n\ncallback portin[1] up\nportout[1] = 1\ndo in 50\nn = 5 / n\nportout[1] = 0\nend\nend;";
    lab.write("a.sc", script).run_file("a.sc --inputs in.csv").fails("output 1 low");
    assert_eq!(output_history(&lab), [(0.1, 0), (0.1, 1), (0.15, 0)]);
}

#[test]
fn an_output_that_another_has_set_since_is_left_alone() {
    let lab = Lab::with_config(CONFIG);
    lab.write("a.gscript", DISPENSE);
    for other in [":out 3 1", ":lang statescript\nportout[3] = 1;"] {
        let ran = lab.console(&format!(":run a.gscript &\n:wait 50ms\n{other}\n:wait 950ms"));
        assert!(!ran.says("beyond its limits").err.contains("has set"), "{}", ran.err);
        assert_eq!(output_history(&lab)[2..], [(1.0, 1)]);
    }
}

#[test]
fn a_typo_at_the_prompt_disturbs_nothing() {
    let lab = Lab::with_config(CONFIG);
    lab.console("SETDISPENSE 1\nMOVTO {1,0,0}\nPRINT %d $unset\nMOVETO {5000,0,0}\n:wait 1s")
        .exits(1);
    assert_eq!(output_history(&lab), [(0.0, 4), (1.0, 0)]);
}

#[test]
fn stopping_one_task_switches_off_its_outputs_and_its_instrument_slots() {
    let lab = Lab::new();
    let slots = "slots.1 = { write = \"A {}\", stop = \"0\" }\nslots.2 = { write = \"B {}\", stop = \"0\" }";
    let supply = format!("[bus.4]\ndriver = \"serial\"\nport = \"none\"\n{slots}");
    lab.write("rig.toml", format!("[bus.2]\ndriver = \"outputs\"\n{supply}"));
    lab.write("a.wm", "GS 2 5 1\nIW 4 '12' 1\nSLEEP 9000").write("b.wm", "IW 4 '7' 2\nSLEEP 9000");
    let lines = ":run a.wm &\n:run b.wm &\n:wait 100ms\n:stop 1\n:wait 900ms";
    lab.pipe("--sim --clock virtual --for 1s", lines)
        .says("task 1 was stopped, so rigsh has set output 5 low, slot 1 of bus device 4 to `0`\n");
    lab.rigsh("replay last --verify").succeeds();
    assert_eq!(output_history(&lab), [(0.0, 0x10), (0.1, 0)]);
    let of_supply = lab.records("/events").into_iter().filter(|(_, event)| event["device"] == 4);
    let reports: Vec<_> = of_supply
        .map(|(time_s, event)| format!("{time_s:.1} {} {}", event["index"], event["value"]))
        .collect();
    assert_eq!(reports, ["0.0 1 \"12\"", "0.0 2 \"7\"", "0.1 1 \"0\"", "1.0 2 \"0\""]);
}

#[test]
fn the_blocks_of_a_failed_callback_can_switch_outputs_off_but_not_on() {
    let lab = Lab::new();
    lab.write("in.csv", "time_ms,port,level\n100,1,1\n900,1,0");
    let script = "int n\nportout[2] = 1\ncallback portin[1] up\ndo in 50\nportout[1] = 1\n\
                  portout[2] = 0\nend\nn = 5 / n\ndo in 80\nportout[1] = 0\nend\nend;";
    lab.write("a.sc", script).run_file("a.sc --inputs in.csv").fails("output 1 was not set");
    assert_eq!(output_history(&lab), [(0.0, 2), (0.15, 0)]);
}

#[test]
fn a_file_of_console_input_answers_for_all_its_lines() {
    let lab = Lab::with_config(CONFIG);
    lab.write("a.rigsh", format!(":out 7 1\n{DISPENSE}"));
    lab.console(":out 8 1\n:run a.rigsh\n:wait 1s")
        .says("a.rigsh has failed, so rigsh has set output 3 (dispenser) low, output 7 low\n");
    assert_eq!(output_history(&lab)[4..], [(0.1, 0x81), (1.1, 0x01)]);
}

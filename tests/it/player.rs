//! The replay player.

use crate::debugger::COUNTERS;
use crate::lab::{Lab, Ran, shipped};

#[track_caller]
fn ask(lab: &Lab, options: &str, commands: &[&str]) -> Ran {
    let mut command = lab.command(&format!("replay last {options}"));
    command
        .args(commands.iter().flat_map(|one| ["--do", one]))
        .output()
        .expect("rigsh starts")
        .into()
}

/// Wells 1 and 2 are visited at 1 and 2 s, and 2 again at 3 s.
pub fn alternation() -> Lab {
    let lab = Lab::new();
    lab.write(
        "pokes.csv",
        "time_ms,port,level\n1000,1,1\n1100,1,0\n2000,2,1\n2100,2,0\n3000,2,1\n3100,2,0",
    );
    lab.write(
        "task.sc",
        std::fs::read(shipped("scripts/statescript/alternation.sc")).expect("it is shipped"),
    );
    lab.run_file("task.sc --inputs pokes.csv").succeeds();
    lab
}

#[test]
fn every_language_steps_backwards_and_tells_why() {
    for (file, text, line) in COUNTERS {
        let lab = Lab::new();
        lab.write(file, text).run_file(file).succeeds();
        let out =
            ask(&lab, "", &[":why n", ":why n", ":vars n", ":step", ":vars n", ":back 2"]).out;
        let lines: Vec<&str> = out.lines().filter(|line| !line.contains("Name")).collect();
        assert!(lines[0].contains(&format!("from 11 to 111 at {file}:4")), "{out}");
        assert_eq!(lines[1], "because the script was started at 0.000 s");
        assert!(lines[2].contains(&format!("from 1 to 11 at {file}:{line}")), "{out}");
        assert!(lines[4].ends_with(" 1") && lines[6].ends_with(" 11"), "{out}");
        assert!(lines[7].contains(&format!("is {file}:1: ")), "{out}");
    }
}

#[test]
fn why_goes_back_to_the_edge_behind_an_output() {
    ask(&alternation(), "--at 2.5", &[":why out 2", ":why out 2", ":why rewards"]).prints(&[
        "2.300 s  out 2 went from 1 to 0 at task.sc:33: portout[2] = 0",
        "because input 2 went high at 2.000 s",
        "and then its timer ran out at 2.300 s",
        "2.000 s  out 2 went from 0 to 1 at task.sc:31: portout[2] = 1",
        "because input 2 went high at 2.000 s",
        "1.000 s  rewards went from 0 to 1 at task.sc:9: rewards = rewards + 1",
        "because input 1 went high at 1.000 s",
    ]);
}

#[test]
fn why_blames_the_statement_that_waited_and_not_one_that_ran_meanwhile() {
    let lab = Lab::new();
    lab.write("a.gscript", "GETINTPOPUP $n How many?\nWAIT 9").write("b.wm", "%m=1;%m=2");
    lab.run_file("a.gscript b.wm --answers yes").succeeds();
    let out = ask(&lab, "", &[":why n"]).out;
    assert!(
        out.contains("became 1 at a.gscript:1") && out.contains("the operator answered 1"),
        "{out}"
    );
    lab.console(":out 3 1\nPRINT a");
    assert!(ask(&lab, "", &[":why out 3"]).out.contains("by no statement"));
}

#[test]
fn breakpoints_are_met_in_both_directions() {
    let lab = alternation();
    let out = ask(
        &lab,
        "--at 0",
        &[":break 9", ":continue", ":stack", ":continue", ":reverse", ":next", ":search same well"],
    )
    .out;
    assert_eq!(
        out.lines().collect::<Vec<_>>(),
        [
            "task.sc:9",
            "1.000 s  breakpoint at task.sc:9: rewards = rewards + 1",
            "         at task.sc:9: rewards = rewards + 1",
            "called from task.sc:22: trigger(1)",
            "2.000 s  breakpoint at task.sc:9: rewards = rewards + 1",
            "1.000 s  breakpoint at task.sc:9: rewards = rewards + 1",
            "1.000 s  stepped at task.sc:10: disp(rewards)",
            "3.000 s  3000 same well again",
        ]
    );
    ask(&lab, "", &[":why reward"]).fails("did you mean rewards?");
    ask(&lab, "", &[":set n 1"]).fails("cannot be changed");
    assert_eq!(
        lab.rigsh("replay last --at 0:01.5").out.lines().last(),
        Some("     1.300   1300 0 8")
    );
}

const ECU_LOG: &str = "#<maze.sc>\r\n#callback portin[1] up\r\n#  portout[2] = 1\r\n#end;\r\n#<maze.py>\r\n#pass\r\n\
    ~~~\r\n648000 1 2\r\n648000 laps = 4\r\n650500 0 0\r\n";

#[test]
fn a_real_ecus_log_can_be_watched_but_not_run() {
    let lab = Lab::new();
    lab.write("a.stateScriptLog", ECU_LOG).rigsh("replay a.stateScriptLog").prints(&[
        "     0.000 · maze.sc loaded",
        "     0.000   648000 1 2",
        "     0.000   648000 laps = 4",
        "     2.500   650500 0 0",
    ]);
    lab.rigsh("replay a.stateScriptLog --do :vars").prints(&["laps  reported  4"]);
    lab.rigsh("replay a.stateScriptLog --do :step").fails("holds no statements");
    lab.rigsh("replay a.stateScriptLog --verify").is_refused("--inputs");
}

#[cfg(unix)]
mod on_a_terminal {
    use super::*;
    use crate::screen::{END, HOME, Screen};

    #[test]
    fn keys_seek_step_search_and_go_to_marks() {
        let lab = Lab::new();
        lab.write("a.wm", "%n=1\nSLEEP 30000\nLOG needle\n%n=2\nSLEEP 30000");
        lab.console(":wait 20s\n:mark look here\n:run a.wm\nOOPS\n:wait 20s");
        let mut player = Screen::start(&lab, "replay last --at 10s", &[]);
        player.shows("+0:00:10 of 0:01:40").shows("REPLAY ‖ 1x");
        let bar =
            format!("{}●{}◆{}✗{}", "━".repeat(8), "─".repeat(7), "─".repeat(46), "─".repeat(16));
        player.shows(&bar).press("]").shows("◆ look here").shows("+0:00:20");
        player
            .enter("/NEEDLE")
            .shows("50.000 s  needle")
            .press(".")
            .shows("a.wm:4 halted")
            .shows("float 1");
        player
            .press(".")
            .shows("a.wm:5 halted")
            .shows("float 2")
            .press(",,")
            .shows("a.wm:3 halted");
        player.press(END).shows("ended").enter(":why n").shows("%n went from 1 to 2 at a.wm:4");
        player.enter(":plot n").shows("Plot %n = 1").enter(":nonsense").shows("has no command");
        player
            .press(HOME)
            .hides("needle")
            .enter(":speed 1000")
            .press(" ")
            .shows("ended")
            .press("q");
        player.exits(0);
    }

    #[test]
    fn an_ecus_log_shows_its_script_and_its_ports() {
        let lab = Lab::new();
        lab.write("a.stateScriptLog", ECU_LOG);
        Screen::start(&lab, "replay a.stateScriptLog --at 1", &[])
            .shows("out ·●·")
            .shows("callback portin[1] up")
            .shows("laps");
    }

    #[test]
    fn a_picture_is_shown_as_it_was() {
        let lab = Lab::new();
        lab.console(":wait 5s\n:grab").succeeds();
        let player = Screen::start(&lab, "replay last --at 1", &[]);
        player.shows("REPLAY").hides("Camera").press(END).shows("Camera gantryhead").shows("▀▀▀");
        player.press(HOME).hides("Camera");
    }
}

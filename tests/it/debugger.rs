//! The debugger in a live session.

use crate::lab::{Lab, Ran};

/// In each language: a file, its text, and the line that adds 10 to `n`, which is 1 by then.
pub const COUNTERS: [(&str, &str, u32); 5] = [
    ("a.gscript", "COPY $n 1\n# and more\nADD $n $n 10\nADD $n $n 100", 3),
    ("a.sc", "int n = 1\n% and more\nn = n + 10\nn = n + 100;", 3),
    ("a.sem", "n = 1\n# and more\nn = $n + 10\nn = $n + 100", 3),
    ("a.itb", "n=1\n# and more\nn=n+10\nn=n+100", 3),
    ("a.wm", "%n=1\n-- and more\n%n+=10\n%n+=100", 3),
];

/// The last word of each line that `:vars` has printed.
fn values(out: &str) -> Vec<&str> {
    out.lines()
        .filter(|line| line.contains("n  "))
        .filter_map(|line| line.split(' ').next_back())
        .collect()
}

#[test]
fn every_language_halts_steps_and_takes_a_new_value() {
    for (file, text, line) in COUNTERS {
        let lab = Lab::new();
        lab.write(file, text);
        let ran = lab.console(&format!(
            ":break {file}:2\n:run {file}\n:vars\n:stack\n:set n 5\n:step\n:vars\n:continue\n:vars"
        ));
        ran.succeeds()
            .says(&format!("breakpoint at {file}:{line}"))
            .says(&format!("stepped at {file}:4"));
        let shown: Vec<_> =
            values(&ran.out).into_iter().filter(|value| value.parse::<u8>().is_ok()).collect();
        assert_eq!(shown, ["1", "15", "115"], "{file}: {}", ran.out);
        assert!(ran.out.contains(&format!("at {file}:{line}: ")), "{}", ran.out);
    }
}

#[test]
fn every_language_halts_after_a_watched_change() {
    for (file, text, line) in COUNTERS {
        let ran = Lab::new().write(file, text).console(&format!(
            ":break {file}:{line}\n:run {file}\n:watch n\n:continue\n:unbreak\n:continue"
        ));
        ran.succeeds().says(&format!("n went from 1 to 11 at {file}:{line}"));
        assert!(!ran.err.contains("to 111"), "{}", ran.err);
    }
}

#[test]
fn next_goes_over_a_call_and_step_into_it() {
    let lab = Lab::new();
    lab.write("a.wm", "Inner\nInner\nECHO end\n--[Inner]\nECHO in");
    lab.console(":step\n:run a.wm\n:next\n:step\n:stack\n:next\n:continue").prints(&[
        "in",
        "         at a.wm:5: ECHO in",
        "called from a.wm:2: Inner",
        "in",
        "end",
    ]);
}

#[test]
fn a_pump_still_goes_off_at_a_breakpoint_while_callbacks_wait() {
    let lab = Lab::new();
    lab.write("a.sc", "callback portin[1] up\nportout[1] = 1\ndo in 50\nportout[1] = 0\nend\ndisp('after')\nend\ncallback portin[2] up\ndisp('second')\nend;");
    let ran = lab.console(":run a.sc\n:break 6\n:in 1 1\n:in 2 1\n:wait 200ms\n:tasks\n:continue");
    let lines: Vec<_> = ran.succeeds().out.lines().filter(|line| !line.starts_with("0 ")).collect();
    assert_eq!(lines[0], "50 3 0");
    assert!(lines[1].ends_with("paused   a.sc:6: disp('after')"), "{lines:?}");
    assert_eq!(lines[lines.len() - 2..], ["200 after", "200 second"]);
}

#[test]
fn a_halt_holds_the_move_of_another_script() {
    let lab = Lab::new();
    lab.write("move.gscript", "MOVETO {100,0,0} 10").write("a.wm", "SLEEP 1000\nECHO on_time");
    let ran = lab.console(":break a.wm:2\n:run move.gscript &\n:run a.wm\n:wait 60s\nGETPOS $p\nPRINT %.0f $p.x\n:continue\n:wait");
    ran.prints(&["10", "on_time"]);
    assert_eq!(lab.stops().last(), Some(&[100.0, 0.0, 0.0, 0.0]));
}

#[test]
fn what_cannot_be_done_is_refused() {
    let lab = Lab::new();
    lab.write("a.sc", "int n;");
    for (line, complaint) in [
        (":break a.sc:9", "has only 1 line"),
        (":break gone.sc:1", "cannot read"),
        (":break here", "FILE:LINE"),
        (":unbreak 4", "no such breakpoint"),
        (":set m 1", "did you mean n?"),
        (":set n 'text'", "cannot hold"),
        (":why n", "rigsh replay last"),
    ] {
        lab.console(&format!(":run a.sc\n{line}")).fails(complaint);
    }
    lab.console(":break a.sc:1\n:run a.sc").succeeds().says("nobody is left to resume");
}

#[cfg(unix)]
#[test]
fn the_dashboard_shows_the_halt_and_a_plot() {
    let lab = Lab::new();
    lab.write("a.wm", "%n=0\nSTART\n%n++\nSLEEP 120\nLOOP 3\nECHO done");
    let screen = crate::screen::Screen::console(&lab, "");
    screen.enter(":break a.wm:6").enter(":plot n").shows("no number yet").enter(":run a.wm");
    screen.shows("PAUSED").shows("a.wm:6 halted").shows("Plot %n = 3");
    screen.enter(":plot").hides("Plot %n").enter(":continue").shows("a.wm finished");
}

const PULSE: &str = "callback portin[1] up\nportout[1] = 1\ndo in 300\nportout[1] = 0\nend\nend;";

#[test]
fn a_callback_that_was_held_up_still_gives_its_status_lines() {
    let lab = Lab::new();
    lab.write("p.sc", PULSE);
    for [hold, release] in [[":pause", ":resume"], [":break p.sc:2", ":continue"]] {
        let ran = lab
            .console(&format!(":run p.sc\n{hold}\n:poke 1 10\n:wait 900ms\n{release}\n:wait 2s"));
        assert!(ran.succeeds().out.ends_with("910 0 1\n1210 0 0\n"), "{}", ran.out);
    }
}

#[test]
fn stopping_the_only_halted_task_ends_the_halt() {
    let lab = Lab::new();
    let ran = lab
        .write("o.sem", "n = 1\nEcho past")
        .console(":break o.sem:2\n:run o.sem\n:stop 1\n:run o.sem\n:stack\n:stop");
    assert!(ran.out.contains("at o.sem:2") && !ran.out.contains("\npast"), "{}", ran.out);
}

#[test]
fn why_goes_back_past_a_stop() {
    let lab = Lab::new();
    lab.write("p.sc", PULSE).console(":run p.sc\n:poke 1 10\n:wait 100ms\n:stop").succeeds();
    let why = ["--do", ":why out 1"];
    let ran = Ran::from(lab.command("replay last").args(why).args(why).output().unwrap());
    assert!(ran.succeeds().out.contains("went from 0 to 1 at p.sc:2"), "{}", ran.out);
}

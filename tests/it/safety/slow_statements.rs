//! Timers and stops are served in the middle of a slow statement or compiler, and that replays.
//! These tests look at the order of records. How late timers are is a benchmark.

use std::io::Read;

use serde_json::Value;

use crate::lab::Lab;
use crate::screen::{CTRL_D, Screen, eventually};

/// It never ends by itself, and has a timer due every millisecond.
const TICKER: &str = "int n\nfunction 1\nn = n + 1\nportout[1] = flip\nend\nwhile 1 == 1 do every 1\ntrigger(1)\nend;";

const SLOW_SERIALEM: &str =
    "NewArray a 0 400000\nLoop 3\nb = $a\nEndLoop\nx = RAND\nEcho done $#b $x";

/// The kinds of the latest session's events, in order.
fn events(lab: &Lab) -> Vec<String> {
    let kind = |(_, event): (f64, Value)| event["type"].as_str().expect("it has one").to_owned();
    lab.records("/events").into_iter().map(kind).collect()
}

/// The most timers that were served between an event of the `first` kind and the next `last`.
fn most_ticks_between(events: &[String], first: &str, last: &str) -> usize {
    let starts = (0..events.len()).filter(|&at| events[at] == first);
    let inside = starts.map(|at| events[at + 1..].iter().take_while(|kind| *kind != last));
    inside.map(|kinds| kinds.filter(|kind| *kind == "tick").count()).max().unwrap_or(0)
}

#[test]
fn timers_fire_during_a_slow_statement_which_gives_the_same_result() {
    let lab = Lab::new();
    lab.write("tick.sc", format!("updates off\n{TICKER}")).write("slow.sem", SLOW_SERIALEM);
    let alone = lab.run_file("slow.sem --seed 5");
    assert!(alone.succeeds().out.starts_with("done 400000 0."), "{}", alone.out);
    lab.pipe("--seed 5", ":run tick.sc\n:run slow.sem\n:stop")
        .succeeds()
        .printed(&[alone.out.trim()]);
    assert!(most_ticks_between(&events(&lab), "offload", "rejoin") > 1);
    lab.rigsh("replay last --verify").succeeds();
    let why = lab.command("replay last --do").arg(":why b").output().unwrap().stdout;
    assert!(String::from_utf8_lossy(&why).contains("slow.sem:3: b = $a"));
}

#[test]
fn timers_fire_while_a_large_script_is_compiled() {
    let lab = Lab::new();
    lab.write("tick.sc", format!("updates off\n{TICKER}"));
    lab.write("large.gscript", format!("COPY $n 0\n{}PRINT %d $n", "INC $n\n".repeat(30_000)));
    lab.pipe("", ":run tick.sc\n:run large.gscript\n:stop").prints(&["30000"]);
    assert!(most_ticks_between(&events(&lab), "compiling", "run") > 1);
    lab.rigsh("replay last --verify").succeeds();
}

#[test]
fn callbacks_go_on_while_more_statescript_is_compiled_beside_them() {
    let lab = Lab::new();
    lab.write("tick.sc", format!("updates off\n{TICKER}"));
    let functions: String =
        (2..9000).map(|n| format!("function {n}\nm = n + {n}\nend\n")).collect();
    lab.write(
        "large.sc",
        format!("int m\n{functions}trigger(1)\ntrigger(8999)\nm = m - n\ndisp(m);"),
    );
    let ran = lab.pipe("", ":run tick.sc\n:run large.sc\n:stop");
    assert!(ran.succeeds().out.ends_with(" m = 8999\n"), "{}", ran.out);
    assert!(most_ticks_between(&events(&lab), "run", "run") > 1);
    lab.rigsh("replay last --verify").succeeds();
}

#[test]
fn a_stop_does_not_wait_for_a_slow_statement_and_the_script_does_nothing_more() {
    let lab = Lab::new();
    let script = "NewArray a 0 400000\nLoop 100000\nb = $a\nEndLoop\nMoveStage 5 5";
    lab.write("tick.sc", "portout[1] = 1\ndo in 9999999\nend;").write("slow.sem", script);
    lab.rigsh("run tick.sc slow.sem --for 300ms --dump-vars vars.json").succeeds();
    let events = events(&lab);
    let stop = events.iter().position(|kind| kind == "stop").unwrap();
    assert!(events[stop..].contains(&"rejoin".into()), "{events:?}");
    assert!(lab.read("vars.json").contains("\"A\"") || lab.read("vars.json").contains("\"a\""));
    lab.rigsh("replay last --verify").succeeds();
}

#[test]
fn many_variables_and_long_texts_are_sampled_in_parts_that_verify() {
    let lab = Lab::new();
    let many: String = (0..5000).map(|n| format!("%v{n}={n}\n")).collect();
    lab.write("a.wm", format!("{many}$t='x'\nSTART\n$t=$t+$t\nLOOP 18\nSLEEP 300\n%v4999=1"));
    lab.rigsh("run a.wm").succeeds();
    let samples = lab.records("/variables");
    assert!(samples.iter().any(|(_, sample)| sample["until"].is_array()));
    let changes: Vec<_> =
        samples.iter().flat_map(|(_, sample)| sample["changes"].as_array().unwrap()).collect();
    let last = |name: &str| {
        &changes.iter().rfind(|change| change["name"] == name).unwrap()["reading"]["value"]
    };
    assert_eq!([last("%v0"), last("%v2500"), last("%v4999")], [0.0, 2500.0, 1.0]);
    assert_eq!(last("$t").as_str().unwrap(), "x".repeat(65_536) + "…");
    lab.rigsh("replay last --verify").succeeds();
}

#[test]
fn a_pulse_ends_although_nobody_reads_what_another_script_prints() {
    let lab = Lab::new();
    lab.write("pulse.gscript", "WAIT 1500\nSETLOG over.txt\nPRINT over");
    lab.write("flood.sem", "Loop 2000000000\nEcho a line that nobody reads\nEndLoop");
    let mut child = lab.command("run flood.sem pulse.gscript --no-record").spawn().unwrap();
    eventually(|| lab.path("Logs/over.txt").exists(), || "the timer never fired".into());
    child.kill().unwrap();
    let mut printed = String::new();
    child.stdout.take().unwrap().read_to_string(&mut printed).unwrap();
    child.wait().unwrap();
    assert!(printed.starts_with("a line that nobody reads\n"));
}

#[test]
fn a_large_shared_array_reaches_each_language_and_comes_back() {
    let lines = ":share a\n:lang serialem\nNewArray a 0 20000\na[20000] = 7\n:lang itoolbox\n\
                 append(a,8)\n:lang serialem\nEcho $#a $a[20000] $a[20001]";
    assert!(Lab::new().console(lines).succeeds().out.ends_with("\n20001 7 8\n"));
}

/// A console with a pending timer, whose prompt has come back while a script is still compiled.
fn console_that_compiles(lab: &Lab) -> Screen {
    let count = if cfg!(debug_assertions) { 15_000 } else { 200_000 };
    let lines: String = (0..count).map(|n| format!("v{n} = {n} + 1\n")).collect();
    lab.write("large.sem", format!("n = 1\nn = 2\nEcho has begun\nExit\n{lines}"));
    lab.write("tick.sc", "do in 9999999\nend;");
    let screen = Screen::console(lab, "--lang serialem");
    screen.enter(":run tick.sc").enter(":run large.sem").shows("this waits for a slow");
    screen
}

#[test]
fn the_prompt_takes_a_stop_while_a_line_waits_and_that_line_never_runs() {
    let lab = Lab::new();
    let mut screen = console_that_compiles(&lab);
    screen.enter(":stop").enter("x = 6 * 7").enter("Echo is $x");
    assert!(!screen.shows("is 42").text().contains("  has begun"));
    screen.press(CTRL_D);
    screen.exits(0);
    lab.rigsh("replay last --verify").succeeds();
}

#[test]
fn a_pause_and_a_watch_that_overtake_a_compiler_hold_for_its_script() {
    let lab = Lab::new();
    let mut screen = console_that_compiles(&lab);
    screen.enter(":pause").enter(":watch n").shows("large.sem:1");
    assert!(!screen.text().contains("  has begun"));
    screen.enter(":resume").shows("n became 1 at large.sem:1");
    screen.enter(":unbreak").enter(":continue").shows("  has begun");
    screen.enter(":stop").press(CTRL_D);
    screen.exits(0);
    lab.rigsh("replay last --verify").succeeds();
}

#[test]
fn the_list_of_variables_says_when_a_language_is_busy() {
    let lab = Lab::new();
    let mut screen = console_that_compiles(&lab);
    screen.enter(":vars").shows("SerialEM is busy");
    screen.enter(":stop").press(CTRL_D);
    screen.exits(0);
}

#[test]
fn a_task_that_is_stopped_in_a_slow_statement_is_not_listed_as_running() {
    let lab = Lab::new();
    lab.write("tick.sc", "do in 9999999\nend;");
    lab.write("slow.sem", "NewArray a 0 400000\nLoop 100000\nb = $a\nEndLoop");
    let ran = lab.pipe("", ":run tick.sc\n:run slow.sem &\n:wait 200ms\n:stop\n:tasks");
    assert!(!ran.succeeds().out.contains(" running "), "{}", ran.out);
}

#[test]
fn lines_and_background_scripts_that_wait_for_a_compiler_keep_their_order() {
    let lab = Lab::new();
    let count = if cfg!(debug_assertions) { 15_000 } else { 200_000 };
    let functions: String = (1..count).map(|n| format!("function {n}\nn = {n}\nend\n")).collect();
    lab.write("tick.sc", "int n\ndo in 9999999\nend;").write("large.sc", functions + ";");
    lab.write("off.sc", "portout[1] = 0\ndisp('is off');");
    let mut screen = Screen::console(&lab, "--lang statescript");
    screen.enter(":run tick.sc").enter(":run large.sc");
    screen.enter("portout[1] = 1;").enter(":run off.sc &").shows(" is off").press(CTRL_D);
    screen.exits(0);
    let writes = lab.records("/effects").into_iter().filter(|(_, one)| one["type"] == "set_output");
    assert_eq!(writes.map(|(_, write)| write["high"] == true).collect::<Vec<_>>(), [true, false]);
}

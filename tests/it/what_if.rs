//! `rigsh replay --with`.

use crate::lab::{Lab, Ran};
use crate::player::alternation;

#[track_caller]
fn edit(lab: &Lab, file: &str, old: &str, new: &str) -> Ran {
    let (text, name) =
        (lab.read(file), format!("new.{}", file.rsplit('.').next().unwrap_or_default()));
    assert!(text.contains(old));
    lab.write(&name, text.replace(old, new)).rigsh(&format!("replay last --with {name}"))
}

#[test]
fn a_shorter_reward_is_found_with_its_time_and_line() {
    edit(&alternation(), "task.sc", "rewardMs = 300", "rewardMs = 200").exits(1).printed(&[
        "first difference at 1.200 s, after 8 equal outputs:",
        "  recorded  1.300 s  output 1 goes low  (task.sc:20)",
        "  edited    1.200 s  output 1 goes low  (new.sc:20)",
        "",
        "  in all              recorded                edited",
        "  lines printed       12                      12",
        "* output  1           1× high, 0.300 s        1× high, 0.200 s",
        "* output  2           1× high, 0.300 s        1× high, 0.200 s",
        "  output  3           2× high, 2.100 s        2× high, 2.100 s",
        "  output  4           1× high, 1.000 s        1× high, 1.000 s",
    ]);
}

#[test]
fn comments_layout_and_a_late_clock_make_no_difference() {
    let ran = edit(&alternation(), "task.sc", "\n    ", "\n% why\n\n\t");
    assert!(ran.succeeds().out.starts_with("no difference in 21 outputs"), "{}", ran.out);
    let lab = Lab::new();
    lab.write(
        "a.sc",
        "int n\nwhile n < 20 do every 1\nn = n + 1\nportout[random(3) + 1] = flip\nend;",
    )
    .rigsh("run a.sc")
    .succeeds();
    edit(&lab, "a.sc", "int n", "% counts\nint n").succeeds();
    edit(&lab, "a.sc", "n < 20", "n < 21").exits(1);
}

const MOVES: &str =
    "GETINTPOPUP $n How far?\nMOVETO {$n,0,0} 10\nGETPOS $p\nPRINT \"at %.1f\" $p.x";

#[test]
fn answers_and_replies_are_given_again_and_none_is_made_up() {
    let lab = Lab::new();
    lab.write("answers", "7").run_with("--answers answers", MOVES).prints(&["at 7.0"]);
    assert!(
        edit(&lab, "test.gscript", "%.1f", "%.2f")
            .exits(1)
            .out
            .contains("prints \"at 7.00\"  (new.gscript:4)")
    );
    let out = edit(&lab, "test.gscript", "0,0} 10", "1,0} 10").exits(1).out.clone();
    assert!(
        out.contains("y_mm=1.0")
            && out.contains("at new.gscript:2 what the recording cannot answer"),
        "{out}"
    );
    assert!(!out.contains("prints") && !out.contains("in all"), "{out}");
    let out = edit(&lab, "test.gscript", "MOVETO {$n,0,0} 10\n", "").exits(1).out.clone();
    assert!(out.contains("cannot answer: read pose"), "{out}");
}

#[test]
fn an_edit_that_is_faulty_endless_or_of_nothing_is_told_so() {
    let lab = alternation();
    edit(&lab, "task.sc", "nextWell = 2", "nxtWell = 2").is_refused("new.sc:17");
    lab.write("other.wm", "ECHO")
        .rigsh("replay last --with other.wm")
        .is_refused("one of: task.sc");
    let out = edit(&lab, "task.sc", "portout[3] = 1;", "while 1 do every 10000\nend;")
        .exits(1)
        .out
        .clone();
    assert!(out.contains("still running long after"), "{out}");
}

#[test]
fn every_language_can_be_tried() {
    for (file, text) in [
        ("a.sem", "x = RAND\nEcho $x 1"),
        ("a.wm", "IW 1 'a' 1;IP 1 1 1 $a;ECHO $a 1"),
        ("a.itb", "t~ask(\"a\"):pause 1:x=1/1"),
    ] {
        let lab = Lab::new();
        lab.write(file, text).run_file(&format!("{file} --answers yes")).succeeds();
        lab.write(file, format!("\n{text}"))
            .rigsh(&format!("replay last --with {file}"))
            .succeeds();
        lab.write(file, format!("{}0", &text[..text.len() - 1]))
            .rigsh(&format!("replay last --with {file}"))
            .exits(1);
    }
}

#[test]
fn a_line_that_waited_for_the_one_before_waits_for_its_edit() {
    let lab = Lab::new();
    lab.write("u.sem", "Echo a\nDelay 200 msec").console(":run u.sem\n:run u.sem").succeeds();
    edit(&lab, "u.sem", "Echo a", "# why\nEcho a").succeeds();
    for (delay, time) in [("5000", "5.000"), ("199", "0.199")] {
        let ran = edit(&lab, "u.sem", "200", delay);
        assert!(
            ran.exits(1).out.contains(&format!("edited    {time} s  prints \"a\"")),
            "{}",
            ran.out
        );
        assert!(ran.out.contains("recorded  0.200 s  prints"), "{}", ran.out);
    }
    lab.write("x.rigsh", ":run u.sem")
        .rigsh("replay last --with x.rigsh")
        .is_refused("console input");
}

#[test]
fn a_session_that_was_steered_at_a_breakpoint_is_refused() {
    let lab = Lab::new();
    lab.write("e.sem", "n = 1\nEcho $n")
        .console(":break e.sem:2\n:run e.sem\n:set n 7\n:continue")
        .succeeds();
    edit(&lab, "e.sem", "$n", "1").is_refused("gave input at a breakpoint");
}

//! Printing, interpolation, editions and log files.

use crate::lab::{Lab, run};

const CODES: &str = "PRINT \"%d %f %v %r %b\" 2.6 3.14159 {1,2,3} {0,0,1,1} 1";

#[test]
fn edition_1_prints_as_the_manual_says() {
    run(CODES).prints(&[
        "3 3.142 {1.000000,2.000000,3.000000} {0.000000,0.000000,1.000000,1.000000} True",
    ]);
}

#[test]
fn edition_2_prints_six_decimals_and_a_rotation_as_its_angle() {
    let expected = ["3 3.141590 {1.000000,2.000000,3.000000} 90.000000 True"];
    Lab::new().run_with("--edition 2", CODES).prints(&expected);
    run(&format!("{CODES}\nVERSION 2")).prints(&expected);
    Lab::new()
        .run_with("--edition 1", "XPRINT \"%f %.1q\" 1 {0,0,0,1}")
        .prints(&["1.000 {0.0,0.0,0.0,1.0}"]);
}

#[test]
fn anything_later_than_the_manual_makes_it_edition_2() {
    for (line, reason) in [
        ("RETURN", "RETURN"),
        ("CALL @a 1", "call arguments"),
        ("@f(x)", "call arguments"),
        ("COPY $a `1+1`", "backticks"),
        ("COPY &a.b 1", "an &key"),
        ("XPRINT a", "XPRINT"),
        ("PRINT %q 1", "a later format code"),
        ("SETLOG {timestamp}", "{timestamp}"),
        ("HOME if-needed", "the `if-needed` argument of HOME"),
        ("PICKPART 1", "PICKPART"),
    ] {
        let lab = Lab::new();
        let checked = lab.write("a.gscript", format!("@a PASS\n{line}")).rigsh("check a.gscript");
        checked.says(&format!("edition 2, because line 2 uses {reason}"));
    }
}

#[test]
fn quotes_group_and_backslashes_are_ordinary() {
    run("PRINT word\nPRINT \"two  words # kept\"\nPRINT C:\\new\\table\nPRINT \"\"\nPRINT\nPRINT “curly one”\nPRINT %d \"5\"")
        .prints(&["word", "two  words # kept", r"C:\new\table", "", "", "curly one", "5"]);
}

#[test]
fn percent_signs_and_braces_can_be_printed() {
    run(r#"PRINT "50% done, 5\%d, 6%%, \{$x\}, {1,2,3}""#)
        .prints(&["50% done, 5%d, 6%, {$x}, {1,2,3}"]);
}

#[test]
fn values_are_interpolated_as_integers_unless_a_format_is_given() {
    run("COPY $n 2.4\nCOPY $p {1,2,3}\nPRINT \"img_{$n}.png {$n:%f} {$n:%b} {$p:%v} {$p.z}\"\nPRINT slot_{$n}")
        .prints(&["img_2.png 2.400 True {1.000000,2.000000,3.000000} 3", "slot_2"]);
    run("COPY $n 47\nCOPY &k.4 9\nPRINT \"{`$n//10`}{`$n%10`:%03d} {&k.{`$n//10`}}\"")
        .prints(&["4007 9"]);
}

#[test]
fn a_timestamp_follows_the_rigs_clock() {
    let ran = run("PRINT {timestamp}\nWAIT 90000000\nPRINT {timestamp:%d}--{timestamp:%t}");
    let parse = |line| chrono::NaiveDateTime::parse_from_str(line, "%Y-%m-%d--%H-%M-%S").unwrap();
    let times: Vec<_> = ran.succeeds().out.lines().map(parse).collect();
    assert_eq!(times[1] - times[0], chrono::TimeDelta::hours(25));
}

#[test]
fn a_format_and_its_values_must_match() {
    run("PRINT %d 1 2").prints(&["1"]).says("no code for this value");
    run("PRINT first\nPRINT \"%d %d\" 1")
        .printed(&["first"])
        .fails("more codes than there are values");
}

#[test]
fn control_characters_are_shown() {
    run("PRINT \"a\x1b[2Jb\x07\"").prints(&["a␛[2Jb␇"]);
    let ran = run("BAD\x1b]0;title\x07");
    assert!(!ran.is_refused("BAD␛]0;title␇").err.contains(['\x1b', '\x07']));
}

#[test]
fn setlog_adds_to_a_file_under_logs() {
    let lab = Lab::with_config("");
    lab.write("Logs/sub/run_3.txt", "earlier\n");
    lab.run("PRINT before\nCOPY $n 3\nSETLOG sub\\run_{$n}.txt\nPRINT stamped\nXPRINT \"as: is\"")
        .prints(&["before", "stamped", "as: is"]);
    let log = lab.read("Logs/sub/run_3.txt");
    let [earlier, stamped, verbatim] = log.lines().collect::<Vec<_>>()[..] else { panic!("{log}") };
    assert_eq!([earlier, verbatim], ["earlier", "as: is"]);
    chrono::NaiveDateTime::parse_from_str(stamped, "%m/%d/%Y %I:%M:%S %p >>> stamped").unwrap();
}

#[test]
fn clearlog_empties_the_log_file() {
    let lab = Lab::new();
    lab.run("CLEARLOG\nSETLOG a.txt\nXPRINT old\nCLEARLOG\nXPRINT new").prints(&["old", "new"]);
    assert_eq!(lab.read("Logs/a.txt"), "new\n");
}

#[test]
fn a_log_that_cannot_be_written_fails_at_setlog() {
    Lab::new()
        .write("Logs", "a file, not a folder")
        .run("PASS\nSETLOG a.txt")
        .fails("cannot write")
        .says("test.gscript:2:1");
}

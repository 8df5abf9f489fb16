//! `rigsh test`.

use std::fs;

use crate::lab::{Lab, Ran, shipped};

#[track_caller]
fn test_in(lab: &Lab, options: &str, text: &str) -> Ran {
    let ran = lab.write("t.wm", text).rigsh(&format!("test t.wm --clock virtual {options}"));
    if ran.code != 2 {
        lab.rigsh("replay last --verify").succeeds();
    }
    ran
}

/// The first word of each section's line.
#[track_caller]
fn grades(options: &str, text: &str) -> String {
    let ran = test_in(&Lab::new(), options, text);
    let firsts = ran.out.lines().filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    let grades: Vec<_> =
        firsts.filter(|word| ["PASS", "FAIL", "ERROR", "SKIP"].contains(word)).collect();
    ran.exits(i32::from(grades.iter().any(|grade| *grade != "PASS")));
    grades.join(" ")
}

#[test]
fn a_failure_shows_what_was_expected_and_what_came() {
    let text = "SECTION [lamp]\nREQUIRE 1 7 20 'on' ‘lit’ --the lamp\nEXCLUDE 7 21–24\nOPTIONAL 7 1,30\nTIMEOUT 5\n\
        --switch it\nIW 7 'off' 20\nSLEEP 20;IW 7 'x' 22;LOG done\nSECTION";
    test_in(&Lab::new(), "", text).exits(1).printed(&[
        "t.wm",
        "  FAIL t: lamp (0.025 s)",
        "    ✗ line 2    expected  'on' or 'lit' at 20 of device 7 (the lamp)",
        "                came      IR 7 20 'off' after 0 ms",
        "    ✗ line 3    expected  nothing at 21-24 of device 7",
        "                came      IR 7 22 'x' after 20 ms",
        "    ✓ line 4    expected  anything or nothing at 1,30 of device 7",
        "                came      nothing",
        "    | -- switch it",
        "    | done",
        "  PASS t: section 2 (1.000 s)",
        "",
        "2 sections: 1 passed, 1 failed",
    ]);
}

#[test]
fn requirements_are_met_in_their_order() {
    let section = |orders: [u8; 2], script| {
        format!("SECTION\nREQUIRE {} 1 1\nREQUIRE {} 1 2\n{script}\n", orders[0], orders[1])
    };
    let (forwards, backwards) = ("GS 1 1 1;GS 1 2 1", "GS 1 2 1;GS 1 1 1");
    let text = [
        section([1, 2], forwards),
        section([1, 2], backwards),
        section([1, 1], backwards),
        section([1, 2], "GS 1 1 1"),
    ];
    assert_eq!(grades("", &text.concat()), "PASS FAIL PASS FAIL");
    let blink = "SECTION\nREQUIRE 1 1 1 '1'\nREQUIRE 2 1 1 '0'\nREQUIRE 3 1 1 '1'\nGS 1 1 1;GS 1 1 1;GS 1 1 0\n";
    assert_eq!(grades("", &format!("{blink}{blink}GS 1 1 1")), "FAIL PASS");
}

#[test]
fn a_lambda_gets_the_text_the_number_and_the_index() {
    let text = "SECTION [a] least=3 text='4.5'\nREQUIRE 1 7 2-5,9 {\nTEST %index==9\nRETURN %value>%least\nTSET\nRETURN 0\n}(%least)\n\
        EXCLUDE 7 2 {RETURN $data.upper()=='BAD'}\nIW 7 '8' 3;IW 7 $text 9\n\
        EXTEND [a] least=5\nEXTEND [a]\nIW 7 'bad' 2\nEXTEND [nothing]\nIW 7 'bad' 2";
    assert_eq!(grades("", text), "PASS FAIL FAIL");
}

#[test]
fn globals_and_arguments_name_devices_ranges_and_values() {
    let text = "SECTION\n%device_=9;$range_='3-4';$value_='x'\nSECTION slot=4\nREQUIRE 1 %device_ $range_ $value_\nRUN Set at=%slot\n\
        --[Set]\nIW 9 'x' %at";
    assert_eq!(grades("", text), "PASS PASS");
}

#[test]
fn exit_skips_the_rest_of_its_own_case_and_an_error_costs_one_section() {
    let text = "--[one]\nSECTION\nREQUIRE 1 1 1\nSECTION\nBreak\nSECTION\nREQUIRE 1 1 1\nEXIT\nSECTION\n\
        --[two]\nSECTION\nEXIT\nSECTION\n--[Break]\n%n=0;%n=1/%n";
    assert_eq!(grades("", text), "FAIL ERROR FAIL SKIP PASS PASS");
    assert_eq!(grades("--script two", text), "PASS PASS");
}

#[test]
fn the_operator_confirms_and_judges() {
    let text = "PRECONDITION\nSection 3 is powered.\nSECTION\nMANUAL Is it lit?\nTIMEOUT 99999";
    assert_eq!(grades("--answers yes", text), "PASS PASS");
    assert_eq!(grades("--answers no", text), "FAIL SKIP");
    assert_eq!(grades("--answers no", "SECTION\nMANUAL Is it lit?"), "FAIL");
    assert_eq!(grades("", text), "ERROR SKIP");
}

#[test]
fn a_run_that_is_cut_short_does_not_pass() {
    assert_eq!(grades("--for 1500ms", "SECTION\nSECTION\nSECTION"), "PASS ERROR SKIP");
    test_in(&Lab::new(), "", "ECHO no tests").is_refused("holds no test case");
}

#[cfg(target_os = "linux")]
#[test]
fn launch_starts_a_program_once() {
    let lab = Lab::new();
    // It ends when the lab is removed.
    let script = lab
        .write("my tools/wait.sh", "echo >> starts; while [ -e \"$0\" ]; do sleep 0.1; done")
        .path("my tools/wait.sh");
    let line = format!("sh \"{}\" {{0}}", script.display());
    let text = format!("LAUNCH [tools]\n{line}\nLAUNCH\n{line}");
    test_in(&lab, "", &text).fails("--allow-shell");
    test_in(&lab, "--allow-shell", &text).succeeds();
    crate::screen::eventually(|| lab.path("starts").exists(), || "it never ran".into());
    assert_eq!(lab.read("starts"), "\n");
}

#[test]
fn junit_has_each_section_and_keeps_text_as_text() {
    let lab = Lab::new();
    let text =
        "SECTION [a <b> & \"c\"]\nLOG '</testcase>\x07'\nSECTION\nREQUIRE 1 1 1\nEXIT\nSECTION";
    test_in(&lab, "--junit out/results.xml", text).exits(1);
    let xml = lab.read("out/results.xml");
    for part in [
        r#"<testsuite name="t.wm" tests="3" failures="1" errors="0" skipped="1" time="2.000">"#,
        r#"name="a &lt;b&gt; &amp; &quot;c&quot;""#,
        "<system-out>&lt;/testcase&gt;␇</system-out>",
        r#"<failure message="line 4 expected anything at 1 of device 1; came nothing">"#,
        "<skipped/>",
    ] {
        assert!(xml.contains(part), "{part} is not in {xml}");
    }
}

#[test]
fn the_example_passes_the_task_and_fails_it_if_its_reward_is_changed() {
    let read = |path| fs::read_to_string(shipped(path)).unwrap();
    let (lab, task) = (Lab::new(), read("scripts/statescript/alternation.sc"));
    lab.write("rig.toml", read("scripts/wmcommand/rig.toml"));
    for (reward_ms, code) in [(300, 0), (299, 1), (302, 1), (150, 1)] {
        lab.write("task.sc", task.replace("rewardMs = 300", &format!("rewardMs = {reward_ms}")));
        test_in(&lab, "--with task.sc", &read("scripts/wmcommand/alternation.wm")).exits(code);
    }
}

#[test]
fn what_could_only_pass_by_mistake_does_not() {
    let lab = Lab::new();
    lab.write("rig.toml", "[bus.2]\ndriver = 'outputs'");
    test_in(&lab, "--junit j.xml", "SECTION\nEXCLUDE 2 40").fails("has nothing in this range");
    test_in(&lab, "--junit j.xml", "PRECONDITION\nAll is well.\nREQUIRE 1 2 3")
        .is_refused("only be text");
    assert!(!lab.path("j.xml").exists());
    test_in(&lab, "", "SECTION\nEXCLUDE 2 1 {%x=1}").says("has no RETURN");
}

//! `rigsh check`, and how bad input is reported.

use serde_json::Value;

use crate::lab::Lab;

/// The line, column, severity and code of each finding.
fn findings(lab: &Lab, script: &str) -> Vec<String> {
    let checked = lab.write("a.gscript", script).rigsh("check a.gscript --format json");
    let describe = |line| {
        let found: Value = serde_json::from_str(line).expect("each line is JSON");
        assert!(found["file"].is_string() && found["message"].is_string());
        format!("{}:{} {} {}", found["line"], found["column"], found["severity"], found["code"])
            .replace('"', "")
    };
    checked.out.lines().map(describe).collect()
}

#[test]
fn every_bad_line_is_shown_with_its_cause_and_a_fix() {
    let script = "HOME\n  MOVETP {1,2,3}\nMOVETO {1, 2, 3}\nMOVETO\nCOPY 5 $a\nCOPY $a speed\nCOPY $a -$b\nCOPY $a $v.q\n\
                  PRINT \"open\nCOPY $a `$a+1+2`\nCOPY $a {1,2}\nSETERRORMODE setvars\n@f(a, b)\n$x = 5\nPRINT \"{$a:%z}\"";
    insta::assert_snapshot!(
        Lab::new().write("a.gscript", script).rigsh("check a.gscript").exits(2).err
    );
}

#[test]
fn a_script_with_a_syntax_error_runs_nothing_and_records_nothing() {
    let lab = Lab::new();
    lab.run("PRINT first\nSETLOG a.txt\nMOVETP {1,2,3}").is_refused("did you mean MOVETO?");
    assert!(!lab.path("Logs").exists() && !lab.path("state").exists());
}

#[test]
fn an_unsupported_command_is_a_warning_to_check_and_a_refusal_to_run() {
    let lab = Lab::new();
    assert_eq!(
        findings(&lab, "PRINT a\n aeroscriptstatus $p corner\nMOVETO $p"),
        ["2:2 warning unsupported"]
    );
    lab.rigsh("check a.gscript").succeeds();
    lab.rigsh("check a.gscript --strict").exits(2);
    lab.rigsh("run a.gscript").is_refused("AEROSCRIPTSTATUS is unsupported");
}

#[test]
fn likely_mistakes_are_warnings() {
    let lab = Lab::with_config("graph_motion.pos.dock: {0,0,0}\nvacuum.head: 1");
    let script = "GETPOS $p\nCOPY $k 2\nMUL $q $p $k\nMUL $q $p {$k,$k,$k}\nHOME\nMOVENAME dokc\nSETVAC hed 1\nPRINT $p\nEND 1\nGOTO @x\nINC $a $b";
    assert_eq!(
        findings(&lab, script),
        [
            "3:1 warning vector-times-scalar",
            "6:10 warning undefined-name",
            "7:8 warning undefined-name",
            "8:7 warning missing-format",
            "9:5 warning surplus-argument",
            "10:6 warning undefined-label",
            "11:8 warning undefined-variable",
        ]
    );
}

#[test]
fn a_file_that_cannot_be_checked_does_not_hide_the_others() {
    let lab = Lab::new();
    let checked = lab
        .write("good.gscript", "HOME")
        .write("bin.gscript", b"\x7fELF\0\0\0 and more")
        .rigsh("check gone.gscript bin.gscript good.gscript");
    checked
        .exits(2)
        .says("cannot read gone.gscript: no such file")
        .says("not a text file")
        .says("good.gscript: ok (gScript edition 1)");
    assert!(
        lab.rigsh("check gone.gscript --format json").exits(2).out.contains(r#""code":"file""#)
    );
}

#[test]
fn the_language_comes_from_the_option_the_extension_or_the_content() {
    let lab = Lab::new();
    lab.write("A.GSCRIPT", "")
        .write("b.txt", "# note\n@a COPY $a 1\nprint hi")
        .write("c.txt", "hello\nworld")
        .write("d.sem", "Echo a");
    lab.rigsh("run A.GSCRIPT b.txt").prints(&["hi"]);
    lab.rigsh("run c.txt").is_refused("name it with --lang");
    lab.rigsh("run c.txt --lang gscript").is_refused("unknown command `hello`");
    lab.rigsh("run d.sem").prints(&["a"]);
    lab.rigsh("run c.txt --lang gscirpt").is_refused("did you mean gscript?");
}

#[test]
fn a_script_and_its_config_read_alike_however_they_were_saved() {
    let savers: [fn(&str) -> Vec<u8>; 4] = [
        |text| format!("\u{feff}{text}").replace('\n', "\r\n").into(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| text.replace('\n', "\r").chars().map(|c| c as u8).collect(),
        |text| text.replace(' ', "\u{a0}").into(),
    ];
    for save in savers {
        let lab = Lab::new();
        lab.write("Config/flex_config.txt", save("gap: 5 # µm\nother: 1\n"))
            .write("a.gscript", save("FLEXREAD $g gap\nPRINT %dµm $g\n"));
        lab.rigsh("run a.gscript").prints(&["5µm"]);
    }
}

#[test]
fn bash_completes_commands_and_their_options() {
    let lab = Lab::new();
    lab.write("completions", &lab.rigsh("completions bash").succeeds().out);
    let script = "source completions; COMP_WORDS=(rigsh replay --veri); COMP_CWORD=2; _rigsh rigsh --veri replay; echo $COMPREPLY";
    let output = std::process::Command::new("bash")
        .args(["-c", script])
        .current_dir(lab.path(""))
        .output()
        .unwrap();
    assert_eq!(String::from_utf8_lossy(&output.stdout), "--verify\n");
}

//! `rigsh run`: its options, output and exit codes.

use std::io::{BufRead, BufReader};

use crate::lab::{Lab, Ran, assert_close, shipped};

#[test]
fn scripts_run_side_by_side_each_with_its_own_variables() {
    let lab = Lab::new();
    lab.write("a.gscript", "COPY $n 1\nCOPY $own 7\nWAIT 10\nPRINT a%d $n\nWAIT 20\nPRINT a");
    lab.write("b.gscript", "COPY $n 2\nMOVEREL {1,0,0} 1000\nPRINT moved");
    lab.write("c.gscript", "WAIT 20\nERROR mine");
    lab.rigsh("run a.gscript b.gscript c.gscript --clock virtual --dump-vars -")
        .fails("mine")
        .printed(&["a1", "a", "moved", r#"{"a.gscript:n":1,"b.gscript:n":2,"own":7}"#]);
    lab.rigsh("replay last --verify").succeeds();
}

#[test]
fn only_one_script_may_move_the_stage() {
    let lab = Lab::new();
    lab.write("a.gscript", "PRINT a\nHOME").write("b.gscript", "ROTATE 1");
    lab.rigsh("run a.gscript b.gscript").is_refused("the stage belongs to a.gscript");
}

#[test]
fn a_busy_script_does_not_starve_another() {
    let lab = Lab::new();
    lab.write("busy.gscript", "@a GOTO @a").write("b.gscript", "WAIT 5\nPRINT alive");
    lab.rigsh("run busy.gscript b.gscript --clock virtual --for 20ms").prints(&["alive"]);
    lab.rigsh("replay last --verify").succeeds();
}

#[test]
fn for_ends_a_run_normally_and_halts_the_stage() {
    let lab = Lab::new();
    lab.run_with("--for 1s", "@a PRINT tick\nWAIT 500\nGOTO @a").prints(&["tick"; 3]);
    lab.run_with("--for 0.5m30s", "MOVETO {1000,0,0} 10\nPRINT arrived").prints(&[]);
    // What it lost in speeding up, it gains in braking.
    assert_close(lab.stops()[0][0], 600.0);
    lab.run_with("--for 90", "END").is_refused("a number and a unit");
}

#[test]
fn max_steps_counts_statements() {
    let script = "# not a statement\nPRINT %d `1+0`\n@label\nPRINT 2\nPRINT 3";
    Lab::new().run_with("--max-steps 3", script).prints(&["1", "2", "3"]);
    Lab::new()
        .run_with("--max-steps 2", script)
        .printed(&["1", "2"])
        .fails("after 2 statements")
        .says("stopped at line 5");
}

#[test]
fn the_real_clock_waits_at_least_as_long_as_asked() {
    let lab = Lab::new();
    lab.write("a.gscript", "WAIT 50\nMOVEREL {1,0,0} 20").rigsh("run a.gscript").succeeds();
    assert!(lab.duration_s() >= 0.05 + 0.07);
    lab.rigsh("replay last --verify").succeeds();
}

#[test]
fn a_dry_run_changes_nothing_and_says_what_would_happen() {
    let lab = Lab::with_config("vacuum.head: 2");
    lab.write("Logs/old.txt", "keep: 1\n");
    let ran = lab.dry_run(
        "SETLOG old.txt\nCLEARLOG\nXPRINT \"new: 2\"\nLOADCONFIG \"\" Logs\\old.txt\nPRINT %d &new\nSAVESTATE vacuum v.txt\n\
         GETINTPOPUP $n Slot?\nMOVETO {30,-40,0} 25\nMOVEREL {0,0,10} 10\nROTATE 5 5\nSETVAC head 1\nJOYSTICK",
    );
    ran.prints(&["new: 2", "2"]);
    let root = lab.path("").canonicalize().unwrap();
    insta::assert_snapshot!(ran.err.replace(root.to_str().unwrap(), "PROJECT"));
    assert_eq!(lab.read("Logs/old.txt"), "keep: 1\n");
    assert!(!lab.path("Logs/v.txt").exists() && !lab.path("state").exists());
}

#[test]
fn scripted_inputs_are_played_and_keep_the_run_going() {
    let lab = Lab::new();
    lab.write("in.csv", "Lever test\n\nLevel;Time_ms;port\n1;10,5;3\n;;\n0;2000;3\n");
    lab.run_with("--inputs in.csv", "END").succeeds();
    let levels: Vec<_> = lab
        .records("/ports")
        .into_iter()
        .map(|(time_s, levels)| (time_s, levels["inputs"].clone()))
        .collect();
    assert_eq!(levels, [(0.0105, 4.into()), (2.0, 0.into())]);

    for (csv, cause) in [
        ("time_ms,port,level\n5,33,1", "in.csv:2:1"),
        ("time_ms,port,level\n10,5,1,1", "more cells than the header"),
        ("time_ms;port;level\n1,500;1;1", "decimals or thousands"),
        ("time_ms;port;level\n2.500;1;1", "decimals or thousands"),
        ("time_ms,port,level\n#N/A,1,1", "is not a time"),
        ("5,3,1", "no header row"),
    ] {
        lab.write("in.csv", csv).run_with("--inputs in.csv", "END").is_refused(cause);
    }
}

#[test]
fn variables_are_dumped_to_a_file_even_after_a_failure() {
    let lab = Lab::new();
    lab.run_with("--dump-vars v.json", "COPY $a 1.5\nERROR no").exits(1);
    assert_eq!(lab.read("v.json"), "{\n  \"a\": 1.5\n}\n");
    lab.run_with("--dump-vars no/such/v.json", "END").fails("cannot write no/such/v.json");
}

#[test]
fn a_run_stops_when_nobody_reads_its_output_any_more() {
    let lab = Lab::new();
    let mut child = lab
        .write("a.gscript", "@a PRINT y\nGOTO @a")
        .command("run a.gscript --no-record")
        .spawn()
        .unwrap();
    assert_eq!(BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap(), "y");
    Ran::from(child.wait_with_output().unwrap()).fails("cannot write the output");
}

#[cfg(unix)]
#[test]
fn a_signal_stops_a_busy_run_safely_even_while_its_output_is_stuck() {
    use rustix::process::{Pid, Signal, kill_process};

    for (signal, cause) in
        [(Signal::INT, "operator"), (Signal::TERM, "signal"), (Signal::HUP, "signal")]
    {
        let lab = Lab::with_config("vacuum.head: 0");
        lab.write("rig.toml", "[io]\noutputs.2 = { stop = \"high\" }");
        lab.write("a.gscript", "SETVAC head 1\n@a PRINT y\nGOTO @a");
        let mut child = lab.command("run a.gscript").spawn().unwrap();
        let mut output = BufReader::new(child.stdout.take().unwrap()).lines();
        output.next().unwrap().unwrap();
        kill_process(Pid::from_child(&child), signal).unwrap();

        // The rest of the output is only read once the recording is whole.
        let recording = lab.read("state/rigsh/last-session");
        crate::screen::eventually(
            || std::fs::read(&recording).unwrap().ends_with(mcap::MAGIC),
            || "the run did not stop".into(),
        );
        output.for_each(drop);
        assert_eq!(child.wait().unwrap().code(), Some(130));
        assert_eq!(lab.records("/end")[0].1["cause"], cause);
        assert_eq!(lab.records("/ports").pop().unwrap().1["outputs"], 0b11);
        lab.rigsh("replay last --verify").succeeds();
    }
}

#[test]
fn the_example_scripts_are_free_of_warnings_and_do_what_they_say() {
    for (name, last_line) in [
        ("tour", "part 3 is at {930.000000,680.000000,45.000000}"),
        // 15 mm along a line that is turned by 2 degrees.
        ("locate_part", "pad at x 414.991, y 300.523"),
        ("measure_hole", "hole.radius: 1.000"),
    ] {
        let (lab, script) = (Lab::new(), shipped(&format!("scripts/gscript/{name}.gscript")));
        let rigsh = |arguments| Ran::from(lab.command(arguments).arg(&script).output().unwrap());
        rigsh("check --strict").succeeds();
        assert_eq!(
            rigsh("run --dry-run --answers yes").succeeds().out.lines().last(),
            Some(last_line)
        );
    }
}

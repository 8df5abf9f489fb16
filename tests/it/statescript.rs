//! StateScript against its manual, on the simulated rig. Status lines are `time inputs outputs`.

use crate::lab::{Lab, Ran, shipped};

/// Runs `script` with input edges given as `time_ms,port,level`, and verifies the recording.
#[track_caller]
fn run_in(lab: &Lab, options: &str, script: &str, edges: &str) -> Ran {
    lab.write("task.sc", script)
        .write("in.csv", format!("time_ms,port,level\n{}", edges.replace(' ', "\n")));
    let ran = lab.rigsh(&format!("run task.sc --clock virtual --inputs in.csv {options}"));
    if ran.code != 2 {
        lab.rigsh("replay last --verify").succeeds();
    }
    ran
}

#[track_caller]
fn run(script: &str, edges: &str) -> Ran {
    run_in(&Lab::new(), "", script, edges)
}

#[test]
fn a_lever_gives_so_many_rewards_and_then_starts_over() {
    let script = "int presses = 0\nint most = 2\ncallback portin[2] up\nif (presses < most) do\nportout[3] = 1\npresses = presses + 1\n\
                  do in 40\nportout[3] = 0\nend\ndisp('pressed') % before the delay is over\nelse do\ndisp('enough')\npresses = 0\nend\nend;";
    run(script, "100,2,1 110,2,0 200,2,1 300,2,0 400,2,1").prints(&[
        "100 pressed",
        "100 2 4",
        "110 0 4",
        "140 0 0",
        "200 pressed",
        "200 2 4",
        "240 2 0",
        "300 0 0",
        "400 enough",
        "400 2 0",
    ]);
}

#[test]
fn each_edge_has_its_callback_and_a_second_one_replaces_the_first() {
    run("callback portin[3] up\ndisp('old')\nend\ncallback portin[3] down\nportout[2] = 0\nend;\ncallback portin[3] up\nportout[2] = 1\nend;", "5,3,1 9,3,0")
        .prints(&["5 4 2", "9 0 0"])
        .says("warning[redefined]");
}

#[test]
fn edges_of_one_moment_run_in_port_order_and_share_a_status_line() {
    run("callback portin[9] up\ndisp('nine')\nportout[32] = 1\nend\ncallback portin[1] up\ndisp('one')\nend;", "7,9,1 7,1,1")
        .prints(&["7 one", "7 nine", "7 257 2147483648"]);
}

#[test]
fn trigger_runs_a_function_at_once_and_variables_name_ports() {
    run("int at = 1;\ntrigger(2)\ntrigger(2)\ndisp(at)\nfunction 2\nportout[at] = flip\nat = at+1\nend;\nat = 1\ntrigger(2);", "")
        .prints(&["0 at = 3", "0 0 3", "0 0 2"]);
}

#[test]
fn code_after_a_delayed_block_runs_first() {
    run("portout[1] = 1\ndo in 30\nportout[1] = flip\nend\ndo\nportout[1] = 0\nend;", "")
        .prints(&["30 0 1"]);
}

#[test]
fn a_delay_is_read_when_scheduling_and_the_body_when_it_runs() {
    run("int d = 20\nint p = 1\ndo in d\nportout[p] = 1\nend\nd = 99\np = 2;", "")
        .prints(&["20 0 2"]);
}

#[test]
fn blocks_due_together_run_in_the_order_they_were_set() {
    run("do in 5\ndisp('a')\ndo in 5\ndisp('c')\nend\nend\ndo in 10\ndisp('b')\nend\ndo in 0\ndisp('soon')\nend\ndisp('now');", "")
        .prints(&["0 now", "0 soon", "5 a", "10 b", "10 c"]);
}

#[test]
fn if_with_a_delay_tests_now_and_nested_delays_add_up() {
    let script = "int ok = 1\nint n = 5\ncallback portin[1] up\nif (ok == 1 && n > 4) do in 50\nportout[1] = 1\ndo in 150\nportout[1] = 0\nend\n\
                  else do\ndisp('no')\nend\nok = 0\nend;\nupdates off 1;";
    run(script, "10,1,1 20,1,0 30,1,1").prints(&["30 no", "60 1 1", "210 1 0"]);
}

#[test]
fn else_if_shares_one_end_and_any_branch_may_wait() {
    run("int a\nfunction 1\nif a == 1 do\ndisp('one')\nelse if (a == 2) do in 20\ndisp('two')\nelse do in 7\ndisp('other')\nend\na = a + 1\nend;\n\
         trigger(1)\ntrigger(1)\ntrigger(1);", "")
    .prints(&["0 one", "7 other", "20 two"]);
}

#[test]
fn conditions_follow_c() {
    let conditions = [
        ("1 < 2 && 2 <= 2 && 3 > 2 && 3 >= 3 && 1 != 2", true),
        ("1 == 1 || 1 == 2 && 1 == 2", true),
        ("(1 == 1 || 1 == 2) && 1 == 2", false),
        ("1 == 2 | 2 == 2", true),
        ("1 == 2 || 2 == 3", false),
        ("2 - 2", false),
        ("(1 == 2 && 1 == 1) || (3 + 1 == 4)", true),
    ];
    for (condition, holds) in conditions {
        let expected = format!("0 v = {}", u8::from(holds));
        run(
            &format!(
                "int v\nif {condition} do\nv = 1\nend\ndisp(v)\nv = ({condition}) && 1\ndisp(v);"
            ),
            "",
        )
        .prints(&[&expected, &expected]);
    }
}

#[test]
fn integers_have_32_bits_and_arithmetic_follows_c() {
    run("int a = 2147483647\nint b = -2147483648\nint c\na = a + 1\nb = b - 1\ndisp(a)\ndisp(b)\nc = 10 - 3 - 2 * 2\ndisp(c)\nc = -c * 5 / 2\ndisp(c);", "")
        .prints(&["0 a = -2147483648", "0 b = 2147483647", "0 c = 3", "0 c = -7"])
        .says("one `+` or `-` at a time");
    run("int a\na = 1 / a;", "").fails("division by zero");
}

#[test]
fn a_loop_starts_at_once_rereads_its_period_and_ends_a_period_later() {
    run("int n\nint gap = 100\nwhile n < 3 do every gap\nportout[1] = flip\nn = n + 1\ngap = gap - 10\nthen do\ndisp('then')\nend\ndisp('after');", "")
        .prints(&["0 after", "0 0 1", "90 0 0", "170 0 1", "240 then"]);
    run("while 1 == 2 do every 5\ndisp('never')\nthen do\ndisp('then')\nend\ndisp('after');", "")
        .prints(&["0 then", "0 after"]);
}

/// What `scripts/statescript/pulse_trains.sc` must print.
pub fn pulse_train_lines() -> Vec<String> {
    let starts = (0..4).flat_map(|burst| (0..6).map(move |pulse| burst * 125 + pulse * 10));
    let pulses = starts.flat_map(|start| [format!("{start} 0 16"), format!("{} 0 0", start + 2)]);
    pulses.chain(["500 bursts done".to_owned()]).collect()
}

#[test]
fn nested_loops_give_pulse_trains() {
    let script = std::fs::read_to_string(shipped("scripts/statescript/pulse_trains.sc")).unwrap();
    let ran = run(&script, "");
    assert_eq!(ran.succeeds().out.lines().collect::<Vec<_>>(), pulse_train_lines());
    assert_eq!(ran.err, "");
}

#[test]
fn on_the_real_clock_lateness_changes_neither_the_order_nor_the_deadlines() {
    let lab = Lab::new();
    lab.write("a.sc", "int n\nwhile n < 200 do every 1\nn = n + 1\nthen do\ndisp('loop')\nend\ndo in 199\ndisp(n)\nend\ndo in 201\ndisp('last')\nend;");
    let ran = lab.rigsh("run a.sc");
    let lines: Vec<_> =
        ran.succeeds().out.lines().map(|line| line.split_once(' ').unwrap()).collect();
    assert_eq!(lines.iter().map(|line| line.1).collect::<Vec<_>>(), ["n = 199", "loop", "last"]);
    assert!(lines[1].0.parse::<u32>().unwrap() >= 200);
    assert!(lab.records("/agenda").pop().unwrap().1["lateness"]["median_us"].is_u64());
    lab.rigsh("replay last --verify").succeeds();
}

#[test]
fn the_clock_can_be_read_and_reset() {
    run("int t\nclock(slave)\ndo in 70\nt = clock()\ndisp(t)\nt = clock(reset)\ndo in 5\nt = clock() - t\ndisp(t)\nend\nend;", "")
        .prints(&["70 t = 70", "5 t = 5"])
        .says("no external clock");
}

#[test]
fn random_covers_both_ends_and_follows_the_seed() {
    let script =
        "int n\nint r\nwhile n < 200 do every 1\nn = n + 1\nr = random(2) + 1\ndisp(r)\nend;";
    let draws = |seed| run_in(&Lab::new(), &format!("--seed {seed}"), script, "").out;
    let values: std::collections::BTreeSet<_> =
        draws(1).lines().map(|line| line.rsplit(' ').next().unwrap().to_owned()).collect();
    assert_eq!(values.into_iter().collect::<Vec<_>>(), ["1", "2", "3"]);
    assert!(draws(1) == draws(1) && draws(1) != draws(2));
}

#[test]
fn updates_mute_status_lines_but_not_callbacks() {
    run("callback portin[2] up\ndisp('two')\nend\nupdates off 2\ndo in 25\nupdates off\nend\ndo in 45\nupdates on\nend;", "10,2,1 20,1,1 30,1,0 50,2,0")
        .prints(&["10 two", "20 3 0", "50 0 0"]);
}

#[test]
fn clear_queue_drops_what_is_scheduled() {
    run("while 1 == 1 do every 10\ndisp('tick')\nend\ndo in 15\nclear queue\nend;", "")
        .prints(&["0 tick", "10 tick"]);
}

#[test]
fn a_bad_port_or_function_is_warned_of_once_and_the_rest_still_runs() {
    let ran = run(
        "int p\ncallback portin[1] up\nportout[p] = 1\ntrigger(p)\ndisp('on')\nend\nupdates off;",
        "1,1,1 2,1,0 3,1,1",
    );
    ran.prints(&["1 on", "3 on"]);
    assert_eq!(
        [ran.err.matches("there is no port 0").count(), ran.err.matches("no function 0").count()],
        [1, 1]
    );
}

#[test]
fn a_failing_callback_ends_alone() {
    run("function 1\ntrigger(1)\nend\ncallback portin[1] up\ntrigger(1)\nend\ndo in 9\ndisp('alive')\nend\nupdates off;", "1,1,1")
        .fails("nested 10000 deep")
        .printed(&["9 alive"]);
}

#[test]
fn stop_levels_are_recorded_but_not_printed() {
    let lab = Lab::new();
    run_in(&lab, "--for 25ms", "while 1 do every 10\nportout[4] = flip\nend;", "")
        .prints(&["0 0 8", "10 0 0", "20 0 8"]);
    assert_eq!(lab.records("/ports").pop().unwrap().1["outputs"], 0);
}

#[test]
fn sloppy_forms_run_with_a_warning() {
    let script = "int sound = 1 % it's a name; too\nint clear_x\t\nint sound = 2;\n;\nfunction 1\ndisp('end [do]!'');\nif sound == 2 do\nend\ndisp(sound)\nend;;\ntrigger(1)";
    let ran = run(script, "");
    ran.prints(&["0 end [do]!", "0 sound = 2"]);
    for warning in [
        "declared again",
        "a quote too many",
        "half a block",
        "this block is empty",
        "missing-semicolon",
    ] {
        ran.says(warning);
    }
}

#[test]
fn broken_scripts_are_refused_with_their_line() {
    for (script, cause, place) in [
        (
            "callback portin[1] up\ndo in 5\nportout[myPort] = 0\nend\nend;",
            "`myPort` has not been declared",
            ":3:9",
        ),
        ("function 1\nif 1 == 1 do\nportout[1] = 1\nend;", "this `function` has no `end`", ":1:1"),
        ("int a =\nint b;", "expected a number or a variable after this", ":1:7"),
        ("int a\ndo in\na = 1\nend;", "expected a number or a variable", ":2:4"),
        ("int a\nif a == 1\na = 2\nend;", "expected `do`", ":2:9"),
        ("int a\na == 1;", "write one `=`", ":2:1"),
        ("int a\nwhile a < 1 do in 5\nend;", "expected `every`", ":2:16"),
        ("do every 5\nend;", "belongs to a `while`", ":1:4"),
        ("callback portin[1]\nend;", "expected `up` or `down`", ":1:18"),
        ("callback portin[33] up\nend;", "no port 33", ":1:17"),
        ("<<<<<<< HEAD\n;", "left over from a merge", ":1:1"),
        ("function 1\nint a\nend;", "cannot stand inside a block", ":2:1"),
        ("disp('a')\nend;", "belongs to no block", ":2:1"),
        ("int a = 1.5;", "must be whole", ":1:9"),
        ("dsip('a');", "did you mean disp?", ":1:1"),
        ("thresh on 2 1500;", "analog ports are unsupported", ":1:1"),
    ] {
        run(script, "").is_refused(cause).says(&format!("task.sc{place}"));
    }
    run(&format!("int a = {}1;", "(".repeat(100_000)), "").is_refused("nested more than");
    run(&format!("int a = 1{};", " + 1".repeat(100_000)), "").is_refused("nested more than");
}

#[test]
fn check_warns_of_real_mistakes() {
    let lab = Lab::new();
    lab.write("a.sc", "int pump = 1\nint fixed = 2\nfunction 1\npump = 3\ndo in 5\nportout[pump] = 0\nportout[fixed] = 0\nend\ntrigger(7)\ndisp('1 2')\nend");
    let found = lab.rigsh("check a.sc --format json").out;
    let codes = found
        .lines()
        .map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap())
        .map(|found| format!("{} {}", found["line"], found["code"]));
    assert_eq!(
        codes.collect::<Vec<_>>(),
        [
            r#"6 "moving-port""#,
            r#"9 "undefined-function""#,
            r#"10 "ambiguous""#,
            r#"11 "missing-semicolon""#
        ]
    );
}

#[test]
fn files_share_one_controller_and_run_beside_gscript() {
    let lab = Lab::with_config("vacuum.head: 0");
    lab.write("a.sc", "int n = 4\ndo in 50\ndisp(n)\nend;")
        .write("b.txt", "n = 5\nportout[2] = 1;");
    lab.write("c.gscript", "WAIT 10\nSETVAC head 1\nMOVETO {10,0,0} 100\nPRINT there");
    lab.rigsh("run a.sc b.txt c.gscript --clock virtual")
        .prints(&["0 0 2", "10 0 3", "50 n = 5", "there"]);
    lab.rigsh("replay last --verify").succeeds();
}

#[test]
fn at_the_prompt_a_chunk_runs_at_its_semicolon_and_callbacks_stay_armed() {
    let lab = Lab::new();
    lab.write(
        "rig.toml",
        "[io]\ninputs.2 = { name = \"left well\" }\noutputs.5 = { name = \"pump\" }",
    );
    let input = "int n = 1\n\ndisp(n);\ncallback portin[2] up\nportout[1] = 1\ndo in 500\nportout[1] = 0\nend\nend;\nbad;\n\
                 :lang gscript\n:poke left well 30\n:out pump 1\nWAIT 70\n:in 3 1\n:poke 40";
    lab.pipe("--lang statescript --clock virtual", input)
        .printed(&[
            "0 n = 1",
            "~~~",
            "~~~",
            "the prompt speaks gscript",
            "0 2 1",
            "30 0 1",
            "30 0 17",
            "100 4 17",
            "500 4 16",
        ])
        .fails("cannot start with `bad`")
        .says("there is no port 40");
    lab.rigsh("replay last --verify").succeeds();
}

#[test]
fn a_pause_lets_a_pulse_end_but_holds_callbacks_and_loops() {
    let input = "callback portin[1] up disp('edge') end;\nwhile 1 do every 40 disp('pass') end;\ndo in 50 disp('off') end;\nupdates off;\n\
                 :pause\n:poke 1 200\n:resume\n:poke 2 45\n:stop\n:poke 1";
    let ran = Lab::new().pipe("--lang statescript --clock virtual", input);
    let lines: Vec<_> = ran.succeeds().out.lines().filter(|line| *line != "~~~").collect();
    assert_eq!(lines, ["0 pass", "50 off", "200 edge", "200 pass", "240 pass"]);
}

#[test]
fn a_session_exports_as_an_ecu_log_whose_inputs_can_be_played_again() {
    let lab = Lab::new();
    run_in(&lab, "", "% demo\n\ncallback portin[2] up\n\tdisp('poke')\nend;", "9000,2,1 9100,2,0")
        .succeeds();
    let exported = lab.rigsh("export last --format statescriptlog");
    exported.prints(&[
        "#<task.sc>",
        "#% demo",
        "#",
        "#callback portin[2] up",
        "#\tdisp('poke')",
        "#end;",
        "~~~",
        "9000 poke",
        "9000 2 0",
        "9100 0 0",
    ]);

    // The time steps back by 1 ms, and then the clock is reset.
    lab.write(
        "a.stateScriptLog",
        format!("{}9099 2 0\r\n9200 UP 2\r\n~~~\r\n50 0 0\r\n", exported.out),
    );
    lab.rigsh("run task.sc --clock virtual --inputs a.stateScriptLog").prints(&[
        "9000 poke",
        "9000 2 0",
        "9100 0 0",
        "9100 poke",
        "9100 2 0",
        "9150 0 0",
    ]);
}

#[cfg(unix)]
#[test]
fn a_sound_is_always_logged_and_goes_to_the_systems_player() {
    use std::os::unix::fs::PermissionsExt;

    let script = "volume(51)\nsound('-Tone')\nsound('../x')\nsound('-tone');";
    run(script, "").prints(&[]).says("volume 51").says("sound -Tone");

    let lab = Lab::new();
    lab.write("rig.toml", "[sound]\nfolder = \"wavs\"")
        .write("wavs/-tone.wav", "")
        .write("a.sc", format!("{script}\ncallback portin[1] up\nend;"));
    lab.write("bin/paplay", "#!/bin/sh\necho \"$@\" > played");
    std::fs::set_permissions(lab.path("bin/paplay"), PermissionsExt::from_mode(0o755)).unwrap();
    let child = lab.command("run a.sc").env("PATH", lab.path("bin")).spawn().unwrap();
    let played = || std::fs::read_to_string(lab.path("played")).unwrap_or_default();
    let refused = || lab.rigsh("replay last").out.contains("a name, not a path");
    crate::screen::eventually(|| played().ends_with("/-tone.wav\n") && refused(), played);
    assert!(played().starts_with("--volume=13107 /"));
    crate::screen::interrupt(child).exits(130);
}

#[test]
fn an_edge_at_the_very_start_finds_its_callback() {
    let script = "disp('x');\n".repeat(100) + "callback portin[1] up\ndisp('up')\nend;";
    assert!(run(&script, "0,1,1 9,1,0").succeeds().out.ends_with("0 x\n0 up\n0 1 0\n9 0 0\n"));
}

#[test]
fn clear_queue_drops_a_block_of_the_same_millisecond() {
    run("do in 10\nclear queue\ndisp('cleared')\nend\ndo in 10\nportout[1] = 1\nend;", "")
        .prints(&["10 cleared"]);
}

#[test]
fn a_script_that_fails_half_way_is_not_left_armed() {
    run("int zero\ncallback portin[1] up\nportout[1] = 1\nend;\nzero = 1 / zero;", "5,1,1")
        .fails("only partly loaded")
        .printed(&[]);
}

#[test]
fn a_port_may_also_move_by_a_later_top_level_line_or_by_an_observer() {
    let check = |before: &str, after: &str| {
        let pulse = "function 1\ndo in 500\nportout[p] = 0\nend\nend;";
        Lab::new().write("a.sc", format!("{before}\n{pulse}\n{after}")).rigsh("check --strict a.sc")
    };
    check("int p = 1", "trigger(1);\np = 2;").exits(2).says("line 8 may have changed it");
    check("int p = 0", "").exits(2).says("an observer may have changed it");
    check("int p", "p = 2\ntrigger(1);").succeeds();
}

#[test]
fn an_input_that_is_high_cannot_be_poked() {
    Lab::new()
        .pipe("--lang statescript --clock virtual", ":in 1 1\n:poke 1")
        .fails("is high already");
}

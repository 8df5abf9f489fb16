//! Several languages in one session.

use crate::lab::{Lab, shipped};

fn without_switches(out: &str) -> Vec<&str> {
    out.lines().filter(|line| !line.contains("speaks") && *line != "~~~").collect()
}

#[test]
fn a_shared_number_goes_through_every_language() {
    let lines = "COPY $n 1\n:share n\n:lang statescript\nn = n + 10;\n:lang serialem\nn = $n + 100\n:lang itoolbox\nn=n+1000.5\n\
        :lang wmcommand\n%n+=10000;ECHO %n_\n:lang statescript\ndisp(n);\n:lang gscript\nPRINT %.1f $n\n:vars";
    let ran = Lab::new().console(lines);
    assert_eq!(
        without_switches(&ran.succeeds().out),
        ["11111.5", "0 n = 11112", "11111.5", "n  shared    11111.5"]
    );
}

#[test]
fn text_and_arrays_go_where_a_language_has_them() {
    let lab = Lab::new();
    lab.write("a.sem", "Echo $word $list[2]");
    let lines = ":share word list\n:lang itoolbox\nword~\"cat\":array(list,4,5,6)\n:run a.sem\n:lang wmcommand\nECHO $word\n\
        :lang gscript\nPRINT %.0v $list\nPRINT %d $word";
    let ran = lab.console(lines);
    assert_eq!(
        without_switches(&ran.fails("has not been set").out)[1..],
        ["cat 5", "cat", "{4,5,6}"]
    );
}

#[test]
fn scripts_run_in_the_background_and_are_stopped_by_number() {
    let lab = Lab::new();
    lab.write("tick.wm", "START;SLEEP 1000;LOG tick;LOOP 100")
        .write("far.gscript", "MOVETO {500,0,0} 1");
    let ran = lab.console(":run tick.wm &\n:run tick.wm &\n:run far.gscript &\n:tasks\n:stop 1\n:wait 1500ms\n:stop 3\n:stop 2\n:stop 2");
    ran.fails("there is no task 2").printed(&[
        "  1  waiting  tick.wm:1: START;SLEEP 1000;LOG tick;LOOP 100",
        "  2  waiting  tick.wm:1: START;SLEEP 1000;LOG tick;LOOP 100",
        "  3  waiting  far.gscript:1: MOVETO {500,0,0} 1",
        "tick",
    ]);
    assert!((lab.stops()[0][0] - 1.5).abs() < 0.01);
}

#[test]
fn what_was_typed_is_saved_as_a_file_that_does_it_again() {
    let lab = Lab::new();
    let typed = ":share n\nCOPY $n 2\nCOPPY $n 3\n@twice(x)\nRETURN `$x*2`\n\nCALL @twice $n -> $n\n:lang wmcommand\nSTART\nECHO %n\nLOOP 2\n:save day";
    lab.console(typed).fails("COPPY");
    assert!(lab.read("day.rigsh").contains("# left out: COPPY $n 3"));
    lab.run_file("day.rigsh").prints(&["4", "4"]);
    lab.console(":run day.rigsh\nPRINT after").prints(&["4", "4", "after"]);
    lab.console("PRINT a\n:save day.rigsh").fails("--overwrite");
}

#[test]
fn a_file_of_input_is_checked_first_and_ends_at_its_first_failure() {
    let lab = Lab::new();
    lab.write("lab/bad.wm", "SLEEP 10;%n=0;%n=1/%n")
        .write("lab/a.rigsh", "# Beside it.\nPRINT one\n:run bad.wm\nPRINT two");
    lab.run_file("lab/a.rigsh").printed(&["one"]).fails("a.rigsh ends at line 3");
    lab.write("b.rigsh", "PRINT one\n:lang statescript\nint n\nn = m;\n:frob");
    lab.rigsh("run b.rigsh").is_refused("b.rigsh:4").says("unknown command `:frob`");
    lab.rigsh("check b.rigsh").exits(2).says("2 errors");
    lab.write("c.rigsh", ":run c.rigsh").run_file("c.rigsh").fails("16 deep");
}

#[cfg(unix)]
#[test]
fn a_stop_ends_a_file_of_input_between_its_lines() {
    use crate::screen::{CTRL_C, Screen};
    let lab = Lab::new();
    lab.write("a.rigsh", "PRINT begun\n:wait 1h\nMOVETO {9,9,9}");
    let screen = Screen::console(&lab, "");
    screen
        .enter(":run a.rigsh")
        .shows("begun")
        .enter("TYPO")
        .shows("unknown command")
        .hides("a.rigsh failed");
    screen.press(CTRL_C).shows("a.rigsh was stopped").shows("X     0.000");
}

#[test]
fn a_line_of_another_language_gets_a_hint() {
    let lab = Lab::new();
    lab.console("portout[1] = 1;").fails("`:lang statescript` switches");
    lab.console("IW 7 'on' 1").fails(":lang wmcommand");
    lab.console(":lang itoolbox\nHOME").fails(":lang gscript");
    assert!(!lab.console("HOEM").exits(1).err.contains(":lang"));
}

#[test]
fn the_showcase_measures_its_move_and_the_demo_ignores_the_rig_file() {
    let lab = Lab::new();
    let showcase =
        lab.run_file(&format!("{} --seed 1", shipped("scripts/showcase/showcase.rigsh").display()));
    lab.write("rig.toml", "[stage]\ndriver = 'grbl'\nport = 'none'");
    for ran in [showcase, lab.rigsh("demo --clock virtual")] {
        let report = ran.succeeds().out.lines().last().unwrap();
        let measured_nm: f64 = report
            .strip_prefix("press 1: moved 0.2 µm, measured ")
            .expect(report)
            .split(' ')
            .next()
            .unwrap()
            .parse()
            .unwrap();
        assert!((measured_nm - 200.0).abs() < 10.0, "{report}");
    }
}

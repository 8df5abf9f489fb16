//! The console with its input from a pipe.

use crate::lab::{Lab, Ran};

fn pipe(input: &str) -> Ran {
    let lab = Lab::new();
    let ran = lab.pipe("--clock virtual", input);
    lab.rigsh("replay last --verify").succeeds();
    ran
}

#[test]
fn each_line_finishes_before_the_next_and_the_prompt_is_edition_2() {
    pipe("MOVETO {100,50,10} 20\nMOVEREL {1,0,0}\n:jog y -2\nGETPOS $p\nPRINT \"%f %f\" $p.x $p.y")
        .prints(&["101.000000 48.000000"]);
}

#[test]
fn an_error_costs_only_its_line() {
    pipe("COPY $a 1\nCOPY $a $b\nNOPE\n:nope\nPRINT %d $a")
        .printed(&["1"])
        .fails("`$b` has not been set")
        .says("unknown command `:nope`");
}

#[test]
fn a_label_opens_a_block_and_a_function_is_kept_for_later() {
    pipe("COPY $n 2\n@a PRINT %d $n\nDEC $n\nGOTOIF @a $n\n\n@twice(x)\nRETURN `$x*2`\n\n\
          @four(x) CALL @twice $x -> $x\nCALL @twice $x -> $x\nRETURN $x\n\nCALL @four 3 -> $r\nPRINT %d $r")
    .prints(&["2", "1", "12"]);
}

#[test]
fn the_error_mode_lasts_from_line_to_line_but_does_not_reach_a_script() {
    let lab = Lab::new();
    lab.write("a.gscript", "ERROR first\nPRINT never");
    lab.pipe("", "SETERRORMODE setvar\nERROR mine 3\nPRINT %d $ERR\n:run a.gscript")
        .printed(&["3"])
        .fails("first");
}

#[test]
fn questions_take_their_answers_from_the_next_lines() {
    pipe("GETINTPOPUP $n\n7\nCHOICEPOPUP $go Ready?\nn\nPRINT %d%d $n $go").prints(&["70"]);
    pipe("GETINTPOPUP $n\nPRINT a\nPRINT b").printed(&["b"]).fails("the next line was `PRINT a`");
    pipe("ALERT hello").fails("the input ended");
}

#[test]
fn a_script_shares_its_variables_and_brings_its_project() {
    let lab = Lab::new();
    lab.write("lab one/Config/flex_config.txt", "k: 5")
        .write("lab one/Scripts/a.gscript", "ADD $sum $typed &k");
    lab.pipe("", "COPY $typed 1\n:run lab one\\scripts\\a.gscript\nCOPY [10] 1.5\nCOPY [9] {1,2,3}\n:vars\n:vars su\n:quit\nPRINT never").prints(&[
        "$sum    integer   6",
        "$typed  integer   1",
        "[9]     vector    {1,2,3}",
        "[10]    float     1.5",
        "$sum  integer   6",
    ]);
}

#[test]
fn help_explains_a_command_with_an_example() {
    pipe(":help moveto\n:help :pause\n:help etlsetup").prints(&[
        "MOVETO pos [speed] [angle]",
        "Move in a straight line to a position, at 5 mm/s unless told.",
        "Example:  MOVETO {100,50,10} 20",
        ":pause",
        "Hold what is running, and the stage with it, even in the middle of a move.",
        "Example:  :pause",
        "ETLSETUP",
        "An undocumented command of the original.",
        "It is unsupported in this release.",
    ]);
    pipe(":help vacuum").prints(&["Vacuum     SETVAC GETVAC"]);
    pipe(":help movto").fails("did you mean MOVETO?");
}

#[test]
fn console_commands_say_when_they_cannot_act() {
    pipe(":lang\n:pause\n:resume\n:jog x 5000")
        .prints(&["the prompt speaks gscript"])
        .says("nothing is running")
        .says("nothing is paused")
        .says("beyond its limits");
    pipe(":lang serialm").fails("did you mean serialem?");
    pipe(":run gone.gscript").fails("cannot read gone.gscript");
    pipe(":pause now").fails("takes no arguments");
    pipe(":stop now").fails("so all was stopped");
    pipe(":dash").fails("needs a terminal");
    pipe("PAUSE").fails("PAUSE is unsupported");
}

#[test]
fn the_operator_may_jog_under_a_script_only_with_hand_control() {
    let lab = Lab::new();
    lab.write("a.gscript", "HOME\nALERT one\nMPGON\nALERT two\nMPGOFF\nALERT three\nJOYSTICK\nGETPOS $p\nPRINT %d $p.x");
    lab.pipe(
        "--clock virtual",
        ":run a.gscript\n:jog x 1\nok\n:jog x 10\nok\n:jog x 100\nok\n:jog x 20\ndone",
    )
    .prints(&["30"])
    .says("cannot jog: the stage belongs to what is running");
}

#[test]
fn the_practice_worktable_is_only_for_the_built_in_rig() {
    let lab = Lab::new();
    lab.pipe("--clock virtual", "MOVENAME chuck\nSETVAC chuck 1").succeeds();
    lab.write("rig.toml", "")
        .pipe("--clock virtual", "MOVENAME chuck")
        .fails("no position named `chuck`");
}

#[test]
fn piped_input_may_be_utf_16() {
    let input: Vec<u8> =
        "\u{feff}PRINT µ\r\nPRINT b\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    Lab::new().pipe("", input).prints(&["µ", "b"]);
}

#[test]
fn hand_control_ends_with_its_script() {
    let lab = Lab::new();
    lab.write("a.gscript", "HOME\nMPGON").write("b.gscript", "HOME\nALERT wait");
    lab.pipe("--clock virtual", ":run a.gscript\n:run b.gscript\n:jog z 5\nok")
        .says("the stage belongs to what is running");
}

#[test]
fn only_a_script_that_starts_changes_the_project_and_it_leaves_the_old_log_alone() {
    let lab = Lab::with_config("k: 1");
    lab.write("other/Config/flex_config.txt", "k: 2")
        .write("other/bad.gscript", "TYPO")
        .write("other/good.gscript", "CLEARLOG");
    let input = "SETLOG a.txt\nFLEXWRITE k 5\n:run other/bad.gscript\nXPRINT %d &k\n:run other/good.gscript\nPRINT %d &k";
    lab.pipe("", input).printed(&["5", "2"]).says("note: loaded ");
    assert_eq!(lab.read("Logs/a.txt"), "5\n");
    lab.rigsh("replay last --verify").succeeds();
}

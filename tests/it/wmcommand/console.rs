//! wmCommand at the prompt.

use crate::lab::Lab;
use crate::screen::Screen;

#[test]
fn globals_are_seen_set_and_deleted_and_a_files_scripts_can_be_called() {
    let lab = Lab::new();
    lab.write("a.wm", "ECHO loaded\n--[Add]\n%sum_+=%n");
    let lines = "%sum_=1\n:run a.wm\nAdd n=2\n:vars\n:unset %sum_\n:vars\nSTART\nIW 7 'on' 2\nLOOP 1\nIP 7 1 2\nHELP zero\n:unset %sum_";
    lab.pipe("--lang wmcommand", lines).fails("has no variable").printed(&[
        "loaded",
        "%sum_  float     3",
        "no variable is set",
        "IR 7 1 ''",
        "IR 7 2 'on'",
        "ZERO: Set the counter of revertives to 0.",
    ]);
    lab.rigsh("replay last --verify").succeeds();
}

#[test]
fn the_commands_for_the_console_act_on_it() {
    let lab = Lab::new();
    let screen = Screen::console(&lab, "--lang wmcommand");
    screen.enter("IW 7 'on' 20;IW 7 'x' 1").shows("Bus 2 revertives").shows("IR 7 20 'on'");
    screen.enter("ZERO").shows("Bus 0 revertives");
    screen.enter("LOG 'lo'.upper()").shows("   LO").enter("CLL").hides("   LO");
    screen.enter("CLL;ECHO 'ec'.upper()").shows("\nEC").enter("CLC").hides("\nEC").shows("   EC");
    screen.enter("SCROLL off").enter("LOG 'held'.upper()").shows("2 lines below").hides("HELD");
    screen.enter("SCROLL on").shows("HELD");
}

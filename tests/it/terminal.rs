//! The console and the player as a user meets them: on a terminal.

use rustix::process::Signal;

use crate::lab::Lab;
use crate::screen::*;

const LONG_SCRIPT: &str =
    "SETVAC head 1\nCOPY $lap 1\nPRINT \"on its way\"\nMOVETO {1000,0,0} 2\nPRINT arrived";

fn lab_with_long_script() -> Lab {
    let lab = Lab::with_config("vacuum.head: 0\ngraph_motion.pos.dock: {500,500,0}");
    lab.write("long.gscript", LONG_SCRIPT);
    lab
}

#[test]
fn a_newcomer_moves_runs_stops_quits_and_watches_it_again() {
    let lab = Lab::new();
    lab.write("long.gscript", "COPY $lap 1\nMOVETO {1000,0,0} 2\nPRINT arrived");
    let mut screen = Screen::console(&lab, "");
    for part in [
        "stage SIM",
        "io SIM",
        "● REC",
        "^C stop",
        "Stage",
        "Variables",
        "Script",
        "Ports",
        "Log",
        "Try  MOVETO",
        ":run",
        ":help",
    ] {
        screen.shows(part);
    }
    screen.enter("MOVETO {100,50,10} 40");
    screen.until("the stage on its way", |text| x_mm(text).is_some_and(|x| 0.0 < x && x < 100.0));
    screen.shows("X   100.000 mm").shows("Y    50.000 mm").shows("Z    10.000 mm").shows("ready");
    screen.enter(":run long.gscript").shows("2▶ MOVETO {1000,0,0} 2").shows("$lap");
    screen.press(CTRL_C).shows("long.gscript was stopped at line 2").shows("Stage idle");
    let stopped_at = x_mm(&screen.text());
    screen.enter("PRINT \"still %d\" $lap").shows("still 1").press(CTRL_D);
    screen.exits(0);
    screen.shows("rigsh replay last");

    lab.rigsh("replay last --verify").succeeds();
    let mut player = Screen::start(&lab, "replay last", &[]);
    player
        .shows("REPLAY")
        .until("the stage on its way", |text| x_mm(text).is_some_and(|x| 0.0 < x && x < 100.0));
    player.press(END).shows("still 1").shows("ended");
    assert_eq!(x_mm(&player.text()), stopped_at);
    player.press(HOME).hides("still 1").press("q");
    player.exits(0);
}

#[test]
fn the_dashboard_stays_live_under_a_half_typed_line() {
    let lab = lab_with_long_script();
    let screen = Screen::console(&lab, "");
    screen
        .enter(":run long.gscript")
        .shows("on its way")
        .press("PRINT half")
        .shows("gscript> PRINT half");
    let before = x_mm(&screen.text());
    screen
        .until("the stage move on", |text| x_mm(text) > before)
        .shows("out  1 head")
        .shows("gscript> PRINT half");
}

#[test]
fn a_line_typed_during_a_script_is_carried_out_now_or_refused() {
    let lab = lab_with_long_script();
    let mut screen = Screen::console(&lab, "");
    screen.enter(":run long.gscript").shows("on its way");
    screen.enter("PRINT \"lap %d\" $lap").shows("lap 1");
    screen.enter("MOVETO {0,77,0} 500").shows("the stage belongs to long.gscript");
    screen.enter(":run long.gscript").shows("long.gscript is still running");
    screen.enter("TYPO").shows("unknown command").shows("Stage moving");
    screen.enter(":stop").shows("Stage idle").enter(":quit");
    screen.exits(0);
    assert!(lab.stops().iter().all(|stop| stop[1] == 0.0));
    assert_eq!(lab.records("/ports").pop().unwrap().1["outputs"], 1, "the vacuum holds");
    lab.rigsh("replay last --verify").succeeds();
}

#[test]
fn pause_holds_a_move_and_resume_finishes_it() {
    let lab = Lab::new();
    let mut screen = Screen::console(&lab, "");
    screen.enter("MOVETO {30,0,0} 10").enter(":pause").shows("PAUSED").shows("Stage held");
    let held_at = x_mm(&screen.text());
    screen.enter("WAIT 200").enter("PRINT %d `6*7`").shows("  42");
    assert_eq!(x_mm(&screen.text()), held_at);
    screen.enter(":resume").shows("X    30.000 mm").press(CTRL_D);
    screen.exits(0);
    lab.rigsh("replay last --verify").succeeds();
}

#[test]
fn a_busy_script_starves_neither_the_screen_nor_a_stop() {
    for script in ["@a INC [0]\nGOTO @a", "@a INC [0]\nPRINT %d [0]\nGOTO @a"] {
        let lab = Lab::new();
        lab.write("busy.gscript", script);
        let screen = Screen::console(&lab, "--no-record");
        screen
            .enter(":run busy.gscript")
            .shows("running")
            .shows("•[0]")
            .press("PRINT typing")
            .shows("gscript> PRINT typing");
        screen.press(CTRL_C).shows("busy.gscript was stopped").shows("ready");
    }
}

#[test]
fn tab_completes_and_a_hint_names_the_arguments() {
    let lab = lab_with_long_script();
    let screen = Screen::console(&lab, "");
    screen.enter("COPY $corner 1").shows("$corner int");
    for (typed, completed) in [
        ("movena\t", "> MOVENAME name [speed] [direct]"),
        ("MOVENAME d\t", "> MOVENAME dock [speed]"),
        ("SETVAC h\t", "> SETVAC head state"),
        ("MOVETO {1,$co\t", "> MOVETO {1,$corner"),
        (":ru\tlo\t", "> :run long.gscript"),
    ] {
        screen.press(typed).shows(completed).press(CTRL_U);
    }
    screen.press("MOVE\t").shows("MOVECIR").shows("MOVESAFE").shows("Stage idle");
}

#[test]
fn history_lasts_and_can_be_searched() {
    let lab = Lab::new();
    let mut first = Screen::console(&lab, "");
    first.enter("PRINT %d `1000+234`").enter("PRINT other").shows("  other").press(CTRL_D);
    first.exits(0);
    let second = Screen::console(&lab, "");
    second.press(UP).shows("> PRINT other").press(CTRL_U);
    second
        .press(CTRL_R)
        .press("1000")
        .shows("(search: 1000)")
        .press("\r")
        .hides("(search")
        .press("\r")
        .shows("1234");
}

#[test]
fn blocks_can_be_typed_or_pasted() {
    let lab = Lab::new();
    let screen = Screen::console(&lab, "");
    screen
        .enter("@a INC [0]")
        .enter("GOTOIF @a `[0]<77`")
        .shows("... GOTOIF")
        .enter("")
        .shows("int   77");
    let pasted = format!("COPY $n 0\r{}PRINT \"counted %d\" $n", "INC $n\r".repeat(300));
    screen
        .press(&format!("\x1b[200~{pasted}\x1b[201~"))
        .shows("... PRINT")
        .shows("Stage idle")
        .enter("")
        .shows("counted 300");
    // A terminal without bracketed paste sends the same as keys.
    screen.enter(&pasted.replace("counted", "again")).shows("again 300");
}

#[test]
fn help_gets_room_and_gives_it_back() {
    let lab = Lab::new();
    let screen = Screen::console(&lab, "");
    for _ in 0..2 {
        screen
            .enter(":help all")
            .shows("Worktable  FLEXREAD")
            .shows("more above")
            .shows("Stage idle")
            .hides("Ports")
            .press(PAGE_UP)
            .shows("Console    :help");
        screen.enter("PASS").shows("Ports");
    }
    screen
        .enter("@a INC [0]\rCOPY [[0]] [0]\rGOTOIF @a `[0]<40`\r")
        .enter(":vars")
        .shows("[40]  integer")
        .shows("more above");
    screen.press(PAGE_UP).press(PAGE_UP).shows("[0]   integer   40");
}

#[test]
fn the_log_scrolls_and_panels_zoom() {
    let lab = Lab::new();
    let screen = Screen::console(&lab, "");
    screen
        .enter("@a INC [0]\rPRINT \"line %d.\" [0]\rGOTOIF @a `[0]<30`\r")
        .shows("line 30.")
        .enter("PASS");
    screen.shows(" > PASS").hides("line 25.");
    screen
        .press(PAGE_UP)
        .shows("line 25.")
        .shows("3 lines below")
        .press(PAGE_DOWN)
        .shows("line 30.");
    screen.press(F2).shows("line 20.").hides("Stage").press(&F2.repeat(5)).shows("Stage");
}

#[test]
fn a_question_takes_over_the_prompt_until_it_is_answered() {
    let lab = Lab::new();
    lab.write("ask.gscript", "WAIT 100\nCHOICEPOPUP $go \"Part in place?\" Placed Missing\nGETFLOATPOPUP $gap\nPRINT \"got %d %.1f\" $go $gap");
    let mut screen = Screen::console(&lab, "");
    screen
        .enter(":run ask.gscript")
        .shows("y for \"Placed\" or n for \"Missing\">")
        .shows("ASKING");
    screen
        .enter("HOME")
        .shows("a question is waiting")
        .enter("n")
        .shows("a number>")
        .enter("0.5")
        .shows("got 0 0.5");
    screen.enter(":run ask.gscript").shows("ASKING").press(CTRL_C).shows("was stopped at line 2");
    screen.enter("PRINT %d `6*7`").shows("  42").press(CTRL_D);
    screen.exits(0);
    lab.rigsh("replay last --verify").succeeds();
}

#[test]
fn keys_jog_the_stage_for_the_operator_and_for_joystick() {
    let lab = Lab::new();
    lab.write("teach.gscript", "JOYSTICK\nGETPOS $p\nPRINT \"at %.1v\" $p");
    let mut screen = Screen::console(&lab, "");
    screen.enter(":jog").shows("jog by 1:").press(&[RIGHT, RIGHT, DOWN, "-", "d]"].concat());
    screen.shows("X 2.000  Y 1.000  Z 0.100  U 0.100").enter("");
    screen
        .enter(":run teach.gscript")
        .shows("? Jog the gantry")
        .shows("jog by 1:")
        .press(UP)
        .press(RIGHT)
        .enter("")
        .shows("at {3.0,0.0,0.1}");
    screen.press(CTRL_D);
    screen.exits(0);
    lab.rigsh("replay last --verify").succeeds();
}

#[test]
fn resizing_keeps_the_dashboard_and_the_half_typed_line() {
    let lab = Lab::new();
    let screen = Screen::console(&lab, "");
    screen.press(&format!("PRINT \"{} %d\" ", "wide ".repeat(18))).shows("%d\"");
    screen
        .resize(140, 45)
        .shows("limits")
        .until("one prompt", |text| text.matches("gscript> PRINT").count() == 1);
    for (columns, rows) in [(20, 5), (2, 2), (61, 13)] {
        screen.resize(columns, rows);
        std::thread::sleep(std::time::Duration::from_millis(100));
    }
    screen.resize(100, 30).shows("Variables").enter("`4000+321`").shows("4321");
}

#[test]
fn colour_is_used_unless_no_color_is_set() {
    let has_colour = |screen: &vt100::Screen| {
        let mut cells =
            (0..24).flat_map(|row| (0..80).filter_map(move |column| screen.cell(row, column)));
        cells.any(|cell| {
            cell.fgcolor() != vt100::Color::Default || cell.bgcolor() != vt100::Color::Default
        })
    };
    for (no_color, expected) in [("", true), ("1", false)] {
        let lab = Lab::new();
        let screen = Screen::start(&lab, "", &[("NO_COLOR", no_color)]);
        screen
            .shows("gscript>")
            .enter("TYPO")
            .shows("unknown-command")
            .press("MOVETO {1")
            .shows("[speed]");
        assert_eq!(screen.inspect(has_colour), expected);
    }
}

#[test]
fn control_characters_from_a_script_do_not_reach_the_terminal() {
    let lab = Lab::new();
    lab.write("a.gscript", "PRINT \"out\x1b[?1049l\"\nALERT \"ask\x1b[2J\"");
    let screen = Screen::console(&lab, "");
    screen
        .enter(":run a.gscript")
        .shows("  out␛[?1049l")
        .shows("\n? ask␛[2J")
        .shows("ALERT \"ask␛[2J\"");
    assert!(screen.inspect(vt100::Screen::alternate_screen));
}

#[test]
fn a_signal_stops_the_rig_and_restores_the_terminal() {
    for arguments in ["", "--plain"] {
        let lab = lab_with_long_script();
        let mut screen = Screen::console(&lab, arguments);
        screen.enter(":run long.gscript").shows("on its way").signal(Signal::TERM);
        screen.exits(130);
        assert_eq!(lab.records("/stage").pop().unwrap().1["activity"], "idle");

        let mut player = Screen::start(&lab, "replay last", &[]);
        player.shows("REPLAY").signal(Signal::TERM);
        player.exits(130);
    }
}

#[test]
fn the_console_takes_its_terminal_back_after_it_was_stopped_and_continued() {
    let lab = Lab::new();
    let mut screen = Screen::console(&lab, "");
    screen.signal(Signal::STOP);
    screen.reset_as_a_shell_would();
    screen.shows("Stopped").signal(Signal::CONT);
    screen.hides("Stopped").shows("gscript>").press("MOVER\t").shows("MOVEREL");
    screen.press(CTRL_U).press(CTRL_D);
    screen.exits(0);
}

#[test]
fn a_terminal_that_goes_away_stops_the_rig() {
    use std::io::{Read, Write};

    let lab = lab_with_long_script();
    let pair = portable_pty::native_pty_system().openpty(portable_pty::PtySize::default()).unwrap();
    let mut command = portable_pty::CommandBuilder::new(crate::lab::RIGSH);
    command.cwd(lab.path(""));
    command.env("XDG_STATE_HOME", lab.path("state"));
    command.env("TERM", "xterm");
    let mut child = pair.slave.spawn_command(command).unwrap();
    let (mut output, mut keyboard) =
        (pair.master.try_clone_reader().unwrap(), pair.master.take_writer().unwrap());
    let mut read_until = |text: &str| {
        let mut seen = Vec::new();
        while !String::from_utf8_lossy(&seen).contains(text) {
            let mut bytes = [0; 4096];
            let length = output.read(&mut bytes).unwrap();
            assert_ne!(length, 0, "rigsh left before it showed {text}");
            seen.extend(&bytes[..length]);
        }
    };
    read_until("gscript>");
    keyboard.write_all(b":run long.gscript\r").unwrap();
    read_until("started");
    // A reader thread would keep the pty open, which is why this test does not use `Screen`.
    drop((output, keyboard, pair));

    child.wait().unwrap();
    assert_eq!(lab.records("/stage").pop().unwrap().1["activity"], "idle");
    assert!(lab.rigsh("replay last").out.contains("long.gscript was stopped"));
}

#[test]
fn the_plain_prompt_prints_the_log_and_can_show_the_dashboard() {
    let lab = lab_with_long_script();
    let mut screen = Screen::console(&lab, "--plain");
    screen.enter(":run long.gscript").shows("\non its way").hides("Stage");
    screen.enter(":dash").shows("Stage moving").press(CTRL_C).shows("Stage idle").press("q");
    screen.hides("Stage").shows("was stopped at line 4").press(CTRL_D);
    screen.exits(0);
}

#[test]
fn a_dumb_terminal_gets_bare_lines() {
    let lab = lab_with_long_script();
    let mut screen = Screen::start(&lab, "", &[("TERM", "dumb")]);
    screen
        .shows("gscript>")
        .enter(":run long.gscript")
        .shows("on its way")
        .press(CTRL_C)
        .shows("was stopped");
    screen.enter("PRINT %d `6*7`").shows("42\ngscript>").press(CTRL_D);
    screen.exits(0);
}

#[test]
fn run_asks_at_the_terminal_and_exits_130_on_ctrl_c() {
    let lab = Lab::new();
    lab.write(
        "a.gscript",
        "GETINTPOPUP $n Slot?\nJOYSTICK\nGETPOS $p\nPRINT \"got %d %d\" $n $p.x\nWAIT 600000",
    );
    let mut screen = Screen::start(&lab, "run a.gscript", &[]);
    screen
        .shows("? Slot?")
        .enter("x")
        .until("the question again", |text| text.matches("a whole number>").count() == 2)
        .shows("takes a whole number")
        .enter("4")
        .shows("jog by")
        .press(RIGHT)
        .enter("");
    screen.shows("got 4 1").press(CTRL_C);
    screen.exits(130);
}

#[test]
fn statescript_stays_armed_behind_the_prompt_and_shows_its_timers() {
    let lab = Lab::new();
    let mut screen = Screen::start(&lab, "--lang statescript", &[]);
    screen
        .shows("statescript>")
        .press("callb\t")
        .shows("> callback portin[n] up|down")
        .enter(" portin[1] up");
    screen
        .enter("portout[2] = 1")
        .enter("do in 600000")
        .enter("portout[2] = 0")
        .enter("end")
        .enter("end;");
    screen
        .shows("  ~~~")
        .shows("armed 1↑")
        .shows("SIM  armed")
        .enter(":lang gscript")
        .enter("MOVETO {500,0,0} 1");
    screen
        .enter(":poke 1 5")
        .shows("1 pending")
        .shows("once  prompt:3")
        .shows("out ·●")
        .shows("Stage moving");
    screen.press(CTRL_C).shows("armed nothing").shows("out ··").press(CTRL_D);
    screen.exits(0);
    lab.rigsh("replay last --verify").succeeds();
}

#[test]
fn a_question_waits_for_a_line_that_has_been_begun() {
    let lab = Lab::new();
    lab.write(
        "a.gscript",
        "@wait WAIT 10\nGOTOIFN @wait [0]\nWAIT 500\nJOYSTICK\nGETPOS $p\nPRINT \"z is %d.\" $p.z",
    );
    let screen = Screen::console(&lab, "");
    screen.enter(":run a.gscript").shows("running").press("COPY [0] 1\rPRINT ").shows("ASKING");
    screen.enter("added").shows("  added").shows("jog by").enter("").shows("z is 0.");
}

#[test]
fn what_is_typed_ahead_of_a_question_in_run_does_not_answer_it() {
    let lab = Lab::new();
    lab.write(
        "a.gscript",
        "GETINTPOPUP $a first\nWAIT 1000\nGETINTPOPUP $b second\nPRINT \"got %d %d\" $a $b",
    );
    let screen = Screen::start(&lab, "run a.gscript", &[]);
    screen.shows("? first").press("1\r2\r").shows("? second").enter("3").shows("got 1 3");
}

#[test]
fn a_long_jog_is_neither_queued_behind_nor_left_running_by_a_pause() {
    let lab = Lab::new();
    let screen = Screen::console(&lab, "");
    screen
        .enter(":jog x 1100")
        .shows("Stage moving")
        .enter("MOVETO {0,0,0} 99")
        .shows("in the middle of a jog");
    screen.enter(":pause").shows("the jog was cut short").shows("Stage idle");
}

#[test]
fn ctrl_c_sets_the_stop_levels_after_a_script_has_finished() {
    let lab = Lab::new();
    lab.write("rig.toml", "[io]\noutputs.1 = { name = \"pump\", stop = \"low\" }")
        .write("a.gscript", "SETVAC pump 1");
    let screen = Screen::console(&lab, "");
    screen.enter(":run a.gscript").shows("out ●").shows("finished").press(CTRL_C).shows("out ··");
}

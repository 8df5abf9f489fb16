//! DIALOG, EXEC and serial instruments.

use std::io::{BufRead, BufReader, Write};

use crate::lab::Lab;
use crate::screen::{eventually, interrupt};

#[test]
fn a_dialog_asks_in_the_order_of_its_window_and_has_defaults() {
    let lab = Lab::new();
    let form = "; a form\n[window]\ntitle=Setup\n[int_input_1]\nlabel=Slot\ny=60\ndefault=3\nvariable=\"$slot\"\n\
                [float_input_1]\ny=10\ndefault=0.5\nvariable=$gap\n[bool_input_2]\ny=90\ndefault=false\nvariable=&build.it";
    let script = "DIALOG Forms\\a.ini\nPRINT \"%d %f %b\" $slot $gap &build.it";
    lab.write("Forms/a.ini", form).write("answers", "2.25\n\n\n");
    lab.run_with("--answers answers", script).prints(&["3 2.250000 False"]);
    lab.run_with("--answers yes", script).prints(&["3 0.500000 True"]);
    lab.write("Forms/a.ini", form.replace("=3", "=3.5"))
        .run(script)
        .fails("[int_input_1] in Forms");
}

#[test]
fn a_program_needs_permission_and_gets_its_words_without_a_shell() {
    let lab = Lab::new();
    let script = "EXEC \"echo 'a  b' ; touch x\"";
    lab.run(script).fails("--allow-shell");
    lab.dry_run(script).prints(&[]).says("would succeed");
    lab.run_with("--allow-shell", script).prints(&["a  b ; touch x"]);
    lab.run_with("--allow-shell", &format!("{script} silent")).prints(&[]);
    assert!(!lab.path("x").exists());
    lab.write("Scripts/a.sh", "echo jammed >&2\nexit 4");
    lab.run_with("--allow-shell", "EXEC \"sh Scripts\\a.sh\"").fails("jammed").says("status: 4");
    lab.run_with("--allow-shell", "EXEC no-such-program").fails("cannot start");
}

#[test]
fn an_instrument_is_asked_and_its_answers_replay_without_it() {
    let pair = portable_pty::native_pty_system().openpty(Default::default()).unwrap();
    let port = pair.master.tty_name().unwrap().display().to_string();
    let reader = BufReader::new(pair.master.try_clone_reader().unwrap());
    let mut writer = pair.master.take_writer().unwrap();
    std::thread::spawn(move || {
        for _ in reader.lines().map_while(Result::ok).filter(|line| line == "READ 2") {
            _ = writer.write_all(b"T=-1.5e1C RH 40%\r\nready\n");
        }
    });
    let lab = Lab::new();
    let run = |rest: &str| lab.run(&format!("SERIALOPEN $id {port}\nCOPY $n 2\n{rest}"));
    let ask = "SERIALPRINT $id \"READ {$n}\"\nSERIALPARSE $id $t [1]";
    run(&format!("{ask} \"T=%fC RH %d%\"\nSERIALECHO $id\nPRINT \"%f %d\" $t [1]"))
        .prints(&["ready", "-15.000000 40"]);
    run(&format!("{ask} \"P=%f %d\"")).fails("does not fit");
    run("SERIALCLOSE $id\nSERIALECHO $id").fails("no serial port is open as 1");
    lab.run("SERIALOPEN $id ./nowhere").fails("cannot open ./nowhere");
}

#[test]
fn a_silent_instrument_times_out() {
    let pair = portable_pty::native_pty_system().openpty(Default::default()).unwrap();
    let port = pair.master.tty_name().unwrap().display().to_string();
    Lab::with_config("serial.timeout: 30")
        .run(&format!("SERIALOPEN $id {port}\nSERIALECHO $id"))
        .fails("did not answer within 30 ms");
}

#[test]
fn a_stop_ends_what_a_program_has_started_too() {
    let lab = Lab::new();
    lab.write("a.sh", "sleep 600 &\necho $! > pid.new\nmv pid.new pid\nwait");
    let mut command =
        lab.write("a.gscript", "EXEC \"sh a.sh\"").command("run a.gscript --allow-shell");
    let child = command.spawn().unwrap();
    eventually(|| lab.path("pid").exists(), || "it never started".into());
    interrupt(child).exits(130);
    // One that has ended has no command line, even before it is reaped.
    let command_line = format!("/proc/{}/cmdline", lab.read("pid").trim());
    eventually(
        || std::fs::read(&command_line).unwrap_or_default().is_empty(),
        || "it lives".into(),
    );
}

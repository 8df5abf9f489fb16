//! The rig file: limits, homing and stop levels.

use crate::lab::{Lab, assert_close};

fn lab_with_rig(rig: &str) -> Lab {
    let lab = Lab::with_config(
        "vacuum.head: 0\ngraph_motion.pos.a: {0,0,0}\ngraph_motion.pos.b: {5,0,0}\n\
        graph_motion.pos.c: {99,0,0}\ngraph_motion.edge.a.b: True\ngraph_motion.edge.b.c: True",
    );
    lab.write("rig.toml", rig);
    lab
}

#[test]
fn a_move_that_would_cross_a_limit_anywhere_is_refused_before_it_starts() {
    let lab = lab_with_rig(
        "[stage]\nlimits = { x = [0, 50], y = [0, 40.5], z = [0, 10], u = [-90, 90] }",
    );
    for (script, cause) in [
        ("MOVETO {1,41,0}", "Y would reach 41.000 mm, beyond its limits of 0 to 40.5"),
        ("MOVEREL {0,0,-0.001}", "Z would reach -0.001 mm"),
        ("ROTATE 91", "U would reach 91.000 deg"),
        ("MOVESAFE {5,5,11}", "Z would reach 11.000"),
        ("MOVENAME c", "X would reach 99.000"),
        ("MOVECIR {20,0,0} 10 ccw", "Y would reach -10.000"),
    ] {
        lab.run(script).fails(cause);
        assert!(lab.stops().is_empty(), "{script}");
    }
    lab.run("MOVETO {50,40.5,0.3} 99\nMOVEREL {0,0,-0.1}\nMOVEREL {0,0,-0.1}\nMOVEREL {0,0,-0.1}")
        .succeeds();
}

#[test]
fn with_home_first_only_relative_moves_may_come_before_homing() {
    let lab = lab_with_rig("[stage]\nhome_first = true");
    lab.run("MOVEREL {1,0,0}\nMOVETO {2,0,0}").fails("has not been homed").says("test.gscript:2:1");
    lab.run("HOME if-needed\nMOVETO {2,0,0}").succeeds();
}

#[test]
fn speed_and_acceleration_come_from_the_rig_file() {
    let lab = lab_with_rig("[stage]\nmax_speed_mm_s = 20\nacceleration_mm_s2 = 10");
    lab.run("MOVETO {100,0,0} 50").succeeds();
    assert_close(lab.duration_s(), 100.0 / 20.0 + 20.0 / 10.0);
}

#[test]
fn at_the_end_vacuum_holds_unless_the_rig_file_says_otherwise() {
    let lab = lab_with_rig(
        "[io]\noutputs.3 = { name = \"pump\", stop = \"low\" }\noutputs.4 = { stop = \"high\" }",
    );
    lab.run("SETVAC head 1\nSETVAC pump 1").prints(&[]);
    let masks: Vec<_> =
        lab.records("/ports").into_iter().map(|(_, levels)| levels["outputs"].clone()).collect();
    assert_eq!(masks, [0b0001, 0b0101, 0b1001]);
}

#[test]
fn real_drivers_are_refused_unless_they_are_simulated() {
    let lab = lab_with_rig(
        "[stage]\ndriver = \"grbl\"\nusb = { vid = 0x2341, pid = 0x0043 }\n[io]\ndriver = \"ecu\"\nport = \"ecu-port\"\n\
         [camera.top]\ndriver = \"mjpeg\"\nurl = \"http://127.0.0.1:1/\"",
    );
    lab.run("HOME").is_refused("a real stage needs `limits`").says("--sim");
    lab.run_with("--sim", "HOME").succeeds();
}

#[test]
fn mistakes_in_the_rig_file_are_shown_in_place() {
    for (rig, cause) in [
        ("[stage]\nlimit = 1", "unknown key `limit`, expected one of `driver`"),
        ("[stage]\n\nlimits.x = [5, 1]", "rig.toml:3:"),
        ("[stage]\nmax_speed_mm_s = 0", "a number above 0"),
        ("[stage]\ndriver = \"gbrl\"", "the drivers are sim, grbl, a3200"),
        ("[stage]\nport = \"p\"", "no `driver`"),
        ("[io]\noutputs.33 = {}", "ports are numbered from 1 to 32"),
        (
            "[io]\noutputs.1 = { name = \"a\" }\noutputs.2 = { name = \"a\" }",
            "port 1 already has this name",
        ),
        ("[stage", "rig.toml:1:"),
        ("[stag]", "unknown key `stag`, expected one of `stage`, `io`"),
        ("stage = 1", "expected a table"),
        ("[stage]\nbaud = 'fast'", "rig.toml:2:"),
        ("[stage]\nhost = 'a'", "no `driver`"),
        ("[stage]\nbaut = 1", "`baud`, `dtr`, `rts`, `boot_wait_ms`, `tcp_port`"),
        ("[camera.top]\nfield = 1", "`field_mm`"),
        ("[io]\noutputs.1.max = 1", "expected one of `name`, `stop`, `max_on`, `pin`"),
        ("[io]\noutputs.1.max_on = '1s'\noutputs.01.name = 'a'", "has been named already"),
        ("[io]\ndriver = 'ecu'\nport = 'p'\ninputs.1.pin = 2", "pins are for the firmata driver"),
        ("[io]\ndriver = 'ecu'\nport = 'p'\noutputs.1.signal = 'x0'", "signals are for"),
        ("[bus.1]", "missing key `driver`"),
    ] {
        lab_with_rig(rig).run("HOME").is_refused(cause);
    }
    Lab::new().run_with("--rig gone.toml", "HOME").is_refused("cannot read gone.toml");
}

#[test]
fn each_stage_driver_has_its_own_signals_and_axes() {
    let rig = |driver, rest| {
        lab_with_rig(&format!("[io]\ndriver = 'stage'\n{rest}\n[stage]\ndriver = '{driver}'"))
    };
    for (driver, own, foreign, cause) in [
        ("grbl", "flood", "x0", "a Grbl's signals"),
        ("a3200", "x0", "flood", "an A3200's signals"),
    ] {
        let output = |port, signal| format!("outputs.{port}.signal = '{signal}'\n");
        rig(driver, output(1, own)).run_with("--sim", "HOME").succeeds();
        rig(driver, output(1, foreign)).run_with("--sim", "HOME").is_refused(cause);
        let twice = output(1, own) + &output(2, own);
        rig(driver, twice).run_with("--sim", "HOME").is_refused("another output has this signal");
    }
    let with_axis =
        |driver| lab_with_rig(&format!("[stage]\ndriver = '{driver}'\naxes.x.name = 'XX'"));
    with_axis("grbl").run_with("--sim", "HOME").is_refused("a Grbl's axes are");
    with_axis("a3200").run_with("--sim", "HOME").succeeds();
}

#[test]
fn a_device_that_is_switched_to_the_simulator_may_keep_its_other_keys() {
    let rig = "[stage]\ndriver = 'sim'\nport = 'p'\nbaud = 9600\ntcp_port = 1\n\
               [io]\ndriver = 'sim'\nbaud = 9600\noutputs.1 = { pin = 8, signal = 'flood' }";
    lab_with_rig(rig).run("HOME").succeeds();
}

#[test]
fn a_camera_that_is_called_stage_is_not_a_stage() {
    let lab = lab_with_rig("[camera.stage]\ndriver = 'files'\npath = '.'");
    lab.write("a.gscript", "GETPOS $p").rigsh("run a.gscript").fails("the rig file names no stage");
}

#[test]
fn a_note_in_a_file_of_inputs_may_hold_separators_and_quotes() {
    let lab = Lab::new();
    let rows =
        "note, time_ms, port, level\n \"left, up\", 100, \"1\", 1\n5\" tube,200,1,0\n,300,1,1";
    lab.write("in.csv", rows).run_with("--inputs in.csv", "WAIT 400").succeeds();
    let inputs = lab.records("/ports").into_iter().map(|(_, levels)| levels["inputs"].clone());
    assert_eq!(inputs.collect::<Vec<_>>(), [1, 0, 1]);
}

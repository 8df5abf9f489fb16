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
    ] {
        lab_with_rig(rig).run("HOME").is_refused(cause);
    }
    Lab::new().run_with("--rig gone.toml", "HOME").is_refused("cannot read gone.toml");
}

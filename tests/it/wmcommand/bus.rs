//! The simulated bus, and the parts of the rig on it.

use super::wm;
use crate::lab::{Lab, shipped};

fn revertives(lab: &Lab) -> Vec<String> {
    let events = lab.records("/events").into_iter().map(|(_, event)| event);
    let spell = |event: serde_json::Value| {
        format!("{} {} {}", event["device"], event["index"], event["value"].as_str().unwrap_or("?"))
    };
    events.filter(|event| event["type"] == "revertive").map(spell).collect()
}

fn wired() -> Lab {
    let lab = Lab::new();
    lab.write("rig.toml", include_str!("../../../scripts/wmcommand/rig.toml"));
    lab
}

#[test]
fn each_kind_of_device_answers_writes_and_polls() {
    let lab = Lab::new();
    lab.wm("%n=1;START;IW 2 'hi' %n;%n++;LOOP 2\nIW 2 'hi' 2\nRC 200 12 30;RC 200 12 30\nGS 005 3 1\nIP 2 2 3;RQ 200 30 30 %s;GP 5 3 4 $g;ECHO %s $g")
        .prints(&["12 1"]);
    assert_eq!(
        revertives(&lab),
        [
            "2 1 hi",
            "2 2 hi",
            "2 2 hi",
            "200 30 12",
            "5 3 1",
            "2 2 hi",
            "2 3 ",
            "200 30 12",
            "5 3 1",
            "5 4 0"
        ]
    );
}

#[test]
fn a_lock_keeps_writes_out() {
    wm("RC 1 5 9;RL 1 8 10 1;RC 1 6 9;RP 1 9 9 %a;RL 1 9 9 0;RC 1 7 9;RP 1 9 9 %b;ECHO %a %b")
        .prints(&["5 7"])
        .says("9 of device 1 is locked");
}

#[test]
fn what_no_device_can_do_is_an_error() {
    for (line, complaint) in [
        ("IW 1000 'a' 1", "from 1 to 999"),
        ("IW 1 'a' 4097", "from 1 to 4096"),
        ("IW 1 'a' 1.5", "whole number"),
        ("GS 1 1 2", "from 0 to 1"),
        ("IP 1 5 4", "from 5 to 4096"),
        ("IW 1 'a' 1;RC 1 1 1", "is an infodriver, not a router"),
        (&format!("IW 1 '{}' 1", "x".repeat(256)), "at most 255"),
        ("IW 1 1e308*10 1", "overflowed"),
    ] {
        wm(line).fails(complaint);
    }
}

#[test]
fn gpi_devices_are_the_ports() {
    let lab = wired();
    lab.write("a.sc", "callback portin[3] up portout[7] = 1 end;")
        .write("a.wm", "GS 2 4 1;GS 2 4 1;GS 1 3 1;SLEEP 1;GP 2 7 7 %on;ECHO %on");
    assert!(lab.run_file("a.sc a.wm").succeeds().out.ends_with("1\n"));
    assert_eq!(revertives(&lab), ["2 4 1", "2 4 1", "1 3 1", "2 7 1", "2 7 1"]);
    lab.wm("GS 2 33 1").fails("goes up to 32");
}

#[test]
fn an_infodriver_moves_the_stage_within_its_limits() {
    let lab = wired();
    lab.run_file(&shipped("scripts/wmcommand/scan.wm").display().to_string()).prints(&[
        "step to 2.5 ended at 2.500 mm",
        "step to 5 ended at 5.000 mm",
        "step to 7.5 ended at 7.500 mm",
        "step to 10 ended at 10.000 mm",
        "FAR ENOUGH",
    ]);
    assert_eq!(lab.stops().last(), Some(&[10.0, 0.0, 0.0, 0.0]));
    assert!(revertives(&lab).contains(&"3 5 moving".into()));
    lab.wm("IW 3 5000 1").fails("limit");
    lab.wm("IW 3 'NaN' 2").fails("not a position");
    lab.wm("IW 3 7 3;IW 3 1 6;IP 3 3 3 $z;ECHO $z").prints(&["0.000"]);
    lab.write("a.gscript", "HOME")
        .rigsh("run a.gscript test.wm")
        .is_refused("the stage belongs to");
}

#[test]
fn a_rig_file_is_refused_for_what_could_not_work() {
    for (section, complaint) in [
        ("[bus.0]\ndriver = 'sim'", "from 1 to 999"),
        ("[bus.1]\ndriver = 'usb'", "unknown driver"),
        ("[bus.1]\ndriver = 'serial'", "needs `port` or `usb`"),
        ("[bus.1]\ndriver = 'tcp'\naddress = 'psu'", "a host and a port"),
        ("[bus.1]\ndriver = 'stage'\nslots.1.poll = 'A'", "only an instrument"),
        ("[bus.1]\ndriver = 'sim'\nslots.1.write = 'V'", "needs {}"),
        ("[bus.1]\ndriver = 'sim'\nslots.1 = { poll = 'V', stop = '0' }", "no `write`"),
    ] {
        Lab::new().write("rig.toml", section).wm("ECHO no").is_refused(complaint);
    }
}

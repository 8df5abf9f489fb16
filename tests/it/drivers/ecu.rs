use std::sync::Arc;

use parking_lot::Mutex;

use super::{Emulated, scripted_device, start_run};
use crate::lab::{Lab, Ran, shipped};
use crate::screen::{CTRL_C, Screen, interrupt};
use crate::statescript::pulse_train_lines;

fn lab() -> Lab {
    let lab = Lab::new();
    lab.write("rig.toml", "[io]\ndriver = \"ecu\"\nport = \"port\"\noutputs.2.stop = \"high\"\noutputs.3.stop = \"hold\"");
    lab
}

/// An ECU that gives each chunk, without its `;`, to `answer`.
fn scripted_ecu(
    lab: &Lab,
    answer: impl Fn(&str) -> &'static [u8] + Send + 'static,
) -> Arc<Mutex<Vec<u8>>> {
    let mut pending = String::new();
    scripted_device(lab, move |bytes| {
        pending += &String::from_utf8_lossy(bytes);
        let mut answers = Vec::new();
        while let Some((chunk, rest)) = pending.split_once(";\n") {
            answers.extend(answer(chunk));
            pending = rest.to_owned();
        }
        answers
    })
}

#[test]
fn pulse_trains_come_out_as_on_the_simulated_rig() {
    let lab = lab();
    let _device = Emulated::start(&lab, "ecu");
    let (child, output) = start_run(
        &lab,
        &std::fs::read_to_string(shipped("scripts/statescript/pulse_trains.sc")).unwrap(),
    );
    output.get("bursts done");
    interrupt(child).exits(130);
    assert_eq!(output.all(), pulse_train_lines());
}

#[test]
fn chunks_go_without_comments_and_a_stop_disarms_before_it_sets_levels() {
    let lab = lab();
    let received = scripted_ecu(&lab, |chunk| {
        if chunk.contains("[7] = 1") { b"~~~\r\n5 0 64\r\n" } else { b"~~~\r\n" }
    });
    let (child, output) = start_run(
        &lab,
        "% heading;\nint a=1 % note\n\n  ;callback portin[4] down\n\tdisp( 'x;'' );\nend;\nportout[7] = 1",
    );
    output.get("5 0 64");
    interrupt(child).exits(130);

    let others: String = (1..=32)
        .filter(|port| ![2, 3, 7].contains(port))
        .map(|port| format!("portout[{port}] = 0;\n"))
        .collect();
    let expected = "updates on;\nint a=1;\ncallback portin[4] down\ndisp( 'x;' )\nend;\nportout[7] = 1;\n\
                    clear queue;\ncallback portin[4] down\nend;\nclear queue;\nportout[2] = 1;\nportout[7] = 0;\n";
    let received = String::from_utf8(received.lock().clone()).unwrap();
    let without_heartbeats: String =
        received.split_inclusive('\n').filter(|line| *line != ";\n").collect();
    assert_eq!(without_heartbeats, expected.to_owned() + &others);
}

#[test]
fn lines_are_read_through_noise_and_keep_the_devices_time() {
    let lab = lab();
    const REPLY: &[u8] =
        b"9001 told = 7\r\n\xff\x009000 2 1\r\nExecuting trigger function 22\r\n\xfe~~~\r\n";
    scripted_ecu(&lab, |chunk| if chunk.contains("told") { REPLY } else { b"~~~\r\n" });
    lab.write("a.sc", "int given = 5\nint told\nint unknown = given + 1;")
        .rigsh("run a.sc")
        .prints(&["9001 told = 7", "9000 2 1", "Executing trigger function 22"]);
    lab.rigsh("replay last --verify").succeeds();

    let device_ms =
        lab.records("/events").into_iter().filter_map(|(_, event)| event["device_ms"].as_u64());
    assert_eq!(device_ms.collect::<Vec<_>>(), [9001, 9000]);
    let changes = lab
        .records("/variables")
        .into_iter()
        .flat_map(|(_, sample)| sample["changes"].as_array().cloned().unwrap());
    let known: std::collections::BTreeMap<_, _> = changes
        .map(|change| {
            (
                change["name"].to_string(),
                format!("{} {}", change["reading"]["origin"], change["reading"]["value"]),
            )
        })
        .collect();
    assert_eq!(known.into_values().collect::<Vec<_>>(), [r#""set" 5"#, r#""reported" 7"#]);
}

#[test]
fn an_error_is_traced_to_its_source_line_and_nothing_after_it_is_sent() {
    const SCRIPT: &str =
        "int a;\n% comment\nfunction 1\n\n  % more\n  a = a + 1\n  disp(a)\nend;\nportout[1] = 1;";
    for (reply, place) in [
        (&b"Error in line 3: no room\r\n"[..], "a.sc:7:3"),
        (b"ERROR\r\na=a+1\r\n~~~\r\n", "a.sc:6:3"),
        (b"out of memory\r\n", "between here and line 8"),
    ] {
        let lab = lab();
        let received =
            scripted_ecu(
                &lab,
                move |chunk| if chunk.starts_with("function") { reply } else { b"~~~\r\n" },
            );
        lab.write("a.sc", SCRIPT)
            .rigsh("run a.sc")
            .fails("the ECU did not accept this")
            .says(place);
        assert!(!String::from_utf8_lossy(&received.lock()).contains("portout[1] = 1"));
        lab.rigsh("replay last --verify").succeeds();
    }
}

#[test]
fn an_ecu_that_falls_silent_is_a_fault_and_is_still_sent_the_stop() {
    let (lab, armed) = (lab(), Mutex::new(false));
    let received = scripted_ecu(&lab, move |chunk| {
        let mut armed = armed.lock();
        let answer: &[u8] = if *armed { b"" } else { b"~~~\r\n" };
        *armed |= chunk.ends_with("disp('x')\nend");
        answer
    });
    let (child, _) = start_run(&lab, "callback portin[1] up\ndisp('x')\nend;");
    Ran::from(child.wait_with_output().unwrap())
        .exits(3)
        .says("the ECU on port has stopped answering");
    let text = || String::from_utf8_lossy(&received.lock()).into_owned();
    crate::screen::eventually(
        || {
            text().contains("clear queue;\ncallback portin[1] up\nend;")
                && text().ends_with("portout[32] = 0;\n")
        },
        text,
    );
}

#[test]
fn a_smaller_board_may_lack_outputs_but_must_accept_the_rest_of_a_stop() {
    let lab = lab();
    lab.write("a.sc", ";");
    scripted_ecu(&lab, |chunk| {
        if chunk.starts_with("portout[3") { b"Error: no such port\r\n" } else { b"~~~\r\n" }
    });
    lab.rigsh("run a.sc").succeeds();
    scripted_ecu(
        &lab,
        |chunk| if chunk == "clear queue" { b"Error: what?\r\n" } else { b"~~~\r\n" },
    );
    lab.rigsh("run a.sc").exits(3).says("answered `clear queue;` with: Error: what?");
}

#[test]
fn an_observer_drives_the_ecu() {
    let lab = lab();
    let device = Emulated::start(&lab, "ecu");
    lab.write("o.py", "def callback(line):\n    if line.endswith('go'):\n        print('SCQTMESSAGE: p = 6')\n        print('SCQTMESSAGE: trigger(1);')\n");
    lab.write("a.sc", "int p\ndisp('go');\nfunction 1\nportout[p] = 1\nend;");
    let child = lab.command("run a.sc --observer o.py").spawn().unwrap();
    device.changes(&["out 6 1"]);
    interrupt(child).exits(130);
    lab.rigsh("replay last --verify").succeeds();
}

#[test]
fn ctrl_c_stops_an_ecu_even_if_nothing_is_known_to_be_on() {
    let lab = lab();
    lab.write("rig.toml", "[io]\ndriver = \"ecu\"\nport = \"port\"");
    let device = Emulated::start(&lab, "ecu");
    let screen = Screen::start(&lab, "--lang statescript", &[]);
    screen.shows("Serial up").enter("updates off portout[1] = 1;").shows("~~~");
    device.changes(&["out 1 1"]);
    screen.press(CTRL_C);
    device.changes(&["out 1 1", "out 1 0"]);
}

#[test]
fn a_script_that_is_refused_half_way_is_not_left_armed() {
    let lab = lab();
    let received = scripted_ecu(&lab, |chunk| {
        if chunk.contains("[1] = 0\nend") { b"Error: no room\r\n" } else { b"~~~\r\n" }
    });
    let script = "callback portin[1] up\nportout[1] = 1\nend;\ncallback portin[1] down\nportout[1] = 0\nend;";
    lab.write("a.sc", script).rigsh("run a.sc").fails("only partly loaded");
    assert!(String::from_utf8_lossy(&received.lock()).contains("callback portin[1] up\nend;"));
    lab.rigsh("replay last --verify").succeeds();
}

#[test]
fn what_an_earlier_run_left_on_the_device_neither_mutes_it_nor_is_cut_short() {
    let lab = lab();
    let _device = Emulated::start(&lab, "ecu");
    lab.pipe("--lang statescript", "updates off\nfunction 2\ndo in 20\nportout[5] = 1\nend\nend;")
        .says("the ECU may have had more to do");
    let (child, output) = start_run(&lab, "trigger(2);");
    output.get(" 0 18");
    interrupt(child).exits(130);
    lab.write("a.sc", "int n = 1;")
        .rigsh("run a.sc --dump-vars -")
        .says("only what was set or reported");
}

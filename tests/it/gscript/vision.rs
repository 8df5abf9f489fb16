//! The camera commands on the simulated rig, against the truth of its scene.

use serde_json::Value;

use crate::lab::{Lab, shipped};
use crate::screen::Screen;

const CIRCLES: &str =
    "vision.dot.method: find_circles\nvision.dot.minRadius: 0.15\nvision.dot.max_radius: 0.25\n";

fn lab_with_marks(places: &[[f64; 2]]) -> Lab {
    let mark = |place| format!("{{ shape = \"circle\", at_mm = {place:?}, size_mm = 0.4 }},");
    let marks: String = places.iter().map(mark).collect();
    let lab = Lab::with_config(CIRCLES);
    lab.write("rig.toml", format!("[camera.gantryhead]\nfocus_z_mm = 0\nmarks = [{marks}]"));
    lab
}

#[track_caller]
fn assert_near(found: &Value, truth: &[f64], within_mm: f64) {
    for (axis, truth) in truth.iter().enumerate() {
        let error_mm = found[axis].as_f64().expect("a vector") - truth;
        assert!(error_mm.abs() < within_mm, "{found} is {error_mm} mm off");
    }
}

#[test]
fn the_example_focuses_and_fits_a_turned_and_shifted_part() {
    let (lab, example) = (Lab::new(), shipped("scripts/gscript/locate"));
    let mut command = lab.command("run --clock virtual --dump-vars vars.json --rig");
    let ran = command.arg(example.join("rig.toml")).arg(example.join("locate.gscript")).output();
    crate::lab::Ran::from(ran.unwrap()).succeeds().says("█");
    lab.rigsh("replay last --verify").succeeds();

    let found: Value = serde_json::from_str(&lab.read("vars.json")).unwrap();
    assert_near(&found["sharp"], &[310.0, 195.0, 60.3], 0.005);
    let (sin, cos) = 0.8_f64.to_radians().sin_cos();
    for (name, x, y) in [("tr", 10., -5.), ("br", 10., 5.), ("bl", -10., 5.), ("tl", -10., -5.)] {
        assert_near(&found[name], &[300.12 + x * cos - y * sin, 199.93 + x * sin + y * cos], 0.002);
    }
    assert_near(&found["centre"], &[300.12, 199.93], 0.002);
    assert!((found["yaw"].as_f64().unwrap() - 0.8).abs() < 0.01);
}

#[test]
fn no_mark_or_several_is_an_error_that_a_script_can_handle() {
    let script = "SETERRORMODE setvar\nFINDFID $p dot\nPRINT \"%d %d\" $ERR $p.x";
    lab_with_marks(&[[9.0, 9.0]]).run(script).prints(&["5104 -1"]).says("no mark like `dot`");
    lab_with_marks(&[[-0.3, 0.0], [0.3, 0.0]]).run(script).prints(&["5104 -1"]).says("2 marks");
    lab_with_marks(&[]).run("FINDFID $p dots").fails("did you mean");
}

#[test]
fn a_scan_window_finds_a_mark_beyond_the_view() {
    let lab = lab_with_marks(&[[1.1, -0.6]]);
    let script = "FLEXWRITE vision.dot.scan_window_x 3\nFLEXWRITE vision.dot.scan_window_y 2\nFINDFID $p dot";
    let ran = lab.run_with("--dump-vars -", script);
    let found: Value = serde_json::from_str(&ran.succeeds().says("9 of 9 pictures").out).unwrap();
    assert_near(&found["p"], &[1.1, -0.6, 0.0], 0.002);
}

#[test]
fn a_sweep_that_misses_the_focus_fails_and_goes_back() {
    let lab = lab_with_marks(&[[0.0, 0.0]]);
    lab.run("MOVETO {0,0,0.3}\nAUTOFOCUS $p 0.2 autoclose").fails("no focus was found");
    assert_eq!(lab.stops().last(), Some(&[0.0, 0.0, 0.3, 0.0]));
}

#[test]
fn a_saved_picture_is_the_one_in_the_session() {
    let lab = lab_with_marks(&[[0.0, 0.0]]);
    lab.run("SNAPSHOT \"GANTRY HEAD\" a\\b.png\nSURVEY {0,0,0} 2.8 1.05 wide").succeeds();
    let session = std::fs::read(lab.read("state/rigsh/last-session")).unwrap();
    let mut messages = mcap::MessageStream::new(&session).unwrap().map(Result::unwrap);
    let frame = messages.find(|message| message.channel.topic == "/frames").unwrap();
    assert!(*frame.data == std::fs::read(lab.path("Logs/a/b.png")).unwrap());
    assert_eq!(image::image_dimensions(lab.path("Logs/wide.png")).unwrap(), (1280, 480));
}

#[test]
fn a_dry_run_without_a_scene_lists_what_it_assumed() {
    let lab = Lab::with_config(CIRCLES);
    lab.dry_run(
        "MOVETO {5,6,7} 50\nAUTOFOCUS $f 1\nFINDFID $p dot\nSNAPSHOT \"\" a.png\nPRINT %v $p",
    )
    .prints(&["{5.000000,6.000000,7.000000}"])
    .says("each mark was right under gantryhead")
    .says("was in focus already")
    .says("Logs/a.png");
    assert!(!lab.path("Logs").exists());
}

#[test]
fn a_light_is_manual_or_on_an_output() {
    let lab = lab_with_marks(&[]);
    lab.run("SETLIGHT 40").succeeds().says("set by hand");
    let script = "FLEXWRITE light.gantryhead.control npaq\nSETLIGHT 40";
    lab.run(script).fails("has no output");
    lab.write("rig.toml", "[camera.gantryhead]\nlight = 3").run(script).succeeds();
    assert_eq!(lab.records("/ports")[0].1["outputs"], 4);
}

#[test]
fn a_lost_camera_is_a_device_fault_and_no_simulated_one_stands_in() {
    let lab = Lab::new();
    lab.write("rig.toml", "[camera.side]\ndriver = \"files\"\npath = \"a.png\"")
        .write("a.png", "no");
    lab.write("a.gscript", "SNAPSHOT side b.png")
        .rigsh("run a.gscript")
        .exits(3)
        .says("camera side");
    lab.rigsh("replay last --verify").succeeds();
    lab.write("a.gscript", "SNAPSHOT \"\" b.png").rigsh("run a.gscript").fails("names no camera");
}

#[test]
fn the_operator_centres_on_a_point_of_the_live_view() {
    let lab = lab_with_marks(&[[0.07, 0.0]]);
    lab.write("a.gscript", "VIDEO\nGETPOS $p\nPRINT \"seen at %f\" $p.x");
    let screen = Screen::console(&lab, "");
    screen.enter(":run a.gscript").shows("Camera live gantryhead").shows("┼").shows("jog by");
    screen
        .press("ll")
        .shows("◎")
        .press("c")
        .shows("X     0.070 mm")
        .enter("")
        .shows("seen at 0.070");
}

#[test]
fn init_writes_a_rig_that_works_and_overwrites_nothing() {
    let lab = Lab::with_config(CIRCLES);
    lab.rigsh("init").succeeds();
    lab.run("MOVETO {700,500,60} 200\nFINDFID $p dot\nPRINT \"%f\" $p.x").prints(&["700.200"]);
    lab.write("rig.toml", "# mine").rigsh("init").is_refused("never overwritten");
    assert_eq!(lab.read("rig.toml"), "# mine");
}

//! The tool commands. Each expected position is worked out by hand from the worktable.

use crate::lab::{Lab, assert_close};

const CONFIG: &str = "graph_motion.pos.home: {0,0,0}
graph_motion.pos.tool_rack_pos_4_out: {600,150,30}
graph_motion.pos.tool_rack_pos_4_in: {600,20,30}
graph_motion.edge.home.tool_rack_pos_4_out: True
graph_motion.edge.tool_rack_pos_4_out.tool_rack_pos_4_in: True
vacuum.gantry_head_outer: 0
vacuum.gantry_head_inner: 1
vacuum.tray: 2
vacuum.dispenser: 3
geometry.tool_holder_offset: {1,-100,-40}
geometry.picker.center_offset: {2,0,50}
geometry.grabber.Zg: {0,0,45}
geometry.stamp.2.Zs: {0,0,15}
stamp_info.chuck: home
stamp_info.apply_gap: {0,0,1}
stamp.2.rot: 90
stamp.2.pos1: {400,600,0}
stamp.2.pos2: {360,600,0}
stamp.2.pos3: {360,600,50}
stamp.2.pos4: {400,600,50}
stamp.2.return_offset: {-1,1,0}
";

fn lab_with(tool: &str) -> Lab {
    Lab::with_config(&format!("{CONFIG}tool_rack.4: {tool}"))
}

/// Where the stage came to rest, to the micrometre, from the `nth` time on.
fn stops_from(lab: &Lab, nth: usize) -> Vec<[f64; 4]> {
    lab.stops()[nth..].iter().map(|stop| stop.map(|x| (x * 1e3).round() / 1e3)).collect()
}

/// Each change of the outputs, with its time.
fn outputs(lab: &Lab) -> Vec<(f64, u64)> {
    let mask = |levels: &serde_json::Value| levels["outputs"].as_u64().expect("a mask");
    lab.records("/ports").iter().map(|(time_s, levels)| (*time_s, mask(levels))).collect()
}

fn masks(lab: &Lab) -> Vec<u64> {
    outputs(lab).into_iter().map(|(_, mask)| mask).collect()
}

#[test]
fn a_tool_is_fetched_and_put_back_by_the_seven_steps() {
    let lab = lab_with("picker");
    lab.run("UNLOADTOOL\nLOADTOOL picker\nUNLOADTOOL").succeeds().says("no tool is loaded");
    let [outside, inside, down] =
        [[600.0, 150.0, 30.0, 0.0], [600.0, 20.0, 30.0, 0.0], [600.0, 20.0, 32.0, 0.0]];
    let visit = [inside, down, inside, outside];
    assert_eq!(stops_from(&lab, 0), [&[outside][..], &visit, &visit].concat());
    assert_eq!(masks(&lab), [1, 0]);
}

#[test]
fn a_part_is_always_held_by_one_side() {
    let lab = lab_with("picker");
    lab.run("SETVAC tray 1\nLOADTOOL picker\nPICKPART {300,400,70} 90 tray\nPLACEPART {320,400,70} 0 tray")
        .succeeds();
    // Turned by 90 degrees, the tool's 2 mm in x lie along y.
    let above = |z, u| [299.0, 498.0, z, u];
    let way = [(0.0, 0.0), (0.0, 90.0), (50.0, 90.0), (60.0, 90.0), (50.0, 90.0), (0.0, 90.0)];
    assert_eq!(stops_from(&lab, 6)[..6], way.map(|(z, u)| above(z, u)));
    assert!(stops_from(&lab, 12).contains(&[317.0, 500.0, 60.0, 0.0]));
    assert_eq!(masks(&lab), [0b100, 0b101, 0b111, 0b011, 0b111, 0b101]);
}

#[test]
fn a_routine_that_cannot_be_finished_is_not_begun() {
    for (line, cause) in [
        ("PICKPART {300,400,900}", "beyond its limits"),
        ("PICKPART {300,400,70} 0 trey", "did you mean"),
        ("PICKPART {300,400,2}", "would touch at z = -8.000"),
        ("PLACEPART {300,400,70} 0 gantry_head_inner", "not the head's own"),
        ("LOADSTAMP 2", "needs a grabber tool"),
        ("LOADTOOL pickr", "the rack has no tool"),
    ] {
        let lab = lab_with("picker");
        lab.run(&format!("LOADTOOL picker\n{line}")).fails(cause);
        assert_eq!((lab.stops().len(), masks(&lab)), (5, vec![1]), "{line}");
    }
}

#[test]
fn a_stamp_is_hooked_from_the_side_pressed_and_put_back() {
    let lab = lab_with("grabber");
    lab.run("LOADTOOL grabber\nLOADSTAMP 2\nAPPLYSTAMP {300,400,70} 0\nUNLOADSTAMP").succeeds();
    let low: Vec<_> = stops_from(&lab, 5).into_iter().filter(|stop| stop[2] > 45.0).collect();
    let [beside, under] = [[360.0, 600.0, 50.0, 90.0], [400.0, 600.0, 50.0, 90.0]];
    assert_eq!(low, [beside, under, [299.0, 500.0, 51.0, 0.0], [399.0, 601.0, 50.0, 90.0], beside]);
    lab.run("LOADTOOL grabber\nLOADSTAMP 2\nUNLOADTOOL").fails("still carries stamp 2");
    lab.run("LOADTOOL grabber\nLOADSTAMP 2\nUNLOADWEIGHT").fails("carries no weight");
}

#[test]
fn potting_follows_its_recipe_and_a_stop_closes_the_dispenser() {
    let lab = lab_with("syringe");
    let recipe = "[POTTING]\nspeed_nominal=0.5 \"mm/s\ntime_nominal = 2 ; s\nturn_on_time=1\nturn_off_time=2\ntip_height=0.2";
    lab.write("Config/general_configuration.ini", recipe);
    lab.run(
        "LOADTOOL syringe\nPOTLINE {10,0,70} {15,0,70} {0,-100,10}\nPOTDOT {20,0,70} {0,-100,10}",
    )
    .succeeds();
    let at_work = stops_from(&lab, 5).into_iter().filter(|stop| stop[2] == 59.8);
    assert_eq!(at_work.map(|stop| stop[0]).collect::<Vec<_>>(), [10.0, 14.0, 15.0, 20.0]);
    let times: Vec<f64> = outputs(&lab).into_iter().map(|(time_s, _)| time_s).collect();
    assert_close(times[2] - times[1], 1.0 + 4.0 / 0.5 + 0.5 / 1000.0);
    assert_close(times[4] - times[3], 2.0);

    lab.run("LOADTOOL syringe\nPOTLINE {10,0,70} {10.5,0,70} {0,-100,10}").fails("would stay dry");
    lab.run("LOADTOOL syringe\nPOTDOT {20,0,70} {0,-100,10}\nUNLOADTOOL").succeeds();
    assert!(stops_from(&lab, 5).contains(&[20.0, 100.0, 30.0, 0.0]), "it rises before it leaves");

    lab.run("SETDISPENSE 1").succeeds();
    assert_eq!(masks(&lab), [0b1000, 0]);
}

#[test]
fn a_head_in_the_rack_leaves_it_the_way_it_came() {
    let lab = lab_with("picker");
    let inside = "LOADTOOL picker\nMOVENAME tool_rack_pos_4_in";
    lab.run(&format!("{inside}\nPICKPART {{300,400,70}}")).fails("still in the tool rack");
    lab.run(&format!("{inside}\nLOADTOOL picker")).succeeds();
    assert_eq!(lab.stops().last(), Some(&[600.0, 150.0, 30.0, 0.0]));
    lab.run("ROTATE 45 90\nLOADTOOL picker").succeeds().says("enters the rack turned");
}

//! Moves, checked by where the stage stopped and how long it took at 1000 mm/s² or deg/s².

use std::f64::consts::PI;

use crate::lab::{Lab, assert_close};

/// The time of a move that reaches its speed.
fn travel_s(distance: f64, speed: f64) -> f64 {
    distance / speed + speed / 1000.0
}

#[test]
fn moveto_is_absolute_and_moverel_is_relative() {
    let lab = Lab::new();
    lab.run("MOVETO {30,40,0} 25\nMOVEREL {0,0,10}\nGETPOS $p\nPRINT %v $p")
        .prints(&["{30.000000,40.000000,10.000000}"]);
    assert_eq!(lab.stops(), [[30.0, 40.0, 0.0, 0.0], [30.0, 40.0, 10.0, 0.0]]);
    assert_close(lab.duration_s(), travel_s(50.0, 25.0) + travel_s(10.0, 5.0));
}

#[test]
fn a_move_can_turn_the_head_on_its_way() {
    let lab = Lab::new();
    lab.run("MOVETO {10,0,0} \"\" 30\nMOVEREL {5,0,0} 5 -10").succeeds();
    assert_eq!(lab.stops(), [[10.0, 0.0, 0.0, 30.0], [15.0, 0.0, 0.0, 20.0]]);
    assert_close(lab.duration_s(), 2.0 + 0.015 + 1.0 + 0.01);
}

#[test]
fn rotate_is_relative_and_rotateto_is_absolute() {
    let lab = Lab::new();
    lab.run("ROTATETO 10\nROTATE -30 15\nGETROT $u\nPRINT %f $u\nROTATETO {0,0,1,1} 100")
        .prints(&["-20.000"]);
    assert_close(lab.stops()[2][3], 90.0);
    assert_close(
        lab.duration_s(),
        travel_s(10.0, 2.0) + travel_s(30.0, 15.0) + travel_s(110.0, 100.0),
    );
}

#[test]
fn invert_rotation_flips_the_axis_but_not_what_the_script_sees() {
    let lab = Lab::with_config("invert_rotation: True");
    lab.run("ROTATETO 10\nGETROT $u\nPRINT %d $u").prints(&["10"]);
    assert_eq!(lab.stops(), [[0.0, 0.0, 0.0, -10.0]]);
}

#[test]
fn home_moves_x_y_and_z_but_only_if_needed_when_told_so() {
    let lab = Lab::new();
    lab.run("MOVETO {5,6,7} 50 8\nHOME if-needed\nGETPOS $p\nPRINT %d $p\nHOME").prints(&["5"]);
    assert_eq!(lab.stops(), [[5.0, 6.0, 7.0, 8.0], [0.0, 0.0, 0.0, 8.0]]);
}

#[test]
fn movesafe_goes_across_at_the_higher_end() {
    let lab = Lab::new();
    lab.run("MOVESAFE {10,0,50} 50\nMOVESAFE {20,0,5} 50\nMOVESAFE {30,0,9} 50 vertical_first\nMOVESAFE {40,0,0} horizontal_first").succeeds();
    let x_and_z: Vec<_> = lab.stops().iter().map(|&[x, _, z, _]| (x as i32, z as i32)).collect();
    assert_eq!(x_and_z, [(10, 0), (10, 50), (10, 5), (20, 5), (20, 9), (30, 9), (40, 9), (40, 0)]);
}

#[test]
fn movecir_follows_the_shorter_arc_and_keeps_its_height() {
    let lab = Lab::new();
    lab.run("MOVECIR {20,20,99} 20 ccw 10").succeeds().says("MOVECIR does not move Z");
    assert_eq!(lab.stops(), [[20.0, 20.0, 0.0, 0.0]]);
    assert_close(lab.duration_s(), travel_s(10.0 * PI, 10.0));
    lab.dry_run("MOVECIR {20,0,0} 10 cw").says("Y 0.000 to 10.000 mm").says("distance  31.416 mm");
    lab.dry_run("MOVECIR {20,0,0} 10 ccw").says("Y -10.000 to 0.000 mm");
    lab.run("MOVECIR {20,0,0} 9 cw").fails("at least half the distance");
}

/// The way by `b` and `c` has more edges than the one by `far`, but is shorter.
const GRAPH: &str = "graph_motion.pos.home: {0,0,0}\ngraph_motion.pos.b: {100,0,0}\ngraph_motion.pos.c: {200,0,0}\n\
    graph_motion.pos.goal: {300,0,0}\ngraph_motion.pos.far: {150,400,0}\ngraph_motion.pos.island: {9,900,0}\n\
    graph_motion.pos.alias: {0,0,0}\ngraph_motion.edge.home.b: True\ngraph_motion.edge.c.b: True\n\
    graph_motion.edge.c.goal: True\ngraph_motion.edge.home.far: True\ngraph_motion.edge.far.goal: True\n\
    graph_motion.edge.home.goal: False\n";

fn x_of_stops(lab: &Lab) -> Vec<i32> {
    lab.stops().iter().map(|stop| stop[0] as i32).collect()
}

#[test]
fn movename_takes_the_shortest_path_along_edges_in_either_direction() {
    let lab = Lab::with_config(GRAPH);
    lab.run("MOVENAME goal\nMOVENAME b").succeeds();
    assert_eq!(x_of_stops(&lab), [100, 200, 300, 200, 100]);
    assert_close(lab.duration_s(), 5.0 * travel_s(100.0, 50.0));
}

#[test]
fn movename_first_returns_to_the_last_named_position_unless_direct() {
    let lab = Lab::with_config(GRAPH);
    lab.run("MOVENAME b\nMOVETO {290,0,0} 99\nMOVENAME c\nMOVETO {10,0,0} 99\nMOVENAME goal \"\" direct\nHOME\nMOVENAME b").succeeds();
    assert_eq!(x_of_stops(&lab), [100, 290, 100, 200, 10, 300, 0, 100]);
}

#[test]
fn movename_takes_its_speed_from_the_statement_or_else_the_config() {
    let lab = Lab::with_config(&format!("{GRAPH}motion.travel_speed: 200"));
    lab.run("MOVENAME b\nMOVENAME c 10").succeeds();
    assert_close(lab.duration_s(), travel_s(100.0, 200.0) + travel_s(100.0, 10.0));
}

#[test]
fn movename_needs_a_known_name_and_a_path() {
    let lab = Lab::with_config(GRAPH);
    lab.run("MOVENAME gaol").fails("did you mean goal?");
    lab.run("MOVENAME b\nMOVENAME island").fails("no path leads from `b` to `island`");
    assert_eq!(x_of_stops(&lab), [100]);
}

#[test]
fn nothing_moves_for_an_argument_that_makes_no_sense() {
    for (script, cause) in [
        ("MOVETO 5", "`pos` must be a vector, but is the integer 5"),
        ("MOVETO {1,1,1} 0", "the speed must be above 0"),
        ("MUL $p {1e308,1,1} {10,1,1}\nMOVEREL $p", "not finite"),
        ("ROTATE {0,0,0,0}", "is not a rotation"),
        ("ROTATETO 1e300", "beyond its limits"),
    ] {
        let lab = Lab::new();
        lab.run(script).fails(cause);
        assert!(lab.stops().is_empty(), "{script}");
    }
}

#[test]
fn a_speed_that_cannot_be_used_is_replaced_with_a_warning() {
    let lab = Lab::new();
    lab.run("ROTATE 4 -1").succeeds().says("taken to mean the default, 2");
    assert_close(lab.duration_s(), travel_s(4.0, 2.0));
    lab.run("MOVETO {1100,0,0} 5000").succeeds().says("top speed of 1000 mm/s");
    assert_close(lab.duration_s(), travel_s(1100.0, 1000.0));
}

#[test]
fn a_very_slow_move_is_rehearsed_at_once() {
    Lab::new().dry_run("MOVETO {1000,0,0} 0.0001").succeeds().says("duration  10000000.000 s");
}

#[test]
fn a_refused_route_does_not_count_as_travelled() {
    let lab = Lab::with_config(&format!(
        "{GRAPH}graph_motion.pos.out: {{9999,0,0}}\ngraph_motion.edge.goal.out: True"
    ));
    lab.run("SETERRORMODE setvar\nMOVENAME home\nMOVETO {250,9,0} 99\nMOVENAME out\nMOVENAME b")
        .succeeds();
    assert_eq!(x_of_stops(&lab), [250, 0, 100]);
}

#[test]
fn the_graph_is_joined_at_the_nearest_position_that_leads_anywhere() {
    let config = "graph_motion.pos.lone: {5,0,0}\ngraph_motion.pos.a: {0,20,0}\n\
                  graph_motion.pos.b: {50,20,0}\ngraph_motion.edge.a.b: True";
    let lab = Lab::with_config(config);
    lab.run("MOVENAME b").succeeds();
    assert_eq!(lab.stops(), [[0.0, 20.0, 0.0, 0.0], [50.0, 20.0, 0.0, 0.0]]);
    lab.run("MOVETO {5,0,0}\nMOVENAME b").fails("no path leads from `lone`");
}

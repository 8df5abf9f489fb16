//! The simulated stage against the equations of uniform acceleration, at 1000 mm/s².

use std::f64::consts::PI;
use std::time::Duration;

use rigsh_hw::RigTime;
use rigsh_hw::stage::{Activity, Bend, Dynamics, Motion, Pose, SimulatedStage, Stage};

fn at(seconds: f64) -> RigTime {
    RigTime::ZERO + Duration::from_secs_f64(seconds)
}

fn pose(x_mm: f64, y_mm: f64, z_mm: f64) -> Pose {
    Pose { x_mm, y_mm, z_mm, u_deg: 0.0 }
}

fn line_to(to: Pose, speed_mm_s: f64) -> Motion {
    Motion { from: Pose::default(), to, bend: None, speed_mm_s, turn_deg_s: 10.0 }
}

fn started(motion: Motion) -> SimulatedStage {
    let mut stage = SimulatedStage::new(Dynamics::default(), Pose::default(), false);
    stage.start(RigTime::ZERO, &motion).expect("an idle stage takes a motion");
    stage
}

#[track_caller]
fn assert_status(stage: &mut SimulatedStage, seconds: f64, activity: Activity, expected: Pose) {
    let status = stage.status(at(seconds)).expect("the simulator never faults");
    assert_eq!(status.activity, activity);
    assert!(status.pose.distance_mm(&expected) < 1e-6, "at {:?}", status.pose);
}

#[track_caller]
fn assert_rests_at(stage: &SimulatedStage, seconds: f64) {
    let rests = stage.next_change().expect("the stage is moving").elapsed().as_secs_f64();
    assert!((rests - seconds).abs() < 1e-6, "rests at {rests}");
}

#[test]
fn a_long_move_speeds_up_cruises_and_slows_down() {
    let mut stage = started(line_to(pose(100.0, 0.0, 0.0), 100.0));
    assert_rests_at(&stage, 1.1);
    assert_status(&mut stage, 0.05, Activity::Moving, pose(1.25, 0.0, 0.0));
    assert_status(&mut stage, 0.55, Activity::Moving, pose(50.0, 0.0, 0.0));
    assert_status(&mut stage, 1.05, Activity::Moving, pose(98.75, 0.0, 0.0));
    assert_status(&mut stage, 1.11, Activity::Idle, pose(100.0, 0.0, 0.0));
}

#[test]
fn a_short_move_never_reaches_its_speed() {
    assert_rests_at(&started(line_to(pose(6.0, 8.0, 0.0), 500.0)), 0.2);
}

#[test]
fn a_move_to_where_it_stands_takes_no_time() {
    assert_status(
        &mut started(line_to(Pose::default(), 5.0)),
        0.0,
        Activity::Idle,
        Pose::default(),
    );
}

#[test]
fn the_slower_of_path_and_turn_sets_the_pace() {
    let to = Pose { u_deg: 90.0, ..pose(1.0, 0.0, 0.0) };
    assert_rests_at(&started(line_to(to, 100.0)), 9.01);
}

#[test]
fn a_halt_brakes_on_the_path_and_cannot_be_resumed() {
    let mut stage = started(line_to(pose(100.0, 0.0, 0.0), 100.0));
    stage.halt(at(0.55)).unwrap();
    stage.resume(at(0.56)).unwrap();
    assert_status(&mut stage, 0.6, Activity::Braking, pose(53.75, 0.0, 0.0));
    assert_status(&mut stage, 9.0, Activity::Idle, pose(55.0, 0.0, 0.0));
}

#[test]
fn a_hold_keeps_the_rest_of_the_move() {
    let mut stage = started(line_to(pose(100.0, 0.0, 0.0), 100.0));
    stage.hold(at(0.55)).unwrap();
    assert_status(&mut stage, 5.0, Activity::Held, pose(55.0, 0.0, 0.0));
    assert_eq!(stage.next_change(), None);

    stage.resume(at(10.0)).unwrap();
    assert_status(&mut stage, 10.1, Activity::Moving, pose(60.0, 0.0, 0.0));
    assert_rests_at(&stage, 10.55);
}

#[test]
fn a_held_stage_can_be_halted_but_not_sent_elsewhere() {
    let motion = line_to(pose(100.0, 0.0, 0.0), 100.0);
    let mut stage = started(motion);
    stage.hold(at(0.55)).unwrap();
    assert!(stage.start(at(2.0), &motion).is_err());
    stage.halt(at(3.0)).unwrap();
    assert_status(&mut stage, 3.0, Activity::Idle, pose(55.0, 0.0, 0.0));
}

#[test]
fn homing_raises_z_before_it_moves_across() {
    let mut stage = started(line_to(pose(60.0, 80.0, 50.0), 100.0));
    stage.home(at(10.0)).unwrap();
    assert_status(&mut stage, 10.6, Activity::Homing, pose(60.0, 80.0, 0.0));
    assert!(!stage.status(at(10.7)).unwrap().homed);
    assert_status(&mut stage, 11.71, Activity::Idle, Pose::default());
    assert!(stage.status(at(11.71)).unwrap().homed);
}

#[test]
fn an_arc_bulges_beyond_its_ends() {
    let bend = Some(Bend { centre_mm: [10.0, 0.0], sweep_rad: -PI });
    let motion = Motion { bend, ..line_to(pose(20.0, 0.0, 0.0), 10.0) };
    assert!((motion.length_mm() - 10.0 * PI).abs() < 1e-9);
    let highest = motion.extremes().iter().map(|pose| pose.y_mm).fold(f64::MIN, f64::max);
    assert!((highest - 10.0).abs() < 1e-9);
    assert_status(&mut started(motion), (PI + 0.01) / 2.0, Activity::Moving, pose(10.0, 10.0, 0.0));
}

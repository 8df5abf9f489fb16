//! Rotations and fits, against `scipy.spatial.transform.Rotation` and `numpy.linalg`.

use crate::lab::{Lab, run};

#[test]
fn euler_angles_are_yaw_pitch_and_roll_in_degrees() {
    run("EULER2QUAT $q 90 0 0\nPRINT %q $q\nEULER2QUAT $q 30 -20 50\nPRINT %q $q\n\
         QUAT2EULER $y $p $r {.1,.2,.3,.9}\nPRINT \"%f %f %f\" $y $p $r")
    .prints(&[
        "{0.000000,0.000000,0.707107,0.707107}",
        "{0.442749,-0.044296,0.301892,0.843132}",
        "40.049728 18.408480 19.440035",
    ]);
}

#[test]
fn pointing_straight_up_all_turning_is_yaw() {
    run("EULER2QUAT $q 50 90 20\nQUAT2EULER $y $p $r $q\nPRINT \"%f %f %f\" $y $p $r")
        .prints(&["30.000 90.000 0.000"]);
}

#[test]
fn compose_applies_its_first_rotation_first() {
    run("COMPOSE $q {.1,.2,.3,.9} {.5,-.1,0,.8}\nPRINT %q $q")
        .prints(&["{0.540738,-0.086518,0.378517,0.746219}"]);
    run("COMPOSE $q {1,2,3} {0,0,0,1}").fails("`a` must be a rotation, but is the vector {1,2,3}");
}

#[test]
fn transforms_go_between_a_part_and_the_gantry() {
    run("TRANSFORML2G $g {4,-1,2} {10,20,30} {.1,.2,.3,.9}\nTRANSFORMG2L $l {4,-1,2} {10,20,30} {.1,.2,.3,.9}\nPRINT %v $g\nPRINT %v $l")
        .prints(&["{14.315789,21.526316,30.210526}", "{-8.336842,-22.263158,-26.378947}"]);
}

/// The origin is a corner, so it is not the mean of the points.
const PART: &str = "geometry.p.fid_tr: {30,0,0}\ngeometry.p.fid_br: {30,12,0}\ngeometry.p.fid_bl: {0,12,0}\ngeometry.p.fid_tl: {0,0,0}\n";
const CORNERS: &str =
    "p {125.99,65.02,60.1} {119.97,75.41,60.05} {94.02,60.38,59.98} {100.01,49.99,60}";

#[test]
fn fit_finds_the_parts_origin_and_rotation_in_both_its_forms() {
    Lab::with_config(PART)
        .run(&format!("FIT $pos $rot {CORNERS}\nPRINT \"%v %q\" $pos $rot\nFIT $pos $rot $off {CORNERS}\nPRINT %f $off"))
        .prints(&["{100.020289,49.993520,60.007507} {-0.001042,-0.001747,0.259317,0.965790}", "0.044365"]);
}

#[test]
fn fit_copes_with_a_part_turned_right_round() {
    Lab::with_config(PART)
        .run("FIT $pos $rot p {-30,0,0} {-30,-12,0} {0,-12,0} {0,0,0}\nABS $z $rot.z\nABS $pos $pos\nPRINT \"%f %f\" $pos $z")
        .prints(&["0.000000 1.000000"]);
}

#[test]
fn fit_refuses_a_poor_or_an_undecided_result() {
    let lab = Lab::with_config(&format!("{PART}geometry.p.residual_threshold: 0.04"));
    lab.run(&format!("FIT $pos $rot {CORNERS}")).fails("the fit is off by 0.044365 mm");
    lab.run("FIT $pos $rot p {1,1,1} {1,1,1} {1,1,1} {1,1,1}").fails("do not fix a rotation");
    lab.run("FIT $pos $rot q {1,0,0} {1,1,0} {0,1,0} {0,0,0}").fails("geometry.q.fid_tr");
}

#[test]
fn fitline_points_the_way_it_is_told() {
    run("COPY [5] {0,0,0}\nCOPY [6] {1,-2.1,.1}\nCOPY [7] {2,-3.9,0}\nCOPY [8] {3.1,-6,.3}\n\
         FITLINE $d $c $off 5 4\nPRINT \"%v %v %f\" $d $c $off\nFITLINE $d $c $off 5 4 +y\nPRINT %v $d")
    .prints(&["{0.461026,-0.886631,0.036623} {1.525000,-3.000000,0.100000} 0.079102", "{-0.461026,0.886631,-0.036623}"]);
}

#[test]
fn fitcircle_works_in_the_plane_at_the_mean_height() {
    run("COPY [0] {15,20,1}\nCOPY [1] {10,25.1,2}\nCOPY [2] {5.1,20,3}\nCOPY [3] {13,16,6}\n\
         FITCIRCLE $c $r $off 0 4\nPRINT \"%v %f %f\" $c $r $off")
    .prints(&["{10.062164,20.080842,3.000000} 4.987443 0.036639"]);
}

#[test]
fn a_fit_needs_enough_real_points() {
    let on_a_line = "COPY [0] {0,0,0}\nCOPY [1] {1,1,0}\nCOPY [2] {2,2,0}\n";
    run(&format!("{on_a_line}FITCIRCLE $c $r $off 0 3")).fails("do not fix a circle");
    run(&format!("{on_a_line}FITLINE $d $c $off 0 4"))
        .fails("memory cell [3] does not hold a point");
    run(&format!("{on_a_line}FITLINE $d $c $off 0 1")).fails("takes 2 to 65536 points");
}

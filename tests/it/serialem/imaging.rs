//! Measurements on the simulated microscope, against the truth in its rig file.

use super::files::mrc_header;
use super::{Lab, assert_near, sem};
use crate::lab::shipped;

#[test]
fn alignment_measures_a_known_shift_and_undoes_it() {
    // A pixel is 1.2 nm.
    let script = "Record ; ImageShiftByMicrons 0.0123 -0.0301 ; Record ; AlignTo B ; ReportAlignShift ; Echo $repVal1 $repVal2 $repVal3 $repVal4 $repVal5 $repVal6 \
        ; ReportImageShift x y ; EchoEval 1000 * $x 1000 * $y ; ClearAlignment ; ReportImageShift x y ; EchoEval 1000 * $x 1000 * $y";
    let expected = [10.25, 25.083, 12.3, 30.1, 12.3, -30.1, 0.0, 0.0, 12.3, -30.1];
    assert_near(&Lab::with_microscope("drift_nm_s = 0").numbers(script), &expected, 0.15);
}

#[test]
fn alignment_bridges_magnifications_and_follows_the_matrix() {
    let script = "SetMag 10000 ; Record ; Copy A P ; SetMag 20000 ; CameraToStageMatrix 0 xx xy yx yy ; MoveStage 20 * $xx 10 * $yy ; Record \
        ; AlignTo P 1 ; ReportAlignShift x y ; Echo $x $y";
    assert_near(&Lab::with_microscope("drift_nm_s = 0").numbers(script), &[20.0, 10.0], 0.5);
}

#[test]
fn autofocus_reaches_its_target() {
    let script = "SetBinning F 1 ; SetDefocus -4 ; G -1 ; ReportAutoFocus ; Echo $repVal1 $repVal2 ; SetTargetDefocus -1.5 ; MoveStage 0 0 2 ; G ; ReportDefocus ; Echo $repVal1 \
        ; FocusChangeLimits -1 1 ; ChangeFocus 3 ; G ; ReportAutoFocus ; ReportDefocus d ; Echo $d";
    assert_near(&Lab::with_microscope("").numbers(script), &[-4.0, 0.0, -3.5, -0.5], 0.1);
}

#[test]
fn eucentricity_finds_the_height() {
    for (mode, z_um, tolerance_um) in
        [(1, -40.0, 2.0), (2, 20.0, 0.2), (3, 63.0, 0.2), (-1, 5.0, 0.3)]
    {
        let lab = Lab::with_microscope(&format!("eucentric_z_um = {z_um}"));
        let found = lab.numbers(&format!("SetBinning V 1 ; SetBinning F 1 ; Eucentricity {mode} ; ReportStageXYZ ; Echo $repVal3 ; ReportTiltAngle ; Echo $repVal1"));
        assert_near(&found, &[z_um, 0.0], tolerance_um);
    }
}

#[test]
fn astigmatism_and_coma_are_measured_and_corrected() {
    let lab = Lab::with_microscope("coma_free_mrad = [1.5, -0.8]\nastigmatism_um = [0.4, -0.25]");
    let script = "FixComaByCTF ; ReportBeamTilt x y ; FixAstigmatismByCTF ; ReportObjectiveStigmator a b ; Echo $x $y $a $b";
    assert_near(&lab.numbers(script), &[1.5, -0.8, -0.4, 0.25], 0.1);
}

#[test]
fn the_beam_is_found_and_centred() {
    let script = "SetBeamShift 0.04 -0.03 ; AutoCenterBeam ; ReportBeamShift x y ; Echo $x $y ; Record ; CenterBeamFromImage ; Echo $repVal1";
    assert_near(&Lab::with_microscope("").numbers(script), &[0.0, 0.0, -1.0], 0.01);
}

#[test]
fn the_optics_change_the_picture() {
    let counts = |change: &str| {
        Lab::with_microscope("")
            .numbers(&format!("{change} ; Record ; ReportMeanCounts A 2 ; Echo $repVal1 $repVal2"))
    };
    let usual = counts("# nothing");
    for (change, factor) in [
        ("SetBeamBlank 1", 0.0),
        ("SetColumnOrGunValve 0", 0.0),
        ("SetExposure R 2", 2.0),
        ("SetBinning R 2", 4.0),
        ("SetSpotSize 4", 0.625),
    ] {
        assert_near(&[counts(change)[0] / usual[0]], &[factor], 0.01);
    }
    assert!(counts("SetDefocus -200")[1] < usual[1], "defocus lowers the contrast");
    sem("SetBeamBlank 1 ; Record ; Record ; AlignTo B").succeeds().says("nothing in common");
}

#[test]
fn a_lattice_has_the_pitch_of_the_holes() {
    // The holes are 2.5 µm apart, and a pixel is 0.06 µm.
    let found = Lab::with_microscope("")
        .numbers("SetMag 1000 ; Record ; AutoCorrPeakVectors A 2.5 ; Echo $repVal1");
    assert_near(&found, &[2.5 / 0.06], 0.5);
}

#[test]
fn buffers_roll_down_to_c() {
    let script = "View ; Copy A P ; Record ; Preview ; Trial ; Loop 3 i ; ImageProperties $i ; Echo $repVal6 ; EndLoop ; ImageProperties P ; Echo $repVal6 \
        ; CropImage A 1 11 0 4 ; ImageProperties A w h ; ReduceImage P 2 ; ImageProperties P k l bin ; Echo $w $h $k $bin";
    assert_eq!(
        Lab::with_microscope("").numbers(script),
        [2.0, 4.0, 3.0, 0.0, 10.0, 5.0, 64.0, 4.0]
    );
    sem("R ; R ; R ; R ; Copy D P").fails("no image in buffer D");
}

#[test]
fn a_montage_looks_like_one_wider_picture() {
    for by_stage in [1, 0] {
        let lab = Lab::with_microscope("drift_nm_s = 0");
        let script = format!(
            "SetMag 10000 ; OpenNewMontage 2 3 m.mrc ; SetMontageParams {by_stage} 32 32 ; Montage ; Copy B P ; ImageProperties P w h ; Echo $w $h \
            ; SetMag 4000 ; Record ; AlignTo P 1 ; ReportAlignShift x y ; ReadFile 0 Q ; ImageProperties Q w ; ReportStageXYZ sx ; Echo $x $y $w $sx"
        );
        assert_near(&lab.numbers(&script), &[480.0, 704.0, 0.0, 0.0, 480.0, 0.0], 0.5);
        assert!(!lab.rigsh("run test.sem --dry-run").err.contains("nothing in common"));
        assert_eq!(mrc_header(&lab, "m.mrc")[..3], [256, 256, 6]);
        assert!(lab.read("m.mrc.mdoc").contains("[ZValue = 5]\nPieceCoordinates = 224 448 0\n"));
    }
}

#[test]
fn multiple_records_visit_each_hole() {
    let lab = Lab::with_microscope("");
    let script = "OpenNewFile a.mrc ; SetRegularHoleVectors 2.5 0 0 2.5 ; MultipleRecords 2 1 0.2 ; Echo $repVal1 ; ReportImageShift ; Echo $repVal1";
    assert_eq!(lab.numbers(script), [12.0, 0.0]);
    assert!(lab.read("a.mrc.mdoc").contains("ImageShift = -1.05 -1.25\n"));
}

#[test]
fn the_zero_loss_peak_is_found_again_after_it_has_drifted() {
    let script = "SetSlitIn ; Delay 1800 min ; R ; ReportMeanCounts ; dim = $repVal1 ; RefineZLP ; R ; ReportMeanCounts ; EchoEval $dim / $repVal1";
    assert_near(&Lab::with_microscope("").numbers(script), &[0.05], 0.01);
}

#[test]
fn the_grid_example_saves_sixteen_pictures_and_goes_back() {
    let lab = Lab::with_microscope("");
    let ran = lab.run_file(&shipped("scripts/serialem/grid.sem").to_string_lossy());
    assert_eq!(ran.succeeds().out.lines().last(), Some("Back at 0 0 and 50000 times"));
    assert_eq!(mrc_header(&lab, "grid.mrc"), [256, 256, 16, 6]);
    assert_eq!(lab.stops()[15], [0.00375, 0.00375, 0.0, 0.0]);
}

#[test]
fn the_drift_example_sees_the_drift_fall() {
    let run = |lab: Lab| {
        lab.run_file(&format!(
            "{} --seed 1 --answers no",
            shipped("scripts/serialem/drift.sem").display()
        ))
    };
    let ran = run(Lab::new());
    let moved_nm: Vec<f64> =
        ran.out.split_whitespace().filter_map(|word| word.parse().ok()).collect();
    // At 1 nm/s, falling by e in 6 s, with a picture every 5.5 s from 0.5 s on.
    let drifted_nm = |picture: f64| 6.0 * (1.0 - (-(0.5 + 5.5 * picture) / 6.0).exp());
    assert_near(
        &moved_nm,
        &[0.0, 1.0, 2.0].map(|picture| drifted_nm(picture + 1.0) - drifted_nm(picture)),
        0.1,
    );
    assert!(ran.succeeds().out.ends_with("settled\n"));
    assert!(
        !run(Lab::with_microscope("drift_nm_s = 2\nsettling_s = 1000")).out.contains("settled")
    );
}

//! The geometry is tested with the alignment of pictures, in `rigsh`.

use std::time::Duration;

use super::drift::Drift;
use super::*;
use crate::stage::Pose;
use crate::{DeviceFault, RigTime};

const OPEN: Exposure = Exposure {
    size_px: [128, 128],
    pixel_um: 0.002,
    shift_um: [0.0; 2],
    defocus_um: 0.0,
    beam_tilt_mrad: [0.0; 2],
    stigmator_um: [0.0; 2],
    beam_centre_um: [0.0; 2],
    beam_radius_um: 1e6,
    electrons_per_px: 100.0,
    counts_per_electron: 4.0,
    dark_counts: 50.0,
    gain_spread: 0.0,
    grid: 0,
};
/// Next to no noise.
const CLEAN: Exposure = Exposure {
    electrons_per_px: 1e9,
    counts_per_electron: 1e-5,
    dark_counts: 0.0,
    grid: 1,
    ..OPEN
};

fn take(exposure: Exposure, pose: Pose, seed: u64) -> Result<Vec<f64>, DeviceFault> {
    let mut microscope = SimulatedMicroscope::new(Imperfections::default(), seed);
    let frame = microscope.expose(&exposure, pose, RigTime::ZERO, RigTime::ZERO)?;
    Ok(frame.as_luma16().unwrap().iter().map(|&count| f64::from(count)).collect())
}

fn counts(exposure: Exposure) -> Vec<f64> {
    take(exposure, Pose::default(), 1).unwrap()
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}

#[test]
fn an_open_beam_has_shot_noise() {
    let values = counts(OPEN);
    assert!((mean(values.iter().copied()) - 450.0).abs() < 1.5);
    assert!((mean(values.iter().map(|value| (value - 450.0).powi(2))).sqrt() - 40.0).abs() < 1.0);
    assert!(counts(Exposure { electrons_per_px: 0.0, ..OPEN }).iter().all(|&value| value == 50.0));
    assert!(
        counts(Exposure { electrons_per_px: 1e6, ..OPEN }).iter().all(|&value| value == 65535.0)
    );
}

#[test]
fn the_gain_pattern_stays_from_picture_to_picture() {
    let mut microscope = SimulatedMicroscope::new(Imperfections::default(), 1);
    let exposure = Exposure { gain_spread: 0.05, grid: 0, ..CLEAN };
    let [first, second] = [(); 2].map(|()| {
        let frame = microscope.expose(&exposure, Pose::default(), RigTime::ZERO, RigTime::ZERO);
        frame.unwrap().into_luma16().into_raw()
    });
    assert!(first.iter().zip(&second).all(|(a, b)| a.abs_diff(*b) < 5));
    let spread = mean(first.iter().map(|&count| (f64::from(count) - 1e4).powi(2))).sqrt();
    assert!((spread - 500.0).abs() < 15.0, "{spread}");
}

#[test]
fn the_seed_and_the_grid_decide_the_picture() {
    assert_eq!(counts(CLEAN), counts(CLEAN));
    assert_ne!(counts(CLEAN), take(CLEAN, Pose::default(), 2).unwrap());
    assert_ne!(counts(CLEAN), counts(Exposure { grid: 2, ..CLEAN }));
}

#[test]
fn the_origin_is_in_a_square_between_dark_bars() {
    let row = counts(Exposure { size_px: [171, 1], pixel_um: 1.0, ..CLEAN });
    assert!(row[85] > 2000.0 && row[85 - 42] < 300.0 && row[85 + 42] < 300.0, "{row:?}");
}

#[test]
fn defocus_takes_away_fine_detail() {
    let [sharp, soft, softer] = [0.0, -5.0, 20.0].map(|defocus_um| {
        let values = counts(Exposure { defocus_um, pixel_um: 0.0005, ..CLEAN });
        mean(values.windows(2).map(|pair| (pair[0] - pair[1]).abs()))
    });
    assert!(sharp > 1.3 * soft && soft > 1.3 * softer, "{sharp} {soft} {softer}");
}

#[test]
fn drift_settles_and_starts_again_from_where_it_was() {
    let at = |seconds| RigTime::ZERO + Duration::from_secs(seconds);
    let mut drift = Drift::new(3);
    let mut offset = |moved, now| drift.offset_um(&Imperfections::default(), at(moved), at(now));
    let apart_nm = |a: [f64; 2], b: [f64; 2]| 1e3 * (a[0] - b[0]).hypot(a[1] - b[1]);
    assert!((apart_nm(offset(0, 6), [0.0; 2]) - 3.7927).abs() < 1e-4);
    let settled = offset(0, 600);
    assert!((apart_nm(settled, [0.0; 2]) - 6.0).abs() < 1e-9);
    assert_eq!(offset(600, 600), settled);
    assert!((apart_nm(offset(600, 601), settled) - 0.9211).abs() < 1e-4);
}

#[test]
fn bad_values_are_faults_and_extreme_ones_do_not_panic() {
    let small = Exposure { size_px: [9, 1], ..CLEAN };
    for size_px in [[0, 8], [8, 16_385]] {
        assert!(take(Exposure { size_px, ..small }, Pose::default(), 1).is_err());
    }
    let rest = Pose::default();
    for value in [f64::NAN, f64::INFINITY, -1e300, -1e9, 0.0, 1e-300, 1e-9, 87.0, 90.0, 1e6, 1e10] {
        for (exposure, pose) in [
            (Exposure { pixel_um: value, ..small }, rest),
            (Exposure { defocus_um: value, ..small }, rest),
            (Exposure { shift_um: [value; 2], ..small }, rest),
            (Exposure { beam_tilt_mrad: [value; 2], ..small }, rest),
            (Exposure { beam_radius_um: value, ..small }, rest),
            (Exposure { electrons_per_px: value, ..small }, rest),
            (small, Pose { x_mm: value, z_mm: value, ..rest }),
            (small, Pose { u_deg: value, ..rest }),
        ] {
            assert!(take(exposure, pose, 1).is_err() || value.is_finite());
        }
    }
}

//! The expected values are what the simulated microscope was told, or are worked out by hand.

use std::f32::consts::TAU;
use std::time::Duration;

use image::{ImageBuffer, Luma};
use rigsh_hw::RigTime;
use rigsh_hw::microscope::{Exposure, Imperfections, SimulatedMicroscope};
use rigsh_hw::stage::Pose;

use super::*;
use crate::format::{Compression, ImageEncoding};

const VIEW: Exposure = Exposure {
    size_px: [256, 256],
    pixel_um: 0.002,
    shift_um: [0.0; 2],
    defocus_um: 0.0,
    beam_tilt_mrad: [0.0; 2],
    stigmator_um: [0.0; 2],
    beam_centre_um: [0.0; 2],
    beam_radius_um: 1e6,
    electrons_per_px: 200.0,
    counts_per_electron: 4.0,
    dark_counts: 100.0,
    gain_spread: 0.0,
    grid: 1,
};
const REST: Pose = Pose { x_mm: 0.0, y_mm: 0.0, z_mm: 0.0, u_deg: 0.0 };

struct Scope(SimulatedMicroscope);

impl Scope {
    fn new() -> Self {
        Self(SimulatedMicroscope::new(Imperfections::default(), 1))
    }

    fn take(&mut self, exposure: Exposure, pose: Pose) -> Plane {
        Plane::of_counts(&self.0.expose(&exposure, pose, RigTime::ZERO, RigTime::ZERO).unwrap())
    }

    /// How far things are in the second picture from where they are in the first.
    fn motion_px(&mut self, from: (Exposure, Pose), to: (Exposure, Pose)) -> [f64; 2] {
        align(&self.take(from.0, from.1), &self.take(to.0, to.1), None).unwrap().shift_px
    }
}

#[track_caller]
fn assert_near(found: [f64; 2], expected: [f64; 2], slack: f64) {
    let miss = (found[0] - expected[0]).hypot(found[1] - expected[1]);
    assert!(miss <= slack, "{found:?} is not {expected:?}");
}

fn plane(width: usize, values: &[f32]) -> Plane {
    Plane { width, height: values.len() / width, values: values.into() }
}

#[test]
fn a_large_shift_is_found_at_every_scale_and_not_a_lattice_neighbour() {
    let shift_px = [81.3, -77.6];
    for pixel_um in [0.0001, 0.002, 0.1, 3.0] {
        let (mut scope, view) = (Scope::new(), Exposure { pixel_um, ..VIEW });
        let shifted =
            scope.take(Exposure { shift_um: shift_px.map(|px| px * pixel_um), ..view }, REST);
        let found = align(&shifted, &scope.take(view, REST), None).unwrap();
        assert_near(found.shift_px, shift_px, 0.15);
        assert!(found.quality > 0.7, "{found:?}");
    }
}

#[test]
fn blurred_pictures_align() {
    let view = Exposure { pixel_um: 0.001, defocus_um: -20.0, ..VIEW };
    let moved = Pose { x_mm: 40.4e-6, y_mm: -20.7e-6, ..REST };
    assert_near(Scope::new().motion_px((view, REST), (view, moved)), [-40.4, 20.7], 0.5);
}

#[test]
fn pictures_of_different_sizes_and_magnifications_share_a_centre() {
    let mut scope = Scope::new();
    let close = scope.take(Exposure { size_px: [301, 200], pixel_um: 0.0008, ..VIEW }, REST);
    let wide = scope.take(Exposure { size_px: [255, 180], shift_um: [0.02, 0.01], ..VIEW }, REST);
    let close = close.resampled([0.4; 2]).unwrap();
    assert_near(align(&close, &wide, None).unwrap().shift_px, [-10.0, -5.0], 0.15);
    assert_near(align(&wide, &close, None).unwrap().shift_px, [10.0, 5.0], 0.15);
}

#[test]
fn a_limit_on_the_shift_picks_the_nearer_hole() {
    let (mut scope, view) = (Scope::new(), Exposure { pixel_um: 0.05, ..VIEW });
    let shifted = scope.take(Exposure { shift_um: [2.7, 0.0], ..view }, REST);
    let reference = scope.take(view, REST);
    assert_near(align(&shifted, &reference, Some(20.0)).unwrap().shift_px, [4.0, 0.0], 0.5);
    assert_near(align(&shifted, &reference, Some(0.0)).unwrap().shift_px, [0.0; 2], 0.0);
    assert!(align(&shifted, &reference, Some(f64::NAN)).is_err());
}

#[test]
fn unrelated_and_blank_pictures_have_a_low_quality() {
    let mut scope = Scope::new();
    for (grids, most) in [([0, 0], 0.15), ([1, 2], 0.3)] {
        let [a, b] = grids.map(|grid| scope.take(Exposure { grid, ..VIEW }, REST));
        let found = align(&a, &b, None).unwrap();
        assert!(found.quality < most, "{found:?}");
    }
}

#[test]
fn beam_tilt_shows_defocus_astigmatism_and_coma() {
    let flaws = Imperfections {
        coma_free_mrad: [1.0, -2.0],
        astigmatism_um: [0.5, 1.0],
        ..Imperfections::default()
    };
    let mut scope = Scope(SimulatedMicroscope::new(flaws, 1));
    let view = Exposure { defocus_um: -5.0, stigmator_um: [0.5, 1.0], ..VIEW };
    let [straight, tilted] = [[1.0, -2.0], [11.0, -2.0]]
        .map(|beam_tilt_mrad| (Exposure { beam_tilt_mrad, ..view }, Pose { z_mm: 0.002, ..REST }));
    // Across, (-5 + 2 + 1 + 0.27) µm × 10 mrad is -17.3 nm. Down, 2 µm × 10 mrad is 20 nm.
    assert_near(scope.motion_px(straight, tilted), [-8.65, 10.0], 0.15);
}

#[test]
fn a_tilt_foreshortens_and_shows_the_height() {
    let tilted = Pose { u_deg: 60.0, ..REST };
    let moved = Pose { y_mm: 4e-5, z_mm: 1e-4, ..tilted };
    // -40 nm × cos 60° + 100 nm × sin 60° is 66.6 nm.
    assert_near(Scope::new().motion_px((VIEW, tilted), (VIEW, moved)), [0.0, 33.3], 0.15);
}

#[test]
fn drift_shows_between_pictures() {
    let mut scope = Scope::new();
    let first = scope.take(VIEW, REST);
    let later = scope.0.expose(&VIEW, REST, RigTime::ZERO, RigTime::ZERO + Duration::from_secs(99));
    let [x, y] = align(&first, &Plane::of_counts(&later.unwrap()), None).unwrap().shift_px;
    assert!((x.hypot(y) - 3.0).abs() < 0.15, "{x} {y}");
}

#[test]
fn the_lattice_of_holes_or_squares_is_measured() {
    let mut scope = Scope::new();
    for (pixel_um, pitch_px) in [(0.06, 2.5 / 0.06), (3.0, 85.0 / 3.0)] {
        let image = scope.take(Exposure { pixel_um, ..VIEW }, Pose { u_deg: 40.0, ..REST });
        let [short, long] = find_lattice(&image).unwrap();
        assert_near(short, [0.0, 0.766 * pitch_px], 0.15);
        assert_near(long, [pitch_px, 0.0], 0.15);
    }
}

#[test]
fn a_slanted_lattice_is_measured_and_stripes_and_ice_are_not() {
    let wave = |x: usize, y: usize, [a, b]: [f32; 2]| (TAU * (a * x as f32 + b * y as f32)).cos();
    // The reciprocal of (12, 3) and (-4, 15), whose cell has an area of 192.
    let [first, second] = [[15.0 / 192.0, 4.0 / 192.0], [-3.0 / 192.0, 12.0 / 192.0]];
    let [short, long] =
        find_lattice(&Plane::from_fn(128, 128, |x, y| wave(x, y, first) + wave(x, y, second)))
            .unwrap();
    assert_near(short, [12.0, 3.0], 0.1);
    assert_near(long, [-4.0, 15.0], 0.1);
    assert!(find_lattice(&Plane::from_fn(128, 128, |x, y| wave(x, y, first))).is_err());
    assert!(
        find_lattice(&Scope::new().take(Exposure { size_px: [128; 2], ..VIEW }, REST)).is_err()
    );
}

#[test]
fn the_beam_is_found_through_holes_and_bars_and_partly_outside() {
    for (pixel_um, centre_px, radius_px) in
        [(0.002, [20.0, -10.0], 60.0), (0.05, [90.0, 40.0], 130.0), (2.0, [-9.0, 5.0], 100.0)]
    {
        let beam_centre_um = centre_px.map(|px| px * pixel_um);
        let view =
            Exposure { pixel_um, beam_centre_um, beam_radius_um: radius_px * pixel_um, ..VIEW };
        let disc = find_beam(&Scope::new().take(view, REST)).unwrap();
        assert_near(disc.centre_px, centre_px, 1.5);
        assert!((disc.radius_px - radius_px).abs() < 1.5, "{disc:?}");
    }
}

#[test]
fn a_hole_or_a_square_is_not_the_beam() {
    for (pixel_um, grid) in [(0.002, 0), (0.008, 1), (0.28, 1), (0.35, 1), (2.0, 1)] {
        assert_eq!(find_beam(&Scope::new().take(Exposure { pixel_um, grid, ..VIEW }, REST)), None);
    }
}

#[test]
fn the_centroid_ignores_an_offset() {
    assert_eq!(centroid(&plane(3, &[10.0, 10.0, 13.0, 11.0, 10.0, 10.0])), Some([0.5, -0.25]));
    assert_eq!(centroid(&plane(2, &[7.0; 4])), None);
}

#[test]
fn counts_keep_their_range() {
    let frame = ImageBuffer::<Luma<u16>, _>::from_raw(2, 1, vec![3, 60_001]).unwrap();
    let counts = Plane::of_counts(&frame.into());
    assert_eq!(counts.values, [3.0, 60_001.0]);
    assert_eq!(Plane::of_counts(&counts.for_display()).values, [0.0, 255.0]);
    let statistics = plane(3, &[2.0, 4.0, 4.0, 4.0, f32::NAN, 5.0, 5.0, 7.0, 9.0]).statistics();
    assert_eq!(statistics, Statistics { min: 2.0, max: 9.0, mean: 5.0, deviation: 2.0 });
}

#[test]
fn pictures_are_cropped_turned_and_pasted() {
    let mut image = plane(3, &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0]);
    assert_eq!(image.cropped([1, 1], [2, 1]), Ok(plane(2, &[5.0, 6.0])));
    assert!(
        image.cropped([2, 0], [2, 1]).is_err() && image.cropped([usize::MAX, 0], [2, 1]).is_err()
    );
    assert_eq!(image.quarter_turned(true), plane(2, &[4.0, 1.0, 5.0, 2.0, 6.0, 3.0]));
    assert_eq!(image.quarter_turned(false), plane(2, &[3.0, 6.0, 2.0, 5.0, 1.0, 4.0]));
    for corner in [[-1, 1], [i64::MIN, 0], [0, i64::MAX], [2, -1]] {
        image.paste(&plane(2, &[7.0, 8.0, 9.0, 0.0]), corner);
    }
    assert_eq!(image.values, [1.0, 2.0, 9.0, 8.0, 5.0, 6.0]);
}

#[test]
fn resampling_keeps_the_centre_and_does_not_alias() {
    let ramp = Plane::from_fn(41, 30, |x, y| x as f32 + 100.0 * y as f32);
    assert_eq!(ramp.resampled([1.0; 2]).unwrap(), ramp);
    let scaled = ramp.resampled([1.73, 0.5]).unwrap();
    assert_eq!(scaled.size(), [71, 15]);
    assert!((scaled.at(35, 7) - 1470.0).abs() < 0.01);
    assert!((scaled.at(61, 7) - 1470.0 - 26.0 / 1.73).abs() < 0.05);
    let stripes = Plane::from_fn(60, 1, |x, _| (x % 2) as f32).resampled([1.0 / 3.0, 1.0]).unwrap();
    assert!(stripes.values[2..18].iter().all(|value| (value - 0.5).abs() < 0.02));
    for scale in [0.0, -1.0, f64::NAN, f64::INFINITY, 1e4] {
        assert!(ramp.resampled([scale; 2]).is_err());
    }
}

#[test]
fn a_wave_is_two_spots_in_the_spectrum() {
    for side in [32, 33] {
        let wave = |x, y| 9.0 + (TAU * (5.0 * x as f32 - 3.0 * y as f32) / side as f32).cos();
        let spectrum = Plane::from_fn(side, 30, wave).spectrum();
        let mut spots = spectrum.peaks(0.0, 2);
        spots.sort_unstable();
        assert_eq!((spectrum.size(), spots), ([side; 2], vec![[11, 19], [21, 13]]));
    }
}

#[test]
fn no_size_or_value_panics() {
    let sizes = [[0, 0], [0, 3], [1, 1], [2, 1], [1, 40], [16, 16], [17, 35]];
    let others = Plane::from_fn(19, 16, |x, y| ((x * x + 7 * y * x) % 11) as f32);
    for [width, height] in sizes {
        for odd in [0.0, 1.0, 1e-42, f32::MAX, f32::MIN, f32::INFINITY, f32::NAN] {
            let image =
                Plane::from_fn(width, height, |x, y| if (x * y + x) % 7 < 3 { odd } else { 0.0 });
            for found in [align(&image, &image, None), align(&image, &others, Some(2.0))]
                .into_iter()
                .flatten()
            {
                assert!(
                    found.shift_px.iter().all(|px| px.is_finite()) && found.quality.is_finite()
                );
            }
            let _ = (find_lattice(&image), find_beam(&image), centroid(&image), image.spectrum());
            let _ =
                (image.for_display(), image.quarter_turned(true), image.resampled([1e-300, 2.5]));
            for encoding in
                [ImageEncoding::Mrc, ImageEncoding::Tiff(Compression::Lzw), ImageEncoding::Jpeg]
            {
                assert_eq!(encode(&image, encoding, 1.0).is_err(), image.values.is_empty());
            }
        }
    }
    assert!(align(&plane(20, &[5.0; 400]), &others, None).is_err());
}

//! The expected values are what the simulated scene was told to draw.

use image::GrayImage;
use rigsh_hw::camera::{Camera, Frame, Mark, Scene, Shape, SimulatedCamera, View};
use rigsh_hw::stage::Pose;

use super::*;
use crate::format::{Detector, Orientation};

const FIELD_MM: [f64; 2] = [1.4, 1.05];
const AT_MM: [f64; 2] = [0.1234, -0.0871];
const PATCHES: Detector =
    Detector::Patches { levels: 3, dilate_px: 5, area_mm2: [0.03, 0.12], aspect_ratio: [0.9, 1.1] };
const CIRCLES: Detector =
    Detector::Circles { radius_mm: [0.1, 0.15], edge_threshold: 100.0, centre_threshold: 50.0 };
const TEMPLATE: Detector = Detector::Template { blur: 3.0, least_match: 0.8 };

fn rects(size_mm: [f64; 2], allow_rotation: bool, point: u8) -> Detector {
    Detector::Rects { size_mm, tolerance: 0.2, allow_rotation, point }
}

fn mark(shape: Shape, size_mm: [f64; 2], angle_deg: f64) -> Mark {
    Mark { shape, at_mm: AT_MM, size_mm, angle_deg, brightness: 0.85 }
}

fn view([x_mm, y_mm]: [f64; 2], z_mm: f64) -> View {
    View { pose: Pose { x_mm, y_mm, z_mm, u_deg: 0.0 }, field_mm: FIELD_MM, light: 0.5 }
}

fn camera(marks: &[Mark], focus_z_mm: Option<f64>, seed: u64) -> SimulatedCamera {
    SimulatedCamera::new(
        Scene { marks: marks.to_vec(), focus_z_mm, ..Scene::default() },
        [640, 480],
        seed,
    )
}

fn photo(marks: &[Mark]) -> Frame {
    camera(marks, None, 7).capture(&view([0.0; 2], 0.0)).unwrap()
}

fn template() -> Frame {
    let mut camera = camera(&[mark(Shape::Cross, [0.25; 2], 0.0)], None, 99);
    camera.capture(&view(AT_MM, 0.0)).unwrap().crop_imm(250, 170, 140, 140)
}

#[track_caller]
fn assert_finds(mark: Mark, shrink: u32, detector: &Detector, [x, y]: [f64; 2]) {
    let found =
        find_fiducials(&photo(&[mark]), FIELD_MM, shrink, detector, Some(&template())).unwrap();
    assert_eq!(found.len(), 1, "{mark:?} shrunk by {shrink}: {found:?}");
    let miss_um = 1e3 * (found[0][0] - x).hypot(found[0][1] - y);
    println!("{:?} at {} degrees, shrunk by {shrink}: {miss_um:.3} µm", mark.shape, mark.angle_deg);
    assert!(miss_um < 1.0);
}

#[test]
fn patches_are_found_to_a_micron() {
    assert_finds(mark(Shape::Rect, [0.3; 2], 0.0), 1, &PATCHES, AT_MM);
    assert_finds(mark(Shape::Rect, [0.3; 2], 33.0), 8, &PATCHES, AT_MM);
    assert_finds(mark(Shape::Cross, [0.4; 2], 12.0), 4, &PATCHES, AT_MM);
    assert_finds(
        Mark { brightness: 0.05, ..mark(Shape::Circle, [0.3; 2], 0.0) },
        2,
        &PATCHES,
        AT_MM,
    );
}

#[test]
fn rectangles_and_their_corners_are_found_to_a_micron() {
    assert_finds(mark(Shape::Rect, [0.5, 0.3], 70.0), 2, &rects([0.5, 0.3], true, 0), AT_MM);
    let top_right = [AT_MM[0] + 0.25, AT_MM[1] - 0.15];
    assert_finds(mark(Shape::Rect, [0.5, 0.3], 0.0), 1, &rects([0.5, 0.3], false, 3), top_right);
    // Turned by 15 degrees, the bottom right corner of a square lies 60 degrees below +x.
    let reach = 0.2 * 2_f64.sqrt();
    let corner = [AT_MM[0] + reach / 2.0, AT_MM[1] + reach * 0.75_f64.sqrt()];
    assert_finds(mark(Shape::Rect, [0.4; 2], 15.0), 4, &rects([0.4; 2], true, 4), corner);
}

#[test]
fn circles_are_found_to_a_micron() {
    assert_finds(mark(Shape::Circle, [0.25; 2], 0.0), 1, &CIRCLES, AT_MM);
    assert_finds(
        Mark { brightness: 0.0, ..mark(Shape::Circle, [0.22; 2], 0.0) },
        4,
        &CIRCLES,
        AT_MM,
    );
}

#[test]
fn templates_are_found_to_a_micron() {
    assert_finds(mark(Shape::Cross, [0.25; 2], 0.0), 1, &TEMPLATE, AT_MM);
    assert_finds(mark(Shape::Cross, [0.25; 2], 4.0), 4, &TEMPLATE, AT_MM);
}

#[test]
fn other_things_are_not_matches() {
    let square = mark(Shape::Rect, [0.25; 2], 30.0);
    for (marks, detector) in [
        (vec![], PATCHES),
        (vec![], CIRCLES),
        (vec![], TEMPLATE),
        (vec![square], CIRCLES),
        (vec![square], rects([0.25; 2], false, 0)),
        (vec![Mark { at_mm: [0.65, 0.0], ..square }], PATCHES),
        (vec![mark(Shape::Rect, [0.4, 0.2], 0.0)], PATCHES),
        (vec![mark(Shape::Circle, [0.28; 2], 0.0)], rects([0.25; 2], true, 0)),
    ] {
        let found =
            find_fiducials(&photo(&marks), FIELD_MM, 2, &detector, Some(&template())).unwrap();
        assert!(found.is_empty(), "{marks:?} {detector:?}");
    }
}

#[test]
fn the_best_match_comes_first() {
    let exact = mark(Shape::Rect, [0.25; 2], 0.0);
    let frame = photo(&[Mark { at_mm: [-0.4, -0.3], size_mm: [0.22; 2], ..exact }, exact]);
    let found = find_fiducials(&frame, FIELD_MM, 4, &rects([0.25; 2], false, 0), None).unwrap();
    assert_eq!(found.iter().map(|at| (at[0] * 100.0).round()).collect::<Vec<_>>(), [12.0, -40.0]);
}

#[test]
fn absurd_parameters_are_errors() {
    let (frame, blank) = (photo(&[]), Frame::new_luma8(20, 20));
    for (field_mm, shrink, detector) in [
        ([f64::NAN, 1.0], 1, PATCHES),
        (FIELD_MM, 0, PATCHES),
        (FIELD_MM, u32::MAX, PATCHES),
        (FIELD_MM, 1, rects([0.0, 1.0], true, 0)),
        (FIELD_MM, 1, rects([1.0; 2], true, 5)),
        ([1e-9; 2], 1, CIRCLES),
        ([1e9; 2], 1, CIRCLES),
        (FIELD_MM, 1, TEMPLATE),
    ] {
        assert!(
            find_fiducials(&frame, field_mm, shrink, &detector, Some(&blank)).is_err(),
            "{detector:?}"
        );
    }
}

fn autofocus(marks: &[Mark], focus_z_mm: Option<f64>) -> Result<f64, String> {
    let mut camera = camera(marks, focus_z_mm, 3);
    let heights = (0..=50).map(|step| 59.5 + 0.02 * f64::from(step));
    let sample = |z_mm| (z_mm, sharpness(&camera.capture(&view([0.0; 2], z_mm)).unwrap(), 1.0));
    gaussian_peak(&heights.map(sample).collect::<Vec<_>>())
}

#[test]
fn focus_is_found_on_a_mark_and_on_the_bare_table() {
    for (marks, focus_z_mm) in [(vec![], 60.307), (vec![mark(Shape::Rect, [0.3; 2], 5.0)], 59.691)]
    {
        let miss_um = 1e3 * (autofocus(&marks, Some(focus_z_mm)).unwrap() - focus_z_mm).abs();
        println!("focus: {miss_um:.2} µm");
        assert!(miss_um < 5.0);
    }
}

#[test]
fn a_curve_without_a_peak_is_an_error() {
    let curve = |of: fn(f64) -> f64| {
        gaussian_peak(&(0..21).map(f64::from).map(|at| (at, of(at))).collect::<Vec<_>>())
    };
    assert!((curve(|at| 3.0 + (-(at - 6.3).powi(2) / 9.0).exp()).unwrap() - 6.3).abs() < 1e-4);
    assert!(curve(|_| 1.0).unwrap_err().contains("no clear peak"));
    assert!(curve(|at| at).unwrap_err().contains("an end"));
    assert!(curve(|_| f64::NAN).is_err() && gaussian_peak(&[]).is_err());
    assert!(autofocus(&[], None).unwrap_err().contains("no clear peak"));
}

#[test]
fn a_mark_across_four_tiles_keeps_its_place() {
    let mut camera = camera(&[mark(Shape::Rect, [0.3; 2], 10.0)], None, 1);
    let mut mosaic = Mosaic::new([2.0, 1.5], [400.0; 2], false).unwrap();
    for centre_mm in [[-0.7, -0.525], [0.7, -0.525], [-0.6013, 0.5], [0.6507, 0.5]] {
        mosaic.paste(&camera.capture(&view(centre_mm, 0.0)).unwrap(), centre_mm, FIELD_MM);
    }
    let frame = mosaic.into_frame();
    assert!(frame.as_bytes().iter().all(|value| *value > 30));
    let [x, y] = find_fiducials(&frame, [2.0, 1.5], 4, &PATCHES, None).unwrap()[0];
    assert!((x - AT_MM[0]).hypot(y - AT_MM[1]) < 1e-3);
    assert!(Mosaic::new([500.0; 2], [400.0; 2], true).is_err());
}

#[test]
fn frames_turn_and_survive_storage() {
    let frame = Frame::from(GrayImage::from_raw(3, 2, vec![1, 2, 3, 4, 5, 6]).unwrap());
    let turned = Orientation { quarter_turns: 1, ..Orientation::default() };
    assert_eq!(turned.apply(frame.clone()).as_bytes(), [4, 1, 5, 2, 6, 3]);
    assert_eq!(
        Orientation { mirror_x: true, ..turned }.apply(frame).as_bytes(),
        [1, 4, 2, 5, 3, 6]
    );
    let marked = with_crosshair(&photo(&[]));
    assert_eq!(marked.to_rgb8()[(320, 5)].0, [255, 0, 0]);
    assert!(decode(&encode_png(&marked).unwrap()).unwrap() == marked);
    assert!(decode(b"garbage").is_err());
}

#[test]
fn a_small_fiducial_is_found_near_the_corner_of_its_part() {
    for seed in 0..24_u32 {
        let angle_deg = 7.3 * f64::from(seed);
        let (sin, cos) = angle_deg.to_radians().sin_cos();
        let at_mm = [AT_MM[0] + 4.7 * (cos - sin), AT_MM[1] + 4.7 * (sin + cos)];
        let part = Mark { at_mm, brightness: 0.35, ..mark(Shape::Rect, [10.0; 2], angle_deg) };
        let marks = [part, mark(Shape::Rect, [0.12; 2], angle_deg)];
        let frame = camera(&marks, Some(0.005), seed.into()).capture(&view([0.0; 2], 0.0)).unwrap();
        let detector = Detector::Patches {
            levels: 2 + seed % 2,
            dilate_px: 3,
            area_mm2: [0.01, 0.02],
            aspect_ratio: [0.9, 1.1],
        };
        let found = find_fiducials(&frame, FIELD_MM, [8, 4, 8][seed as usize % 3], &detector, None)
            .unwrap();
        let is_true = |[x, y]: [f64; 2]| (x - AT_MM[0]).hypot(y - AT_MM[1]) < 1e-3;
        assert!(matches!(found[..], [only] if is_true(only)), "seed {seed}: {found:?}");
    }
}

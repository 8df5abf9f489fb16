use super::OPERATORS;
use crate::imaging::raster::shape_test_support::{
    ShapeFixture, check_group, picture, ramp, speckle,
};
use crate::imaging::raster::warp::{Border, rotate_point, sample};
use crate::imaging::raster::{Canvas, WHITE};

#[test]
fn all_parameters_matter_and_the_selection_holds() {
    let lines = [
        "bend 0 30",
        "caricature 50",
        "crop 1 50 0",
        "dome 100",
        "flip 1 0",
        "jumble 0 key",
        "kaleidoscope 10 5 0 0",
        "keystone 0 40",
        "mirror 20 0",
        "perspective 20 10 5 0",
        "radwave 50 20 50 80 0",
        "rgbshift 3 0 0",
        "roll 20 30",
        "rot90 0",
        "rotate 30 0",
        "skew 20 10",
        "spherize 20 16 0 1 0.2 0.9 0 0 0 0 1",
        "stretch 20 -10",
        "swirl 100",
        "tunnel 0 0 0 0 2 3 0",
    ];
    let unconfined = ["crop", "jumble", "rgbshift", "rot90", "spherize"];
    check_group(OPERATORS, &lines, &[("spherize", "threads")], &unconfined);
}

#[test]
fn warps_fetch_from_where_their_formulas_say() {
    // The centre is at 20, 10, and the edges are 20.5 and 10.5 from it.
    let cases = [
        ("bend 0 40", [20, 5], [20.0, 9.2]),
        ("bend 1 40", [20, 10], [11.8, 10.0]),
        ("caricature 100", [25, 10], [20.0 + (5.0_f64 * 20.5).sqrt(), 10.0]),
        ("dome 100", [30, 10], [25.0 + 500.0 / 420.25, 10.0]),
        ("flip 1 0", [3, 4], [37.0, 4.0]),
        ("flip 0 1", [3, 4], [3.0, 16.0]),
        ("kaleidoscope 0 4 1 0", [19, 15], [25.0, 11.0]),
        ("kaleidoscope 0 4 0 0", [21, 15], [25.0, 11.0]),
        // Half way down, it is 0.775 as wide, and shows what was 0.5/0.775 of the way down.
        ("keystone 0 50", [30, 10], [20.0 + 10.0 / 0.775, 10.5 / 0.775 - 0.5]),
        ("keystone 3 50", [20, 14], [40.5 - 20.5 / 0.775, 10.0 + 4.0 / 0.775]),
        ("mirror 0 0", [33, 2], [7.0, 2.0]),
        ("mirror 90 0", [33, 18], [33.0, 2.0]),
        ("perspective 0 0 90 0", [20, 15], [25.0, 10.0]),
        // From 46.065 away, what is s from the axis appears at s cos a/(1 + s sin a/46.065).
        ("perspective 0 60 0 0", [25, 10], [32.315, 10.0]),
        ("perspective 60 0 0 0", [20, 6], [20.0, 0.584]),
        ("radwave 50 0 50 100 25", [25, 10], [25.0 + 0.1 * (23.0326 - 5.0), 10.0]),
        ("roll 10 -10", [1, 20], [38.0, 1.0]),
        ("rotate 30 0", [30, 10], [28.660, 5.0]),
        ("skew 21 0", [20, 0], [15.9, 0.0]),
        ("skew 0 41", [30, 10], [30.0, 7.9]),
        ("stretch 100 -50", [30, 13], [25.0, 16.0]),
        // 343.04 (1 - 10/20.5)^2 is a quarter turn.
        ("swirl 343.04", [30, 10], [20.0, 10.0 - 105.0 / 20.5]),
        ("tunnel 0 0 0 0 25 2 0", [22, 11], [28.0, 14.0]),
        ("tunnel 0 0 0 0 25 2 0", [27, 11], [34.0, 12.0]),
        ("tunnel 1 1 0 0 25 1 0", [3, 4], [6.5, 8.5]),
    ];
    for (line, [x, y], source) in cases {
        let pixel = ShapeFixture::on(ramp(41, 21)).run(line).at(x, y);
        let is_right = |axis: usize| (f64::from(pixel[axis]) / 1000.0 - source[axis]).abs() < 0.003;
        assert!(is_right(0) && is_right(1) && pixel[3] == WHITE, "{line}: {pixel:?}");
    }
}

#[test]
fn nothing_moves_by_nothing() {
    let lines =
        ["bend 0 0", "dome 0", "keystone 2 0", "perspective 0 0 0 0", "rotate 360 0", "skew 0 0"];
    for line in lines {
        assert!(ShapeFixture::on(ramp(9, 6)).run(line) == ramp(9, 6), "{line}");
    }
}

#[test]
fn the_fast_way_to_rotate_agrees_with_the_plain_one() {
    let mut image = speckle(150, 40);
    image.cells.iter_mut().skip(900).for_each(|pixel| pixel[3] = WHITE);
    let new = ShapeFixture::on(image.clone()).run("rotate 17 0");
    for (x, y) in (0..6000).map(|nth| (nth % 150, nth / 150)) {
        let from =
            rotate_point([x as f64 - 74.5, y as f64 - 19.5], (-17.0_f64).to_radians().sin_cos());
        let plain = sample(&image, [from[0] + 74.5, from[1] + 19.5], Border::Clear);
        assert!(plain[3] == 0 || new.at(x, y).iter().zip(plain).all(|(a, b)| a.abs_diff(b) <= 1));
        assert!(new.at(x, y)[3].abs_diff(plain[3]) <= 1);
    }
}

#[test]
fn clear_pixels_leave_no_fringe() {
    let image = picture(2, 1, |x, _| [[WHITE, 0, 0, WHITE], [0, WHITE, 0, 0]][x]);
    assert_eq!(ShapeFixture::on(image).run("stretch 100 0").at(0, 0), [WHITE, 0, 0, 49_151]);
}

#[test]
fn quarter_turns_move_whole_pixels() {
    let mut fixture = ShapeFixture::on(ramp(3, 2));
    fixture.metadata.dpi = [72.0, 300.0];
    let turned = fixture.run("rot90 0");
    assert_eq!((turned.size(), turned.at(1, 0)), ([2, 3], fixture.image.at(0, 0)));
    assert_eq!(fixture.metadata.dpi, [300.0, 72.0]);
    assert_eq!(ShapeFixture::on(turned).run("rot90 1"), fixture.image);
    assert_eq!(fixture.run("rot90 2"), fixture.run("flip 1 1"));
    let mut square = ShapeFixture::on(ramp(5, 5));
    assert_eq!(square.run("rotate 90 0"), square.run("rot90 0"));
}

#[test]
fn crop_cuts_trims_and_reflects() {
    let reds =
        |canvas: Canvas| canvas.cells.iter().map(|pixel| pixel[0] / 1000).collect::<Vec<_>>();
    let mut fixture = ShapeFixture::on(ramp(6, 3)).within([1, 1, 3, 1]);
    fixture.image.cells[7][3] = 99 * 257;
    assert_eq!(reds(fixture.run("crop 0 100 1")), [1, 2, 3, 3, 2, 1]);
    assert_eq!(reds(fixture.run("crop 1 100 2")), [2, 3, 2, 3]);
    assert_eq!(reds(fixture.run("crop 1 99 0")), [1, 2, 3]);
    assert!(fixture.within([9; 4]).try_run("crop 0 0 0").is_err());
}

#[test]
fn a_jumble_undoes_itself() {
    let mut fixture = ShapeFixture::on(ramp(15, 12));
    for line in ["jumble 0 two words", "jumble 1 key", "jumble 1 randomize"] {
        assert_eq!(ShapeFixture::on(fixture.run(line)).run(line), fixture.image);
    }
    let before = ["jumble 0 key", "jumble 0 randomize"].map(|line| fixture.run(line));
    fixture.seed = 1;
    assert!(
        fixture.run("jumble 0 key") == before[0] && fixture.run("jumble 0 randomize") != before[1]
    );
}

#[test]
fn rgbshift_passes_overflow_on() {
    let image = picture(2, 2, |x, _| [1, 3, 5, 9].map(|level| level + x as u16));
    let mut fixture = ShapeFixture::on(image).within([0; 4]);
    assert_eq!(
        fixture.run("rgbshift 1 3 1").cells,
        [[6, 2, 4, 9], [1, 3, 5, 10], [1, 3, 5, 9], [2, 4, 6, 10]]
    );
    assert_eq!(fixture.run("rgbshift 1 3 0").row(0), [[2, 4, 6, 9], [3, 5, 1, 10]]);
    assert_eq!(fixture.run("rgbshift 3 1 0").row(0), [[1, 4, 5, 9], [2, 3, 6, 10]]);
}

#[test]
fn a_sphere_is_a_disc_that_faces_the_middle_of_the_picture() {
    let mut fixture = ShapeFixture::on(ramp(41, 21));
    let ball = fixture.run("spherize 31 21 1 0 1 1 1 0 0 0 1");
    let area: f64 = ball.cells.iter().map(|pixel| f64::from(pixel[3]) / 65535.0).sum();
    assert!(ball.size() == [31, 21] && (area - 346.4).abs() < 1.0);
    assert_eq!(ball.at(15, 10), fixture.image.at(20, 10));
    assert_eq!(ball, fixture.run("spherize 31 21 1 0 1 1 1 0 0 0 5"));
    assert_eq!(fixture.run("spherize 31 21 0 0 1 1 1 0 0 50 1").at(15, 10)[0], 9750);
    // Lambert's law, where the light is at 0.64 to the line of sight.
    assert_eq!(fixture.run("spherize 31 21 1 0 0 1 1 0 0 0 1").at(15, 10)[0], 12_800);
}

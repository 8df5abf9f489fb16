use super::OPERATORS;
use super::labels::numeral;
use crate::imaging::raster::shape_test_support::{ShapeFixture, check_group, picture, ramp};
use crate::imaging::raster::{Canvas, Mask, Pixel, WHITE};

const BLACK: Pixel = [0, 0, 0, WHITE];

fn plain(width: usize, height: usize, pixel: Pixel) -> ShapeFixture {
    ShapeFixture::on(picture(width, height, |_, _| pixel))
}

/// Left, top, right and bottom of what is not black.
fn inked(canvas: &Canvas) -> [usize; 4] {
    let cells = canvas.cells.iter().map(|&pixel| u16::from(pixel != BLACK)).collect();
    let [columns, rows] =
        Mask { width: canvas.width, height: canvas.height, cells }.bounds().unwrap();
    [columns.start, rows.start, columns.end - 1, rows.end - 1]
}

#[test]
fn all_parameters_matter_and_the_selection_holds() {
    let lines = [
        "colorfill 1 2 3",
        "fractals 0 10 20 2 -20 10 0 0",
        "frame 6 6 6 6",
        "legendlabel 1 7 0 0 7 16 2 9 9 9 1 Arial P x",
        "merge 10 10 0",
        "perlin 10 1 128 1 50 100 30 0",
        "place 1 1 1 200",
        "random 0 0 0 50 key",
    ];
    check_group(OPERATORS, &lines, &[], &[]);
}

#[test]
fn fills_and_frames_have_their_colours() {
    assert_eq!(plain(1, 1, [9; 4]).run("colorfill 255 1 0").cells, [[WHITE, 257, 0, WHITE]]);
    let framed = plain(30, 20, [257; 4]).run("frame 5 10 0 5");
    let reds: Vec<_> = framed.row(10)[..5].iter().map(|pixel| pixel[0] / 257).collect();
    assert_eq!((reds, framed.at(28, 18)), (vec![0, 212, 212, 128, 1], framed.at(1, 10)));
}

#[test]
fn fractals_are_black_where_z_stays() {
    // A pixel is 0.2 wide, and the real line of the Mandelbrot set runs from -2 to 0.25.
    let set = plain(15, 15, BLACK).run("fractals 0 0 0 1 0 0 0 1");
    assert!((0..15).all(|x| (set.at(x, 7) == BLACK) == (x <= 8)));
    // The Julia set of 0 is the unit disc.
    let disc = plain(15, 15, BLACK).run("fractals 1 0 0 1 0 0 0 0");
    assert!(disc.at(10, 10) == BLACK && disc.at(11, 11) != BLACK && disc.at(7, 1) != BLACK);
}

#[test]
fn perlin_noise_is_gentle_about_its_offset() {
    let noise = plain(60, 60, BLACK).run("perlin 10 3 102 0 0 50 0 1");
    let mean = noise.cells.iter().map(|pixel| f64::from(pixel[0])).sum::<f64>() / 3600.0 / 65535.0;
    assert!((mean - 0.4).abs() < 0.03);
    assert!(noise.row(33).windows(2).all(|pair| pair[0][0].abs_diff(pair[1][0]) < 6500));
    let floored = plain(20, 20, BLACK).run("perlin 10 3 0 2 50 200 20 0");
    assert_eq!(floored.cells.iter().map(|pixel| pixel[0]).min(), Some(WHITE / 5));
}

#[test]
fn random_levels_are_spread_evenly_and_keyed() {
    let mut fixture = plain(50, 40, [30_000; 4]);
    let noise = fixture.run("random 1 0 0 100 a");
    assert!(
        noise
            .cells
            .iter()
            .all(|&[red, green, blue, alpha]| [green, blue, alpha] == [red, red, 30_000])
    );
    let in_quarter = |nth| noise.cells.iter().filter(|pixel| pixel[0] >> 14 == nth).count();
    assert!((0..4).all(|nth| in_quarter(nth).abs_diff(500) < 70));
    let grain = fixture.run("random 0 1 1 10 randomize");
    assert!(grain.cells.as_flattened().iter().all(|level| level.abs_diff(30_000) <= 6554));
    fixture.seed = 1;
    assert!(
        fixture.run("random 1 0 0 100 a") == noise
            && fixture.run("random 0 1 1 10 randomize") != grain
    );
}

#[test]
fn the_origin_goes_where_it_is_told() {
    let mut fixture = plain(20, 12, BLACK).within([2, 2, 9, 9]);
    fixture.origin = Some(ramp(4, 2));
    for (line, edges) in [
        ("place 0 0 0 0", [4, 5, 7, 6]),
        ("place 1 0 0 0", [2, 2, 9, 9]),
        ("place 1 0 1 0", [2, 4, 9, 7]),
        ("merge 25 50 0", [4, 6, 7, 7]),
    ] {
        assert_eq!(inked(&fixture.run(line)), edges, "{line}");
    }
    fixture.mask = None;
    let corner = fixture.run("place 7 0 0 0");
    assert_eq!((inked(&corner), &corner.row(11)[16..]), ([16, 10, 19, 11], ramp(4, 2).row(1)));
    assert_eq!(fixture.run("merge 5 0 1").at(0, 5), ramp(4, 2).at(3, 1));
    fixture.origin = None;
    for line in ["merge 0 0 0", "place 0 0 0 0"] {
        assert!(fixture.try_run(line).unwrap_err().contains("no origin image"));
    }
}

#[test]
fn the_origin_is_averaged_when_shrunk_and_shows_from_under() {
    let mut fixture = plain(2, 1, BLACK);
    fixture.origin = Some(picture(6, 3, |x, _| [if x % 3 == 0 { 900 } else { 0 }, 0, 0, WHITE]));
    fixture.image.cells[0] = [5, 5, 5, 0];
    assert_eq!(fixture.run("place 2 0 0 0").cells, [[300, 0, 0, WHITE]; 2]);
    assert_eq!(fixture.run("place 2 1 0 1").cells, [[300, 0, 0, WHITE], BLACK]);
    assert_eq!(fixture.run("place 2 1 0 0"), fixture.image);
}

#[test]
fn labels_count_and_are_spaced() {
    let cases = [
        (0, 12, "12"),
        (1, 171, "AB"),
        (2, 26, "Z"),
        (2, 703, "AAA"),
        (3, 9, "9"),
        (3, 11, "B"),
        (4, 27, "BA"),
        (5, 1994, "MCMXCIV"),
    ];
    cases.iter().for_each(|&(mode, number, text)| assert_eq!(numeral(mode, number), text));
    let labels = plain(60, 14, BLACK).run("legendlabel 0 15 0 0 12 1 3 255 0 0 2 Mono - -");
    let cell = |nth: usize| picture(15, 14, |x, y| labels.at(15 * nth + x, y));
    assert!(cell(0) == cell(1) && cell(1) != cell(2) && inked(&labels)[2] < 45);
}

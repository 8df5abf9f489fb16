use std::collections::HashSet;

use crate::imaging::raster::WHITE;
use crate::imaging::raster::colour::{luma, to_colour};
use crate::imaging::raster::level_test_support::{LevelFixture, assert_near, byte, noise, opaque};

#[test]
fn one_colour_goes_where_the_formulas_say() {
    // Its luma is 124.2.
    for (line, expected) in [
        ("channelmove 0", [200, 50, 100]),
        ("channelmove 2", [100, 50, 200]),
        ("channelmove 4", [50, 100, 200]),
        ("hue 100", [50, 150, 200]),
        ("hue -20", [200, 50, 90]),
        ("layerclear 1 0 1 0", [255, 100, 255]),
        ("monochrome 0", [124; 3]),
        ("monochrome 7", [75; 3]),
        ("monochrome 10 20 40", [86; 3]),
        ("monochrome 0 0 0", [117; 3]),
        ("negative", [55, 155, 205]),
        ("saturation -100", [124; 3]),
        ("saturation 50", [238, 88, 13]),
        ("yrbconvert 0", [124, 182, 86]),
        ("colorize 0 255 0 100 1", [0, 212, 0]),
        ("colorize 9 9 9 100 0", [124; 3]),
    ] {
        assert_eq!(LevelFixture::row(&[[200, 100, 50]]).colours(line), [expected], "{line}");
    }
}

#[test]
fn alphamod_has_ten_modes() {
    let mut fixture = LevelFixture::new(1, 1, |_, _| [204, 204, 204, 85].map(|level| 257 * level));
    let alpha = |mode| byte(fixture.run(&format!("alphamod 60 {mode}")).cells[0][3]);
    assert_eq!((0..10).map(alpha).collect::<Vec<_>>(), [60, 145, 25, 20, 60, 85, 48, 12, 40, 255]);
}

#[test]
fn inverses_undo() {
    for [there, back] in [
        ["yrbconvert 0", "yrbconvert 1"],
        ["hue 37", "hue -37"],
        ["channelmove 2", "channelmove 3"],
    ] {
        let mut fixture = LevelFixture::new(16, 16, noise);
        let original = fixture.image.clone();
        fixture.image = fixture.run(there);
        assert_near(&fixture.run(back), &original, 2);
    }
}

#[test]
fn colorize_keeps_luma() {
    let mut fixture = LevelFixture::new(16, 16, noise);
    for (new, old) in fixture.run("colorize 20 60 255 100 1").cells.iter().zip(&fixture.image.cells)
    {
        assert!((luma(to_colour(*new)) - luma(to_colour(*old))).abs() < 1e-4);
        assert!(new[0] <= new[1] && new[1] <= new[2]);
    }
}

#[test]
fn whitebalance_makes_the_sample_grey() {
    let mut fixture = LevelFixture::row(&[[200, 100, 50], [100, 50, 50]]).only(|x, _| x == 0);
    fixture.run("sample 0 0");
    fixture.mask = None;
    assert_eq!(fixture.colours("whitebalance"), [[124; 3], [62, 62, 124]]);
}

#[test]
fn halftones_keep_the_mean_in_two_levels() {
    let mut fixture = LevelFixture::new(32, 32, |_, _| opaque([64; 3]));
    for (gamma, expected) in [(100, 256), (50, 64)] {
        for method in (0..8).filter(|&method| gamma == 100 || (2..5).contains(&method)) {
            let found = fixture.reds(&format!("halftone 1 0 128 {gamma} {method}"));
            assert!(found.iter().all(|level| [0, 255].contains(level)));
            let whites = found.iter().filter(|&&level| level > 0).count();
            assert!(whites.abs_diff(expected) < 25, "{method}: {whites}");
        }
    }
    assert_eq!(LevelFixture::row(&[[99; 3], [101; 3]]).reds("halftone 0 0 100 100 0"), [0, 255]);
    let cropped = LevelFixture::new(3, 3, |_, _| [WHITE; 4]).reds("halftone 1 1 128 100 0");
    assert_eq!(cropped, [0, 0, 0, 0, 255, 0, 0, 0, 0]);
}

#[test]
fn creduce_finds_at_most_256_near_colours() {
    let mut fixture = LevelFixture::new(32, 32, noise);
    let found = fixture.run("creduce 5 0 0 0 0 1");
    let colours: HashSet<_> = found.cells.iter().map(|pixel| &pixel[..3]).collect();
    assert!((240..=256).contains(&colours.len()), "{}", colours.len());
    assert_near(&found, &fixture.image, WHITE / 6);
    let few = [[0; 3], [200, 10, 30], [17, 99, 250]];
    assert_eq!(LevelFixture::row(&few).colours("creduce 5 0 0 0 0 0"), few);
    assert_eq!(LevelFixture::row(&[[60, 90, 240]]).colours("creduce 5 0 0 0 1 0"), [[51, 85, 255]]);
}

#[test]
fn dithering_a_stock_palette_keeps_the_mean() {
    for method in 0..3 {
        let found = LevelFixture::new(32, 32, |_, _| opaque([70; 3]))
            .reds(&format!("creduce 5 1 {method} 0 1 0"));
        let mean = found.iter().map(|&level| usize::from(level)).sum::<usize>() / found.len();
        assert!(mean.abs_diff(70) <= 3, "{method}: {mean}");
    }
}

use crate::imaging::raster::WHITE;
use crate::imaging::raster::level_test_support::{LevelFixture, assert_near, noise};

fn greys(levels: &[u8]) -> LevelFixture {
    LevelFixture::new(levels.len(), 1, |x, _| [257 * u16::from(levels[x]); 4])
}

#[test]
fn curves_follow_their_formulas() {
    for (line, expected) in [
        ("burn 50", [0, 10, 41, 163, 255]),
        ("dodge 50", [0, 92, 163, 245, 255]),
        ("contbrit 50 20 -20", [0, 51, 153, 255, 255]),
        ("darken 100 102", [0, 26, 102, 204, 255]),
        ("darknessgain 40 25 80", [0, 71, 132, 204, 255]),
        ("exposure 50 0", [0, 102, 204, 255, 255]),
        ("gain 40 60 160", [0, 0, 51, 153, 153]),
        ("gamma 2", [0, 114, 161, 228, 255]),
        ("levels 0 -100 0 100 80", [0, 0, 128, 255, 255]),
        ("windowlevel 153 110 0", [0, 29, 114, 255, 255]),
        ("windowlevel 204 102 1", [0, 64, 128, 255, 0]),
    ] {
        let found = greys(&[0, 51, 102, 204, 255]).reds(line);
        // Exact halves may round either way.
        let is_near = |(found, expected): (&u8, u8)| {
            *found == expected || [26, 128].contains(&expected) && *found == expected - 1
        };
        assert!(found.iter().zip(expected).all(is_near), "{line}: {found:?}");
    }
}

#[test]
fn neutral_settings_change_nothing() {
    let mut fixture = LevelFixture::new(9, 7, noise);
    for line in [
        "burn 0",
        "dodge 0",
        "contbrit 0 0 50",
        "gain 0 100 200",
        "gamma 1",
        "levels 0 0 0 0 100",
        "vignette 0 0 0 9",
        "loccontrast 0 0",
    ] {
        assert_eq!(fixture.run(line), fixture.image, "{line}");
    }
}

#[test]
fn a_large_image_gets_the_same_curve_from_a_table() {
    let mut large = LevelFixture::new(150, 150, noise).run("gamma 2.2");
    large.cells.truncate(150);
    assert_near(&large, &LevelFixture::new(150, 1, noise).run("gamma 2.2"), 0);
}

#[test]
fn exposure_by_luma_keeps_the_ratios() {
    assert_eq!(LevelFixture::row(&[[170, 100, 20]]).colours("exposure 50 1"), [[255, 150, 30]]);
}

#[test]
fn stretches_measure_only_the_selection() {
    let mut fixture = greys(&[20, 40, 120, 250]).only(|x, _| x < 3);
    assert_eq!(fixture.reds("ceiling 1 1"), [85, 170, 255, 250]);
    assert_eq!(fixture.reds("floor 1 0"), [0, 22, 109, 250]);
    assert_eq!(fixture.reds("forcedynamic 1 0"), [0, 51, 255, 250]);
    let mut soft = fixture.select(|x, _| if x < 3 { WHITE } else { 100 });
    assert_eq!(soft.reds("forcedynamic 1 1")[..3], [0, 51, 255]);
    assert_eq!(soft.reds("forcedynamic 1 0")[..3], [0, 22, 111]);
}

#[test]
fn samples_are_replaced_added_to_and_subtracted_from() {
    let mut fixture = greys(&[10, 50, 150]);
    for line in ["ceiling 0 0", "floor 0 0", "forcedynamic 0 0", "whitebalance", "sample 0 1"] {
        assert!(fixture.try_run(line).unwrap_err().contains("run `sample 0 0` first"), "{line}");
    }
    let mut after = |column, line| {
        fixture = fixture.clone().only(|x, _| x == column);
        fixture.run(line);
        fixture.mask = None;
        fixture.try_run("ceiling 0 1").map(|canvas| canvas.cells[0][0])
    };
    assert_eq!(after(1, "sample 0 0"), Ok(WHITE / 5));
    assert_eq!(after(2, "sample 1 1").map(|level| level / 10), Ok(WHITE / 100));
    assert_eq!(after(1, "sample 0 1"), Ok(WHITE / 15));
    assert!(after(2, "sample 0 1").unwrap_err().contains("no colours"));
    assert_eq!(after(0, "sample 0 0"), Ok(WHITE));
}

#[test]
fn histeq_spaces_the_selected_levels_evenly() {
    let mut fixture = greys(&[90, 10, 11, 30, 20]).only(|x, _| x < 4);
    assert_eq!(fixture.reds("histeq"), [255, 0, 85, 170, 20]);
    assert_eq!(greys(&[7, 7]).reds("histeq"), [7, 7]);
}

#[test]
fn loccontrast_steepens_a_step_and_leaves_what_is_flat() {
    let found = greys(&[90, 90, 90, 150, 150, 150]).reds("loccontrast 50 9");
    assert_eq!(found, [90, 90, 70, 170, 150, 150]);
}

#[test]
fn vignette_darkens_outwards_from_the_middle_of_the_selection() {
    let found = greys(&[200; 9]).only(|x, _| x >= 2).reds("vignette 0 -100 10 0");
    assert_eq!([found[1], found[5]], [200, 200]);
    assert!(found[2..6].is_sorted_by(|a, b| a < b) && found[2] == found[8], "{found:?}");
}

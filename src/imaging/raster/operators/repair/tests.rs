use crate::imaging::raster::level_test_support::{LevelFixture, assert_near, opaque};
use crate::imaging::raster::{Pixel, WHITE};

fn slope(x: usize, y: usize) -> Pixel {
    [1000 * x, 2000 * y, 500 * (x + y), 65_535].map(|level| level as u16)
}

#[test]
fn a_hole_in_a_slope_is_rebuilt() {
    let is_hole = |x, y| (4..22).contains(&x) && (3..15).contains(&y);
    let damaged = |x, y| if is_hole(x, y) { [WHITE; 4] } else { slope(x, y) };
    for (line, levels) in [("hremove 1 1 1", 0), ("vremove 1 1 1", 0), ("infill 0", 257)] {
        let found = LevelFixture::new(26, 18, damaged).only(is_hole).run(line);
        assert_near(&found, &LevelFixture::new(26, 18, slope).image, levels);
    }
}

#[test]
fn holes_at_the_edge_copy_and_only_chosen_channels_change() {
    let mut fixture = LevelFixture::row(&[[9; 3], [50; 3], [9; 3], [9; 3], [80; 3]]);
    assert!(fixture.try_run("infill 0").unwrap_err().contains("select"));
    let mut fixture = fixture.only(|x, _| x != 1 && x != 4);
    assert_eq!(fixture.colours("hremove 1 0 1")[..3], [[50, 9, 50], [50; 3], [60, 9, 60]]);
    assert_eq!(fixture.reds("infill 1"), [50, 50, 50, 80, 80]);
    assert_eq!(fixture.run("vremove 1 1 1"), fixture.image);
}

#[test]
fn monofix_replaces_the_stray_channel() {
    let found = LevelFixture::row(&[[200, 50, 52], [80, 0, 80], [7; 3]]).colours("monofix");
    assert_eq!(found, [[51, 50, 52], [80; 3], [7; 3]]);
}

#[test]
fn rip_removes_specks_and_keeps_edges() {
    let mut fixture =
        LevelFixture::row(&[100, 250, 100, 100, 0, 100, 200, 200].map(|level| [level; 3]))
            .only(|x, _| x > 0);
    assert_eq!(fixture.reds("rip 70 1"), [100, 100, 100, 100, 0, 100, 200, 200]);
    assert_eq!(fixture.reds("rip 70 2"), [100, 250, 100, 100, 100, 100, 200, 200]);
    assert_eq!(fixture.run("rip 30 0"), fixture.image);
    let mut fixture =
        LevelFixture::new(3, 3, |x, y| opaque([90, 90, if (x, y) == (1, 1) { 250 } else { 90 }]));
    assert_eq!(fixture.run("rip 70 0"), fixture.image);
    assert_eq!(fixture.colours("rip 70 3"), [[90; 3]; 9]);
}

#[test]
fn ris_removes_a_streak_in_one_channel_only() {
    let rows = [[40; 3], [50, 250, 50], [60; 3], [250; 3], [60; 3]];
    let mut fixture = LevelFixture::new(1, 5, |_, y| opaque(rows[y]));
    assert_eq!(fixture.colours("ris 100 20"), [[40; 3], [50; 3], [60; 3], [250; 3], [60; 3]]);
    assert_eq!(fixture.colours("ris 50 20")[1], [50, 150, 50]);
    assert_eq!(fixture.colours("ris 100 90"), rows);
}

use crate::imaging::raster::level_trials::{Bench, assert_near, opaque};
use crate::imaging::raster::{Pixel, WHITE};

fn slope(x: usize, y: usize) -> Pixel {
    [1000 * x, 2000 * y, 500 * (x + y), 65_535].map(|level| level as u16)
}

#[test]
fn a_hole_in_a_slope_is_rebuilt() {
    let is_hole = |x, y| (4..22).contains(&x) && (3..15).contains(&y);
    let damaged = |x, y| if is_hole(x, y) { [WHITE; 4] } else { slope(x, y) };
    for (line, levels) in [("hremove 1 1 1", 0), ("vremove 1 1 1", 0), ("infill 0", 257)] {
        let found = Bench::new(26, 18, damaged).only(is_hole).run(line);
        assert_near(&found, &Bench::new(26, 18, slope).image, levels);
    }
}

#[test]
fn holes_at_the_edge_copy_and_only_chosen_channels_change() {
    let mut bench = Bench::row(&[[9; 3], [50; 3], [9; 3], [9; 3], [80; 3]]);
    assert!(bench.attempt("infill 0").unwrap_err().contains("select"));
    let mut bench = bench.only(|x, _| x != 1 && x != 4);
    assert_eq!(bench.colours("hremove 1 0 1")[..3], [[50, 9, 50], [50; 3], [60, 9, 60]]);
    assert_eq!(bench.reds("infill 1"), [50, 50, 50, 80, 80]);
    assert_eq!(bench.run("vremove 1 1 1"), bench.image);
}

#[test]
fn monofix_replaces_the_stray_channel() {
    let found = Bench::row(&[[200, 50, 52], [80, 0, 80], [7; 3]]).colours("monofix");
    assert_eq!(found, [[51, 50, 52], [80; 3], [7; 3]]);
}

#[test]
fn rip_removes_specks_and_keeps_edges() {
    let mut bench = Bench::row(&[100, 250, 100, 100, 0, 100, 200, 200].map(|level| [level; 3]))
        .only(|x, _| x > 0);
    assert_eq!(bench.reds("rip 70 1"), [100, 100, 100, 100, 0, 100, 200, 200]);
    assert_eq!(bench.reds("rip 70 2"), [100, 250, 100, 100, 100, 100, 200, 200]);
    assert_eq!(bench.run("rip 30 0"), bench.image);
    let mut bench =
        Bench::new(3, 3, |x, y| opaque([90, 90, if (x, y) == (1, 1) { 250 } else { 90 }]));
    assert_eq!(bench.run("rip 70 0"), bench.image);
    assert_eq!(bench.colours("rip 70 3"), [[90; 3]; 9]);
}

#[test]
fn ris_removes_a_streak_in_one_channel_only() {
    let rows = [[40; 3], [50, 250, 50], [60; 3], [250; 3], [60; 3]];
    let mut bench = Bench::new(1, 5, |_, y| opaque(rows[y]));
    assert_eq!(bench.colours("ris 100 20"), [[40; 3], [50; 3], [60; 3], [250; 3], [60; 3]]);
    assert_eq!(bench.colours("ris 50 20")[1], [50, 150, 50]);
    assert_eq!(bench.colours("ris 100 90"), rows);
}

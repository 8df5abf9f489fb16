use std::array::from_fn;
use std::f64::consts::PI;

use crate::imaging::raster::level_test_support::{LevelFixture, assert_near, noise, opaque};
use crate::imaging::raster::{Mask, WHITE, box_means, convolve, soften};

/// One light pixel in the middle of a 3x3.
fn dot() -> LevelFixture {
    LevelFixture::new(3, 3, |x, y| opaque([if (x, y) == (1, 1) { 10 } else { 0 }; 3]))
}

fn step() -> LevelFixture {
    LevelFixture::row(&[[100; 3], [100; 3], [140; 3], [140; 3]])
}

#[test]
fn gaussian_is_the_sum_over_a_bell() {
    let bell = |step: i32| (-f64::from(step * step) / (2.0 * 1.5 * 1.5)).exp();
    let total = (-5..=5).map(bell).sum::<f64>().powi(2);
    let expected = LevelFixture::new(21, 7, |x, y| {
        from_fn(|channel| {
            let term = |(right, down): (i32, i32)| {
                let pixel = noise(
                    (x as i32 + right).clamp(0, 20) as usize,
                    (y as i32 + down).clamp(0, 6) as usize,
                );
                bell(right) * bell(down) * f64::from(pixel[channel])
            };
            ((0..121).map(|nth| (nth % 11 - 5, nth / 11 - 5)).map(term).sum::<f64>() / total)
                .round() as u16
        })
    });
    assert_near(&LevelFixture::new(21, 7, noise).run("gaussian 3 100"), &expected.image, 1);
}

#[test]
fn a_selection_gets_what_the_whole_image_would() {
    let is_selected = |x, y| (9..14).contains(&x) && (3..6).contains(&y);
    for line in [
        "gaussian 2 80",
        "convolve 1 0 -1 0 1 0 0 0.5 0 0 100",
        "median 1 0 0 1 1 1 1",
        "median 2 0 3 1 1 1 1",
        "median 0 1 0 1 1 1 1",
    ] {
        let whole = LevelFixture::new(20, 9, noise).run(line);
        let expected =
            LevelFixture::new(
                20,
                9,
                |x, y| if is_selected(x, y) { whole.at(x, y) } else { noise(x, y) },
            );
        assert_eq!(
            LevelFixture::new(20, 9, noise).only(is_selected).run(line),
            expected.image,
            "{line}"
        );
    }
}

#[test]
fn median_agrees_with_sorting_each_window() {
    for (size, width, height) in [(0, 140, 4), (1, 140, 6), (2, 17, 8), (4, 13, 3)] {
        let mut fixture = LevelFixture::new(width, height, noise);
        let found =
            [0, 1, 2, 3].map(|take| fixture.run(&format!("median {size} 0 {take} 1 1 1 1")));
        for (x, y, channel) in (0..width * height).map(|at| (at % width, at / width, at % 4)) {
            let near =
                |at: usize, side: usize| at.saturating_sub(size + 1)..side.min(at + size + 2);
            let row = |y| near(x, width).map(move |x| usize::from(noise(x, y)[channel]));
            let mut levels: Vec<_> = near(y, height).flat_map(row).collect();
            levels.sort();
            let count = levels.len();
            let mean = (levels.iter().sum::<usize>() + count / 2) / count;
            let taken = found.each_ref().map(|canvas| usize::from(canvas.at(x, y)[channel]));
            assert_eq!(
                taken,
                [levels[count / 2], levels[0], levels[count - 1], mean],
                "{size} {x} {y}"
            );
        }
    }
}

#[test]
fn median_by_a_key_takes_whole_pixels() {
    let colours = [[10, 200, 30], [20, 10, 90], [250, 40, 0]];
    let middle = |line| LevelFixture::row(&colours).colours(line)[1];
    assert_eq!(middle("median 0 1 0 1 1 1 1"), colours[2]);
    assert_eq!(middle("median 0 4 0 1 1 1 1"), colours[0]);
    assert_eq!(middle("median 0 2 3 1 1 1 1"), colours[1]);
    assert_eq!(middle("median 0 2 2 1 0 1 1"), [250, 10, 0]);
}

#[test]
fn convolve_lays_its_cells_over_the_pixel() {
    assert_eq!(
        dot().reds("convolve 1 2 3 4 5 6 7 8 9 0 100"),
        [90, 80, 70, 60, 50, 40, 30, 20, 10]
    );
    let mut alone = LevelFixture::row(&[[200, 100, 50]]);
    assert_eq!(alone.colours("convolve 1 1 1 1 1 1 1 1 1 1 50"), [[162, 112, 87]]);
}

#[test]
fn the_convolve_function_divides_and_greys() {
    let mut fixture = LevelFixture::new(6, 5, |_, _| opaque([200, 100, 50])).only(|x, _| x != 3);
    let modes = [[200, 100, 50], [117; 3], [124; 3], [200; 3], [100; 3], [50; 3], [200, 100, 50]];
    for (mode, expected) in modes.into_iter().enumerate() {
        let found = fixture.with_context(|context| convolve(context, &[3.0; 25], 5, mode));
        assert!(
            found.at(2, 2).iter().zip(opaque(expected)).all(|(a, b)| a.abs_diff(b) < 128),
            "{mode}"
        );
        assert_eq!(found.at(3, 2), fixture.image.at(3, 2));
    }
    let cancelling = [0.1, 0.2, 0.0, 0.0, -0.3, 0.0, 0.0, 0.0, 0.0];
    assert_eq!(dot().with_context(|context| convolve(context, &cancelling, 3, 0)).at(2, 2)[0], 257);
}

#[test]
fn a_step_gives_the_worked_values() {
    assert_eq!(step().reds("edgedetection 50"), [0, 80, 80, 0]);
    assert_eq!(step().reds("edgedetection -25"), [255, 215, 215, 255]);
    assert_eq!(step().reds("emboss 50 0 6"), [100, 140, 180, 140]);
    assert_eq!(step().reds("emboss 50 0 2"), [100, 60, 100, 140]);
    // At a sigma of 0.5, each neighbour weighs 0.107.
    assert_eq!(step().reds("sharpen 1 4 100"), [100, 83, 157, 140]);
    assert_eq!(step().reds("sharpen 1 5 100"), [100, 100, 140, 140]);
    assert_eq!(step().reds("pixelize 2 1"), [100, 120, 120, 140]);
    assert_eq!(step().only(|x, _| x > 1).reds("pixelize 4 0"), [100, 100, 140, 140]);
}

#[test]
fn maximum_spreads_a_dot_and_minimum_removes_it() {
    assert_eq!(dot().reds("maximum 0"), [10; 9]);
    assert_eq!(dot().reds("maximum 1"), [0, 10, 0, 10, 10, 10, 0, 10, 0]);
    assert_eq!(dot().reds("maximum 2"), [0, 0, 0, 10, 10, 10, 0, 0, 0]);
    assert_eq!(dot().reds("minimum 3"), [0; 9]);
    let mut fixture = LevelFixture::row(&[[200, 0, 0], [0, 200, 0]]);
    assert_eq!(fixture.colours("maximum 4"), [[0, 200, 0]; 2]);
    assert!(fixture.try_run("minimum 5").unwrap_err().contains("origin"));
    fixture.origin = Some(LevelFixture::row(&[[50; 3]]).image);
    assert_eq!(fixture.colours("minimum 5"), [[50, 0, 0], [0, 200, 0]]);
}

#[test]
fn notchf_stops_one_wave_and_passes_another() {
    let wave = |x: usize, frequency: f64| 9000.0 * (PI * frequency * (x as f64 + 0.5)).cos();
    let picture = |high: f64| {
        LevelFixture::new(40, 1, |x, _| {
            opaque([0; 3])
                .map(|level| level.max((30_000.0 + wave(x, 0.1) + high * wave(x, 0.5)) as u16))
        })
    };
    assert_near(&picture(1.0).run("notchf 10 50 100 100"), &picture(0.0).image, 2);
    assert_near(&picture(1.0).run("notchf 10 50 25 100"), &picture(0.75).image, 2);
}

#[test]
fn chromanoise_averages_hue_across_red_and_keeps_value() {
    let mut fixture = LevelFixture::row(&[[200, 40, 0], [100, 0, 20], [0, 0, 200]]);
    assert_eq!(
        fixture.colours("chromanoise 100 1 30 1 0"),
        [[200, 0, 0], [100, 0, 0], [0, 0, 200]]
    );
    let mut fixture = LevelFixture::row(&[[200, 0, 0], [200, 100, 100]]);
    assert_eq!(fixture.colours("chromanoise 100 1 100 0 1"), [[200, 50, 50]; 2]);
}

#[test]
fn soften_spreads_an_edge_both_ways() {
    let cells = (0..10).map(|x| if x < 5 { 0 } else { 9000 }).collect();
    let mask = Mask { width: 10, height: 1, cells };
    assert_eq!(soften(&mask, 2, 1.0).cells[2..8], [0, 1000, 3000, 6000, 8000, 9000]);
    assert_eq!(soften(&mask, 1, 0.5).cells[3..7], [0, 1500, 7500, 9000]);
    let all = Mask::filled(3, 2, WHITE).unwrap();
    assert_eq!(soften(&all, usize::MAX, 1.0), all);
}

#[test]
fn box_means_of_a_slope_are_the_middles_of_the_boxes() {
    let slope: Vec<_> = (0..37 * 18).map(|at| at as f32).collect();
    let means = box_means(&slope, [37, 18], 2);
    assert_eq!([means[0], means[5 * 37 + 20], means[37 * 18 - 1]], [38.0, 205.0, 627.0]);
}

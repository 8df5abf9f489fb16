//! Fills, borders, fractals and noise.

use std::f64::consts::TAU;

use crate::imaging::raster::keyed_random::{nth_random, seed_of};
use crate::imaging::raster::operators::{Arguments, Change};
use crate::imaging::raster::warp::{Area, Point};
use crate::imaging::raster::{OperatorContext, Pixel, WHITE};

const FRAME_COLOURS: [[u16; 3]; 4] = [[0; 3], [212, 175, 55], [255; 3], [128; 3]];
const MOST_STEPS: u32 = 256;

/// An opaque pixel, from levels of 0 to 255.
pub fn opaque([red, green, blue]: [u16; 3]) -> Pixel {
    [red * 257, green * 257, blue * 257, WHITE]
}

pub fn colorfill(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let paint = opaque([0, 1, 2].map(|nth| arguments.count(nth) as u16));
    Ok(Change::Selected(context.map_rows(|_, _, row| row.fill(paint))))
}

pub fn frame(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let [width, height] = context.image.size();
    let by_depth: Vec<Pixel> = (FRAME_COLOURS.iter().enumerate())
        .flat_map(|(nth, &colour)| {
            let thickness = (arguments.count(nth) * width.min(height) + 50) / 100;
            // A border that is asked for shows, however small the image.
            std::iter::repeat_n(opaque(colour), thickness.max(arguments.is_on(nth).into()))
        })
        .collect();
    Ok(Change::Selected(context.map_rows(|y, first, row| {
        for (pixel, x) in row.iter_mut().zip(first..) {
            let depth = x.min(y).min(width - 1 - x).min(height - 1 - y);
            *pixel = *by_depth.get(depth).unwrap_or(pixel);
        }
    })))
}

pub fn fractals(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let (mode, Area { centre, half }) = (arguments.count(0), Area::of(context.bounds()));
    let constant = [1, 2].map(|nth| arguments.number(nth) / 100.0);
    let pitch = 1.5 / 1.1_f64.powf(arguments.number(3) - 1.0) / half[0].min(half[1]);
    Ok(Change::Selected(context.map(|x, y, _| {
        let here = [
            arguments.number(4) / 50.0 + (x as f64 - centre[0]) * pitch,
            arguments.number(5) / 50.0 - (y as f64 - centre[1]) * pitch,
        ];
        let (z, c) = if mode == 1 { (here, constant) } else { (constant, here) };
        let Some(steps) = escape(mode, z, c) else { return [0.0, 0.0, 0.0, 1.0] };
        let turns = if arguments.is_on(7) { steps } else { steps.floor() } / 32.0
            + arguments.number(6) / 256.0;
        let wave = |lag: f64| (0.5 - 0.5 * (TAU * (turns - lag)).cos()) as f32;
        [wave(0.1), wave(0.0), wave(-0.12), 1.0]
    })))
}

/// How many steps `z` takes to escape. The fraction comes from how far the last one overshoots.
fn escape(mode: usize, [mut x, mut y]: Point, c: Point) -> Option<f64> {
    (0..MOST_STEPS).find_map(|step| {
        let cross = match mode {
            2 => -(x * y).abs(),
            3 => -x * y,
            _ => x * y,
        };
        (x, y) = (x * x - y * y + c[0], 2.0 * cross + c[1]);
        let square = x * x + y * y;
        (square > 256.0).then(|| f64::from(step) + 1.0 - (square.log2() / 8.0).log2())
    })
}

pub fn perlin(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let [columns, rows] = context.bounds();
    let cells_per_px = (1.0 + arguments.number(0) / 2.0) / columns.len().max(rows.len()) as f64;
    let octaves: Vec<(u64, f64, f64)> = (0..=arguments.count(3) as i32)
        .map(|nth| {
            let seed = nth_random(arguments.count(1) as u64, nth as u64);
            (seed, cells_per_px * 2.0_f64.powi(nth), (arguments.number(4) / 100.0).powi(nth))
        })
        .collect();
    let total: f64 = octaves.iter().map(|(.., strength)| strength).sum();
    Ok(Change::Selected(context.map(|x, y, _| {
        let at = [x - columns.start, y - rows.start].map(|px| px as f64 + 0.5);
        let octave = |&(seed, scale, strength): &(u64, f64, f64)| {
            strength * gradient_noise(seed, at.map(|px| px * scale), arguments.is_on(7))
        };
        let noise = octaves.iter().map(octave).sum::<f64>() / total;
        let grey = arguments.number(2) / 255.0 + noise * arguments.number(5) / 100.0;
        let grey = (grey as f32).max(arguments.share(6));
        [grey, grey, grey, 1.0]
    })))
}

/// Perlin noise, which is 0 at whole coordinates, and slopes there in one of eight directions.
fn gradient_noise(seed: u64, at: Point, is_smooth: bool) -> f64 {
    const D: f64 = std::f64::consts::FRAC_1_SQRT_2;
    const SLOPES: [Point; 8] =
        [[1.0, 0.0], [D, D], [0.0, 1.0], [-D, D], [-1.0, 0.0], [-D, -D], [0.0, -1.0], [D, -D]];
    let cell = at.map(|side| side as u64);
    let [x, y] = [0, 1].map(|axis| at[axis] - cell[axis] as f64);
    let corner = |right: u64, down: u64| {
        let slope =
            SLOPES[nth_random(seed, (cell[1] + down) << 32 | (cell[0] + right)) as usize % 8];
        slope[0] * (x - right as f64) + slope[1] * (y - down as f64)
    };
    let part_way = |a: f64, b: f64, t: f64| {
        a + (b - a) * if is_smooth { t * t * t * (t * (6.0 * t - 15.0) + 10.0) } else { t }
    };
    part_way(part_way(corner(0, 0), corner(1, 0), x), part_way(corner(0, 1), corner(1, 1), x), y)
}

pub fn random(context: &mut OperatorContext, arguments: &Arguments) -> Result<Change, String> {
    let (seed, amount) = (seed_of(arguments.text(4), context.seed), arguments.share(3));
    let [is_grey, has_alpha, is_added] = [0, 1, 2].map(|nth| arguments.is_on(nth));
    Ok(Change::Selected(context.map(|x, y, mut colour| {
        let bits = nth_random(seed, (y as u64) << 32 | x as u64);
        for (channel, level) in colour.iter_mut().enumerate().take(3 + usize::from(has_alpha)) {
            let part = if is_grey && channel < 3 { 0 } else { channel };
            let noise = f32::from((bits >> (16 * part)) as u16) / f32::from(WHITE);
            *level += amount * if is_added { 2.0 * noise - 1.0 } else { noise - *level };
        }
        colour
    })))
}

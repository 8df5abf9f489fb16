//! Moving pixels: each is fetched from where an inverse map says, between its four neighbours.

use std::ops::Range;
use std::sync::atomic::Ordering;

use rayon::prelude::*;

use super::canvas::{Canvas, Pixel, WHITE, blank_cells, blend};
use super::job::{Colour, Job, widely};

/// Right and down. Whole numbers are the centres of pixels.
pub type Point = [f64; 2];

pub const CLEAR: Pixel = [0; 4];

/// A slanting walk through the source stays in the cache if it goes tile by tile.
const TILE: [usize; 2] = [128, 32];

/// A trace of weight keeps the colour of a part that is clear throughout.
const TRACE: f32 = 1e-3;

/// What lies beyond the picture.
#[derive(Clone, Copy)]
pub enum Beyond {
    Clear,
    Mirrored,
}

/// A rectangle. In its own coordinates, its edges are at -1 and 1.
#[derive(Clone, Copy)]
pub struct Area {
    pub centre: Point,
    pub half: [f64; 2],
}

impl Area {
    pub fn of(bounds: [Range<usize>; 2]) -> Self {
        Self {
            centre: bounds.clone().map(|side| (side.start + side.end) as f64 / 2.0 - 0.5),
            half: bounds.map(|side| side.len().max(1) as f64 / 2.0),
        }
    }

    pub fn whole(canvas: &Canvas) -> Self {
        Self::of(canvas.size().map(|side| 0..side))
    }

    pub fn to_own(self, point: Point) -> Point {
        [0, 1].map(|axis| (point[axis] - self.centre[axis]) / self.half[axis])
    }

    pub fn to_image(self, own: Point) -> Point {
        [0, 1].map(|axis| self.centre[axis] + own[axis] * self.half[axis])
    }
}

/// Clockwise, as the picture is seen.
pub fn turn([x, y]: Point, (sin, cos): (f64, f64)) -> Point {
    [x * cos - y * sin, x * sin + y * cos]
}

/// `source` tells where a pixel comes from. Where that is not a number, the pixel is clear.
pub fn warp(job: &Job, beyond: Beyond, source: impl Fn(Point) -> Point + Sync) -> Canvas {
    let image = job.image;
    job.rows(|y, first, row| {
        for (pixel, x) in row.iter_mut().zip(first..) {
            *pixel = sample(image, source([x as f64, y as f64]), beyond);
        }
    })
}

/// As [`warp`], but faster, for a `source` that is linear in the distance from `pivot`.
pub fn warp_affine(job: &Job, pivot: Point, source: impl Fn(Point) -> Point) -> Canvas {
    let ([columns, rows], image, cancelled) = (job.bounds(), job.image, job.cancelled);
    let (across, down) = (source([1.0, 0.0]), source([0.0, 1.0]));
    let is_all_new = [columns.len(), rows.len()] == image.size();
    let mut cells = blank_cells(image.cells.len());
    let band_length = image.width * TILE[1];
    let bands = cells.par_chunks_mut(band_length).zip(image.cells.par_chunks(band_length));
    bands.enumerate().for_each(|(nth, (band, old))| {
        if !is_all_new {
            band.copy_from_slice(old);
        }
        if cancelled.load(Ordering::Relaxed) {
            return;
        }
        let mut near = [[0; TILE[0]]; 4];
        for left in columns.clone().step_by(TILE[0]) {
            let lines = band.chunks_mut(image.width).zip(nth * TILE[1]..);
            for (row, y) in lines.filter(|(_, y)| rows.contains(y)) {
                let (x, y) = (left as f64 - pivot[0], y as f64 - pivot[1]);
                let start = [0, 1].map(|axis| pivot[axis] + x * across[axis] + y * down[axis]);
                let row = &mut row[left..columns.end.min(left + TILE[0])];
                widely(
                    #[inline(always)]
                    || walk(image, start, across, row, &mut near),
                );
            }
        }
    });
    Canvas { cells, ..*image }
}

/// Fills one row of a tile from along a straight line, counting in fixed point. `near` is room for
/// each pixel's four neighbours.
#[inline(always)]
fn walk(
    image: &Canvas,
    start: Point,
    step: Point,
    row: &mut [Pixel],
    near: &mut [[u64; TILE[0]]; 4],
) {
    const ONE: f64 = (1_u64 << 32) as f64;
    let steps = row.len() as f64;
    let misses = |axis: usize| {
        let (first, last) = (start[axis], start[axis] + steps * step[axis]);
        first.max(last) <= -1.0 || first.min(last) >= image.size()[axis] as f64
    };
    if misses(0) || misses(1) {
        return row.fill(CLEAR);
    }
    let [[x, y], [dx, dy]] = [start, step].map(|pair| pair.map(|px| (px * ONE) as i64));
    let at = |nth: usize| (x + nth as i64 * dx, y + nth as i64 * dy);
    let (width, height, length) = (image.width, image.height, row.len().min(TILE[0]));
    let (upper, lower) = (image.cells.as_slice(), &image.cells[width..]);
    let pack = |[r, g, b, a]: Pixel| {
        u64::from(r) | u64::from(g) << 16 | u64::from(b) << 32 | u64::from(a) << 48
    };
    // Each step has a short loop of its own: fetches then overlap, and many pixels are mixed at once.
    for (nth, (x, y)) in (0..length).map(at).enumerate() {
        let first = ((y >> 32) * width as i64 + (x >> 32)) as usize;
        if first < lower.len().saturating_sub(1) {
            (near[0][nth], near[1][nth]) = (pack(upper[first]), pack(upper[first + 1]));
            (near[2][nth], near[3][nth]) = (pack(lower[first]), pack(lower[first + 1]));
        }
    }
    let mut mixed = [0; TILE[0]];
    for nth in 0..TILE[0] {
        let share = |start: i64, step: i64| {
            let fraction = (start as u32).wrapping_add((step as u32).wrapping_mul(nth as u32));
            (fraction >> 8) as i32 as f32 * (1.0 / (1 << 24) as f32)
        };
        mixed[nth] = mix_packed(
            [near[0][nth], near[1][nth], near[2][nth], near[3][nth]],
            share(x, dx),
            share(y, dy),
        );
    }
    for (pixel, packed) in row.iter_mut().zip(mixed) {
        *pixel =
            [packed as u16, (packed >> 16) as u16, (packed >> 32) as u16, (packed >> 48) as u16];
    }
    // That was wrong at the picture's edge.
    let is_inside =
        |(x, y): (i64, i64)| ((x >> 32) as usize) < width - 1 && ((y >> 32) as usize) < height - 1;
    if !(is_inside(at(0)) && is_inside(at(length - 1))) {
        for (nth, pixel) in row.iter_mut().enumerate().filter(|(nth, _)| !is_inside(at(*nth))) {
            let (x, y) = at(nth);
            let is_near = |fixed: i64, side: usize| (-1..side as i64).contains(&(fixed >> 32));
            *pixel = match is_near(x, width) && is_near(y, height) {
                true => sample(image, [x as f64 / ONE, y as f64 / ONE], Beyond::Clear),
                false => CLEAR,
            };
        }
    }
}

/// As [`sample`], in a form that the compiler can do for many pixels at once.
#[inline(always)]
fn mix_packed([a, b, c, d]: [u64; 4], right: f32, down: f32) -> u64 {
    let level = |pixel: u64, channel: u32| {
        f32::from((((pixel >> (32 * (channel / 2))) as u32) >> (16 * (channel % 2))) as u16)
    };
    let weight = |pixel, share: f32| (level(pixel, 3) + TRACE) * share;
    let (left, up) = (1.0 - right, 1.0 - down);
    let weights = [
        weight(a, left * up),
        weight(b, right * up),
        weight(c, left * down),
        weight(d, right * down),
    ];
    let alpha = weights[0] + weights[1] + (weights[2] + weights[3]);
    let scale = 1.0 / alpha;
    let mean = |channel| {
        let upper = weights[0] * level(a, channel) + weights[1] * level(b, channel);
        scale * (upper + (weights[2] * level(c, channel) + weights[3] * level(d, channel)))
    };
    // Adding 2^23 rounds it into the low bits, which is much faster than `as`.
    let rounded = |exact: f32| (exact + 8_388_608.0).to_bits() & 0xFFFF;
    let [low, high] =
        [rounded(mean(0)) | rounded(mean(1)) << 16, rounded(mean(2)) | rounded(alpha) << 16];
    u64::from(low) | u64::from(high) << 32
}

pub fn sample(image: &Canvas, point: Point, beyond: Beyond) -> Pixel {
    unweighted(weighted_sample(image, point, beyond))
}

/// The mean around `point`, so that fine detail does not turn to moire when a picture is shrunk.
pub fn sample_mean(image: &Canvas, point: Point, size_px: [f64; 2]) -> Pixel {
    let taps = size_px.map(|side| (side.abs().ceil() as usize).clamp(1, 16));
    let count = taps[0] * taps[1];
    let mut sum = [0.0; 4];
    for nth in 0..count {
        let tap = [nth % taps[0], nth / taps[0]];
        let at = [0, 1].map(|axis| {
            point[axis] + size_px[axis] * ((tap[axis] as f64 + 0.5) / taps[axis] as f64 - 0.5)
        });
        let levels = weighted_sample(image, at, Beyond::Mirrored);
        sum = std::array::from_fn(|channel| sum[channel] + levels[channel]);
    }
    unweighted(sum.map(|level| level / count as f32))
}

/// What is seen when `top` lies on `bottom`.
pub fn over(top: Pixel, bottom: Pixel) -> Pixel {
    if top[3] == 0 {
        return bottom;
    }
    let [upper, lower] = [top, bottom].map(|pixel| f32::from(pixel[3]) / f32::from(WHITE));
    let alpha = upper + lower * (1.0 - upper);
    let [red, green, blue, _] = blend(top, bottom, 1.0 - upper / alpha);
    [red, green, blue, (alpha * f32::from(WHITE) + 0.5) as u16]
}

/// Colours count by their alpha, or else those of clear pixels would show as a fringe.
fn weighted_sample(image: &Canvas, point: Point, beyond: Beyond) -> Colour {
    if !point.iter().all(|px| px.abs() < 1e9) {
        return [0.0; 4];
    }
    let corner = point.map(|px| px as i64 - i64::from(px < 0.0));
    let inside = |index: i64, side: usize| match beyond {
        _ if (0..side as i64).contains(&index) => Some(index as usize),
        Beyond::Clear => None,
        Beyond::Mirrored => {
            let index = index.rem_euclid(2 * side as i64) as usize;
            Some(index.min(2 * side - 1 - index))
        }
    };
    let neighbour = |right: i64, down: i64| {
        let at = inside(corner[0] + right, image.width).zip(inside(corner[1] + down, image.height));
        let Some([red, green, blue, alpha]) = at.map(|(x, y)| image.at(x, y)) else {
            return [0.0; 4];
        };
        let weight = f32::from(alpha) + TRACE;
        [f32::from(red) * weight, f32::from(green) * weight, f32::from(blue) * weight, weight]
    };
    let [a, b, c, d] = [neighbour(0, 0), neighbour(1, 0), neighbour(0, 1), neighbour(1, 1)];
    let [right, down] = [0, 1].map(|axis| (point[axis] - corner[axis] as f64) as f32);
    std::array::from_fn(|n| between([a[n], b[n], c[n], d[n]], right, down))
}

fn unweighted([red, green, blue, weight]: Colour) -> Pixel {
    [red / weight, green / weight, blue / weight, weight].map(|level| (level + 0.5) as u16)
}

#[inline]
fn between([a, b, c, d]: [f32; 4], right: f32, down: f32) -> f32 {
    let (upper, lower) = (a + (b - a) * right, c + (d - c) * right);
    upper + (lower - upper) * down
}

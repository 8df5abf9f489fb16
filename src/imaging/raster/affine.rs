//! Affine warps, such as rotation, in loops that the compiler turns into vector instructions.

use std::sync::atomic::Ordering;

use rayon::prelude::*;

use super::canvas::{Canvas, Pixel, blank_cells};
use super::context::OperatorContext;
use super::simd::{prefetch, simd_dispatch};
use super::warp::{Border, LEAST_WEIGHT, Point, TRANSPARENT, sample};

/// The width and height of a tile. A slanting walk through the source stays in the cache within
/// one.
const TILE: [usize; 2] = [128, 32];

/// How many rows of a tile ahead the source is prefetched. The processor cannot foresee a
/// slanting walk.
const PREFETCH_ROWS: f64 = 8.0;

/// Two pixels side by side, with two channels in each word.
type PixelPair = [u32; 4];

/// Like [`warp`](super::warp::warp), but faster, for a `source` that is linear in the offset from
/// `pivot`.
pub fn warp_affine(
    context: &OperatorContext,
    pivot: Point,
    source: impl Fn(Point) -> Point,
) -> Canvas {
    let ([columns, rows], image, cancelled) = (context.bounds(), context.image, context.cancelled);
    let (across, down) = (source([1.0, 0.0]), source([0.0, 1.0]));
    let [right, lower] = down.map(|px| (px * PREFETCH_ROWS) as isize);
    let ahead = lower.wrapping_mul(image.width as isize).wrapping_add(right);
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
        let mut neighbours = [[[0; 4]; TILE[0]]; 2];
        for left in columns.clone().step_by(TILE[0]) {
            let lines = band.chunks_mut(image.width).zip(nth * TILE[1]..);
            for (row, y) in lines.filter(|(_, y)| rows.contains(y)) {
                let (x, y) = (left as f64 - pivot[0], y as f64 - pivot[1]);
                let start = [0, 1].map(|axis| pivot[axis] + x * across[axis] + y * down[axis]);
                let row = &mut row[left..columns.end.min(left + TILE[0])];
                simd_dispatch(
                    #[inline(always)]
                    || fill_tile_row(image, start, across, ahead, row, &mut neighbours),
                );
            }
        }
    });
    Canvas { cells, ..*image }
}

/// Fills one row of a tile from along a straight line, counting in fixed point. A later row will
/// read the source `ahead` cells further on. `neighbours` is room for the pair above and the pair
/// below each point.
#[inline(always)]
fn fill_tile_row(
    image: &Canvas,
    start: Point,
    step: Point,
    ahead: isize,
    row: &mut [Pixel],
    neighbours: &mut [[PixelPair; TILE[0]]; 2],
) {
    const ONE: f64 = (1_u64 << 32) as f64;
    let steps = row.len() as f64;
    let misses = |axis: usize| {
        let (first, last) = (start[axis], start[axis] + steps * step[axis]);
        first.max(last) <= -1.0 || first.min(last) >= image.size()[axis] as f64
    };
    if misses(0) || misses(1) {
        return row.fill(TRANSPARENT);
    }
    let [[x, y], [dx, dy]] = [start, step].map(|pair| pair.map(|px| (px * ONE) as i64));
    let at = |nth: usize| (x + nth as i64 * dx, y + nth as i64 * dy);
    let (width, height, length) = (image.width, image.height, row.len().min(TILE[0]));
    // Each step has a short loop of its own: fetches then overlap, and many pixels are mixed at once.
    let mut corners = [0; TILE[0]];
    for (corner, (x, y)) in corners.iter_mut().zip((0..).map(at)) {
        *corner = ((y >> 32) as u32).wrapping_mul(width as u32).wrapping_add((x >> 32) as u32);
    }
    fetch_neighbours(image, &corners[..length], ahead, neighbours);
    let mut mixed = [[0; TILE[0]]; 2];
    for nth in 0..TILE[0] {
        let share = |start: i64, step: i64| {
            let fraction = (start as u32).wrapping_add((step as u32).wrapping_mul(nth as u32));
            (fraction >> 8) as i32 as f32 * (1.0 / (1 << 24) as f32)
        };
        (mixed[0][nth], mixed[1][nth]) =
            mix_packed(neighbours[0][nth], neighbours[1][nth], share(x, dx), share(y, dy));
    }
    for (pixel, (low, high)) in row.iter_mut().zip(mixed[0].iter().zip(&mixed[1])) {
        *pixel = [*low as u16, (low >> 16) as u16, *high as u16, (high >> 16) as u16];
    }
    // Points at the picture's edge lack some of their neighbours, so they are sampled again.
    let is_inside =
        |(x, y): (i64, i64)| ((x >> 32) as usize) < width - 1 && ((y >> 32) as usize) < height - 1;
    if !(is_inside(at(0)) && is_inside(at(length - 1))) {
        for (nth, pixel) in row.iter_mut().enumerate().filter(|(nth, _)| !is_inside(at(*nth))) {
            let (x, y) = at(nth);
            let is_near = |fixed: i64, side: usize| (-1..side as i64).contains(&(fixed >> 32));
            *pixel = match is_near(x, width) && is_near(y, height) {
                true => sample(image, [x as f64 / ONE, y as f64 / ONE], Border::Clear),
                false => TRANSPARENT,
            };
        }
    }
}

/// Copies the two by two pixels at each of `corners`, which index the image's cells. A corner that
/// lies outside the image gives arbitrary pixels.
#[inline(always)]
fn fetch_neighbours(
    image: &Canvas,
    corners: &[u32],
    ahead: isize,
    [above, below]: &mut [[PixelPair; TILE[0]]; 2],
) {
    let lower = &image.cells[image.width..];
    let upper = &image.cells[..lower.len()];
    let Some(last) = lower.len().checked_sub(2) else { return };
    let word = |low: u16, high: u16| u32::from(low) | u32::from(high) << 16;
    let pack = |[r, g, b, a]: Pixel, [r2, g2, b2, a2]: Pixel| {
        [word(r, g), word(b, a), word(r2, g2), word(b2, a2)]
    };
    for (&corner, (above, below)) in corners.iter().zip(above.iter_mut().zip(below)) {
        let at = last.min(corner as usize);
        (*above, *below) = (pack(upper[at], upper[at + 1]), pack(lower[at], lower[at + 1]));
        prefetch(upper.as_ptr().wrapping_add(at).wrapping_offset(ahead));
    }
}

/// Does what [`sample`] does, in a form that the compiler can do for many pixels at once.
#[inline(always)]
fn mix_packed(upper: PixelPair, lower: PixelPair, right: f32, down: f32) -> (u32, u32) {
    let (a, b) = ((upper[0], upper[1]), (upper[2], upper[3]));
    let (c, d) = ((lower[0], lower[1]), (lower[2], lower[3]));
    let level = |(low, high): (u32, u32), channel: u32| {
        (if channel < 2 { low } else { high } >> (16 * (channel % 2)) & 0xFFFF) as i32 as f32
    };
    let weight = |pixel, share: f32| (level(pixel, 3) + LEAST_WEIGHT) * share;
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
    (rounded(mean(0)) | rounded(mean(1)) << 16, rounded(mean(2)) | rounded(alpha) << 16)
}

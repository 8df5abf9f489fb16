//! Separable blurs, and the row-parallel filling that vision shares with them.

use std::ops::Range;

use rayon::prelude::*;

use super::colour::lerp;
use super::kernel::{add_weighted, to_level};
use super::{Canvas, Mask, OperatorContext};

/// The fewest cells to give to one core. Fewer are done sooner than another core wakes.
const LEAST_CELLS_PER_CORE: usize = 1 << 15;
/// Columns are transposed this many at a time, so that whole lines of the cache are read.
const BATCH: usize = 16;

/// Builds cells row by row, on all cores. `fill` gets a row's number and the row.
pub fn from_rows<T: Clone + Default + Send>(
    width: usize,
    height: usize,
    fill: impl Fn(usize, &mut [T]) + Sync,
) -> Vec<T> {
    let mut cells = super::canvas::blank_cells(width * height);
    if width > 0 {
        let rows = cells.par_chunks_mut(width).with_min_len(LEAST_CELLS_PER_CORE.div_ceil(width));
        rows.enumerate().for_each(|(y, row)| fill(y, row));
    }
    cells
}

/// The positions within `radius` of `at`, cut off at the borders.
#[inline]
pub fn around(at: usize, radius: usize, side: usize) -> Range<usize> {
    at.saturating_sub(radius)..side.min(at.saturating_add(radius).saturating_add(1))
}

/// The mean of the square within `radius` of each value, cut off at the borders.
pub fn box_means(values: &[f32], [width, height]: [usize; 2], radius: usize) -> Vec<f32> {
    if radius == 0 || values.is_empty() {
        return values.to_vec();
    }
    transposed_row_means(
        &transposed_row_means(values, width, height, radius),
        height,
        width,
        radius,
    )
}

/// Averages along rows and transposes, so that doing it twice covers both axes.
fn transposed_row_means(values: &[f32], width: usize, height: usize, radius: usize) -> Vec<f32> {
    let means = from_rows(width, height, |y, row| {
        let mut sums = vec![0.0; width + 1];
        for (x, value) in values[y * width..][..width].iter().enumerate() {
            sums[x + 1] = sums[x] + f64::from(*value);
        }
        for (x, mean) in row.iter_mut().enumerate() {
            let Range { start, end } = around(x, radius, width);
            *mean = ((sums[end] - sums[start]) / (end - start) as f64) as f32;
        }
    });
    let mut turned = from_rows(BATCH * height, width.div_ceil(BATCH), |batch, columns| {
        for (y, row) in means.chunks_exact(width).enumerate() {
            for (x, &mean) in row[batch * BATCH..].iter().take(BATCH).enumerate() {
                columns[x * height + y] = mean;
            }
        }
    });
    turned.truncate(values.len());
    turned
}

/// Blurs with a tent that reaches `radius`. It is made of two boxes, so any radius costs the same.
pub fn tent_means(values: &[f32], size: [usize; 2], radius: usize) -> Vec<f32> {
    box_means(&box_means(values, size, radius / 2), size, radius - radius / 2)
}

/// Spreads a mask's edges `radius` pixels in and out, and mixes that in by `share`, from 0 to 1.
pub fn soften(mask: &Mask, radius: usize, share: f32) -> Mask {
    let sharp: Vec<_> = mask.cells.iter().map(|&weight| f32::from(weight)).collect();
    let soft = tent_means(&sharp, mask.size(), radius);
    let mixed = sharp.iter().zip(soft).map(|(&sharp, soft)| to_level(lerp(sharp, soft, share)));
    Mask { cells: mixed.collect(), ..*mask }
}

/// Computes each level from itself and its Gaussian blur, both from 0 to 65535. Sigma is half of
/// `radius`, the kernel is cut off at three sigma, and the image's edges are repeated.
pub fn with_gaussian(
    context: &OperatorContext,
    radius: usize,
    new: impl Fn(f32, f32) -> f32 + Sync,
) -> Canvas {
    let (image, reach) = (context.image, (3 * radius).div_ceil(2));
    let bell = |step: usize| libm::exp(-2.0 * (step as f64 / radius as f64).powi(2));
    let total = 2.0 * (0..=reach).map(bell).sum::<f64>() - 1.0;
    // The two sides share one multiplication, so the middle is a pair of halves.
    let mut weights: Vec<_> = (0..=reach).map(|step| (bell(step) / total) as f32).collect();
    weights[0] /= 2.0;
    context.map_rows(|y, first, row| {
        let read = first.saturating_sub(reach)..image.width.min(first + row.len() + reach);
        let line = |y: usize| image.row(y.min(image.height - 1))[read.clone()].as_flattened();
        let down = |step| (weights[step], [line(y.saturating_sub(step)), line(y + step)]);
        let mut padded = vec![[0.0; 4]; row.len() + 2 * reach];
        let start = read.start + reach - first;
        let end = start + read.len();
        let taps: Vec<_> = (0..=reach).map(down).collect();
        add_weighted(padded[start..end].as_flattened_mut(), &taps, |[a, b]| {
            (i32::from(a) + i32::from(b)) as f32
        });
        let (left, right) = (padded[start], padded[end - 1]);
        padded[..start].fill(left);
        padded[end..].fill(right);

        let from = |x: usize| padded[x..].as_flattened();
        let across = |step| (weights[step], [from(reach - step), from(reach + step)]);
        let taps: Vec<_> = (0..=reach).map(across).collect();
        let mut blurred = vec![0.0; 4 * row.len()];
        add_weighted(&mut blurred, &taps, |[a, b]| a + b);
        for (level, &blurred) in row.as_flattened_mut().iter_mut().zip(&blurred) {
            *level = to_level(new(f32::from(*level), blurred));
        }
    })
}

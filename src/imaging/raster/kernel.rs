//! Weighted sums of neighbours, in loops that the compiler turns into vector instructions.

use super::blur::around;
use super::colour::lerp;
use super::{Canvas, OperatorContext};

/// The number of sums that fit in vector registers.
const LANES: usize = 32;

/// The shares of red, green and blue in the grey of each mode of [`convolve`] from 1 on.
const GREYS: [[f32; 3]; 5] =
    [[1.0 / 3.0; 3], LUMA, [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
pub const LUMA: [f32; 3] = [0.299, 0.587, 0.114];

/// Rounds and clips to a level. A cast would not vectorise; adding 2^23 leaves it in the low bits.
#[inline]
pub fn to_level(value: f32) -> u16 {
    let value = if value > 0.0 { value } else { 0.0 };
    (if value < 65535.0 { value } else { 65535.0 } + 8_388_608.0).to_bits() as u16
}

/// Adds to each sum, for each tap, its weight times the `value` of its lines at that place.
#[inline]
pub fn add_weighted<T: Copy, const N: usize>(
    sums: &mut [f32],
    taps: &[(f32, [&[T]; N])],
    value: impl Fn([T; N]) -> f32,
) {
    let (blocks, rest) = sums.as_chunks_mut::<LANES>();
    for (nth, block) in blocks.iter_mut().enumerate() {
        let mut held = *block;
        for (weight, lines) in taps {
            let lines = lines.map(|line| &line[nth * LANES..][..LANES]);
            for (lane, sum) in held.iter_mut().enumerate() {
                *sum += weight * value(lines.map(|line| line[lane]));
            }
        }
        *block = held;
    }
    for (sum, at) in rest.iter_mut().zip(blocks.len() * LANES..) {
        for (weight, lines) in taps {
            *sum += weight * value(lines.map(|line| line[at]));
        }
    }
}

/// Lays a square of cells, of odd side and row by row, over each pixel, and mixes their weighted
/// sum in by `share`. What is off the image adds nothing, and alpha stays. With `grey`, the sum is
/// of those shares of red, green and blue.
pub fn weighted_sums(
    context: &OperatorContext,
    cells: &[f32],
    side: usize,
    grey: Option<[f32; 3]>,
    share: f32,
) -> Canvas {
    let (image, reach) = (context.image, side / 2);
    context.map_rows(|y, first, row| {
        let read = first.saturating_sub(reach)..image.width.min(first + row.len() + reach);
        let mut padded = vec![[0.0; 4]; row.len() + 2 * reach];
        let mut sums = vec![[0.0; 4]; row.len()];
        for line in around(y, reach, image.height).take_while(|_| context.should_continue()) {
            let levels = padded[read.start + reach - first..].as_flattened_mut().iter_mut();
            let source = image.row(line)[read.clone()].as_flattened();
            levels.zip(source).for_each(|(value, &level)| *value = f32::from(level));
            let weights = cells[(line + reach - y) * side..][..side].iter().enumerate();
            let taps: Vec<_> = weights
                .filter(|(_, weight)| **weight != 0.0)
                .map(|(x, &weight)| (weight, [padded[x..].as_flattened()]))
                .collect();
            add_weighted(sums.as_flattened_mut(), &taps, |[value]| value);
        }
        // The grey of a sum is the sum of the greys.
        if let Some([red, green, blue]) = grey {
            sums.iter_mut()
                .for_each(|sum| *sum = [red * sum[0] + green * sum[1] + blue * sum[2]; 4]);
        }
        for (level, &sum) in row.as_flattened_mut().iter_mut().zip(sums.as_flattened()) {
            *level = to_level(lerp(f32::from(*level), f32::from(to_level(sum)), share));
        }
        row.iter_mut().zip(&image.row(y)[first..]).for_each(|(new, old)| new[3] = old[3]);
    })
}

/// Convolves the selection with a `kernel` of `side` by `side` cells, divided by their sum unless
/// that is 0. `side` is odd. Modes 1 to 5 give the grey of the mean, luma, red, green and blue; any
/// other keeps the colours.
pub fn convolve(context: &OperatorContext, kernel: &[f64], side: usize, mode: usize) -> Canvas {
    let (sum, size) =
        (kernel.iter().sum::<f64>(), kernel.iter().map(|cell| cell.abs()).sum::<f64>());
    // Tenths that cancel on paper leave a rounding error, which must not become the divisor.
    let divisor = if sum.abs() > 1e-12 * size { sum } else { 1.0 };
    let cells: Vec<_> = kernel.iter().map(|cell| (cell / divisor) as f32).collect();
    let grey = mode.checked_sub(1).and_then(|nth| GREYS.get(nth)).copied();
    let mut canvas = weighted_sums(context, &cells, side, grey, 1.0);
    context.restore_unselected(&mut canvas);
    canvas
}

//! Rank filters over square windows, which are cut off at the image's edges.

use std::array::from_fn;

use super::blur::{around, from_rows};
use super::colour::{Colour, luma, to_colour};
use super::kernel::to_level;
use super::simd::simd_dispatch;
use super::{Canvas, OperatorContext, Pixel};

/// Levels are ranked this many at a time, so that they stay in the nearest cache.
const BLOCK: usize = 512;

type Medians = fn(&[&[u16]], &mut [u16]);

/// The median filter for each radius. With a constant side, a window's row is counted in registers.
const BISECTIONS: [Medians; 5] = [
    by_bisection::<3>,
    by_bisection::<5>,
    by_bisection::<7>,
    by_bisection::<9>,
    by_bisection::<11>,
];

/// The value that a rank filter takes from its window.
#[derive(Clone, Copy)]
pub enum Statistic {
    /// The median, which is the upper of the middle two for an even count.
    Median,
    Low,
    High,
    Mean,
}

/// Ranks each channel on its own. `radius` is from 1 to 5.
pub fn of_channels(context: &OperatorContext, radius: usize, statistic: Statistic) -> Canvas {
    let image = context.image;
    context.map_rows(|y, first, row| {
        let lines: Vec<_> = around(y, radius, image.height).map(|y| image.row(y)).collect();
        match statistic {
            Statistic::Median => medians(&lines, radius, first, row),
            Statistic::Low => folds(&lines, radius, first, row, u32::min, |low, _| low),
            Statistic::High => folds(&lines, radius, first, row, u32::max, |high, _| high),
            Statistic::Mean => folds(
                &lines,
                radius,
                first,
                row,
                |a, b| a + b,
                |sum, count| (sum + count / 2) / count,
            ),
        }
    })
}

/// Takes a whole pixel, ranked by a `key` from 0 to 1 and then by luma. For the mean, it is the one
/// whose key is nearest to that.
pub fn of_pixels(
    context: &OperatorContext,
    radius: usize,
    statistic: Statistic,
    key: fn(Colour) -> f32,
) -> Canvas {
    let image = context.image;
    let keys = from_rows(image.width, image.height, |y, row| {
        for (keys, &pixel) in row.iter_mut().zip(image.row(y)) {
            *keys = [key, luma].map(|key| to_level(65535.0 * key(to_colour(pixel))));
        }
    });
    context.map_rows(|y, first, row| {
        // The two keys and the pixel's place are one number, which is quick to compare.
        let mut window: Vec<u64> = Vec::new();
        for (pixel, x) in row.iter_mut().zip(first..) {
            window.clear();
            for y in around(y, radius, image.height) {
                window.extend(around(x, radius, image.width).map(|x| {
                    let at = y * image.width + x;
                    u64::from(keys[at][0]) << 48 | u64::from(keys[at][1]) << 32 | at as u64
                }));
            }
            let count = window.len();
            let taken = match statistic {
                Statistic::Median => Some(&*window.select_nth_unstable(count / 2).1),
                Statistic::Low => window.iter().min(),
                Statistic::High => window.iter().max(),
                Statistic::Mean => {
                    let mean = window.iter().map(|entry| entry >> 32).sum::<u64>() / count as u64;
                    window.iter().min_by_key(|entry| (*entry >> 32).abs_diff(mean))
                }
            };
            *pixel = taken.map_or(*pixel, |&entry| image.cells[entry as u32 as usize]);
        }
    })
}

/// Reduces each window with `join`, down the columns and then across. `finish` also gets the count.
fn folds(
    lines: &[&[Pixel]],
    radius: usize,
    first: usize,
    row: &mut [Pixel],
    join: impl Fn(u32, u32) -> u32,
    finish: impl Fn(u32, u32) -> u32,
) {
    let mut columns: Vec<_> = lines[0].iter().map(|pixel| pixel.map(u32::from)).collect();
    for line in &lines[1..] {
        let pairs = columns.as_flattened_mut().iter_mut().zip(line.as_flattened());
        pairs.for_each(|(so_far, &level)| *so_far = join(*so_far, level.into()));
    }
    for (pixel, x) in row.iter_mut().zip(first..) {
        let window = &columns[around(x, radius, columns.len())];
        let joined = window[1..].iter().fold(window[0], |a, b| from_fn(|nth| join(a[nth], b[nth])));
        *pixel = joined.map(|joined| finish(joined, (window.len() * lines.len()) as u32) as u16);
    }
}

fn medians(lines: &[&[Pixel]], radius: usize, first: usize, row: &mut [Pixel]) {
    let (width, end) = (lines[0].len(), first + row.len());
    let inner_start = radius.clamp(first, end);
    let inner = inner_start..width.saturating_sub(radius).clamp(inner_start, end);
    let mut window = Vec::new();
    for x in (first..inner.start).chain(inner.end..end) {
        row[x - first] = from_fn(|channel| {
            window.clear();
            let pixels = lines.iter().flat_map(|line| &line[around(x, radius, width)]);
            window.extend(pixels.map(|pixel| pixel[channel]));
            let middle = window.len() / 2;
            *window.select_nth_unstable(middle).1
        });
    }
    let levels = row[inner.start - first..inner.end - first].as_flattened_mut();
    for (block, x) in levels.chunks_mut(BLOCK).zip((inner.start..).step_by(BLOCK / 4)) {
        let line = |nth: usize| lines[nth][x - radius..].as_flattened();
        match (radius, lines.len()) {
            (1, 3) => simd_dispatch(
                #[inline(always)]
                || by_network(from_fn(line), block, sort3, median9),
            ),
            (2, 5) => simd_dispatch(
                #[inline(always)]
                || by_network(from_fn(line), block, sort5, median25),
            ),
            _ => BISECTIONS[radius - 1](&(0..lines.len()).map(line).collect::<Vec<_>>(), block),
        }
    }
}

/// Maps a level to `i16` in the same order. Every x86-64 has signed vector comparisons, but not
/// unsigned.
#[inline(always)]
fn signed(level: u16) -> i16 {
    (level ^ 0x8000) as i16
}

/// Finds medians with sorting networks. Each column is sorted once, for all windows that share it.
#[inline(always)]
fn by_network<const N: usize>(
    lines: [&[u16]; N],
    block: &mut [u16],
    sort: impl Fn([i16; N]) -> [i16; N],
    median: impl Fn([[i16; N]; N]) -> i16,
) {
    let count = block.len().min(BLOCK);
    let length = count + 4 * (N - 1);
    let lines = lines.map(|line| &line[..length]);
    let mut ranks = [[0; BLOCK + 16]; N];
    for at in 0..length {
        let column = sort(from_fn(|nth| signed(lines[nth][at])));
        ranks.iter_mut().zip(column).for_each(|(rank, level)| rank[at] = level);
    }
    for at in 0..count {
        block[at] = median(from_fn(|rank| from_fn(|x| ranks[rank][at + 4 * x]))) as u16 ^ 0x8000;
    }
}

/// Finds each median bit by bit, by counting the levels below a trial. That has no branches.
fn by_bisection<const SIDE: usize>(lines: &[&[u16]], block: &mut [u16]) {
    simd_dispatch(
        #[inline(always)]
        || bisect::<SIDE>(lines, block),
    )
}

#[inline(always)]
fn bisect<const SIDE: usize>(lines: &[&[u16]], block: &mut [u16]) {
    let count = block.len().min(BLOCK);
    let to_signed =
        |line: &&[u16]| line[..count + 4 * (SIDE - 1)].iter().copied().map(signed).collect();
    let lines: Vec<Vec<_>> = lines.iter().map(to_signed).collect();
    let half = (SIDE * lines.len() / 2) as i16;
    block.fill(0);
    for bit in (0..16).rev() {
        let (mut trials, mut below) = ([0; BLOCK], [0; BLOCK]);
        trials.iter_mut().zip(&*block).for_each(|(trial, found)| *trial = signed(found | 1 << bit));
        for line in &lines {
            let columns: [_; SIDE] = from_fn(|x| &line[4 * x..][..count]);
            for at in 0..count {
                below[at] +=
                    columns.iter().map(|levels| i16::from(levels[at] < trials[at])).sum::<i16>();
            }
        }
        for (found, below) in block.iter_mut().zip(&below) {
            *found |= u16::from(*below <= half) << bit;
        }
    }
}

#[inline(always)]
fn order(a: i16, b: i16) -> (i16, i16) {
    (a.min(b), a.max(b))
}

#[inline(always)]
fn sort3([a, b, c]: [i16; 3]) -> [i16; 3] {
    let (a, b) = order(a, b);
    let (b, c) = order(b, c);
    let (a, b) = order(a, b);
    [a, b, c]
}

#[inline(always)]
fn sort5([a, b, c, d, e]: [i16; 5]) -> [i16; 5] {
    let ((a, b), [c, d, e]) = (order(a, b), sort3([c, d, e]));
    let (a, d) = order(a, d);
    let ((a, c), (b, e)) = (order(a, c), order(b, e));
    let (b, d) = order(b, d);
    let (b, c) = order(b, c);
    [a, b, c, d, e]
}

/// The median of three sorted columns. With the rows sorted too, it is that of the rising diagonal.
#[inline(always)]
fn median9([low, middle, high]: [[i16; 3]; 3]) -> i16 {
    sort3([sort3(low)[2], sort3(middle)[1], sort3(high)[0]])[1]
}

/// The median of five sorted columns, from three rising diagonals. The compiler drops unused
/// comparisons.
#[inline(always)]
fn median25([a, b, c, d, e]: [[i16; 5]; 5]) -> i16 {
    let [a, b, c, d, e] = [sort5(a), sort5(b), sort5(c), sort5(d), sort5(e)];
    let before = a[3].max(b[2]).max(c[1]).max(d[0]);
    let after = b[4].min(c[3]).min(d[2]).min(e[1]);
    sort3([before, sort5([a[4], b[3], c[2], d[1], e[0]])[2], after])[1]
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A network that is right for all zeros and ones is right for anything.
    #[test]
    fn the_networks_are_right_for_all_zeros_and_ones() {
        for bits in 0..32 {
            assert!(sort5(from_fn(|nth| (bits >> nth) & 1)).is_sorted());
        }
        for case in 0..6_usize.pow(5) {
            let ones: [usize; 5] = from_fn(|x| case / 6_usize.pow(x as u32) % 6);
            let sorted = from_fn(|rank| ones.map(|ones| i16::from(rank + ones >= 5)));
            assert_eq!(median25(sorted), i16::from(ones.iter().sum::<usize>() > 12), "{ones:?}");
        }
    }
}

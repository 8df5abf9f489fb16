//! Measures focus, and finds the height at which it is best.

use rigsh_hw::camera::Frame;

use super::plane::grey;

/// Averaging blocks this wide takes out most of a sensor's noise, and little of an edge.
const BLOCK_PX: usize = 4;

/// The mean squared step between neighbouring blocks, in the central fraction `crop` of each side.
pub fn sharpness(frame: &Frame, crop: f64) -> f64 {
    let image = grey(frame);
    let (width, height) = (image.width() as usize, image.height() as usize);
    let blocks = |side: usize| {
        ((side as f64 * crop.min(1.0)) as usize).max(2 * BLOCK_PX).min(side) / BLOCK_PX
    };
    let (columns, rows) = (blocks(width), blocks(height));
    if columns < 2 || rows < 2 {
        return 0.0;
    }
    let (left, top) = ((width - columns * BLOCK_PX) / 2, (height - rows * BLOCK_PX) / 2);
    let mut sums = vec![0_i32; columns * rows];
    for y in 0..rows * BLOCK_PX {
        let line = &image.as_raw()[(top + y) * width + left..][..columns * BLOCK_PX];
        let row = &mut sums[y / BLOCK_PX * columns..][..columns];
        for (sum, &[a, b, c, d]) in row.iter_mut().zip(line.as_chunks::<BLOCK_PX>().0) {
            *sum += a as i32 + b as i32 + c as i32 + d as i32;
        }
    }
    let mut energy = 0.0;
    for at in (columns..sums.len()).filter(|at| at % columns != 0) {
        let (across, down) = (sums[at] - sums[at - 1], sums[at] - sums[at - columns]);
        energy += f64::from(across * across + down * down);
    }
    energy / ((columns - 1) * (rows - 1) * BLOCK_PX.pow(4)) as f64
}

/// The centre of the Gaussian on a baseline that best fits `(position, value)` samples.
pub fn gaussian_peak(samples: &[(f64, f64)]) -> Result<f64, String> {
    if samples.iter().any(|(at, value)| !at.is_finite() || !value.is_finite()) {
        return Err("the focus curve has a value that is not a number".into());
    }
    let mut samples = samples.to_vec();
    samples.sort_by(|a, b| a.0.total_cmp(&b.0));
    samples.dedup_by(|a, b| a.0 == b.0);
    if samples.len() < 3 {
        return Err("a focus curve needs at least 3 different heights".into());
    }
    let top =
        (0..samples.len()).fold(0, |top, at| if samples[at].1 > samples[top].1 { at } else { top });
    let highest = samples[top].1;
    let lowest = samples.iter().fold(highest, |lowest, sample| lowest.min(sample.1));
    let flat = || "the focus curve has no clear peak: nothing in view comes into focus".to_owned();
    if highest - lowest <= 0.05 * highest.abs() {
        return Err(flat());
    }
    let to_an_end = top.min(samples.len() - 1 - top);
    if to_an_end == 0 {
        return Err(
            "the image is sharpest at an end of the range, so the focus lies beyond it".into()
        );
    }
    // Real curves have longer tails than a Gaussian, and one tail alone would drag the centre.
    let reach = to_an_end.max(3);
    let near = &samples[top.saturating_sub(reach)..samples.len().min(top + reach + 1)];
    let (first, span) = (near[0].0, near[near.len() - 1].0 - near[0].0);
    let scale =
        |&(at, value): &(f64, f64)| ((at - first) / span, (value - lowest) / (highest - lowest));
    let (centre, explained) =
        fit(&near.iter().map(scale).collect::<Vec<_>>(), scale(&samples[top]).0);
    if explained < 0.7 || !(0.0..=1.0).contains(&centre) {
        return Err(flat());
    }
    Ok(first + centre * span)
}

/// Searches centre and width in ever finer steps. Gives the centre and the variance explained.
fn fit(samples: &[(f64, f64)], start: f64) -> (f64, f64) {
    let narrowest = 0.5 / samples.len() as f64;
    let (mut best, mut centre, mut width) = (0.0, start, 0.2);
    let mut step = 0.05;
    for _ in 0..2000 {
        let before = (best, centre, width);
        for shift in [0.0, -step, step] {
            for stretch in [1.0, 1.0 - 4.0 * step, 1.0 + 4.0 * step] {
                let trial = (before.1 + shift, f64::clamp(before.2 * stretch, narrowest, 10.0));
                let explained = explained(samples, trial.0, trial.1);
                if explained > best {
                    (best, centre, width) = (explained, trial.0, trial.1);
                }
            }
        }
        if best == before.0 {
            step /= 2.0;
        }
        if step < 1e-8 {
            break;
        }
    }
    (centre, best)
}

/// The share of the variance that a Gaussian explains, which is negative for a dip. Its height and
/// baseline are linear, so their best fit leaves the squared correlation.
fn explained(samples: &[(f64, f64)], centre: f64, width: f64) -> f64 {
    let [mut g, mut v, mut gg, mut vv, mut gv] = [0.0; 5];
    for &(at, value) in samples {
        let deviations = (at - centre) / width;
        let bell = libm::exp(-0.5 * deviations * deviations);
        [g, v, gg, vv, gv] =
            [g + bell, v + value, gg + bell * bell, vv + value * value, gv + bell * value];
    }
    let count = samples.len() as f64;
    let covariance = gv - g * v / count;
    covariance * covariance.abs() / ((gg - g * g / count) * (vv - v * v / count)).max(1e-18)
}

//! The periods of a repeating pattern, from the peaks of its autocorrelation.

use super::correlation::{Correlation, band_passed};
use super::plane::{Plane, length};

const SEARCHED_SIDE_PX: usize = 512;
const SHORTEST_SIDE_PX: usize = 16;
const MOST_PEAKS: usize = 20_000;
const LEAST_COEFFICIENT: f64 = 0.2;
/// How far a period's peak must rise out of the valley before it.
const LEAST_RISE: f64 = 0.15;
/// The least rise of a period's peak, as a share of the best peak's.
const LEAST_SHARE: f64 = 0.45;

/// The two shortest independent periods, the shorter first, each pointing mostly right or down.
pub fn find_lattice(image: &Plane) -> Result<[[f64; 2]; 2], String> {
    let (shortest, longest) = (image.width.min(image.height), image.width.max(image.height));
    if shortest < SHORTEST_SIDE_PX {
        return Err("the image is too small to show a repeating pattern".into());
    }
    let shrink = longest.div_ceil(SEARCHED_SIDE_PX).min(shortest / SHORTEST_SIDE_PX);
    let small = image.shrunk(shrink);
    // Fine patterns are tried first, since shading and coarser patterns would drown them.
    let radii = [3, shortest / shrink / 32, shortest / shrink / 8];
    let mut bands = radii
        .into_iter()
        .filter(|radius| *radius >= 3)
        .filter_map(|radius| band_passed(&small, radius));
    let found = bands.find_map(periods);
    let found = found.ok_or("the image shows no pattern that repeats in two directions")?;
    let mut periods = found.map(|[x, y]| {
        let sign = if x.abs() >= y.abs() { x.signum() } else { y.signum() };
        [x, y].map(|part| part * sign * shrink as f64)
    });
    periods.sort_by(|a, b| length(*a).total_cmp(&length(*b)));
    Ok(periods)
}

fn periods(band: Plane) -> Option<[[f64; 2]; 2]> {
    let correlation = Correlation::of(&band, &band);
    // The surface is symmetric, and a chance likeness is most likely where little overlaps.
    let usable = |at: &[i64; 2]| {
        *at > [0, 0] && correlation.overlap_px(*at) >= 0.3 * band.values.len() as f64
    };
    let peaks = correlation.peaks(LEAST_COEFFICIENT / 3.0, MOST_PEAKS).into_iter().filter(usable);
    let mut peaks: Vec<_> = peaks
        .map(|at| correlation.refine_peak(at).0)
        .map(|at| (at, rise(&correlation, at)))
        .collect();
    let least =
        peaks.iter().fold(LEAST_RISE / 3.0, |least, (_, rise)| least.max(LEAST_SHARE * rise));
    peaks.retain(|(_, rise)| *rise >= least);
    peaks.sort_by(|a, b| length(a.0).total_cmp(&length(b.0)));

    let mut periods = peaks.into_iter().map(|(at, _)| at);
    let first = periods.next()?;
    // A lattice's two shortest periods are at least 60° apart.
    let apart = |at: &[f64; 2]| {
        (first[0] * at[1] - first[1] * at[0]).abs() > 0.7 * length(first) * length(*at)
    };
    let second = periods.find(apart)?;
    // Judged only now, so that a faint period is never passed over for a multiple of it.
    let is_faint =
        |at| correlation.at(nearest(at)) < LEAST_COEFFICIENT || rise(&correlation, at) < LEAST_RISE;
    // Their sum and their difference repeat too, which is not so of stripes or of chance.
    let repeats = |sign: f64| {
        let at = [0, 1].map(|axis| first[axis] + sign * second[axis]);
        rise(&correlation, at) >= least / 2.0
            && correlation.at(nearest(at)) >= LEAST_COEFFICIENT / 2.0
    };
    if is_faint(first) || is_faint(second) || !repeats(1.0) || !repeats(-1.0) {
        return None;
    }
    // Ridges from straight edges can hide the true periods, and leave their diagonals.
    let halves =
        [1.0, -1.0].map(|sign| [0, 1].map(|axis| (first[axis] + sign * second[axis]) / 2.0));
    let is_period = |at: &[f64; 2]| {
        rise(&correlation, *at) >= least / 3.0
            && correlation.at(nearest(*at)) >= 0.7 * correlation.at(nearest(first))
    };
    let [first, second] = if halves.iter().all(is_period) { halves } else { [first, second] };
    // A period along stripes hardly rises, but is what is left of a longer one.
    let along = ((first[0] * second[0] + first[1] * second[1]) / length(first).powi(2)).round();
    let second = [0, 1].map(|axis| second[axis] - along * first[axis]);
    Some([first, second].map(|period| refine_period(&correlation, period)))
}

/// The height at `at` above the lowest point on the way there from the origin.
fn rise(correlation: &Correlation, at: [f64; 2]) -> f64 {
    let steps = length(at).ceil();
    let height = |step| correlation.at(nearest(at.map(|part| part * f64::from(step) / steps)));
    correlation.at(nearest(at)) - (0..=steps as u32).map(height).fold(1.0, f64::min)
}

/// Measures a period again at ever further multiples, which divide the error.
fn refine_period(correlation: &Correlation, mut period: [f64; 2]) -> [f64; 2] {
    let (least, whole) = (correlation.at(nearest(period)) / 3.0, correlation.overlap_px([0, 0]));
    for multiple in (1..16).map(|power| f64::from(1 << power)) {
        let [x, y] = nearest(period.map(|part| part * multiple));
        let around = (-2..=2).flat_map(|dy| (-2..=2).map(move |dx| [x + dx, y + dy]));
        let top = around.max_by(|a, b| correlation.at(*a).total_cmp(&correlation.at(*b)));
        let is_peak = |at: &[i64; 2]| (at[0] - x).abs().max((at[1] - y).abs()) < 2;
        match top.filter(is_peak) {
            Some(at) if correlation.at(at) > least && correlation.overlap_px(at) > 0.3 * whole => {
                period = correlation.refine_peak(at).0.map(|part| part / multiple);
            }
            _ => break,
        }
    }
    period
}

fn nearest(at: [f64; 2]) -> [i64; 2] {
    at.map(|part| part.round() as i64)
}

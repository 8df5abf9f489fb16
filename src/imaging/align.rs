//! Finds the shift between two pictures. A search in shrunk copies picks the right peak, and the
//! overlap at full size then locates it exactly.

use super::correlation::{Correlation, band_passed};
use super::cross_spectrum::CrossSpectrum;
use super::plane::{Plane, length};

const SHORTEST_SIDE_PX: usize = 16;
/// The search shrinks the longest side to this, but keeps [`NARROWEST_SEARCHED_PX`] of the
/// shortest.
const SEARCHED_SIDE_PX: usize = 192;
const NARROWEST_SEARCHED_PX: usize = 48;
/// Divided by the root of an overlap's pixels, this is the coefficient that chance could give.
const CHANCE: f64 = 8.0;
/// A peak with this score is accepted without a search at coarser scales.
const ACCEPTED_SCORE: f64 = 0.4;
const MOST_PEAKS: usize = 20_000;

/// The result of [`align`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Alignment {
    /// The shift to the right and down.
    pub shift_px: [f64; 2],
    /// The correlation coefficient of the overlap, without its shading and its finest noise.
    pub quality: f64,
}

/// Finds the shift that lays `image` on `reference`, starting from where their centres coincide.
/// The shift is at most `within_px`, and leaves an eighth of the smaller picture overlapping.
pub fn align(
    image: &Plane,
    reference: &Plane,
    within_px: Option<f64>,
) -> Result<Alignment, String> {
    let within_px = within_px.unwrap_or(f64::INFINITY);
    if within_px.is_nan() || within_px < 0.0 {
        return Err("the limit on the shift must be 0 or more".into());
    }
    let mut sides = [image.width, image.height, reference.width, reference.height];
    sides.sort_unstable();
    let [shortest, .., longest] = sides;
    if shortest < SHORTEST_SIDE_PX {
        return Err(format!("an image needs sides of {SHORTEST_SIDE_PX} pixels to be aligned"));
    }
    // Two long strips that cross have far more offsets than pixels.
    let offsets = (image.width + reference.width) * (image.height + reference.height);
    if offsets > 16 * (image.values.len() + reference.values.len()) {
        return Err("the images' shapes are too different for them to be aligned".into());
    }
    let shrink = longest.div_ceil(SEARCHED_SIDE_PX).min(shortest / NARROWEST_SEARCHED_PX).max(1);
    let centred =
        [0, 1].map(|axis| (reference.size()[axis] as f64 - image.size()[axis] as f64) / 2.0);
    let search = |shrink| search([image, reference], shrink, centred, within_px);
    let mut peak = search(shrink).ok_or("an image is flat, so there is nothing to align")?;
    // In blurred or faint pictures, only coarser detail stands out from the noise.
    for shrink in [2 * shrink, 4 * shrink] {
        if peak.score < ACCEPTED_SCORE && shortest / shrink >= 2 * SHORTEST_SIDE_PX {
            peak = search(shrink)
                .filter(|other| other.score > peak.score.max(ACCEPTED_SCORE / 2.0))
                .unwrap_or(peak);
        }
    }
    let Peak { mut offset, quality, shrink, .. } = peak;
    for _ in 0..3 {
        let Some(overlap) = CrossSpectrum::of(image, reference, offset) else { break };
        let correction = overlap.correction(shrink);
        offset = [0, 1].map(|axis| offset[axis] + correction[axis]);
        // The taper pulls towards the first guess, by a share that is small unless it is short.
        if length(correction) < 1e-3 * overlap.size[0].min(overlap.size[1]) as f64 {
            break;
        }
    }
    let shift_px = [0, 1].map(|axis| offset[axis] - centred[axis]);
    let share = if length(shift_px) > within_px { within_px / length(shift_px) } else { 1.0 };
    Ok(Alignment { shift_px: shift_px.map(|px| px * share), quality: quality.clamp(-1.0, 1.0) })
}

struct Peak {
    /// Where the image's corner lies in the reference.
    offset: [f64; 2],
    quality: f64,
    /// The quality, less what chance could give.
    score: f64,
    shrink: usize,
}

/// The best peak near `centre` in shrunk copies, or `centre` itself. A flat picture gives nothing.
fn search(pictures: [&Plane; 2], shrink: usize, centre: [f64; 2], within_px: f64) -> Option<Peak> {
    let shortest = pictures.iter().flat_map(|plane| plane.size()).min()? / shrink;
    let [image, reference] =
        pictures.map(|plane| band_passed(&plane.shrunk(shrink), (shortest / 32).clamp(3, 8)));
    let correlation = Correlation::of(&image?, &reference?);
    let scale = shrink as f64;
    let near = |at: &[i64; 2]| {
        length([0, 1].map(|axis| at[axis] as f64 * scale - centre[axis])) <= within_px + scale
    };
    let peak = |at, (place, quality): ([f64; 2], f64)| {
        let score = quality - CHANCE / correlation.overlap_px(at).sqrt();
        Peak { offset: place.map(|part| part * scale), quality, score, shrink }
    };
    let peaks = correlation.peaks(0.01, MOST_PEAKS).into_iter().filter(near);
    let best = peaks
        .map(|at| peak(at, correlation.refine_peak(at)))
        .max_by(|a, b| a.score.total_cmp(&b.score));
    best.or_else(|| {
        let place = centre.map(|part| part / scale);
        let at = place.map(|part| part.round() as i64);
        Some(peak(at, (place, correlation.at(at))))
    })
}

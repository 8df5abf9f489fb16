//! Settles a shift to a fraction of a pixel. Each frequency is weighted by how well the pictures
//! agree at it, so no filter has to be chosen to suit their noise or their blur.

use std::f64::consts::TAU;

use realfft::num_complex::Complex32;

use super::fourier::{Spectrum, fast_fft_length, taper};
use super::plane::{Plane, length};

const SHORTEST_OVERLAP_PX: usize = 8;
const RINGS: usize = 48;
const TAPERED_SHARE: f64 = 0.125;
/// Finer detail than this is mostly aliases, and the camera's own pattern.
const MOST_CYCLES_PX: f64 = 0.25;
/// Even clean pictures are taken to differ, or what leaks from their borders would be trusted.
const LEAST_NOISE: f64 = 1e-3;
const MOST_COHERENCE: f64 = 0.95;

/// The cross-power spectrum of the parts of two pictures that overlap at a guessed offset.
pub struct CrossSpectrum {
    pub size: [usize; 2],
    /// The products of the two spectra, column by column.
    products: Vec<Complex32>,
    /// The ring of like frequencies that each product is in.
    ring_of: Vec<u16>,
    rings: Vec<Ring>,
    /// The part of the guess that cutting at whole pixels left over.
    fraction: [f64; 2],
}

#[derive(Clone, Default)]
struct Ring {
    count: f64,
    powers: [f64; 2],
}

/// A ring's correlation at some offset, and its derivatives with respect to that.
#[derive(Clone, Default)]
struct Terms {
    height: f32,
    slope: [f32; 2],
    /// The curvatures across, down and mixed, with the signs of a peak made positive.
    curvature: [f32; 3],
}

impl CrossSpectrum {
    pub fn of(image: &Plane, reference: &Plane, offset: [f64; 2]) -> Option<Self> {
        let whole = offset.map(|at| at.round() as i64);
        let fraction = [0, 1].map(|axis| offset[axis] - whole[axis] as f64);
        let corners = [-1, 1].map(|sign| whole.map(|at| (sign * at).max(0) as usize));
        let [width, height] = [0, 1].map(|axis| {
            let left =
                |plane: &Plane, corner: [usize; 2]| plane.size()[axis].saturating_sub(corner[axis]);
            left(image, corners[0]).min(left(reference, corners[1]))
        });
        if width.min(height) < SHORTEST_OVERLAP_PX {
            return None;
        }
        let size = [width, height].map(fast_fft_length);
        // Each taper is moved by half the fraction, so that both cover the same things.
        let transform = |plane: &Plane, [left, top]: [usize; 2], sign: f64| {
            let [across, down] = [(0, width), (1, height)].map(|(axis, side)| {
                taper(side, sign * fraction[axis] / 2.0, side as f64, TAPERED_SHARE)
            });
            // A sample is enough to bring the values near 0, and their squares within range.
            let stride = (width.min(height) / 128) | 1;
            let sample = |x, y| plane.at(left + x * stride, top + y * stride);
            let levels = Plane::from_fn(width / stride, height / stride, sample).statistics();
            let (mean, gain) = (levels.mean as f32, levels.deviation.recip() as f32);
            let spectrum = Spectrum::of(size, MOST_CYCLES_PX, height, |y, row| {
                let (values, gain) = (plane.row(left, top + y, width), gain * down[y]);
                for ((out, value), weight) in row.iter_mut().zip(values).zip(&across) {
                    *out = if value.is_finite() { (value - mean) * gain * weight } else { 0.0 };
                }
            });
            spectrum.values
        };
        let (of_image, mut products) =
            (transform(image, corners[0], -1.0), transform(reference, corners[1], 1.0));
        let mut rings = vec![Ring::default(); RINGS];
        let mut ring_of = vec![u16::MAX; products.len()];
        let rows = rows_within(size[1], MOST_CYCLES_PX);
        for x in 0..products.len() / size[1] {
            let across = x as f32 / size[0] as f32;
            for &(y, down) in &rows {
                let at = x * size[1] + y;
                let ring = Self::ring((across * across + down * down).sqrt());
                if ring < RINGS && at > 0 {
                    ring_of[at] = ring as u16;
                    let Ring { count, powers } = &mut rings[ring];
                    *count += 1.0;
                    powers[0] += f64::from(of_image[at].norm_sqr());
                    powers[1] += f64::from(products[at].norm_sqr());
                    products[at] *= of_image[at].conj();
                }
            }
        }
        Some(Self { size, products, ring_of, rings, fraction })
    }

    /// The ring that a frequency is in. Rings widen outwards, where power changes more slowly.
    fn ring(cycles_px: f32) -> usize {
        ((cycles_px / MOST_CYCLES_PX as f32).sqrt() * RINGS as f32) as usize
    }

    /// What to add to the guess, which may be out by about `tolerance_px`. Finer frequencies join in
    /// as it improves, since each is ambiguous beyond half its period.
    pub fn correction(&self, tolerance_px: usize) -> [f64; 2] {
        let mut at = self.fraction;
        let mut cycles_px = MOST_CYCLES_PX / (2 * tolerance_px.next_power_of_two()) as f64;
        while cycles_px <= MOST_CYCLES_PX {
            for _ in 0..4 {
                let Some(step) = self.newton_step(at, cycles_px) else { break };
                let share = (0.25 / cycles_px / length(step)).min(1.0);
                at = [0, 1].map(|axis| at[axis] + share * step[axis]);
                if length(step) * cycles_px < 0.01 {
                    break;
                }
            }
            cycles_px *= 2.0;
        }
        [0, 1].map(|axis| at[axis] - self.fraction[axis])
    }

    /// One step towards the top of the weighted correlation, if `at` is on a peak of it.
    fn newton_step(&self, at: [f64; 2], most_cycles_px: f64) -> Option<[f64; 2]> {
        let floor = LEAST_NOISE * (self.size[0] * self.size[1]) as f64;
        let (mut slope, mut curvature) = ([0.0; 2], [0.0; 3]);
        for (ring, terms) in self.rings.iter().zip(self.terms(at, most_cycles_px)) {
            if ring.count == 0.0 {
                continue;
            }
            // The weight of greatest likelihood: what is shared, over what is not.
            let [first, second] = ring.powers.map(|power| power / ring.count + floor);
            let by_chance = 2.0 * (first * second / (2.0 * ring.count)).sqrt();
            let shared = (f64::from(terms.height) / ring.count - by_chance).max(0.0);
            let weight = shared / (first * second - MOST_COHERENCE * shared * shared);
            slope
                .iter_mut()
                .zip(terms.slope)
                .for_each(|(sum, term)| *sum += weight * f64::from(term));
            curvature
                .iter_mut()
                .zip(terms.curvature)
                .for_each(|(sum, term)| *sum += weight * f64::from(term));
        }
        // A little damping keeps it from sliding along stripes.
        let damping = 1e-3 * (curvature[0] + curvature[1]);
        let (across, down, mixed) = (curvature[0] + damping, curvature[1] + damping, curvature[2]);
        let determinant = across * down - mixed * mixed;
        let step = [down * slope[0] - mixed * slope[1], across * slope[1] - mixed * slope[0]]
            .map(|part| part / determinant / TAU);
        (across > 0.0 && determinant > 0.0 && length(step).is_finite()).then_some(step)
    }

    fn terms(&self, at: [f64; 2], most_cycles_px: f64) -> Vec<Terms> {
        let turn = |cycles: f64| {
            let (sin, cos) = libm::sincos(TAU * cycles);
            Complex32::new(cos as f32, sin as f32)
        };
        let rows: Vec<_> = rows_within(self.size[1], most_cycles_px)
            .into_iter()
            .map(|(y, down)| (y, down, turn(f64::from(down) * at[1])))
            .collect();
        let mut terms = vec![Terms::default(); Self::ring(most_cycles_px as f32)];
        for x in 0..=(most_cycles_px * self.size[0] as f64) as usize {
            let across = x as f32 / self.size[0] as f32;
            // Every column but the first also stands for its mirror image.
            let column_turn = turn(f64::from(across) * at[0]) * if x == 0 { 0.5 } else { 1.0 };
            for &(y, down, row_turn) in &rows {
                let index = x * self.size[1] + y;
                let Some(ring) = terms.get_mut(usize::from(self.ring_of[index])) else { continue };
                let Complex32 { re, im } = self.products[index] * row_turn * column_turn;
                ring.height += re;
                ring.slope = [ring.slope[0] - across * im, ring.slope[1] - down * im];
                ring.curvature[0] += across * across * re;
                ring.curvature[1] += down * down * re;
                ring.curvature[2] += across * down * re;
            }
        }
        terms
    }
}

/// The rows of a transform up to `most_cycles_px`, each with its signed frequency.
fn rows_within(height: usize, most_cycles_px: f64) -> Vec<(usize, f32)> {
    let reach = (most_cycles_px * height as f64) as i64;
    let row =
        |cycles: i64| (cycles.rem_euclid(height as i64) as usize, cycles as f32 / height as f32);
    (-reach..=reach).map(row).collect()
}

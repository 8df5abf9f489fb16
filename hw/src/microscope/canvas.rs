//! Drawing on the part of the specimen that is in view. Blur is by formula, so no position is
//! rounded. A tilt only stretches y, so columns and rows are worked out apart.

use std::ops::{Range, RangeInclusive};

use crate::random::Random;

/// Half the width of the [`step`] that is as soft as a Gaussian blur of 1.
pub const EDGE_PER_BLUR: f64 = 2.236;
/// The standard deviation of a bump of noise, in cells. Narrower ones would show their lattice.
const BUMP_CELLS: f64 = 0.55;
const BUMP_REACH: f64 = 3.0;

/// Where on the specimen the columns, or the rows, of pixels lie.
#[derive(Clone, Copy)]
pub struct Axis {
    pub pixels: usize,
    pub centre_um: f64,
    pub pixel_um: f64,
    pub blur_um: f64,
}

impl Axis {
    pub fn at_um(&self, pixel: usize) -> f64 {
        self.centre_um + (pixel as f64 - (self.pixels - 1) as f64 / 2.0) * self.pixel_um
    }

    pub fn edge_um(&self) -> f64 {
        EDGE_PER_BLUR * self.blur_um
    }

    /// The multiples of `pitch_um` that are in view, or within `reach_um` of it.
    fn cells(&self, pitch_um: f64, reach_um: f64) -> RangeInclusive<i64> {
        multiples(pitch_um, self.at_um(0) - reach_um, self.at_um(self.pixels - 1) + reach_um)
    }

    fn near(&self, at_um: f64, reach_um: f64) -> Range<usize> {
        let after =
            |um: f64| (((um - self.at_um(0)) / self.pixel_um + 1.0) as usize).min(self.pixels);
        after(at_um - reach_um)..after(at_um + reach_um)
    }

    /// Which bumps of noise reach each pixel, and how strongly.
    fn bumps(&self, cell_um: f64, offset_cells: f64) -> Bumps {
        let width = libm::hypot(BUMP_CELLS, self.blur_um / cell_um);
        let reach = BUMP_REACH * width;
        let taps = (2.0 * reach) as usize + 1;
        let at = |pixel| self.at_um(pixel) / cell_um + offset_cells;
        let start = |pixel| libm::ceil(at(pixel) - reach) as i64;
        // Lowered to end at zero, so that a bump has no rim.
        let rim = libm::exp(-BUMP_REACH * BUMP_REACH / 2.0);
        let weight = |pixel, tap: usize| {
            let away = ((start(pixel) + tap as i64) as f64 - at(pixel)) / width;
            ((libm::exp(-away * away / 2.0) - rim).max(0.0) * BUMP_CELLS / width) as f32
        };
        let first = start(0);
        Bumps {
            cells: first..start(self.pixels - 1) + taps as i64,
            starts: (0..self.pixels).map(|pixel| (start(pixel) - first) as usize).collect(),
            weights: (0..self.pixels * taps).map(|at| weight(at / taps, at % taps)).collect(),
            taps,
        }
    }
}

struct Bumps {
    cells: Range<i64>,
    starts: Vec<usize>,
    weights: Vec<f32>,
    taps: usize,
}

impl Bumps {
    fn by_pixel(&self) -> impl Iterator<Item = (usize, &[f32])> {
        self.starts.iter().copied().zip(self.weights.chunks_exact(self.taps))
    }
}

/// The part of the specimen that is in view, as it is being drawn.
pub struct Canvas {
    pub axes: [Axis; 2],
    /// Each pixel's density, row by row: minus the logarithm of the share of electrons that pass.
    pub densities: Vec<f32>,
}

impl Canvas {
    /// How much to show of a pattern, from 0 to 1, which fades before it would alias.
    pub fn visibility(&self, period_um: f64) -> f32 {
        step((period_um / self.axes[1].blur_um - 5.5) as f32 / 1.5)
    }

    /// The points of a square lattice that could draw within view from `reach_um` away.
    pub fn cells(&self, pitch_um: f64, reach_um: f64) -> impl Iterator<Item = [i64; 2]> + use<> {
        let [columns, rows] =
            self.axes.map(|axis| axis.cells(pitch_um, reach_um + 2.0 * axis.edge_um()));
        rows.flat_map(move |row| columns.clone().map(move |column| [column, row]))
    }

    /// Adds a Gaussian bump of random height for each cell.
    pub fn add_noise(&mut self, cell_um: f64, deviation: f32, seed: u64) {
        let deviation = deviation * self.visibility(2.0 * cell_um);
        if deviation == 0.0 {
            return;
        }
        let mut offsets = Random::new(seed);
        let [across, down] = self.axes.map(|axis| axis.bumps(cell_um, offsets.fraction()));
        let width = self.axes[0].pixels;
        // A ring of the rows of cells that reach the current row of pixels.
        let mut lines = vec![0.0; down.taps * width];
        let (mut heights, mut drawn) = (Vec::new(), 0);
        for (row, (start, weights)) in self.densities.chunks_exact_mut(width).zip(down.by_pixel()) {
            for line in drawn.max(start)..start + down.taps {
                let height =
                    |x| deviation * cell_random(seed, [x, down.cells.start + line as i64]).normal();
                heights.clear();
                heights.extend(across.cells.clone().map(height));
                let values = &mut lines[line % down.taps * width..][..width];
                for (value, (start, weights)) in values.iter_mut().zip(across.by_pixel()) {
                    *value = weights.iter().zip(&heights[start..]).map(|(a, b)| a * b).sum();
                }
            }
            drawn = start + down.taps;
            for (line, weight) in (start..).zip(weights).filter(|(_, weight)| **weight > 0.0) {
                let values = &lines[line % down.taps * width..][..width];
                row.iter_mut().zip(values).for_each(|(sum, value)| *sum += weight * value);
            }
        }
    }

    pub fn add_disc(&mut self, at_um: [f64; 2], radius_um: f64, density: f32) {
        let [across, down] = self.axes;
        // A disc smaller than the blur spreads out, and pales.
        let [wide_um, tall_um] = self.axes.map(|axis| radius_um.max(axis.edge_um()));
        let density = density * (radius_um * radius_um / (wide_um * tall_um)) as f32;
        let columns = across.near(at_um[0], wide_um + across.edge_um());
        // From here, lengths are in radii.
        let edges = [(across.edge_um() / wide_um) as f32, (down.edge_um() / tall_um) as f32];
        let left = ((across.at_um(columns.start) - at_um[0]) / wide_um) as f32;
        let pixel = (across.pixel_um / wide_um) as f32;
        for row in down.near(at_um[1], tall_um + down.edge_um()) {
            let y = ((down.at_um(row) - at_um[1]) / tall_um) as f32;
            let values = &mut self.densities[row * across.pixels..][columns.clone()];
            for (value, column) in values.iter_mut().zip(0i32..) {
                let x = left + column as f32 * pixel;
                // The small part keeps the very middle from being 0 / 0.
                let (xx, yy) = (x * x + 1e-12, y * y);
                let away = (xx + yy).sqrt();
                let edge = (xx * edges[0] * edges[0] + yy * edges[1] * edges[1]).sqrt();
                *value += density * step((1.0 - away) * away / edge);
            }
        }
    }
}

/// Rises smoothly from 0 at -1 to 1 at 1.
pub fn step(at: f32) -> f32 {
    let at = at.clamp(-1.0, 1.0);
    0.5 + at * (0.75 - 0.25 * at * at)
}

/// A generator that gives a cell the same numbers whenever it is in view.
pub fn cell_random(seed: u64, [column, row]: [i64; 2]) -> Random {
    Random::new(
        Random::new(seed ^ row as u64).bits() ^ (column as u64).wrapping_mul(0xd134_2543_de82_ef95),
    )
}

fn multiples(pitch: f64, from: f64, to: f64) -> RangeInclusive<i64> {
    libm::ceil(from / pitch) as i64..=libm::floor(to / pitch) as i64
}

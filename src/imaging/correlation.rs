//! The normalised cross-correlation of two pictures. Each offset is normalised by its own overlap,
//! so a small shift is not favoured over the true one, as it is in a plain cross-correlation.

use super::fourier::{Spectrum, fast_fft_length};
use super::plane::{Plane, parabola_peak};
use super::statistics::percentile;

/// The smallest overlap that is measured, as a share of the largest possible one.
const LEAST_OVERLAP: f64 = 0.125;
/// An overlap with less than this share of its picture's variance is blank, whatever it matches.
const LEAST_VARIANCE: f64 = 0.02;

/// Evens out the brightness over `radius`, and smooths away the finest noise.
pub fn band_passed(plane: &Plane, radius: usize) -> Option<Plane> {
    let standard = plane.standardised()?;
    let mut band = standard.box_blurred(1);
    let background = standard.box_blurred(radius);
    band.values.iter_mut().zip(background.values).for_each(|(value, level)| *value -= level);
    // Clipped, the beam's edge or an X-ray cannot outweigh faint detail that is everywhere.
    let mut sizes: Vec<_> = band.values.iter().map(|value| value.abs()).collect();
    let limit = (3.0 * percentile(&mut sizes, 0.5)).max(band.statistics().deviation as f32);
    band.values.iter_mut().for_each(|value| *value = value.clamp(-limit, limit));
    band.standardised()
}

/// How alike two pictures are at every offset of the image's corner in the reference.
pub struct Correlation {
    /// Correlation coefficients, or 0 where too little overlaps.
    coefficients: Plane,
    sizes: [[usize; 2]; 2],
}

impl Correlation {
    /// Correlates two pictures that have been standardised.
    pub fn of(image: &Plane, reference: &Plane) -> Self {
        let sizes = [image.size(), reference.size()];
        let span = [0, 1].map(|axis| sizes[0][axis] + sizes[1][axis] - 1);
        let largest = [0, 1].map(|axis| sizes[0][axis].min(sizes[1][axis]) as f64);
        // Offsets with too little overlap may wrap round onto each other.
        let padded = [0, 1]
            .map(|axis| fast_fft_length(span[axis] + 1 - (LEAST_OVERLAP * largest[axis]) as usize));
        let mut cross = Spectrum::of_plane(reference, padded);
        let other = Spectrum::of_plane(image, padded);
        cross.values.iter_mut().zip(other.values).for_each(|(value, other)| *value *= other.conj());
        let products = cross.inverse();
        let sums = [SummedAreas::of(image), SummedAreas::of(reference)];
        let [columns, rows] = [0, 1].map(|axis| {
            let overlap = |index| Overlap::at(index, sizes[0][axis], sizes[1][axis], padded[axis]);
            (0..span[axis]).map(overlap).collect::<Vec<_>>()
        });
        let least = LEAST_OVERLAP * largest[0] * largest[1];
        let coefficients = Plane::from_fn(span[0], span[1], |x, y| {
            let (across, down) = (&columns[x], &rows[y]);
            let count = (across.length * down.length) as f64;
            if count < least {
                return 0.0;
            }
            let (mean, variance) = sums[0].moments(across, down, 0);
            let (other_mean, other_variance) = sums[1].moments(across, down, 1);
            let product = f64::from(products.at(across.wrapped, down.wrapped)) / count;
            ((product - mean * other_mean) / (variance * other_variance).sqrt()) as f32
        });
        Self { coefficients, sizes }
    }

    pub fn at(&self, offset: [i64; 2]) -> f64 {
        let [x, y] = [0, 1].map(|axis| (offset[axis] + self.sizes[0][axis] as i64 - 1) as usize);
        let inside = x < self.coefficients.width && y < self.coefficients.height;
        if inside { self.coefficients.at(x, y).into() } else { 0.0 }
    }

    pub fn overlap_px(&self, offset: [i64; 2]) -> f64 {
        let side = |axis: usize| {
            let end = (offset[axis] + self.sizes[0][axis] as i64).min(self.sizes[1][axis] as i64);
            (end - offset[axis].max(0)).max(0) as f64
        };
        side(0) * side(1)
    }

    /// The offsets of up to `most` local maxima that reach `least`, highest first.
    pub fn peaks(&self, least: f64, most: usize) -> Vec<[i64; 2]> {
        let offset =
            |at: [usize; 2]| [0, 1].map(|axis| at[axis] as i64 + 1 - self.sizes[0][axis] as i64);
        self.coefficients.peaks(least as f32, most).into_iter().map(offset).collect()
    }

    /// Where between pixels the peak at `offset` lies, and how high it is there.
    pub fn refine_peak(&self, offset: [i64; 2]) -> ([f64; 2], f64) {
        let ([x, y], middle) = (offset, self.at(offset));
        let (mut place, mut height) = ([x as f64, y as f64], middle);
        for (axis, (dx, dy)) in [(1, 0), (0, 1)].into_iter().enumerate() {
            let (before, after) = (self.at([x - dx, y - dy]), self.at([x + dx, y + dy]));
            // A 0 is the end of what was measured, and not a slope.
            if before != 0.0 && after != 0.0 && middle >= before.max(after) {
                let step = parabola_peak(before, middle, after);
                place[axis] += step;
                height += step * (after - before) / 4.0;
            }
        }
        (place, height)
    }
}

/// The overlap of the two pictures along one axis.
struct Overlap {
    /// Where the overlap starts in the image, and in the reference.
    starts: [usize; 2],
    length: usize,
    /// The offset as an index into a circular correlation.
    wrapped: usize,
}

impl Overlap {
    fn at(index: usize, image: usize, reference: usize, padded: usize) -> Self {
        let starts = [(image - 1).saturating_sub(index), index.saturating_sub(image - 1)];
        let length = (image - starts[0]).min(reference - starts[1]);
        Self { starts, length, wrapped: (padded + starts[1] - starts[0]) % padded }
    }
}

/// A summed-area table of a picture's values and of their squares.
struct SummedAreas {
    stride: usize,
    totals: Vec<(f64, f64)>,
}

impl SummedAreas {
    fn of(plane: &Plane) -> Self {
        let stride = plane.width + 1;
        let mut totals = vec![(0.0, 0.0); stride * (plane.height + 1)];
        for y in 0..plane.height {
            let (mut sum, mut squares) = (0.0, 0.0);
            for x in 0..plane.width {
                let (value, above) = (f64::from(plane.at(x, y)), totals[y * stride + x + 1]);
                (sum, squares) = (sum + value, squares + value * value);
                totals[(y + 1) * stride + x + 1] = (above.0 + sum, above.1 + squares);
            }
        }
        Self { stride, totals }
    }

    /// The mean and the variance of one picture's part of an overlap.
    fn moments(&self, across: &Overlap, down: &Overlap, picture: usize) -> (f64, f64) {
        let top = down.starts[picture] * self.stride + across.starts[picture];
        let bottom = top + down.length * self.stride;
        let (a, b) = (self.totals[top], self.totals[top + across.length]);
        let (c, d) = (self.totals[bottom], self.totals[bottom + across.length]);
        let count = (across.length * down.length) as f64;
        let mean = (a.0 - b.0 - c.0 + d.0) / count;
        (mean, ((a.1 - b.1 - c.1 + d.1) / count - mean * mean).max(LEAST_VARIANCE))
    }
}

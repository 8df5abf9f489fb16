//! Two-dimensional Fourier transforms of real pictures.

use std::cell::RefCell;
use std::f64::consts::PI;

use realfft::RealFftPlanner;
use realfft::num_complex::Complex32;
use rustfft::FftPlanner;

use super::plane::Plane;

const LONGEST_SPECTRUM_PX: usize = 10_000;
/// Rows are transposed this many at a time, so that whole lines of the cache are written.
const BATCH: usize = 8;
const PLANNED: &str = "the buffers have the planned lengths";

thread_local! {
    /// Planning takes longer than a small transform.
    static PLANNERS: RefCell<(RealFftPlanner<f32>, FftPlanner<f32>)> =
        RefCell::new((RealFftPlanner::new(), FftPlanner::new()));
}

/// The half of a transform whose frequency across is not negative.
pub struct Spectrum {
    /// The size of the padded picture.
    pub size: [usize; 2],
    /// The values, column by column.
    pub values: Vec<Complex32>,
}

impl Spectrum {
    /// Transforms a picture padded with zeros to `size`, up to `most_cycles_px` across. `fill`
    /// writes each of its first `rows` rows.
    pub fn of(
        size: [usize; 2],
        most_cycles_px: f64,
        rows: usize,
        fill: impl Fn(usize, &mut [f32]),
    ) -> Self {
        let [width, height] = size;
        let (across, down) = PLANNERS.with_borrow_mut(|(real, complex)| {
            (real.plan_fft_forward(width), complex.plan_fft_forward(height))
        });
        let columns = (width as f64 * most_cycles_px.min(0.5)) as usize + 1;
        let mut values = vec![Complex32::ZERO; columns * height];
        let (mut row, mut scratch) = (across.make_input_vec(), across.make_scratch_vec());
        let mut batch = vec![across.make_output_vec(); BATCH];
        for top in (0..rows).step_by(BATCH) {
            let batch = &mut batch[..BATCH.min(rows - top)];
            for (y, line) in (top..).zip(&mut *batch) {
                row.fill(0.0);
                fill(y, &mut row);
                across.process_with_scratch(&mut row, line, &mut scratch).expect(PLANNED);
            }
            for (x, column) in values.chunks_exact_mut(height).enumerate() {
                column[top..].iter_mut().zip(&*batch).for_each(|(value, line)| *value = line[x]);
            }
        }
        down.process(&mut values);
        Self { size, values }
    }

    pub fn of_plane(plane: &Plane, size: [usize; 2]) -> Self {
        Self::of(size, 0.5, plane.height, |y, row| {
            row[..plane.width].copy_from_slice(plane.row(0, y, plane.width));
        })
    }

    pub fn inverse(mut self) -> Plane {
        let [width, height] = self.size;
        let (across, down) = PLANNERS.with_borrow_mut(|(real, complex)| {
            (real.plan_fft_inverse(width), complex.plan_fft_inverse(height))
        });
        down.process(&mut self.values);
        let (mut line, mut scratch) = (across.make_input_vec(), across.make_scratch_vec());
        let mut values = vec![0.0; width * height];
        let scale = 1.0 / values.len() as f32;
        for (y, row) in values.chunks_exact_mut(width).enumerate() {
            line.fill(Complex32::ZERO);
            for (value, column) in line.iter_mut().zip(self.values.chunks_exact(height)) {
                *value = column[y] * scale;
            }
            // These are real but for rounding, which realfft would refuse.
            line[0].im = 0.0;
            if width.is_multiple_of(2) {
                line[width / 2].im = 0.0;
            }
            across.process_with_scratch(&mut line, row, &mut scratch).expect(PLANNED);
        }
        Plane { width, height, values }
    }
}

impl Plane {
    /// The logarithm of 1 plus each amplitude, with zero frequency at `side / 2`. The picture's
    /// mean is taken off, and it is padded to a square. A side over 10,000 pixels is cut short.
    pub fn spectrum(&self) -> Self {
        let [width, height] = self.size().map(|side| side.min(LONGEST_SPECTRUM_PX));
        let side = width.max(height);
        let Some(standard) = self.standardised() else {
            return Self::from_fn(side, side, |_, _| 0.0);
        };
        let deviation = self.statistics().deviation;
        // Untapered borders would draw a bright cross.
        let [across, down] = [width, height].map(|side| taper(side, 0.0, side as f64, 1.0 / 32.0));
        let spectrum = Spectrum::of([side; 2], 0.5, height, |y, row| {
            for ((out, value), weight) in row.iter_mut().zip(standard.row(0, y, width)).zip(&across)
            {
                *out = value * weight * down[y];
            }
        });
        let level =
            |value: &Complex32| libm::log1p(deviation * f64::from(value.norm_sqr().sqrt())) as f32;
        let levels: Vec<_> = spectrum.values.iter().map(level).collect();
        let middle = side / 2;
        Self::from_fn(side, side, |x, y| {
            let row = if x >= middle { side + y - middle } else { side + middle - y };
            levels[x.abs_diff(middle) * side + row % side]
        })
    }
}

/// Weights for `pixels` that are 0 outside `length` from `start`, and ease in over `share` of it.
pub fn taper(pixels: usize, start: f64, length: f64, share: f64) -> Vec<f32> {
    let weight = |pixel| {
        let at = (pixel as f64 + 0.5 - start) / length;
        (0.5 - 0.5 * libm::cos(PI * (at.min(1.0 - at) / share).clamp(0.0, 1.0))) as f32
    };
    (0..pixels).map(weight).collect()
}

/// The first length from `least` that is quick to transform.
pub fn fast_fft_length(least: usize) -> usize {
    let doubled = |odd: usize| odd * least.div_ceil(odd).next_power_of_two().max(2);
    [3, 5, 9, 15, 27].into_iter().map(doubled).fold(doubled(1), usize::min)
}

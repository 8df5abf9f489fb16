//! Statistics and display of pictures whose values are a detector's counts, of any range.

use image::{ColorType, GrayImage};
use rigsh_hw::camera::Frame;

use super::plane::Plane;

/// The share of pixels shown as black, and the share shown as white.
const CLIPPED: f64 = 0.002;
const MOST_SAMPLES: usize = 100_000;

/// The range, mean and spread of a picture's values.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Statistics {
    pub min: f64,
    pub max: f64,
    pub mean: f64,
    /// The standard deviation of the population, as in an MRC header.
    pub deviation: f64,
}

impl Plane {
    /// Converts a frame to grey, and keeps its bit depth.
    pub fn of_counts(frame: &Frame) -> Self {
        let values = match frame.color() {
            ColorType::L8 | ColorType::La8 | ColorType::Rgb8 | ColorType::Rgba8 => {
                return Self::of(frame);
            }
            ColorType::Rgb32F | ColorType::Rgba32F => frame.to_luma32f().into_raw(),
            _ => frame.to_luma16().iter().map(|&count| f32::from(count)).collect(),
        };
        Self { width: frame.width() as usize, height: frame.height() as usize, values }
    }

    /// The statistics of the finite values. All are 0 if there are none.
    pub fn statistics(&self) -> Statistics {
        let Some(first) = self.finite().next() else { return Statistics::default() };
        let (mut min, mut max) = (first, first);
        let (mut count, mut sum, mut squares) = (0.0, 0.0, 0.0);
        for value in self.finite() {
            (min, max) = (min.min(value), max.max(value));
            // Measured from the first, so that a large offset costs no precision.
            let away = f64::from(value) - f64::from(first);
            (count, sum, squares) = (count + 1.0, sum + away, squares + away * away);
        }
        Statistics {
            min: min.into(),
            max: max.into(),
            mean: f64::from(first) + sum / count,
            deviation: ((squares - sum * sum / count) / count).max(0.0).sqrt(),
        }
    }

    /// Converts to 8 bits, with the contrast stretched between percentiles. A flat picture is
    /// black.
    pub fn for_display(&self) -> Frame {
        // An odd stride does not keep to the same few columns.
        let mut samples: Vec<_> =
            self.finite().step_by((self.values.len() / MOST_SAMPLES) | 1).collect();
        let [mut black, mut white] =
            [CLIPPED, 1.0 - CLIPPED].map(|share| f64::from(percentile(&mut samples, share)));
        if black == white {
            Statistics { min: black, max: white, .. } = self.statistics();
        }
        let gain = if white > black { 255.0 / (white - black) } else { 0.0 };
        let mut image = GrayImage::new(self.width as u32, self.height as u32);
        for (pixel, value) in image.iter_mut().zip(&self.values) {
            *pixel = ((f64::from(*value) - black) * gain + 0.5) as u8;
        }
        image.into()
    }

    /// Whether 16 unsigned bits hold every value exactly.
    pub(super) fn fits_u16(&self) -> bool {
        self.values.iter().all(|&value| f32::from(value as u16) == value)
    }

    /// A copy with a mean of 0 and a deviation of 1, and 0 for each value that is not finite. A
    /// flat picture has none.
    pub(super) fn standardised(&self) -> Option<Self> {
        let Statistics { mean, deviation, .. } = self.statistics();
        let standard = |value: &f32| {
            if value.is_finite() { ((f64::from(*value) - mean) / deviation) as f32 } else { 0.0 }
        };
        (deviation > 0.0)
            .then(|| Self { values: self.values.iter().map(standard).collect(), ..*self })
    }

    fn finite(&self) -> impl Iterator<Item = f32> {
        self.values.iter().copied().filter(|value| value.is_finite())
    }
}

/// The value that `share` of `values` lie under, or 0 if there are none. This reorders `values`.
pub fn percentile(values: &mut [f32], share: f64) -> f32 {
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    *values.select_nth_unstable_by((last as f64 * share).round() as usize, f32::total_cmp).1
}

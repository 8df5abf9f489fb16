//! A grey image to calculate with. A pixel's centre is at whole coordinates.

use std::borrow::Cow;

use image::GrayImage;
use rigsh_hw::camera::Frame;

use super::raster::{box_means, from_rows};

/// A grey image of floats.
#[derive(Clone, Debug, PartialEq)]
pub struct Plane {
    pub width: usize,
    pub height: usize,
    /// The pixels, row by row. They go from 0 to 255 for vision, or are counts of any range.
    pub values: Vec<f32>,
}

pub fn grey(frame: &Frame) -> Cow<'_, GrayImage> {
    frame.as_luma8().map_or_else(|| Cow::Owned(frame.to_luma8()), Cow::Borrowed)
}

impl Plane {
    pub fn of(frame: &Frame) -> Self {
        let values = grey(frame).iter().map(|&value| f32::from(value)).collect();
        Self { width: frame.width() as usize, height: frame.height() as usize, values }
    }

    pub fn from_fn(
        width: usize,
        height: usize,
        value: impl Fn(usize, usize) -> f32 + Sync,
    ) -> Self {
        let values = from_rows(width, height, |y, row| {
            row.iter_mut().enumerate().for_each(|(x, cell)| *cell = value(x, y));
        });
        Self { width, height, values }
    }

    pub fn size(&self) -> [usize; 2] {
        [self.width, self.height]
    }

    pub fn at(&self, x: usize, y: usize) -> f32 {
        self.values[y * self.width + x]
    }

    pub fn row(&self, x: usize, y: usize, length: usize) -> &[f32] {
        &self.values[y * self.width + x..][..length]
    }

    /// Interpolates between pixels, or returns `None` outside the image.
    pub fn sample(&self, x: f64, y: f64) -> Option<f64> {
        let (left, top) = (x as usize, y as usize);
        (x >= 0.0 && y >= 0.0 && x < self.width as f64 - 1.0 && y < self.height as f64 - 1.0).then(
            || {
                let mix = |a: f64, b: f64, share: f64| a + (b - a) * share;
                let along =
                    |y| mix(self.at(left, y).into(), self.at(left + 1, y).into(), x.fract());
                mix(along(top), along(top + 1), y.fract())
            },
        )
    }

    /// The means of square blocks. Incomplete ones at the right and bottom are dropped.
    pub fn shrunk(&self, factor: usize) -> Cow<'_, Self> {
        if factor == 1 {
            return Cow::Borrowed(self);
        }
        Cow::Owned(Self::from_fn(self.width / factor, self.height / factor, |x, y| {
            let row = |line| self.row(x * factor, y * factor + line, factor).iter().sum::<f32>();
            (0..factor).map(row).sum::<f32>() / (factor * factor) as f32
        }))
    }

    /// The mean of the square within `radius` of each pixel, cut off at the borders.
    pub fn box_blurred(&self, radius: usize) -> Self {
        Self { values: box_means(&self.values, self.size(), radius), ..*self }
    }

    /// Up to `most` local maxima that reach `least`, highest first.
    pub fn peaks(&self, least: f32, most: usize) -> Vec<[usize; 2]> {
        let is_peak = |&[x, y]: &[usize; 2]| {
            let around = |at: usize, side: usize| at.saturating_sub(1)..side.min(at + 2);
            around(y, self.height).all(|row| {
                around(x, self.width).all(|column| self.at(column, row) <= self.at(x, y))
            })
        };
        let high = (0..self.values.len()).filter(|&at| self.values[at] >= least);
        let mut peaks: Vec<_> =
            high.map(|at| [at % self.width, at / self.width]).filter(is_peak).collect();
        peaks.sort_by(|a, b| self.at(b[0], b[1]).total_cmp(&self.at(a[0], a[1])));
        peaks.truncate(most);
        peaks
    }
}

/// Where a parabola through three equally spaced values peaks, in steps from the middle one.
pub fn parabola_peak(before: f64, middle: f64, after: f64) -> f64 {
    let curvature = 2.0 * middle - before - after;
    if curvature > 0.0 { (0.5 * (after - before) / curvature).clamp(-1.0, 1.0) } else { 0.0 }
}

pub fn length([x, y]: [f64; 2]) -> f64 {
    libm::hypot(x, y)
}

//! Cutting, scaling, turning and joining pictures.

use std::f64::consts::PI;

use super::plane::Plane;

const MOST_PIXELS: f64 = 1e8;
const LOBES: f64 = 2.0;

impl Plane {
    pub fn cropped(&self, corner: [usize; 2], size: [usize; 2]) -> Result<Self, String> {
        let ([left, top], [width, height]) = (corner, size);
        if width == 0 || height == 0 {
            return Err("the area to crop to is empty".into());
        }
        if left.saturating_add(width) > self.width || top.saturating_add(height) > self.height {
            return Err(format!(
                "{width} by {height} pixels from {left}, {top} do not fit in the {} by {} image",
                self.width, self.height
            ));
        }
        let rows: Vec<_> = (top..top + height).map(|y| self.row(left, y, width)).collect();
        Ok(Self { width, height, values: rows.concat() })
    }

    /// Scales about the centre by exactly `scale`, to the nearest whole size, with Lanczos 2.
    pub fn resampled(&self, scale: [f64; 2]) -> Result<Self, String> {
        if !scale.iter().all(|scale| scale.is_normal() && *scale > 0.0) {
            return Err("an image's scale must be a number above 0".into());
        }
        if self.values.is_empty() {
            return Err("the image is empty".into());
        }
        let size = [0, 1].map(|axis| (self.size()[axis] as f64 * scale[axis]).round().max(1.0));
        if size[0] * size[1] > MOST_PIXELS {
            return Err("the scaled image would have over 100 million pixels".into());
        }
        let across =
            |plane: &Self| plane.transposed().stretched(scale[0], size[0] as usize).transposed();
        let down = |plane: &Self| plane.stretched(scale[1], size[1] as usize);
        // The smaller scale goes first, so that the picture in between is never the largest.
        Ok(if scale[0] < scale[1] { down(&across(self)) } else { across(&down(self)) })
    }

    pub fn quarter_turned(&self, clockwise: bool) -> Self {
        Self::from_fn(self.height, self.width, |x, y| {
            if clockwise { self.at(y, self.height - 1 - x) } else { self.at(self.width - 1 - y, x) }
        })
    }

    /// Copies `piece` in at `corner`, and leaves out what falls outside.
    pub fn paste(&mut self, piece: &Self, corner: [i64; 2]) {
        let [columns, rows] = [0, 1].map(|axis| {
            let clip = |at: i64| at.clamp(0, self.size()[axis] as i64) as usize;
            clip(corner[axis])..clip(corner[axis].saturating_add(piece.size()[axis] as i64))
        });
        for y in rows.filter(|_| !columns.is_empty()) {
            let (from_x, from_y) = (columns.start as i64 - corner[0], y as i64 - corner[1]);
            let row = piece.row(from_x as usize, from_y as usize, columns.len());
            self.values[y * self.width..][columns.clone()].copy_from_slice(row);
        }
    }

    fn transposed(&self) -> Self {
        Self::from_fn(self.height, self.width, |x, y| self.at(y, x))
    }

    /// Scales along the vertical axis only.
    fn stretched(&self, scale: f64, height: usize) -> Self {
        // Widening the kernel when shrinking is what keeps it from aliasing.
        let spread = scale.recip().max(1.0);
        let mut values = vec![0.0; self.width * height];
        for (y, row) in values.chunks_exact_mut(self.width).enumerate() {
            let from =
                (y as f64 - (height - 1) as f64 / 2.0) / scale + (self.height - 1) as f64 / 2.0;
            let last = ((from + LOBES * spread) as usize).min(self.height - 1);
            let lines = (from - LOBES * spread).ceil() as usize..=last;
            let weights: Vec<_> =
                lines.map(|line| (line, lanczos((line as f64 - from) / spread))).collect();
            let total: f64 = weights.iter().map(|(_, weight)| weight).sum();
            for (line, weight) in weights.into_iter().filter(|(_, weight)| *weight != 0.0) {
                let (line, weight) = (self.row(0, line, self.width), (weight / total) as f32);
                row.iter_mut().zip(line).for_each(|(sum, value)| *sum += weight * value);
            }
        }
        Self { width: self.width, height, values }
    }
}

fn lanczos(at: f64) -> f64 {
    let sinc = |at: f64| libm::sin(PI * at) / (PI * at);
    match at {
        0.0 => 1.0,
        // Exactly, so that whole counts stay whole at a scale of 1.
        _ if at.fract() == 0.0 => 0.0,
        _ => sinc(at) * sinc(at / LOBES),
    }
}

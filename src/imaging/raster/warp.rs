//! Warps: each new pixel is interpolated in the old image, at the point that an inverse map gives.

use std::ops::Range;

use super::canvas::{Canvas, Pixel, WHITE, blend};
use super::colour::Colour;
use super::context::OperatorContext;

/// A position to the right and down. Whole numbers are the centres of pixels.
pub type Point = [f64; 2];

pub const TRANSPARENT: Pixel = [0; 4];

/// A small weight for every pixel, which keeps the colour of a part that is transparent throughout.
pub const LEAST_WEIGHT: f32 = 1e-3;

/// What a warp samples outside the picture.
#[derive(Clone, Copy)]
pub enum Border {
    Clear,
    Mirrored,
}

/// A rectangle. In its own coordinates, its edges are at -1 and 1.
#[derive(Clone, Copy)]
pub struct Area {
    pub centre: Point,
    pub half: [f64; 2],
}

impl Area {
    pub fn of(bounds: [Range<usize>; 2]) -> Self {
        Self {
            centre: bounds.clone().map(|side| (side.start + side.end) as f64 / 2.0 - 0.5),
            half: bounds.map(|side| side.len().max(1) as f64 / 2.0),
        }
    }

    pub fn whole(canvas: &Canvas) -> Self {
        Self::of(canvas.size().map(|side| 0..side))
    }

    pub fn to_own(self, point: Point) -> Point {
        [0, 1].map(|axis| (point[axis] - self.centre[axis]) / self.half[axis])
    }

    pub fn to_image(self, own: Point) -> Point {
        [0, 1].map(|axis| self.centre[axis] + own[axis] * self.half[axis])
    }
}

/// Rotates a point clockwise, as the picture is seen.
pub fn rotate_point([x, y]: Point, (sin, cos): (f64, f64)) -> Point {
    [x * cos - y * sin, x * sin + y * cos]
}

/// Warps the selection. `source` says where each pixel comes from; NaN gives a transparent pixel.
pub fn warp(
    context: &OperatorContext,
    border: Border,
    source: impl Fn(Point) -> Point + Sync,
) -> Canvas {
    let image = context.image;
    context.map_rows(|y, first, row| {
        for (pixel, x) in row.iter_mut().zip(first..) {
            *pixel = sample(image, source([x as f64, y as f64]), border);
        }
    })
}

/// Interpolates between the four pixels around `point`.
pub fn sample(image: &Canvas, point: Point, border: Border) -> Pixel {
    unweighted(weighted_sample(image, point, border))
}

/// The mean around `point`, so that fine detail does not turn to moire when a picture is shrunk.
pub fn sample_mean(image: &Canvas, point: Point, size_px: [f64; 2]) -> Pixel {
    let taps = size_px.map(|side| (side.abs().ceil() as usize).clamp(1, 16));
    let count = taps[0] * taps[1];
    let mut sum = [0.0; 4];
    for nth in 0..count {
        let tap = [nth % taps[0], nth / taps[0]];
        let at = [0, 1].map(|axis| {
            point[axis] + size_px[axis] * ((tap[axis] as f64 + 0.5) / taps[axis] as f64 - 0.5)
        });
        let levels = weighted_sample(image, at, Border::Mirrored);
        sum = std::array::from_fn(|channel| sum[channel] + levels[channel]);
    }
    unweighted(sum.map(|level| level / count as f32))
}

/// Composites `top` over `bottom`.
pub fn over(top: Pixel, bottom: Pixel) -> Pixel {
    if top[3] == 0 {
        return bottom;
    }
    let [upper, lower] = [top, bottom].map(|pixel| f32::from(pixel[3]) / f32::from(WHITE));
    let alpha = upper + lower * (1.0 - upper);
    let [red, green, blue, _] = blend(top, bottom, 1.0 - upper / alpha);
    [red, green, blue, (alpha * f32::from(WHITE) + 0.5) as u16]
}

/// Interpolates colours weighted by their alpha, or else transparent pixels would show as a fringe.
fn weighted_sample(image: &Canvas, point: Point, border: Border) -> Colour {
    if !point.iter().all(|px| px.abs() < 1e9) {
        return [0.0; 4];
    }
    let corner = point.map(|px| px as i64 - i64::from(px < 0.0));
    let inside = |index: i64, side: usize| match border {
        _ if (0..side as i64).contains(&index) => Some(index as usize),
        Border::Clear => None,
        Border::Mirrored => {
            let index = index.rem_euclid(2 * side as i64) as usize;
            Some(index.min(2 * side - 1 - index))
        }
    };
    let neighbour = |right: i64, down: i64| {
        let at = inside(corner[0] + right, image.width).zip(inside(corner[1] + down, image.height));
        let Some([red, green, blue, alpha]) = at.map(|(x, y)| image.at(x, y)) else {
            return [0.0; 4];
        };
        let weight = f32::from(alpha) + LEAST_WEIGHT;
        [f32::from(red) * weight, f32::from(green) * weight, f32::from(blue) * weight, weight]
    };
    let [a, b, c, d] = [neighbour(0, 0), neighbour(1, 0), neighbour(0, 1), neighbour(1, 1)];
    let [right, down] = [0, 1].map(|axis| (point[axis] - corner[axis] as f64) as f32);
    std::array::from_fn(|n| bilinear([a[n], b[n], c[n], d[n]], right, down))
}

fn unweighted([red, green, blue, weight]: Colour) -> Pixel {
    [red / weight, green / weight, blue / weight, weight].map(|level| (level + 0.5) as u16)
}

#[inline]
fn bilinear([a, b, c, d]: [f32; 4], right: f32, down: f32) -> f32 {
    let (upper, lower) = (a + (b - a) * right, c + (d - c) * right);
    upper + (lower - upper) * down
}

//! Histograms and thumbnails, for showing a picture.

use image::{Rgb, RgbImage};

use super::canvas::{Canvas, Pixel, WHITE};

const BINS: usize = 64;

/// How many pixels have each level of red, green and blue, in [`BINS`] steps.
pub fn histogram(canvas: &Canvas) -> [Vec<u32>; 3] {
    let mut counts = [[0; BINS]; 3];
    for pixel in &canvas.cells {
        (0..3).for_each(|channel| counts[channel][usize::from(pixel[channel]) * BINS / 65536] += 1);
    }
    counts.map(Vec::from)
}

/// A small copy, in which a chequerboard shows through what is transparent.
pub fn thumbnail(canvas: &Canvas, longest_px: usize) -> RgbImage {
    const MOST_TAPS: usize = 4;
    let step = canvas.width.max(canvas.height).div_ceil(longest_px);
    let [width, height] = canvas.size().map(|side| side.div_ceil(step) as u32);
    RgbImage::from_fn(width, height, |x, y| {
        let taps = |at: u32, side: usize| {
            (at as usize * step..side.min((at as usize + 1) * step))
                .step_by(step.div_ceil(MOST_TAPS))
        };
        let ground = if (x / 16 + y / 16) % 2 == 0 { 0.4 } else { 0.6 } * f32::from(WHITE);
        let seen = |pixel: Pixel, channel: usize| {
            ground + (f32::from(pixel[channel]) - ground) * f32::from(pixel[3]) / f32::from(WHITE)
        };
        let pixels: Vec<Pixel> = taps(y, canvas.height)
            .flat_map(|y| taps(x, canvas.width).map(move |x| canvas.at(x, y)))
            .collect();
        Rgb([0, 1, 2].map(|channel| {
            (pixels.iter().map(|&pixel| seen(pixel, channel)).sum::<f32>()
                / pixels.len() as f32
                / 257.0
                + 0.5) as u8
        }))
    })
}

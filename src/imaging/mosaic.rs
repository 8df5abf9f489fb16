//! Joins frames taken at known positions into one image.

use image::{GrayImage, RgbImage};
use rigsh_hw::camera::Frame;

const MOST_PIXELS: f64 = 100e6;

/// A stitched image, which is black until tiles are pasted. Where tiles overlap, the last one
/// shows.
pub struct Mosaic {
    image: Pixels,
    px_per_mm: [f64; 2],
}

enum Pixels {
    Grey(GrayImage),
    Colour(RgbImage),
}

/// A column or row of the mosaic, and the two of the tile that it lies between.
#[derive(Clone, Copy)]
struct Tap {
    target: usize,
    before: usize,
    after: usize,
    share: f32,
}

impl Mosaic {
    pub fn new(size_mm: [f64; 2], px_per_mm: [f64; 2], colour: bool) -> Result<Self, String> {
        if !size_mm.iter().chain(&px_per_mm).all(|number| number.is_finite() && *number > 0.0) {
            return Err("the size and scale of a stitched image must be above 0".into());
        }
        let [width, height] = [0, 1].map(|axis| (size_mm[axis] * px_per_mm[axis]).round().max(1.0));
        if width * height > MOST_PIXELS {
            let (wanted, most) = (width * height / 1e6, MOST_PIXELS / 1e6);
            return Err(format!(
                "the stitched image would have {wanted:.0} megapixels, and the most is {most}"
            ));
        }
        let (width, height) = (width as u32, height as u32);
        let image = if colour {
            Pixels::Colour(RgbImage::new(width, height))
        } else {
            Pixels::Grey(GrayImage::new(width, height))
        };
        Ok(Self { image, px_per_mm })
    }

    /// Pastes a tile whose centre is `centre_mm` from the centre of the mosaic.
    pub fn paste(&mut self, tile: &Frame, centre_mm: [f64; 2], field_mm: [f64; 2]) {
        let (size, channels, source, target): (_, _, _, &mut [u8]) = match &mut self.image {
            Pixels::Grey(image) => (image.dimensions(), 1, tile.to_luma8().into_raw(), image),
            Pixels::Colour(image) => (image.dimensions(), 3, tile.to_rgb8().into_raw(), image),
        };
        let along = |axis: usize, mosaic_px: u32, tile_px: u32| {
            let extent = field_mm[axis] * self.px_per_mm[axis];
            let middle = f64::from(mosaic_px) / 2.0 + centre_mm[axis] * self.px_per_mm[axis];
            taps(middle - extent / 2.0, extent, mosaic_px as usize, tile_px as usize)
        };
        let columns = along(0, size.0, tile.width());
        let stride = tile.width() as usize * channels;
        for row in along(1, size.1, tile.height()) {
            let (above, below) = (&source[row.before * stride..], &source[row.after * stride..]);
            let line = &mut target[row.target * size.0 as usize * channels..];
            for column in &columns {
                for channel in 0..channels {
                    let (left, right) =
                        (column.before * channels + channel, column.after * channels + channel);
                    let upper = above[left] as f32 * (1.0 - column.share)
                        + above[right] as f32 * column.share;
                    let lower = below[left] as f32 * (1.0 - column.share)
                        + below[right] as f32 * column.share;
                    line[column.target * channels + channel] =
                        (upper + (lower - upper) * row.share + 0.5) as u8;
                }
            }
        }
    }

    pub fn into_frame(self) -> Frame {
        match self.image {
            Pixels::Grey(image) => image.into(),
            Pixels::Colour(image) => image.into(),
        }
    }
}

/// The taps along one axis. `start` and `extent` place the tile, in pixels of the mosaic.
fn taps(start: f64, extent: f64, mosaic_px: usize, tile_px: usize) -> Vec<Tap> {
    let Some(last) = tile_px.checked_sub(1) else { return Vec::new() };
    // The slack keeps rounding from leaving a black line between tiles that only just meet.
    let covered = (start + 0.499) as usize..mosaic_px.min((start + extent + 0.501) as usize);
    let tap = |target: usize| {
        let at =
            ((target as f64 + 0.5 - start) / extent * tile_px as f64 - 0.5).clamp(0.0, last as f64);
        Tap {
            target,
            before: at as usize,
            after: last.min(at as usize + 1),
            share: at.fract() as f32,
        }
    };
    covered.map(tap).collect()
}

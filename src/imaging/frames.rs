//! Rotates, encodes, decodes and marks camera frames.

use image::codecs::png::{CompressionType, FilterType, PngEncoder};
use image::{ColorType, Rgb};
use rigsh_hw::camera::Frame;

use super::raster::codec;
use crate::format::Orientation;

impl Orientation {
    pub fn apply(self, frame: Frame) -> Frame {
        let frame = match self.quarter_turns % 4 {
            0 => frame,
            1 => frame.rotate90(),
            2 => frame.rotate180(),
            _ => frame.rotate270(),
        };
        let frame = if self.mirror_x { frame.fliph() } else { frame };
        if self.mirror_y { frame.flipv() } else { frame }
    }
}

/// Encodes without loss, except that PNG holds floating-point samples as 16 bits.
pub fn encode_png(frame: &Frame) -> Result<Vec<u8>, String> {
    if matches!(frame.color(), ColorType::Rgb32F | ColorType::Rgba32F) {
        return encode_png(&frame.to_rgba16().into());
    }
    let mut bytes = Vec::new();
    let encoder = PngEncoder::new_with_quality(&mut bytes, CompressionType::Fast, FilterType::Up);
    frame.write_with_encoder(encoder).map_err(|error| format!("cannot make a PNG: {error}"))?;
    Ok(bytes)
}

/// Decodes an image file, and refuses one that is truncated, damaged or too large.
pub fn decode(bytes: &[u8]) -> Result<Frame, String> {
    codec::decode_frame(bytes)
}

/// A colour copy with red lines through its centre.
pub fn with_crosshair(frame: &Frame) -> Frame {
    const RED: Rgb<u8> = Rgb([255, 0, 0]);
    let mut image = frame.to_rgb8();
    let (width, height) = image.dimensions();
    if width > 0 && height > 0 {
        // The centre of an even side lies between two pixels, so both are drawn.
        for x in 0..width {
            (image[(x, (height - 1) / 2)], image[(x, height / 2)]) = (RED, RED);
        }
        for y in 0..height {
            (image[((width - 1) / 2, y)], image[(width / 2, y)]) = (RED, RED);
        }
    }
    image.into()
}

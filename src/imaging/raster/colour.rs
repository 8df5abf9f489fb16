//! Colours as floats, for arithmetic on pixels.

use super::canvas::Pixel;

/// A pixel to calculate with: each channel goes from 0 to 1.
pub type Colour = [f32; 4];

#[inline]
pub fn to_colour(pixel: Pixel) -> Colour {
    pixel.map(|level| f32::from(level) * (1.0 / 65535.0))
}

/// Converts a colour to a pixel, rounded and clipped to the range.
#[inline]
pub fn to_pixel(colour: Colour) -> Pixel {
    colour.map(|level| (level * 65535.0 + 0.5) as u16)
}

/// The brightness of a colour, by ITU-R BT.601.
#[inline]
pub fn luma([red, green, blue, _]: Colour) -> f32 {
    0.299 * red + 0.587 * green + 0.114 * blue
}

/// Replaces red, green and blue with `new` of each one's index and level. Alpha stays.
#[inline]
pub fn recolour(colour: Colour, new: impl Fn(usize, f32) -> f32) -> Colour {
    [new(0, colour[0]), new(1, colour[1]), new(2, colour[2]), colour[3]]
}

/// Interpolates linearly from `a` at a `share` of 0 to `b` at 1.
#[inline]
pub fn lerp(a: f32, b: f32, share: f32) -> f32 {
    a + (b - a) * share
}

//! Hue, saturation and value.

use super::colour::{Colour, recolour};

/// Converts to hue, saturation and value, each from 0 to 1. The hue of red, and of grey, is 0.
pub fn to_hsv([red, green, blue, _]: Colour) -> [f32; 3] {
    let value = red.max(green).max(blue);
    let chroma = value - red.min(green).min(blue);
    if chroma <= 0.0 {
        return [0.0, 0.0, value];
    }
    let sixths = if value == red {
        (green - blue) / chroma + if green < blue { 6.0 } else { 0.0 }
    } else if value == green {
        (blue - red) / chroma + 2.0
    } else {
        (red - green) / chroma + 4.0
    };
    [sixths / 6.0, chroma / value, value]
}

/// Converts back to a colour. The hue may be up to a turn out of range.
pub fn from_hsv([hue, saturation, value]: [f32; 3], alpha: f32) -> Colour {
    recolour([5.0, 3.0, 1.0, alpha], |_, offset| {
        let sixths = offset + 6.0 * (hue + 1.0);
        let sixths = sixths - 6.0 * (sixths as i32 / 6) as f32;
        value * (1.0 - saturation * sixths.min(4.0 - sixths).clamp(0.0, 1.0))
    })
}

//! Pictures in 16-bit RGBA, soft selections, and the operators that work on them.

mod affine;
mod blur;
mod canvas;
pub mod codec;
mod colour;
mod context;
mod font;
mod hsv;
mod kernel;
mod keyed_random;
#[cfg(test)]
mod level_test_support;
mod metadata;
pub mod operators;
mod preview;
mod rank;
mod sample;
mod selection;
#[cfg(test)]
mod shape_test_support;
mod simd;
mod warp;

pub use blur::{box_means, from_rows, soften};
pub use canvas::{Canvas, Mask, Pixel, WHITE, mix, mix_colour};
pub use context::OperatorContext;
pub use kernel::convolve;
pub use preview::{histogram, thumbnail};
pub use sample::ColourSample;
pub use selection::{select, text_metrics};

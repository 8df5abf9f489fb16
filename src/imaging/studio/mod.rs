//! Retouching: pictures in 16-bit RGBA, soft selections, and the operators that work on them.

mod blur;
mod canvas;
mod chance;
mod codec;
mod hsv;
pub mod codec;
mod font;
mod job;
mod kernel;
mod metadata;
pub mod operators;
mod rank;
mod sample;
mod selection;
#[cfg(test)]
mod trials;
mod trial;
mod warp;

pub use blur::{box_means, from_rows, soften};
pub use canvas::{Canvas, Mask, Pixel, WHITE, mix_colour};
pub use job::{Job, Sample};
pub use kernel::convolve;
pub use metadata::Metadata;
pub use selection::{Shape, select, text_metrics};

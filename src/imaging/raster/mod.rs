//! Retouching: pictures in 16-bit RGBA, soft selections, and the operators that work on them.

mod blur;
mod canvas;
pub mod codec;
mod font;
mod hsv;
mod job;
mod kernel;
#[cfg(test)]
mod level_trials;
mod metadata;
pub mod operators;
mod overview;
mod rank;
mod sample;
mod seed;
mod selection;
#[cfg(test)]
mod shape_trials;
mod warp;

pub use blur::{box_means, from_rows, soften};
pub use canvas::{Canvas, Mask, Pixel, WHITE, mix_colour};
pub use job::{Job, Sample};
pub use kernel::convolve;
pub use overview::{histogram, mix, thumbnail};
pub use selection::{select, text_metrics};

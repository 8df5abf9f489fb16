//! Retouching: pictures in 16-bit RGBA, soft selections, and the operators that work on them.

mod canvas;
mod codec;
mod job;
mod metadata;
pub mod operators;
mod selection;

pub use canvas::{Canvas, Mask, Pixel, WHITE, mix_colour};
pub use job::{Job, Sample};
pub use metadata::Metadata;

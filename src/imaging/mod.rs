//! Image operators and vision. Nothing here does IO or knows a language.

mod blobs;
mod circles;
mod find;
mod focus;
mod frames;
mod mosaic;
mod plane;
mod template;
#[cfg(test)]
mod tests;

pub use find::{Detector, find};
pub use focus::{gaussian_peak, sharpness};
pub use frames::{Orientation, decode, encode_png, with_crosshair};
pub use mosaic::Mosaic;

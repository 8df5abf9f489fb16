//! Image operators and vision. Nothing here opens a file or knows a language.

mod blobs;
mod circles;
mod counts;
mod find;
mod focus;
mod frames;
mod geometry;
mod mosaic;
mod plane;
mod template;
#[cfg(test)]
mod tests;

pub use counts::Statistics;
pub use find::{Detector, find};
pub use focus::{gaussian_peak, sharpness};
pub use frames::{Orientation, decode, encode_png, with_crosshair};
pub use mosaic::Mosaic;
pub use plane::Plane;

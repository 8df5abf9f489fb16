//! Image operators and vision. Nothing here opens a file or knows a language.

mod align;
mod beam;
mod blobs;
mod circles;
mod correlation;
mod counts;
mod cross_spectrum;
#[cfg(test)]
mod file_tests;
mod files;
mod find;
mod focus;
mod fourier;
mod frames;
mod geometry;
mod lattice;
#[cfg(test)]
mod micrograph_tests;
mod mosaic;
mod plane;
pub mod raster;
pub mod stack;
mod template;
#[cfg(test)]
mod tests;

pub use align::{Alignment, align};
pub use beam::{beam, centroid};
pub use counts::Statistics;
pub use files::{decode_counts, encode};
pub use find::find;
pub use focus::{gaussian_peak, sharpness};
pub use frames::{decode, encode_png, with_crosshair};
pub use lattice::lattice;
pub use mosaic::Mosaic;
pub use plane::Plane;

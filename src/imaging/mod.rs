//! Image operators and vision. Nothing here opens a file or knows a language.

mod align;
mod beam;
mod blobs;
mod circles;
mod correlation;
mod cross_spectrum;
mod fiducials;
#[cfg(test)]
mod file_tests;
mod focus;
mod fourier;
mod frames;
mod geometry;
mod lattice;
#[cfg(test)]
mod micrograph_tests;
mod mosaic;
mod plane;
mod plane_files;
pub mod raster;
pub mod stack;
mod statistics;
mod template;
#[cfg(test)]
mod tests;

pub use align::{Alignment, align};
pub use beam::{centroid, find_beam};
pub use fiducials::find_fiducials;
pub use focus::{gaussian_peak, sharpness};
pub use frames::{decode, encode_png, with_crosshair};
pub use lattice::find_lattice;
pub use mosaic::Mosaic;
pub use plane::Plane;
pub use plane_files::{decode_counts, encode};
pub use statistics::Statistics;

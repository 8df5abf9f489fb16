//! Encodes and decodes picture files, with their metadata.

mod jpeg;
mod read;
mod tags;
#[cfg(test)]
mod tests;
mod write;

use image::ImageDecoder;
use image::metadata::Orientation;
use rigsh_hw::camera::Frame;

use super::canvas::{Canvas, check_size};
use crate::format::Metadata;
pub use read::{check_fits, decode_frame};
pub use write::{can_write, encode};

/// The tags and the colour profile of a file that [`Metadata`] does not hold, kept for writing.
#[derive(Clone, Debug, Default)]
pub struct PreservedTags {
    tags: Vec<exif::Field>,
    /// The ICC profile, if it is for RGB.
    colour_profile: Option<Vec<u8>>,
}

/// Reads PNG, TIFF, JPEG or BMP, and turns it upright if its EXIF says that it is not.
pub fn decode(bytes: &[u8]) -> Result<(Canvas, Metadata, PreservedTags), String> {
    read::require_one_page(bytes)?;
    let mut decoder = read::open(bytes)?;
    let block = match read::is_tiff(bytes) {
        true => Some(bytes.to_vec()),
        false => decoder.exif_metadata().ok().flatten(),
    };
    let mut tags = block.map(tags::parse).unwrap_or_default();
    let profile = decoder.icc_profile().ok().flatten().or_else(|| tags::colour_profile(&tags));
    let colour_profile = profile.filter(|profile| profile.get(16..20) == Some(b"RGB "));
    let orientation = tags::orientation(&tags);
    let mut metadata = tags::take_metadata(&mut tags);
    // Programs that know no EXIF change only the header, but EXIF has more digits.
    if let Some(dpi) = read::header_dpi(bytes)
        && (0..2).any(|axis| (dpi[axis] - metadata.dpi[axis]).abs() > 0.5)
    {
        metadata.dpi = dpi;
    }
    let mut frame = read::pixels(decoder)?;
    frame.apply_orientation(
        Orientation::from_exif(orientation).unwrap_or(Orientation::NoTransforms),
    );
    if (5..=8).contains(&orientation) {
        metadata.dpi.reverse();
    }
    Ok((of_frame(&frame)?, metadata, PreservedTags { tags, colour_profile }))
}

pub fn of_frame(frame: &Frame) -> Result<Canvas, String> {
    let (width, height) = (frame.width() as usize, frame.height() as usize);
    check_size(width, height)?;
    let floats = frame.as_flat_samples_f32().map_or(&[][..], |flat| flat.samples);
    if let Some(level) = floats.iter().find(|level| !(0.0..=1.0).contains(*level)) {
        return Err(format!("its levels are floats, and {level} is outside 0 to 1"));
    }
    Ok(Canvas { width, height, cells: frame.to_rgba16().as_chunks().0.to_vec() })
}

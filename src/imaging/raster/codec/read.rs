//! Decodes a file's bytes, and refuses a bad file before memory is allocated for it.

use std::io::Cursor;

use image::{ImageDecoder, ImageError, ImageFormat, ImageReader, Limits};
use rigsh_hw::camera::Frame;

use super::jpeg;
use crate::imaging::raster::canvas::check_size;

pub const INCHES_PER_M: f64 = 1.0 / 0.0254;

/// The largest picture in floating-point RGBA, and room to unpack it.
const MOST_BYTES: u64 = 2 << 30;

/// Decodes the pixels as they are stored, without applying the EXIF orientation.
pub fn decode_frame(bytes: &[u8]) -> Result<Frame, String> {
    pixels(open(bytes)?)
}

pub fn check_fits((width, height): (u32, u32)) -> Result<(), String> {
    if width == 0 || height == 0 {
        return Err("this image has no pixels".into());
    }
    check_size(width as usize, height as usize)
        .map_err(|why| format!("this image is too large: {why}"))
}

pub fn is_tiff(bytes: &[u8]) -> bool {
    image::guess_format(bytes).is_ok_and(|format| format == ImageFormat::Tiff)
}

/// Refuses a TIFF with several pages, since writing the first one back would lose the rest.
pub fn require_one_page(bytes: &[u8]) -> Result<(), String> {
    match tiff::decoder::Decoder::new(Cursor::new(bytes)).is_ok_and(|tiff| tiff.more_images()) {
        true => Err("this TIFF has several pages; save each as a file of its own".into()),
        false => Ok(()),
    }
}

/// Checks the file and returns its decoder, without allocating the pixels.
pub fn open(bytes: &[u8]) -> Result<impl ImageDecoder, String> {
    let format = image::guess_format(bytes).map_err(describe_error)?;
    let mut reader = ImageReader::with_format(Cursor::new(bytes), format);
    let mut limits = Limits::default();
    limits.max_alloc = Some(MOST_BYTES);
    reader.limits(limits);
    let decoder = reader.into_decoder().map_err(describe_error)?;
    check_fits(decoder.dimensions())?;
    if format == ImageFormat::Jpeg {
        jpeg::check(bytes).ok_or("this JPEG image is truncated or damaged")?;
    }
    Ok(decoder)
}

pub fn pixels(decoder: impl ImageDecoder) -> Result<Frame, String> {
    Frame::from_decoder(decoder).map_err(describe_error)
}

fn describe_error(error: ImageError) -> String {
    match error {
        ImageError::Limits(_) => format!("this image is too large: {error}"),
        ImageError::Decoding(_) | ImageError::IoError(_) => {
            format!("this image is truncated or damaged: {error}")
        }
        ImageError::Unsupported(kind) if kind.format_hint() == ImageFormat::Tiff.into() => format!(
            "this TIFF is not plain grey, RGB or RGBA of 8 or 16 unsigned bits; convert it to that ({kind})"
        ),
        _ => format!("this is not a readable PNG, JPEG, TIFF or BMP image: {error}"),
    }
}

/// The resolution that the format itself holds, apart from EXIF.
pub fn header_dpi(bytes: &[u8]) -> Option<[f64; 2]> {
    // Whole pixels per metre cannot say 72 or 300 exactly.
    let of_per_m = |per_m: u32| (f64::from(per_m) / INCHES_PER_M * 10.0).round() / 10.0;
    let dpi = match image::guess_format(bytes).ok()? {
        ImageFormat::Png => {
            let density =
                png::Decoder::new(Cursor::new(bytes)).read_info().ok()?.info().pixel_dims?;
            (density.unit == png::Unit::Meter)
                .then_some([density.xppu, density.yppu])?
                .map(of_per_m)
        }
        ImageFormat::Jpeg => {
            let [_, _, unit @ (1 | 2), a, b, c, d] = *bytes.get(6..18)?.strip_prefix(b"JFIF\0")?
            else {
                return None;
            };
            let per_inch = if unit == 1 { 1.0 } else { 2.54 };
            [[a, b], [c, d]].map(|count| f64::from(u16::from_be_bytes(count)) * per_inch)
        }
        ImageFormat::Bmp if *bytes.get(14)? >= 40 => {
            let counts = bytes.get(38..46)?.as_chunks().0;
            [counts[0], counts[1]].map(u32::from_le_bytes).map(of_per_m)
        }
        _ => return None,
    };
    dpi.iter().all(|&dpi| dpi > 0.0).then_some(dpi)
}

//! Encodes and decodes files that hold one grey picture of counts.

use std::io::Cursor;

use image::ImageFormat;
use image::codecs::jpeg::JpegEncoder;
use tiff::decoder::{Decoder, DecodingResult, Limits};
use tiff::encoder::colortype::{ColorType, Gray16, Gray32Float};
use tiff::encoder::{DeflateLevel, Rational, TiffEncoder, TiffValue};
use tiff::tags::ResolutionUnit;
use tiff::{TiffError, TiffResult, encoder};

use super::plane::Plane;
use super::raster::codec::check_fits;
use super::{decode, stack};
use crate::format::{Compression, ImageEncoding};

const JPEG_QUALITY: u8 = 90;
const MOST_DECODED_BYTES: usize = 512 << 20;

/// Encodes a picture. MRC and TIFF are lossless, in 16 bits or else floats. JPEG is only for
/// display.
pub fn encode(image: &Plane, encoding: ImageEncoding, pixel_nm: f64) -> Result<Vec<u8>, String> {
    if image.values.is_empty() {
        return Err("the image is empty".into());
    }
    let mut file = Cursor::new(Vec::new());
    match encoding {
        ImageEncoding::Mrc => drop(stack::append(&mut file, image, pixel_nm)?),
        ImageEncoding::Tiff(compression) => {
            let size = image.size().map(|side| side as u32);
            if image.fits_u16() {
                let counts: Vec<_> = image.values.iter().map(|&value| value as u16).collect();
                write_tiff::<Gray16>(&mut file, size, &counts, compression, pixel_nm)
            } else {
                write_tiff::<Gray32Float>(&mut file, size, &image.values, compression, pixel_nm)
            }
            .map_err(|error| format!("cannot make a TIFF: {error}"))?;
        }
        ImageEncoding::Jpeg => image
            .for_display()
            .write_with_encoder(JpegEncoder::new_with_quality(&mut file, JPEG_QUALITY))
            .map_err(|error| format!("cannot make a JPEG: {error}"))?,
    }
    Ok(file.into_inner())
}

/// Reads TIFF, JPEG, PNG or BMP, in grey.
pub fn decode_counts(bytes: &[u8]) -> Result<Plane, String> {
    if image::guess_format(bytes).is_ok_and(|format| format == ImageFormat::Tiff) {
        let describe_error = |error| match error {
            TiffError::LimitsExceeded => format!("this image is too large: {error}"),
            _ => format!("this is not a readable TIFF image: {error}"),
        };
        let size = Decoder::new(Cursor::new(bytes)).and_then(|mut tiff| tiff.dimensions());
        check_fits(size.map_err(describe_error)?)?;
        if let Some(plane) = read_grey_tiff(bytes).map_err(describe_error)? {
            return Ok(plane);
        }
    }
    Ok(Plane::of_counts(&decode(bytes)?))
}

fn write_tiff<C: ColorType>(
    file: &mut Cursor<Vec<u8>>,
    [width, height]: [u32; 2],
    values: &[C::Inner],
    compression: Compression,
    pixel_nm: f64,
) -> TiffResult<()>
where
    [C::Inner]: TiffValue,
{
    let mut tiff = TiffEncoder::new(file)?.with_compression(match compression {
        Compression::None => encoder::Compression::Uncompressed,
        Compression::Lzw => encoder::Compression::Lzw,
        Compression::Zip => encoder::Compression::Deflate(DeflateLevel::Fast),
    });
    let mut image = tiff.new_image::<C>(width, height)?;
    let per_cm = 1e7 / pixel_nm;
    let most = f64::from(u32::MAX);
    if (1e-3..most).contains(&per_cm) {
        let parts = (most / per_cm).min(1e6).floor();
        let resolution = Rational { n: (per_cm * parts).round() as u32, d: parts as u32 };
        image.resolution(ResolutionUnit::Centimeter, resolution);
    }
    image.write_data(values)
}

/// Reads a grey TIFF directly, since the `image` crate has no grey that is signed or deeper than 16
/// bits.
fn read_grey_tiff(bytes: &[u8]) -> TiffResult<Option<Plane>> {
    let mut limits = Limits::default();
    (limits.decoding_buffer_size, limits.intermediate_buffer_size) =
        (MOST_DECODED_BYTES, MOST_DECODED_BYTES);
    let mut tiff = Decoder::new(Cursor::new(bytes))?.with_limits(limits);
    if !matches!(tiff.colortype()?, tiff::ColorType::Gray(8 | 16 | 32 | 64)) {
        return Ok(None);
    }
    let (width, height) = tiff.dimensions()?;
    let values: Vec<f32> = match tiff.read_image()? {
        DecodingResult::U8(values) => values.into_iter().map(f32::from).collect(),
        DecodingResult::I8(values) => values.into_iter().map(f32::from).collect(),
        DecodingResult::U16(values) => values.into_iter().map(f32::from).collect(),
        DecodingResult::I16(values) => values.into_iter().map(f32::from).collect(),
        DecodingResult::F16(values) => values.into_iter().map(f32::from).collect(),
        DecodingResult::U32(values) => values.into_iter().map(|value| value as f32).collect(),
        DecodingResult::I32(values) => values.into_iter().map(|value| value as f32).collect(),
        DecodingResult::F32(values) => values,
        DecodingResult::F64(values) => values.into_iter().map(|value| value as f32).collect(),
        DecodingResult::U64(_) | DecodingResult::I64(_) => return Ok(None),
    };
    let (width, height) = (width as usize, height as usize);
    Ok((values.len() == width * height).then_some(Plane { width, height, values }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn truncated_and_oversized_files_are_refused() {
        let ramp = Plane::from_fn(64, 64, |x, y| (x * y) as f32);
        let jpeg = encode(&ramp, ImageEncoding::Jpeg, 1.0).unwrap();
        assert!(decode_counts(&jpeg[..jpeg.len() - 50]).unwrap_err().contains("truncated"));
        let long = Plane::from_fn(70_000, 1, |_, _| 0.0);
        let tiff = encode(&long, ImageEncoding::Tiff(Compression::None), 1.0).unwrap();
        assert!(decode_counts(&tiff).unwrap_err().contains("too large"));
    }
}

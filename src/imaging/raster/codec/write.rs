//! Encodes a picture as PNG, TIFF, JPEG or GIF.

use std::error::Error;

use exif::{Field, Tag, Value};
use image::codecs::jpeg::{JpegEncoder, PixelDensity, PixelDensityUnit};
use image::{ExtendedColorType, ImageEncoder};

use super::read::INCHES_PER_M;
use super::{PreservedTags, tags};
use crate::format::Metadata;
use crate::imaging::raster::warp::over;
use crate::imaging::raster::{Canvas, WHITE};

const JPEG_QUALITY: u8 = 95;
/// The size of a JPEG segment, less its length and its name.
const MOST_JPEG_EXIF_BYTES: usize = 65_527;
const TIFF_STRIP_BYTES: usize = 1 << 20;

type Written = Result<Vec<u8>, Box<dyn Error>>;

struct Picture<'a> {
    canvas: &'a Canvas,
    metadata: &'a Metadata,
    extras: &'a PreservedTags,
}

pub fn can_write(extension: &str) -> Result<(), String> {
    writer(extension).map(drop)
}

/// Encodes in the format of `extension`. PNG and TIFF lose nothing. JPEG is flattened on white, and
/// GIF keeps only the pixels.
pub fn encode(
    canvas: &Canvas,
    metadata: &Metadata,
    extras: &PreservedTags,
    extension: &str,
) -> Result<Vec<u8>, String> {
    writer(extension)?(&Picture { canvas, metadata, extras })
        .map_err(|error| format!("cannot make a {}: {error}", extension.to_uppercase()))
}

fn writer(extension: &str) -> Result<fn(&Picture) -> Written, String> {
    const CHOICE: &str = "end the name in .png, .tif, .tiff, .jpg, .jpeg or .gif";
    match extension.to_lowercase().as_str() {
        "png" => Ok(png),
        "tif" | "tiff" => Ok(tiff),
        "jpg" | "jpeg" => Ok(jpeg),
        "gif" => Ok(gif),
        "" => Err(format!("cannot tell which format to write: {CHOICE}")),
        _ => Err(format!("cannot write .{extension} files: {CHOICE}")),
    }
}

/// The channels, without alpha if all is opaque, and their 16-bit samples with the high byte first.
fn samples(canvas: &Canvas) -> (usize, Vec<u8>) {
    let channels = if canvas.cells.iter().all(|pixel| pixel[3] == WHITE) { 3 } else { 4 };
    let levels = canvas.cells.iter().flat_map(|pixel| &pixel[..channels]);
    (channels, levels.flat_map(|level| level.to_be_bytes()).collect())
}

fn to_byte(level: u16) -> u8 {
    ((u32::from(level) + 128) / 257) as u8
}

fn exif(metadata: &Metadata, others: &[Field]) -> Result<Option<Vec<u8>>, String> {
    let fields = tags::of_metadata(metadata, others);
    (!fields.is_empty()).then(|| tags::pack(&fields, None)).transpose()
}

fn png(&Picture { canvas, metadata, extras }: &Picture) -> Written {
    let (channels, samples) = samples(canvas);
    let mut info = png::Info::with_size(canvas.width as u32, canvas.height as u32);
    info.color_type = if channels == 3 { png::ColorType::Rgb } else { png::ColorType::Rgba };
    info.bit_depth = png::BitDepth::Sixteen;
    info.exif_metadata = exif(metadata, &extras.tags)?.map(Into::into);
    info.icc_profile = extras.colour_profile.as_deref().map(Into::into);
    if let [xppu @ 1..0x8000_0000, yppu @ 1..0x8000_0000] =
        metadata.dpi.map(|dpi| (dpi * INCHES_PER_M).round() as u32)
    {
        info.pixel_dims = Some(png::PixelDimensions { xppu, yppu, unit: png::Unit::Meter });
    }
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::with_info(&mut bytes, info)?;
    encoder.set_compression(png::Compression::Fast);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&samples)?;
    writer.finish()?;
    Ok(bytes)
}

/// Writes a TIFF with the EXIF writer, since EXIF is laid out as TIFF is.
fn tiff(&Picture { canvas, metadata, extras }: &Picture) -> Written {
    let (channels, samples) = samples(canvas);
    let row_bytes = samples.len() / canvas.height;
    let strip_rows = TIFF_STRIP_BYTES.div_ceil(row_bytes).min(canvas.height);
    let long = |number: usize| Value::Long(vec![number as u32]);
    let short = |number: usize| Value::Short(vec![number as u16]);
    let [uncompressed, rgb, alpha_not_multiplied_in] = [1, 2, 2].map(short);
    let layout = [
        (Tag::ImageWidth, long(canvas.width)),
        (Tag::ImageLength, long(canvas.height)),
        (Tag::BitsPerSample, Value::Short(vec![16; channels])),
        (Tag::Compression, uncompressed),
        (Tag::PhotometricInterpretation, rgb),
        (Tag::SamplesPerPixel, short(channels)),
        (Tag::RowsPerStrip, long(strip_rows)),
    ];
    let alpha = (channels == 4).then_some((tags::EXTRA_SAMPLES, alpha_not_multiplied_in));
    let profile = (extras.colour_profile.clone())
        .map(|profile| (tags::COLOUR_PROFILE, Value::Undefined(profile, 0)));
    let mut fields = tags::of_metadata(metadata, &extras.tags);
    let own = layout.into_iter().chain(alpha).chain(profile);
    fields.extend(own.map(|(tag, value)| tags::field(tag, value)));
    let strips: Vec<&[u8]> = samples.chunks(strip_rows * row_bytes).collect();
    Ok(tags::pack(&fields, Some(&strips))?)
}

fn jpeg(&Picture { canvas, metadata, extras }: &Picture) -> Written {
    let mut bytes = Vec::new();
    let mut encoder = JpegEncoder::new_with_quality(&mut bytes, JPEG_QUALITY);
    if let Some(block) = jpeg_exif(metadata, extras.tags.clone())? {
        encoder.set_exif_metadata(block)?;
    }
    if let Some(profile) = &extras.colour_profile {
        encoder.set_icc_profile(profile.clone())?;
    }
    if let [across @ 1..=65_534, down @ 1..=65_534] = metadata.dpi.map(|dpi| dpi.round() as u16) {
        let unit = PixelDensityUnit::Inches;
        encoder.set_pixel_density(PixelDensity { density: (across, down), unit });
    }
    let flatten = |&pixel| {
        let [red, green, blue, _] = over(pixel, [WHITE; 4]).map(to_byte);
        [red, green, blue]
    };
    let samples: Vec<u8> = canvas.cells.iter().flat_map(flatten).collect();
    encoder.encode(&samples, canvas.width as u32, canvas.height as u32, ExtendedColorType::Rgb8)?;
    Ok(bytes)
}

/// The EXIF block for a JPEG. The largest of the `others` are left out until it fits.
fn jpeg_exif(metadata: &Metadata, mut others: Vec<Field>) -> Result<Option<Vec<u8>>, String> {
    others.sort_by_cached_key(|field| tags::pack([field], None).map_or(0, |bytes| bytes.len()));
    loop {
        let block = exif(metadata, &others)?;
        if block.as_ref().is_none_or(|block| block.len() <= MOST_JPEG_EXIF_BYTES) {
            return Ok(block);
        }
        others.pop().ok_or("its metadata is longer than the 64 KiB that the format holds")?;
    }
}

/// Writes a GIF. Up to 256 colours are kept exactly, and what is less than half opaque becomes
/// clear.
fn gif(&Picture { canvas, .. }: &Picture) -> Written {
    let [width, height] = canvas.size().map(|side| side as u16);
    let bytes_of = |pixel: &[u16; 4]| match pixel.map(to_byte) {
        [red, green, blue, 128..=255] => [red, green, blue, 255],
        _ => [0; 4],
    };
    let mut samples: Vec<u8> = canvas.cells.iter().flat_map(bytes_of).collect();
    let mut encoder = gif::Encoder::new(Vec::new(), width, height, &[])?;
    encoder.write_frame(&gif::Frame::from_rgba_speed(width, height, &mut samples, 10))?;
    Ok(encoder.into_inner()?)
}

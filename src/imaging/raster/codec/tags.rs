//! Converts between [`Metadata`] and EXIF tags, which are the same as TIFF's.

use std::collections::HashSet;
use std::io::Cursor;

use chrono::NaiveDateTime;
use exif::experimental::Writer;
use exif::{Context, Field, In, Rational, Reader, Tag, Value};

use crate::format::{GpsPosition, Metadata};
use crate::imaging::raster::metadata::{TIME_FORMAT, parse_time};

pub const COLOUR_PROFILE: Tag = Tag(Context::Tiff, 34675);
pub const EXTRA_SAMPLES: Tag = Tag(Context::Tiff, 338);

const EXIF_TIME_FORMAT: &str = "%Y:%m:%d %H:%M:%S";

pub fn field(tag: Tag, value: Value) -> Field {
    Field { tag, ifd_num: In::PRIMARY, value }
}

/// The readable tags of the main picture. A broken tag is no reason to refuse the pixels.
pub fn parse(block: Vec<u8>) -> Vec<Field> {
    let exif = Reader::new().continue_on_error(true).read_raw(block);
    let Ok(exif) = exif.or_else(|error| error.distill_partial_result(drop)) else { return vec![] };
    let mut seen = HashSet::new();
    let is_usable =
        |field: &&Field| field.ifd_num == In::PRIMARY && !matches!(field.value, Value::Unknown(..));
    exif.fields().filter(is_usable).filter(|field| seen.insert(field.tag)).cloned().collect()
}

/// Writes a TIFF file if there are `strips` of pixels, and otherwise a block of EXIF.
pub fn pack<'a>(
    fields: impl IntoIterator<Item = &'a Field>,
    strips: Option<&'a [&'a [u8]]>,
) -> Result<Vec<u8>, String> {
    let (mut writer, mut bytes) = (Writer::new(), Cursor::new(Vec::new()));
    fields.into_iter().for_each(|field| writer.push_field(field));
    if let Some(strips) = strips {
        writer.set_strips(strips, In::PRIMARY);
    }
    writer.write(&mut bytes, false).map_err(|error| error.to_string())?;
    Ok(bytes.into_inner())
}

/// The EXIF orientation, from 1, which is upright, to 8.
pub fn orientation(fields: &[Field]) -> u8 {
    let field = fields.iter().find(|field| field.tag == Tag::Orientation);
    field.and_then(|field| field.value.get_uint(0)?.try_into().ok()).unwrap_or(1)
}

pub fn colour_profile(fields: &[Field]) -> Option<Vec<u8>> {
    match &fields.iter().find(|field| field.tag == COLOUR_PROFILE)?.value {
        Value::Undefined(bytes, _) | Value::Byte(bytes) => Some(bytes.clone()),
        _ => None,
    }
}

/// Whether `tag` describes how the old file's pixels were stored, and so would be wrong in a new
/// one.
fn is_of_storage(tag: Tag) -> bool {
    match tag {
        Tag(Context::Tiff, 254..=266 | 273..=281 | 284 | 288..=293 | 297 | 317) => true,
        Tag(Context::Tiff, 320..=347 | 512..=532 | 37724) | COLOUR_PROFILE => true,
        Tag::PixelXDimension | Tag::PixelYDimension => true,
        // ImageJ's layers and stacks.
        tag => matches!(tag, Tag(Context::Tiff, 50838 | 50839)),
    }
}

/// Moves the known tags into a [`Metadata`], and leaves the others that are worth keeping.
pub fn take_metadata(fields: &mut Vec<Field>) -> Metadata {
    fields.retain(|field| !is_of_storage(field.tag));
    let mut fields = Fields(fields);
    let per_inch = match fields.number(Tag::ResolutionUnit) {
        1.0 => 0.0,
        3.0 => 2.54,
        _ => 1.0,
    };
    let exposure_s = fields.number(Tag::ExposureTime);
    let latitude = fields.angle(Tag::GPSLatitude, Tag::GPSLatitudeRef, "S");
    let longitude = fields.angle(Tag::GPSLongitude, Tag::GPSLongitudeRef, "W");
    let height = fields.number(Tag::GPSAltitude);
    let altitude_m = if fields.number(Tag::GPSAltitudeRef) == 1.0 { -height } else { height };
    Metadata {
        annotation: fields.text(Tag::ImageDescription),
        author: fields.text(Tag::Artist),
        copyright: fields.text(Tag::Copyright),
        software: fields.text(Tag::Software),
        created: fields.time(Tag::DateTimeOriginal),
        modified: fields.time(Tag::DateTime),
        dpi: [Tag::XResolution, Tag::YResolution].map(|tag| fields.number(tag) * per_inch),
        shutter_per_s: if exposure_s > 0.0 { round_off(1.0 / exposure_s) } else { 0.0 },
        aperture: fields.number(Tag::FNumber),
        focal_length_mm: fields.number(Tag::FocalLength),
        iso: fields.number(Tag::PhotographicSensitivity).max(fields.number(Tag::ISOSpeed)),
        place: (latitude.zip(longitude)).map(|(latitude_deg, longitude_deg)| GpsPosition {
            latitude_deg,
            longitude_deg,
            altitude_m,
        }),
    }
}

/// Drops the last digits, in which arithmetic leaves its errors.
fn round_off(number: f64) -> f64 {
    format!("{number:.11e}").parse().unwrap_or(number)
}

/// A list of tags, from which each is removed as it is read.
struct Fields<'a>(&'a mut Vec<Field>);

impl Fields<'_> {
    fn take(&mut self, tag: Tag) -> Option<Value> {
        let nth = self.0.iter().position(|field| field.tag == tag)?;
        Some(self.0.remove(nth).value)
    }

    fn text(&mut self, tag: Tag) -> String {
        let Some(Value::Ascii(parts)) = self.take(tag) else { return String::new() };
        // It should be ASCII, but is UTF-8 or else Latin-1 in practice.
        let text = String::from_utf8(parts.join(&b' '))
            .unwrap_or_else(|error| error.as_bytes().iter().copied().map(char::from).collect());
        text.trim_end().into()
    }

    fn time(&mut self, tag: Tag) -> String {
        let time = NaiveDateTime::parse_from_str(&self.text(tag), EXIF_TIME_FORMAT);
        time.map(|time| time.format(TIME_FORMAT).to_string()).unwrap_or_default()
    }

    fn numbers(&mut self, tag: Tag) -> Option<Vec<f64>> {
        let numbers: Vec<f64> = match self.take(tag)? {
            Value::Rational(parts) => parts.iter().map(Rational::to_f64).collect(),
            Value::SRational(parts) => parts.iter().map(exif::SRational::to_f64).collect(),
            Value::Double(parts) => parts,
            other => other.iter_uint()?.map(f64::from).collect(),
        };
        numbers.iter().all(|number| number.is_finite()).then_some(numbers)
    }

    fn number(&mut self, tag: Tag) -> f64 {
        self.numbers(tag).and_then(|numbers| numbers.first().copied()).unwrap_or(0.0)
    }

    fn angle(&mut self, tag: Tag, side: Tag, negative: &str) -> Option<f64> {
        let sign = if self.text(side) == negative { -1.0 } else { 1.0 };
        let parts = self.numbers(tag)?.into_iter().zip([1.0, 60.0, 3600.0]);
        Some(sign * round_off(parts.map(|(part, per_degree)| part / per_degree).sum()))
    }
}

/// The tags for all that is `known`, followed by `others`.
pub fn of_metadata(known: &Metadata, others: &[Field]) -> Vec<Field> {
    let mut fields = Vec::new();
    let mut add = |tag, value| fields.push(field(tag, value));
    let ascii = |text: &str| Value::Ascii(vec![text.into()]);
    let time = |text| parse_time(text).map(|time| time.format(EXIF_TIME_FORMAT).to_string());
    let texts = [
        (Tag::ImageDescription, &known.annotation),
        (Tag::Artist, &known.author),
        (Tag::Copyright, &known.copyright),
        (Tag::Software, &known.software),
        (Tag::DateTimeOriginal, &time(&known.created).unwrap_or_default()),
        (Tag::DateTime, &time(&known.modified).unwrap_or_default()),
    ];
    for (tag, text) in texts.into_iter().filter(|(_, text)| !text.is_empty()) {
        add(tag, ascii(text));
    }
    let numbers = [
        (Tag::XResolution, known.dpi[0]),
        (Tag::YResolution, known.dpi[1]),
        (Tag::ExposureTime, 1.0 / known.shutter_per_s),
        (Tag::FNumber, known.aperture),
        (Tag::FocalLength, known.focal_length_mm),
    ];
    for (tag, number) in numbers.into_iter().filter(|&(_, x)| x > 0.0 && x.is_finite()) {
        add(tag, fractions(&[number]));
    }
    if known.dpi[0] > 0.0 {
        add(Tag::ResolutionUnit, Value::Short(vec![2]));
    }
    if known.iso > 0.0 {
        add(Tag::PhotographicSensitivity, Value::Short(vec![known.iso as u16]));
    }
    if known.iso > u16::MAX.into() {
        add(Tag::ISOSpeed, Value::Long(vec![known.iso as u32]));
    }
    if let Some(GpsPosition { latitude_deg, longitude_deg, altitude_m }) = known.place {
        for (tag, side, angle, names) in [
            (Tag::GPSLatitude, Tag::GPSLatitudeRef, latitude_deg, ["N", "S"]),
            (Tag::GPSLongitude, Tag::GPSLongitudeRef, longitude_deg, ["E", "W"]),
        ] {
            let seconds = angle.abs() * 3600.0;
            let parts =
                [(seconds / 3600.0).floor(), (seconds % 3600.0 / 60.0).floor(), seconds % 60.0];
            add(tag, fractions(&parts));
            add(side, ascii(names[usize::from(angle < 0.0)]));
        }
        add(Tag::GPSAltitude, fractions(&[altitude_m.abs()]));
        add(Tag::GPSAltitudeRef, Value::Byte(vec![(altitude_m < 0.0).into()]));
    }
    fields.extend_from_slice(others);
    for (tag, version) in [
        (Tag::ExifVersion, Value::Undefined(b"0232".into(), 0)),
        (Tag::GPSVersionID, Value::Byte(vec![2, 3, 0, 0])),
    ] {
        let has_section = fields.iter().any(|field| field.tag.context() == tag.context());
        if has_section && fields.iter().all(|field| field.tag != tag) {
            fields.push(field(tag, version));
        }
    }
    fields
}

fn fractions(numbers: &[f64]) -> Value {
    Value::Rational(numbers.iter().copied().map(fraction).collect())
}

/// Approximates `number` by continued fractions, so that an exposure of 0.004 s reads 1/250.
fn fraction(number: f64) -> Rational {
    let most = f64::from(u32::MAX);
    let (mut before, mut best, mut rest) = ([0.0, 1.0], [1.0, 0.0], number.min(most));
    loop {
        let next = [0, 1].map(|part| rest.floor() * best[part] + before[part]);
        if !next.iter().all(|&part| part <= most) {
            return Rational { num: best[0] as u32, denom: best[1] as u32 };
        }
        (before, best, rest) = (best, next, 1.0 / rest.fract());
    }
}

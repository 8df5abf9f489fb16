use exif::{Tag, Value};
use image::ColorType;

use super::*;
use crate::format::GpsPosition;
use crate::imaging::raster::WHITE;
use crate::imaging::raster::shape_test_support::{picture, ramp, speckle};

fn file(canvas: &Canvas, extension: &str) -> Vec<u8> {
    encode(canvas, &Metadata::default(), &PreservedTags::default(), extension).unwrap()
}

fn with_tag(tag: Tag, value: Value) -> PreservedTags {
    PreservedTags { tags: vec![tags::field(tag, value)], colour_profile: None }
}

#[test]
fn png_and_tiff_lose_nothing_and_always_have_16_bits() {
    let bytes = |alpha| picture(3, 2, move |x, y| [x as u16 * 257, y as u16 * 514, WHITE, alpha]);
    let cases = [
        (speckle(5, 3), ColorType::Rgba16),
        (ramp(5, 3), ColorType::Rgb16),
        (bytes(257), ColorType::Rgba16),
        (bytes(WHITE), ColorType::Rgb16),
    ];
    for (canvas, colour) in cases {
        for bytes in ["png", "TIF", "tiff"].map(|extension| file(&canvas, extension)) {
            let (read, metadata, extras) = decode(&bytes).unwrap();
            assert_eq!((&read, metadata, extras.tags.len()), (&canvas, Metadata::default(), 0));
            assert_eq!(decode_frame(&bytes).unwrap().color(), colour);
        }
    }
}

#[test]
fn metadata_and_other_tags_pass_from_format_to_format() {
    let known = Metadata {
        annotation: "5 µm".into(),
        author: "Ada".into(),
        copyright: "CC0".into(),
        software: "rigsh".into(),
        created: "20240131:120000".into(),
        modified: "20240229:083059".into(),
        dpi: [72.0, 300.5],
        shutter_per_s: 49.0,
        aperture: 2.8,
        focal_length_mm: 4.25,
        iso: 102_400.0,
        place: Some(GpsPosition {
            latitude_deg: -33.8568,
            longitude_deg: 151.2153,
            altitude_m: -4.5,
        }),
    };
    let mut extras = with_tag(Tag::LensModel, Value::Ascii(vec![b"Plan Apo".into()]));
    let profile = [&[0; 16], b"RGB ".as_slice(), &[1; 200]].concat();
    extras.colour_profile = Some(profile.clone());
    for extension in ["png", "tif", "jpg", "png"] {
        let metadata;
        (_, metadata, extras) =
            decode(&encode(&ramp(4, 4), &known, &extras, extension).unwrap()).unwrap();
        assert_eq!(
            (&metadata, extras.colour_profile.as_ref()),
            (&known, Some(&profile)),
            "{extension}"
        );
        assert!(extras.tags.iter().any(|field| field.tag == Tag::LensModel));
    }
}

#[test]
fn a_picture_is_turned_upright_once() {
    let sideways = with_tag(Tag::Orientation, Value::Short(vec![6]));
    let bytes = encode(&ramp(3, 2), &Metadata::default(), &sideways, "png").unwrap();
    let (canvas, _, extras) = decode(&bytes).unwrap();
    assert_eq!(
        (canvas.size(), canvas.at(1, 0), extras.tags.len()),
        ([2, 3], ramp(3, 2).at(0, 0), 0)
    );
}

#[test]
fn a_jpeg_is_white_where_the_picture_is_clear_and_sheds_what_it_cannot_hold() {
    let (clear, mut metadata) = (picture(8, 8, |_, _| [0; 4]), Metadata::default());
    let bulky = with_tag(Tag::MakerNote, Value::Undefined(vec![1; 70_000], 0));
    assert_eq!(
        decode(&encode(&clear, &metadata, &bulky, "JPEG").unwrap()).unwrap().0.cells,
        [[WHITE; 4]; 64]
    );
    metadata.annotation = "a".repeat(70_000);
    assert!(encode(&clear, &metadata, &bulky, "jpg").unwrap_err().contains("64 KiB"));
}

#[test]
fn a_gif_keeps_few_colours_exactly() {
    let canvas = picture(16, 16, |x, y| [x as u16 * 257, y as u16 * 257, 0, WHITE]);
    let mut options = gif::DecodeOptions::new();
    options.set_color_output(gif::ColorOutput::RGBA);
    let bytes = file(&canvas, "gif");
    let mut decoder = options.read_info(bytes.as_slice()).unwrap();
    let levels = decoder
        .read_next_frame()
        .unwrap()
        .unwrap()
        .buffer
        .iter()
        .map(|&byte| u16::from(byte) * 257);
    assert!(levels.eq(canvas.cells.into_iter().flatten()));
    assert!(can_write("Gif").is_ok() && can_write("webp").is_err() && can_write("").is_err());
}

#[test]
fn files_with_parts_missing_are_refused() {
    for bytes in ["png", "tif", "jpg"].map(|extension| file(&speckle(24, 24), extension)) {
        for length in [0, 9, 40, bytes.len() / 2, bytes.len() - 30] {
            assert!(decode(&bytes[..length]).is_err());
        }
    }
    let jpeg = file(&speckle(24, 24), "jpg");
    let (start, end) = (&jpeg[..jpeg.len() - 400], &jpeg[jpeg.len() - 2..]);
    for broken in [start, &[start, end].concat()] {
        assert!(decode_frame(broken).unwrap_err().contains("truncated or damaged"));
    }
    assert!(decode(&[&jpeg, b"a trailer".as_slice()].concat()).is_ok());
}

#[test]
fn a_progressive_jpeg_is_followed_through_all_its_scans() {
    // By libjpeg, with restart markers.
    let jpeg = include_bytes!("progressive.jpg");
    assert_eq!(decode(jpeg).unwrap().0.size(), [35, 21]);
    let (start, end) = (&jpeg[..jpeg.len() - 8], &jpeg[jpeg.len() - 2..]);
    assert!(decode(&[start, end].concat()).is_err());
}

#[test]
fn a_header_that_claims_too_much_is_refused() {
    let mut jpeg = file(&ramp(8, 8), "jpg");
    let frame = jpeg.windows(2).position(|pair| pair == [0xff, 0xc0]).unwrap();
    jpeg[frame + 5..frame + 9].fill(0x50);
    assert!(decode(&jpeg).unwrap_err().contains("too large: 20560 by 20560"));
    assert!(of_frame(&Frame::new_luma8(0, 0)).is_err());
}

#[test]
fn a_tiff_that_would_lose_pages_or_levels_is_refused() {
    use tiff::encoder::{TiffEncoder, colortype};
    let made = |write: fn(&mut TiffEncoder<&mut std::io::Cursor<Vec<u8>>>)| {
        let mut file = std::io::Cursor::default();
        write(&mut TiffEncoder::new(&mut file).unwrap());
        decode(file.get_ref()).unwrap_err()
    };
    let stack =
        made(|tiff| (0..2).for_each(|_| tiff.write_image::<colortype::Gray8>(1, 1, &[7]).unwrap()));
    assert!(stack.contains("several pages"), "{stack}");
    let bright =
        made(|tiff| tiff.write_image::<colortype::RGB32Float>(1, 1, &[0.5, 2550.0, 0.0]).unwrap());
    assert!(bright.contains("2550 is outside"), "{bright}");
    let signed = made(|tiff| tiff.write_image::<colortype::GrayI16>(1, 1, &[-7]).unwrap());
    assert!(signed.contains("16 unsigned bits"), "{signed}");
}

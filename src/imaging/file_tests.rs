//! The offsets are those of the MRC2014 standard.

use std::io::Cursor;

use super::*;
use crate::format::{Compression, ImageEncoding};

fn image(values: [f32; 6]) -> Plane {
    Plane { width: 3, height: 2, values: values.into() }
}

fn counts() -> Plane {
    image([1.0, 2.0, 3.0, 4.0, 5.0, 6.0])
}

fn integers<const N: usize>(bytes: &[u8], offset: usize) -> [i32; N] {
    std::array::from_fn(|index| i32::from_le_bytes(bytes[offset..].as_chunks().0[index]))
}

fn floats<const N: usize>(bytes: &[u8], offset: usize) -> [f32; N] {
    integers(bytes, offset).map(|bits| f32::from_bits(bits as u32))
}

/// One section of 2 by 1 pixels of 0.5 nm, after an extended header of 8 bytes.
fn foreign(mode: i32, big_endian: bool, data: &[u8]) -> Cursor<Vec<u8>> {
    let mut bytes = vec![0; 1024];
    let whole =
        [(0, 2), (4, 1), (8, 1), (12, mode), (28, 2), (32, 1), (36, 1), (92, 8), (108, 20140)];
    let real = [(40, 10.0), (76, -2.0), (80, 3.0), (84, 0.5), (216, -1.0)]
        .map(|(offset, value): (_, f32)| (offset, value.to_bits() as i32));
    for (offset, value) in whole.into_iter().chain(real) {
        let word = if big_endian { value.to_be_bytes() } else { value.to_le_bytes() };
        bytes[offset..][..4].copy_from_slice(&word);
    }
    bytes[104..108].copy_from_slice(b"SERI");
    bytes[208..214].copy_from_slice(if big_endian { b"MAP \x11\x11" } else { b"MAP DD" });
    Cursor::new([&bytes, b"extended".as_slice(), data].concat())
}

#[test]
fn a_stack_has_the_standard_header_and_rows_from_the_bottom() {
    let mut file = Cursor::new(Vec::new());
    let second = image([7.0, 8.0, 9.0, 10.0, 11.0, 12.0]);
    assert_eq!(stack::append(&mut file, &counts(), 0.25), Ok(0));
    assert_eq!(stack::append(&mut file, &second, 0.25), Ok(1));
    let bytes = file.get_ref();
    assert_eq!(integers(bytes, 0), [3, 2, 2, 6, 0, 0, 0, 3, 2, 1]);
    assert_eq!(floats(bytes, 40), [7.5, 5.0, 2.5, 90.0, 90.0, 90.0]);
    assert_eq!((integers(bytes, 64), integers(bytes, 108)), ([1, 2, 3], [20140]));
    assert_eq!(floats(bytes, 76), [1.0, 12.0, 6.5]);
    assert!((floats::<1>(bytes, 216)[0] - (143.0_f32 / 12.0).sqrt()).abs() < 1e-5);
    assert_eq!(&bytes[208..216], b"MAP DD\0\0");
    assert_eq!((bytes.len(), &bytes[1024..1032]), (1048, &[4, 0, 5, 0, 6, 0, 1, 0][..]));
    assert_eq!(
        stack::shape(&mut file),
        Ok(stack::Shape { size_px: [3, 2], sections: 2, pixel_nm: 0.25 })
    );
    assert_eq!(stack::read(&mut file, 1), Ok(second));
    assert!(stack::read(&mut file, 2).is_err());
}

#[test]
fn a_later_image_is_rounded_or_refused_without_harm() {
    let mut file = Cursor::new(encode(&counts(), ImageEncoding::Mrc, 1.0).unwrap());
    let before = file.get_ref().clone();
    for refused in [
        image([-1.0; 6]),
        image([65_536.0; 6]),
        image([f32::NAN; 6]),
        counts().quarter_turned(true),
    ] {
        assert!(stack::append(&mut file, &refused, 1.0).is_err());
        assert_eq!(file.get_ref(), &before);
    }
    // As a crash in the middle of a section leaves it.
    file.get_mut().extend([9; 5]);
    assert_eq!(stack::append(&mut file, &image([0.6, 2.4, 3.0, 4.0, 5.0, 6.0]), 1.0), Ok(1));
    assert_eq!(stack::read(&mut file, 1), Ok(counts()));
}

#[test]
fn other_programs_stacks_are_read_and_added_to() {
    let cases: [(_, _, &[u8]); _] = [
        (0, false, &[0xfe, 3]),
        (1, false, &[0xfe, 0xff, 3, 0]),
        (1, true, &[0xff, 0xfe, 0, 3]),
        (2, true, &[0xc0, 0, 0, 0, 0x40, 0x40, 0, 0]),
        (12, false, &[0, 0xc0, 0, 0x42]),
    ];
    for (mode, big_endian, data) in cases {
        let mut file = foreign(mode, big_endian, data);
        let section = stack::read(&mut file, 0).unwrap();
        assert_eq!(section.values, [-2.0, 3.0]);
        assert_eq!(stack::append(&mut file, &section, 9.0), Ok(1));
        assert_eq!(stack::shape(&mut file).unwrap().pixel_nm, 0.5);
        assert_eq!(file.get_ref()[1024..], [b"extended", data, data].concat());
        assert!(big_endian || floats(file.get_ref(), 216) == [-1.0]);
    }
    let mut before_2014 = foreign(0, false, &[0xfe, 3]);
    before_2014.get_mut()[108..112].fill(0);
    assert_eq!(stack::read(&mut before_2014, 0).unwrap().values, [254.0, 3.0]);
}

#[test]
fn damaged_stacks_are_refused() {
    let good = encode(&counts(), ImageEncoding::Mrc, 1.0).unwrap();
    let mut files = vec![good[..10].to_vec(), good[..good.len() - 1].to_vec()];
    for offset in [0, 4, 8, 12, 92] {
        for value in [-1, 1 << 20, i32::MAX] {
            files.push([&good[..offset], &value.to_le_bytes(), &good[offset + 4..]].concat());
        }
    }
    for mut file in files.into_iter().map(Cursor::new) {
        assert!(
            stack::read(&mut file, 0).is_err() && stack::append(&mut file, &counts(), 1.0).is_err()
        );
    }
}

#[test]
fn mrc_and_tiff_are_lossless() {
    for original in
        [image([0.0, 65_535.0, 3.0, 4.0, 5.0, 6.0]), image([-1.5, 1e20, 0.1, 4.0, 5.0, 6.0])]
    {
        let bytes = encode(&original, ImageEncoding::Mrc, 1.0).unwrap();
        assert_eq!(stack::read(&mut Cursor::new(bytes), 0).as_ref(), Ok(&original));
        for compression in [Compression::None, Compression::Lzw, Compression::Zip] {
            let bytes = encode(&original, ImageEncoding::Tiff(compression), 0.1).unwrap();
            assert_eq!(decode_counts(&bytes).as_ref(), Ok(&original));
            assert_eq!(
                decode(&bytes).is_ok_and(|frame| frame.as_luma16().is_some()),
                original.fits_u16()
            );
            assert!(decode_counts(&bytes[..20]).is_err());
        }
    }
}

#[test]
fn a_jpeg_shows_the_stretched_picture() {
    let ramp = Plane::from_fn(16, 8, |x, _| 5000.0 + x as f32);
    let shown = decode_counts(&encode(&ramp, ImageEncoding::Jpeg, 1.0).unwrap()).unwrap();
    assert!((0..16).all(|x| (shown.at(x, 3) - 17.0 * x as f32).abs() < 4.0));
    assert!(decode_counts(b"not a picture").is_err());
}

//! Stacks of pictures in MRC2014 files, whose rows run from the bottom up.

use std::io::{self, Read, Seek, SeekFrom, Write};

use half::f16;
use mrc::{FileEndian, Header};

use super::plane::Plane;

const HEADER_BYTES: usize = 1024;
const MOST_PIXELS: usize = 1 << 28;
const VERSION: i32 = 20140;
/// Space groups from here on are stacks of volumes.
const VOLUME_STACKS: i32 = 401;

/// The dimensions of a stack.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shape {
    pub size_px: [usize; 2],
    pub sections: usize,
    /// The pixel size, or 0 if the file does not say.
    pub pixel_nm: f64,
}

pub fn shape(file: &mut (impl Read + Seek)) -> Result<Shape, String> {
    Ok(Stack::open(file)?.shape)
}

/// Reads one section. Sections are numbered from 0.
pub fn read(file: &mut (impl Read + Seek), section: usize) -> Result<Plane, String> {
    let stack = Stack::open(file)?;
    let Shape { size_px: [width, height], sections, .. } = stack.shape;
    if section >= sections {
        return Err(format!(
            "the file has no section {section}: it has {sections}, numbered from 0"
        ));
    }
    let mut bytes = vec![0; stack.section_bytes()];
    file.seek(SeekFrom::Start(stack.start_of(section))).map_err(unreadable)?;
    file.read_exact(&mut bytes).map_err(unreadable)?;
    stack.reorder(&mut bytes);
    Ok(Plane { width, height, values: stack.pixel_type.decode(&bytes) })
}

/// Starts an empty file or adds a section, and gives its number. The first image decides the size,
/// the mode and the pixel size. At every moment the header counts only what has been written.
pub fn append(
    file: &mut (impl Read + Write + Seek),
    image: &Plane,
    pixel_nm: f64,
) -> Result<usize, String> {
    let is_new = file.seek(SeekFrom::End(0)).map_err(unreadable)? == 0;
    let mut stack = if is_new { Stack::new(image, pixel_nm)? } else { Stack::open(file)? };
    let Shape { size_px: [width, height], sections, .. } = stack.shape;
    if image.size() != [width, height] {
        return Err(format!(
            "the image is {} by {} pixels, but the file's are {width} by {height}",
            image.width, image.height
        ));
    }
    if stack.header.ispg >= VOLUME_STACKS || stack.header.nz == i32::MAX {
        return Err("no image can be added to this MRC file".into());
    }
    let mut bytes = stack.pixel_type.encode(&image.values)?;
    let stored = Plane { width, height, values: stack.pixel_type.decode(&bytes) };
    stack.reorder(&mut bytes);
    if is_new {
        write_at(file, 0, &stack.header_bytes())?;
    }
    write_at(file, stack.start_of(sections), &bytes)?;
    add_section(&mut stack.header, &stored);
    write_at(file, 0, &stack.header_bytes())?;
    Ok(sections)
}

struct Stack {
    header: Header,
    pixel_type: PixelType,
    shape: Shape,
}

impl Stack {
    fn new(image: &Plane, pixel_nm: f64) -> Result<Self, String> {
        if !(1..=MOST_PIXELS).contains(&image.values.len()) {
            return Err("the image is empty, or too large for an MRC file".into());
        }
        let (nx, ny) = (image.width as i32, image.height as i32);
        let [xlen, ylen, zlen] =
            [nx, ny, 1].map(|count| (10.0 * pixel_nm * f64::from(count)) as f32);
        if !(pixel_nm >= 0.0 && xlen.is_finite() && ylen.is_finite()) {
            return Err("the pixel size is out of range".into());
        }
        let mode = if image.fits_u16() { 6 } else { 2 };
        let mut header = Header { nx, ny, mode, mx: nx, my: ny, xlen, ylen, zlen, ..Header::new() };
        header.set_image_stack();
        header.set_nversion(VERSION);
        header.add_label("rigsh");
        Self::of(header)
    }

    fn open(file: &mut (impl Read + Seek)) -> Result<Self, String> {
        let length = file.seek(SeekFrom::End(0)).map_err(unreadable)?;
        if length < HEADER_BYTES as u64 {
            return Err("this is too short to be an MRC file".into());
        }
        let mut bytes = [0; HEADER_BYTES];
        file.rewind().and_then(|()| file.read_exact(&mut bytes)).map_err(unreadable)?;
        let stack = Self::of(Header::decode_from_bytes(&bytes))?;
        if length < stack.start_of(stack.shape.sections) {
            return Err("the MRC file is shorter than its header says".into());
        }
        Ok(stack)
    }

    fn of(header: Header) -> Result<Self, String> {
        let [width, height, sections] =
            [header.nx, header.ny, header.nz].map(|count| count as usize);
        let is_sane = header.nx > 0 && header.ny > 0 && header.nz >= 0 && header.nsymbt >= 0;
        if !is_sane || width.saturating_mul(height) > MOST_PIXELS {
            return Err("this is not an MRC file, or its header is damaged".into());
        }
        let pixel_nm = f64::from(header.xlen) / f64::from(header.mx) / 10.0;
        let pixel_nm = if pixel_nm.is_finite() { pixel_nm.max(0.0) } else { 0.0 };
        let shape = Shape { size_px: [width, height], sections, pixel_nm };
        Ok(Self { pixel_type: PixelType::of(&header)?, header, shape })
    }

    fn section_bytes(&self) -> usize {
        self.shape.size_px[0] * self.shape.size_px[1] * self.pixel_type.bytes()
    }

    fn start_of(&self, section: usize) -> u64 {
        self.header.data_offset() as u64 + section as u64 * self.section_bytes() as u64
    }

    fn header_bytes(&self) -> [u8; HEADER_BYTES] {
        let mut bytes = [0; HEADER_BYTES];
        self.header.encode_to_bytes(&mut bytes);
        bytes
    }

    /// Converts between the file's order and little-endian rows from the top down, either way.
    fn reorder(&self, bytes: &mut [u8]) {
        if self.header.detect_endian() == FileEndian::BigEndian {
            bytes.chunks_exact_mut(self.pixel_type.bytes()).for_each(<[u8]>::reverse);
        }
        if !self.header.is_y_inverted() {
            let mut rows = bytes.chunks_exact_mut(self.shape.size_px[0] * self.pixel_type.bytes());
            while let (Some(top), Some(bottom)) = (rows.next(), rows.next_back()) {
                top.swap_with_slice(bottom);
            }
        }
    }
}

/// Adds a section to the header. A statistic that it marks as unknown stays so.
fn add_section(header: &mut Header, section: &Plane) {
    let new = section.statistics();
    let Header { nz, dmin, dmax, dmean, rms, .. } = *header;
    if nz == 0 {
        [header.dmin, header.dmax, header.dmean, header.rms] =
            [new.min, new.max, new.mean, new.deviation].map(|value| value as f32);
    } else {
        if dmin <= dmax {
            (header.dmin, header.dmax) = (dmin.min(new.min as f32), dmax.max(new.max as f32));
        }
        if dmean >= dmin.min(dmax) {
            let (share, apart) = (1.0 / (f64::from(nz) + 1.0), new.mean - f64::from(dmean));
            header.dmean = (f64::from(dmean) + share * apart) as f32;
            let within = (1.0 - share) * f64::from(rms).powi(2) + share * new.deviation.powi(2);
            if rms >= 0.0 {
                header.rms = (within + share * (1.0 - share) * apart * apart).sqrt() as f32;
            }
        } else {
            (header.dmean, header.rms) = (dmean.min(header.dmin - 1.0), -1.0);
        }
    }
    // The standard's stacks have a cell one section deep. Volumes', and SerialEM's, hold them all.
    if nz > 0 && header.mz == nz && (nz > 1 || header.ispg != 0) {
        header.zlen *= (nz + 1) as f32 / nz as f32;
        header.mz += 1;
    }
    header.nz += 1;
}

/// The type of a file's pixel values.
#[derive(Clone, Copy)]
enum PixelType {
    I8,
    U8,
    I16,
    U16,
    F16,
    F32,
}

impl PixelType {
    fn of(header: &Header) -> Result<Self, String> {
        // Bytes were unsigned before the 2014 standard, and IMOD's flag says which they are.
        let signed =
            header.detect_imod().map_or(header.nversion() >= VERSION, |imod| imod.bytes_are_signed);
        match header.mode {
            0 if signed => Ok(Self::I8),
            0 => Ok(Self::U8),
            1 => Ok(Self::I16),
            2 => Ok(Self::F32),
            6 => Ok(Self::U16),
            12 => Ok(Self::F16),
            mode => {
                Err(format!("the MRC file has mode {mode}, but only 0, 1, 2, 6 and 12 can be read"))
            }
        }
    }

    fn bytes(self) -> usize {
        match self {
            Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 | Self::F16 => 2,
            Self::F32 => 4,
        }
    }

    fn decode(self, bytes: &[u8]) -> Vec<f32> {
        fn each<const N: usize, T: Into<f32>>(
            bytes: &[u8],
            value: impl Fn([u8; N]) -> T,
        ) -> Vec<f32> {
            bytes.as_chunks().0.iter().map(|chunk| value(*chunk).into()).collect()
        }
        match self {
            Self::I8 => each(bytes, i8::from_le_bytes),
            Self::U8 => each(bytes, u8::from_le_bytes),
            Self::I16 => each(bytes, i16::from_le_bytes),
            Self::U16 => each(bytes, u16::from_le_bytes),
            Self::F16 => each(bytes, f16::from_le_bytes),
            Self::F32 => each(bytes, f32::from_le_bytes),
        }
    }

    fn encode(self, values: &[f32]) -> Result<Vec<u8>, String> {
        let (least, most): (f32, f32) = match self {
            Self::I8 => (i8::MIN.into(), i8::MAX.into()),
            Self::U8 => (0.0, u8::MAX.into()),
            Self::I16 => (i16::MIN.into(), i16::MAX.into()),
            Self::U16 => (0.0, u16::MAX.into()),
            Self::F16 => (f16::MIN.into(), f16::MAX.into()),
            Self::F32 => return Ok(values.iter().flat_map(|value| value.to_le_bytes()).collect()),
        };
        let mut bytes = Vec::with_capacity(values.len() * self.bytes());
        for &value in values {
            let whole = value.round();
            if !(least..=most).contains(&whole) {
                return Err(format!(
                    "the image has the value {value}, but the file holds only {least} to {most}"
                ));
            }
            match self {
                Self::F16 => bytes.extend(f16::from_f32(value).to_le_bytes()),
                _ => bytes.extend_from_slice(&(whole as i32).to_le_bytes()[..self.bytes()]),
            }
        }
        Ok(bytes)
    }
}

fn write_at(file: &mut (impl Write + Seek), start: u64, bytes: &[u8]) -> Result<(), String> {
    let written = file.seek(SeekFrom::Start(start)).and_then(|_| file.write_all(bytes));
    written
        .and_then(|()| file.flush())
        .map_err(|error| format!("cannot write the MRC file: {error}"))
}

fn unreadable(error: io::Error) -> String {
    format!("cannot read the MRC file: {error}")
}

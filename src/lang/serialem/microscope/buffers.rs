//! The image buffers: A to V, and AF to HF for Fourier transforms.

use std::sync::Arc;

use crate::format::{ImageId, ImageInfo};

pub const LETTERED: usize = 22;
pub const TRANSFORMS: usize = 8;
/// Rolling never reaches the buffers after N, so scripts keep references there.
const LAST_ROLLED: usize = 13;

/// An image, and how it was taken.
#[derive(Clone)]
pub struct Buffer {
    pub image: ImageInfo,
    pub binning: f64,
    pub exposure_s: f64,
    /// The index of the camera set. An image that was read from a file has none.
    pub set: Option<usize>,
    pub in_low_dose: bool,
    pub mag_index: usize,
    pub taken_s: f64,
    /// The stage's x, y and z.
    pub stage_um: [f64; 3],
    pub tilt_deg: f64,
    pub image_shift_um: [f64; 2],
    pub defocus_um: f64,
    /// The shift that aligns the image with its reference, with y going down.
    pub alignment_px: [f64; 2],
    pub stored_at: Option<StoredAt>,
}

/// Where an image is stored.
#[derive(Clone)]
pub struct StoredAt {
    pub path: String,
    /// The number of the section, or for a montage its number among the file's montages.
    pub section: u32,
    pub is_montage: bool,
}

impl Buffer {
    pub fn bare(image: ImageInfo) -> Self {
        Self {
            image,
            binning: 1.0,
            exposure_s: 0.0,
            set: None,
            in_low_dose: false,
            mag_index: 0,
            taken_s: 0.0,
            stage_um: [0.0; 3],
            tilt_deg: 0.0,
            image_shift_um: [0.0; 2],
            defocus_um: 0.0,
            alignment_px: [0.0; 2],
            stored_at: None,
        }
    }

    /// Returns a copy of this buffer that holds another image, and is not stored in any file.
    pub fn with(&self, image: ImageInfo) -> Self {
        Self { image, stored_at: None, ..self.clone() }
    }

    pub fn pixel_um(&self) -> Result<f64, &'static str> {
        Some(self.image.pixel_nm / 1e3)
            .filter(|&size| size > 0.0)
            .ok_or("the size of this image's pixels is not known; a camera needs `field_mm` in the rig file")
    }
}

/// All image buffers, and which of them is on show.
#[derive(Clone, Default)]
pub struct Buffers {
    slots: [Option<Arc<Buffer>>; LETTERED + TRANSFORMS],
    pub shown: usize,
}

pub fn name(at: usize) -> String {
    let letter = |nth: usize| char::from(b'A' + nth as u8);
    at.checked_sub(LETTERED).map_or_else(|| letter(at).into(), |nth| format!("{}F", letter(nth)))
}

/// Returns the index of the buffer that `word` names by letter, or by a number from 1.
pub fn index(word: &str) -> Option<usize> {
    let numbered = word.parse().ok().filter(|number| (1..=LETTERED).contains(number));
    let lettered = || (0..LETTERED + TRANSFORMS).find(|&at| name(at).eq_ignore_ascii_case(word));
    numbered.map(|number| number - 1).or_else(lettered)
}

impl Buffers {
    pub fn get(&self, at: usize) -> Option<Buffer> {
        self.slots[at].as_deref().cloned()
    }

    pub fn put(&mut self, at: usize, buffer: Buffer) {
        (self.slots[at], self.shown) = (Some(buffer.into()), at);
    }

    /// Puts `buffer` at index `first`, after moving `older` others down.
    pub fn roll_in(&mut self, first: usize, older: usize, buffer: Buffer) {
        self.slots[first..=first + older.min(LAST_ROLLED)].rotate_right(1);
        self.put(first, buffer);
    }

    pub fn images(&self) -> impl Iterator<Item = ImageId> {
        self.slots.iter().flatten().map(|buffer| buffer.image.id)
    }
}

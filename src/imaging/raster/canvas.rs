//! A picture's pixels, and how much of each is selected.

use std::ops::Range;

use rayon::prelude::*;

/// Red, green, blue and alpha, without premultiplication. An alpha of 0 is transparent.
pub type Pixel = [u16; 4];

/// The highest level of a channel, or of a mask.
pub const WHITE: u16 = u16::MAX;

const MOST_PIXELS: usize = 100_000_000;
const LONGEST_SIDE_PX: usize = 65_535;

/// A grid of at least one cell, stored row by row from the top.
#[derive(Clone, Debug, PartialEq)]
pub struct Raster<T> {
    pub width: usize,
    pub height: usize,
    pub cells: Vec<T>,
}

/// A picture in 16-bit RGBA.
pub type Canvas = Raster<Pixel>;

/// How much of each pixel is selected, from 0 to [`WHITE`].
pub type Mask = Raster<u16>;

pub fn check_size(width: usize, height: usize) -> Result<(), String> {
    let fits = [width, height].iter().all(|side| (1..=LONGEST_SIDE_PX).contains(side));
    match fits && width * height <= MOST_PIXELS {
        true => Ok(()),
        false => Err(format!(
            "{width} by {height} pixels is beyond the limit of 100 megapixels, and {LONGEST_SIDE_PX} on a side"
        )),
    }
}

/// Allocates zeroed cells. That maps no memory yet, so each core faults in its own rows.
pub fn blank_cells<T: Clone + Default>(count: usize) -> Vec<T> {
    #[cfg_attr(not(target_os = "linux"), expect(unused_mut))]
    let mut cells = vec![T::default(); count];
    #[cfg(target_os = "linux")]
    crate::unix::prefer_huge_pages(&mut cells);
    cells
}

impl<T: Copy> Raster<T> {
    pub fn filled(width: usize, height: usize, cell: T) -> Result<Self, String> {
        check_size(width, height).map(|()| Self {
            width,
            height,
            cells: vec![cell; width * height],
        })
    }

    pub fn size(&self) -> [usize; 2] {
        [self.width, self.height]
    }

    pub fn at(&self, x: usize, y: usize) -> T {
        self.cells[y * self.width + x]
    }

    pub fn row(&self, y: usize) -> &[T] {
        &self.cells[y * self.width..][..self.width]
    }
}

impl Mask {
    /// The columns and the rows in which anything is selected.
    pub fn bounds(&self) -> Option<[Range<usize>; 2]> {
        let span = |y| {
            let row = self.row(y);
            Some((
                y,
                row.iter().position(|&weight| weight > 0)?,
                row.iter().rposition(|&weight| weight > 0)?,
            ))
        };
        (0..self.height).filter_map(span).fold(None, |so_far, (y, first, last)| {
            let [columns, rows] = so_far.unwrap_or([first..last, y..y]);
            Some([columns.start.min(first)..columns.end.max(last + 1), rows.start..y + 1])
        })
    }
}

/// Mixes two levels by their squares, as light adds up. `share` is the weight of `b`, from 0 to 1.
pub fn mix_colour(a: f32, b: f32, share: f32) -> f32 {
    (a * a + (b * b - a * a) * share).max(0.0).sqrt()
}

/// Mixes two pixels: the colours by [`mix_colour`], and alpha linearly.
pub fn blend(a: Pixel, b: Pixel, share: f32) -> Pixel {
    std::array::from_fn(|channel| {
        let (a, b) = (f32::from(a[channel]), f32::from(b[channel]));
        (if channel == 3 { a + (b - a) * share } else { mix_colour(a, b, share) } + 0.5) as u16
    })
}

/// Blends two pictures of the same size. `share` is the weight of `now`.
pub fn mix(before: &Canvas, now: &Canvas, share: f32) -> Canvas {
    let cells = before
        .cells
        .par_iter()
        .zip(&now.cells)
        .map(|(&old, &new)| if old == new { old } else { blend(old, new, share) });
    Canvas { cells: cells.collect(), ..*now }
}
